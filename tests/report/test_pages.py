"""report.html, in a real browser."""

import io
import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import pdes
from pdes.cli.main import main
from pdes.output.playback import Frame
from pdes.report import player
from pdes.report.page import Page
from pdes.report.state_charts import varying_attributes
from pdes_models import density, explore
from tests.support.whims import alone

MARKUP = "<script>document.title='x'</script><b>&amp; $\\frac{$ é"


def texts(page, selector):
    return page.locator(selector).all_inner_texts()


def facts(page):
    return dict(zip(texts(page, "dt"), texts(page, "dd"), strict=True))


def pictures(page):
    return [image.get_attribute("alt") for image in page.locator("img").all()]


class Talker:
    def start(self, ctx):
        ctx.emit("said", **{MARKUP: MARKUP})


def test_parallel_run_shows_its_workers_and_a_command_that_repeats_it(visit, tmp_path, capsys):
    config, out = tmp_path / "my run.toml", tmp_path / "out"
    config.write_text("lps = 8\nlookahead = 0\nseed = 5")
    flags = "--workers 2 --no-adaptive --until 2000 --remote 1 --population 1 --json".split()
    assert main(["run", "phold", "--config", str(config), "--out", str(out), *flags]) == 0
    printed, page = json.loads(capsys.readouterr().out), visit(out)
    assert texts(page, "h2") == ["Parameters", "Run", "Summary", "Picture", "Workers"]
    assert facts(page).items() >= {"lps": "8", "mean": "1", "digest": printed["digest"]}.items()
    assert facts(page)["hops"] == str(printed["summary"]["hops"])
    assert len(pictures(page)) == 2
    workers, culprits = (texts(table, "tbody tr") for table in page.locator("table").all())
    undone = [int(row.split("\t")[6].replace(",", "")) for row in workers]
    assert (len(undone), sum(undone)) == (2, printed["stats"]["rolled_back"])
    assert "(Node)" in culprits[0]

    config.unlink()
    [command] = texts(page, "pre")
    assert main(shlex.split(command)[1:]) == 0
    assert json.loads(capsys.readouterr().out)["digest"] == printed["digest"]


def test_run_that_went_down_to_one_worker_shows_its_legs(visit, tmp_path):
    with alone():
        result = pdes.run(explore.build(400, 20), 400, workers=2, out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert "Changes in the number of workers" in texts(page, "h3")
    legs = [row.split("\t") for row in texts(page.locator("table").nth(1), "tbody tr")]
    assert legs[-1][:2] == ["1", f"{result.stats.sequential_events:,}"]


def test_model_with_no_extra_code_gets_a_report_and_its_text_stays_text(visit, tmp_path):
    model = pdes.Model([Talker()], summary=lambda result: {MARKUP: MARKUP})
    pdes.run(model, 3, seed=4, out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert texts(page, "pre") == ["pdes.run(model, until=3.0, seed=4, workers=1)"]
    assert facts(page)[MARKUP] == texts(page, "th")[-1] == texts(page, "td")[-1] == MARKUP
    assert texts(page, "h3") == ["said.csv: 1 row"]
    assert page.locator("script, b").count() == 0


@pytest.mark.parametrize("draw", [lambda result: 1 / 0, lambda result: "no figure"])
def test_picture_that_fails_costs_neither_the_result_nor_the_report(visit, tmp_path, draw):
    with pytest.warns(RuntimeWarning, match="(picture|animation) failed"):
        result = pdes.run(
            pdes.Model([Talker()], picture=draw, animation=draw), out=tmp_path / "out"
        )
    assert result.events == 1
    picture, animation = texts(visit(tmp_path / "out"), "aside")
    assert ("picture failed" in picture, "animation failed" in animation) == (True, True)


@dataclass
class Fuse:
    burnt: bool = False

    def burn(self, ctx):
        self.burnt = ctx.id <= ctx.round


def test_player_plays_pauses_and_seeks_and_its_legend_stays_text(visit, tmp_path):
    def shown():
        image = Image.open(io.BytesIO(page.locator(".player img").screenshot())).convert("RGB")
        row = np.asarray(image)[image.height // 10, image.width // 40 :: image.width // 20]
        [label], [count] = texts(page, "output"), texts(page, ".player .legend small")
        return label, int(count), int(np.sum(row[:, 1] > 128))

    name = f"</template>{MARKUP}"
    world = pdes.World(pdes.Grid(20, 5), [Fuse.burn], cell=type(name, (Fuse,), {})())
    pdes.run(world, 20, engine="reference", out=tmp_path / "out", record=tmp_path / "run.tar")
    page = visit(tmp_path / "out")
    page.clock.install(time=0)
    page.clock.pause_at(1000)
    assert facts(page)["events"].startswith("2,000 cell-steps in")
    assert texts(page, ".legend span") == [f"{name}.burnt"] * 2
    assert (page.locator("script").count(), page.locator("b").count()) == (1, 0)
    assert shown() == ("round 1 of 20", 1, 1)
    page.get_by_role("button", name="Play").click()
    page.clock.run_for(4 * 80)
    page.get_by_role("button", name="Pause").click()
    page.clock.run_for(1000)
    assert shown() == ("round 5 of 20", 5, 5)
    page.get_by_role("slider").fill("16")
    page.get_by_role("slider").press("ArrowRight")
    assert shown() == ("round 18 of 20", 18, 18)
    for wait, label in (1000, "round 20 of 20"), (80, "round 2 of 20"):  # it stops, then restarts
        page.get_by_role("button", name="Play").click()
        page.clock.run_for(wait)
        assert texts(page, "output") == [label]


def test_recording_of_the_first_format_plays_as_a_page(visit, tmp_path):
    sample, out = Path(__file__).parent.parent / "output" / "recording-1.tar", tmp_path / "out"
    out.mkdir()
    assert main(["play", str(sample), "--out", str(out / "report.html"), "--frames", "3"]) == 0
    page = visit(out)
    page.get_by_role("slider").fill("1")
    assert texts(page, "output") == ["round 6 of 12"]


def test_player_of_noise_keeps_to_its_size(monkeypatch):
    monkeypatch.setattr(player, "MAX_BYTES", 100_000)
    noise = np.random.default_rng(0).integers(2, size=(200, 200, 1), dtype=np.uint8).repeat(3, 2)
    frames = [Frame(Image.fromarray(255 * noise * (n % 5 > 0)), []) for n in range(41)]
    page = Page("")
    assert 2 < player.add_player(page, frames, "round") < 41
    assert len(page.as_bytes()) < 150_000


def test_recorded_world_shows_its_pictures_its_phases_and_its_threads(visit, tmp_path):
    world = density.build("6x5x7", 300)
    result = pdes.run(world, 70, workers=2, out=tmp_path / "out", record=tmp_path / "run.tar")
    page = visit(tmp_path / "out")
    assert pictures(page)[:3] == ["The model's picture", "The world as it ended", "The recording"]
    assert pictures(page)[-1] == "The table spread against time"
    assert "70 of 70 rounds" in page.inner_text("body")
    phases, workers, _ = page.locator("table").all()
    assert texts(phases, "td:first-child") == ["Walker.walk", "Walker.count", "Survey.sample"]
    assert texts(phases, "td:nth-child(2)") == [
        f"{x:.4f}" for x in result.stats.phase_seconds.values()
    ]
    assert texts(workers, "td:first-child") == ["0", "1"]


def test_model_with_no_table_shows_what_differs_among_its_lps(visit, tmp_path):
    states = [SimpleNamespace(rate=2.0, served=n % 3, queue=[0] * n, name=str(n)) for n in range(4)]
    found = {label: values.tolist() for label, values in varying_attributes(states).items()}
    assert found == {
        "SimpleNamespace.served": [0, 1, 2, 0],
        "len(SimpleNamespace.queue)": [0, 1, 2, 3],
    }
    pdes.run(pdes.Model([Fuse(True), Fuse(False)]), out=tmp_path / "out")
    assert texts(visit(tmp_path / "out"), "h2") == ["Run", "Final states"]


def test_comparison_adds_its_runs_and_their_speed_ups(visit, tmp_path):
    comparison = pdes.compare(explore.build(64, 3), out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert pictures(page)[0] == "The speed-up of each run"
    assert texts(page.locator("table").first, "td:nth-child(5)") == [
        f"{speedup:.2f}x" for speedup in comparison.speedups
    ]
    assert "All runs agree" in page.inner_text("body")


@pytest.mark.parametrize(
    "vary", [{}, {"size": [3, 1, 2], "name": [MARKUP, "_"]}, {"name": [MARKUP]}]
)
def test_sweep_draws_whatever_it_measured(visit, tmp_path, vary):
    def build(size=1, name="", seed=0):
        assert size != 2
        measures = {MARKUP: seed % 7, "same": 1e20, "endless": float("inf")}
        return pdes.Model([Talker()], summary=lambda result: measures)

    sweep = pdes.sweep(build, vary, 5, out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert len(pictures(page)) == 1
    assert len(texts(page, "tbody tr")) == len(sweep.summary["runs"])
    assert MARKUP in texts(page, "th")
    assert ("10 of 30 runs FAILED" in page.inner_text("body")) == ("size" in vary)


def test_notebook_shows_tables_and_pandas_takes_them(browser):
    import pandas

    model = pdes.Model([Talker(), Talker()], summary=lambda result: {MARKUP: 0.25})
    result, page = pdes.run(model), browser.new_page()
    for shown in result, pdes.sweep(model, None, 2):
        page.set_content(shown._repr_html_())
        assert {MARKUP, "0.25"} <= set(texts(page, "th, td"))
    frame = pandas.DataFrame(result.tables["said"])
    assert frame.to_dict("list") == {"time": [0, 0], "lp": [0, 1], MARKUP: [MARKUP, MARKUP]}
