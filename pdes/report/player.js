// Runs each player of a page. A frame is a template with its image, its label and its legend.
const FRAME_MILLISECONDS = 80;

for (const player of document.querySelectorAll(".player")) {
  const frames = player.querySelectorAll("template");
  const [image, legend, button, slider, label] = ["img", ".legend", "button", "input", "output"].map(
    (selector) => player.querySelector(selector),
  );
  const last = frames.length - 1;
  let timer = null;

  const show = (number) => {
    const frame = frames[number];
    slider.value = number;
    image.src = frame.dataset.image;
    label.textContent = slider.ariaValueText = frame.dataset.label;
    legend.replaceChildren(frame.content.cloneNode(true));
  };
  const pause = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  const advance = () => {
    show(Math.min(last, slider.valueAsNumber + 1));
    if (slider.valueAsNumber === last) pause();
  };
  const play = () => {
    if (slider.valueAsNumber === last) show(0);
    timer = setInterval(advance, FRAME_MILLISECONDS);
    button.textContent = "Pause";
  };

  button.addEventListener("click", () => (timer === null ? play() : pause()));
  slider.addEventListener("input", () => {
    pause();
    show(slider.valueAsNumber);
  });
  button.disabled = slider.disabled = false;
  show(0);
}
