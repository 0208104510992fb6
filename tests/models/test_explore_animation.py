import numpy as np
import pytest
from PIL import Image

import pdes
from pdes_models import explore
from pdes_models.explore.animation import STRONG, Stage, Story


def test_animated_run_is_the_same_exploration_on_any_workers():
    plain, model = pdes.run(explore.build(100, 8)), explore.build(100, 8, animate=True)
    traced = pdes.run(model)
    assert list(plain.tables) == ["coverage"]
    assert (traced.events, traced.time, traced.summary) == (plain.events, plain.time, plain.summary)
    for ours, theirs in zip(traced.states[100:], plain.states[100:], strict=True):
        assert (ours.cell, ours.chart.visited) == (theirs.cell, theirs.chart.visited)
    assert pdes.run(model, workers=2, adaptive=False).digest == traced.digest


@pytest.mark.parametrize("time", [60, 150, 600])
def test_frame_shows_the_robots_and_teams_of_a_run_that_ends_at_its_time(time):
    model = explore.build(200, 12, animate=True)
    story, robots = Story(200, pdes.run(model)), pdes.run(model, time).states[200:]
    story.advance(time / 2)
    story.advance(time)
    assert [path[-1] for path in story.paths] == [robot.cell for robot in robots]
    assert (story.finishes <= time).tolist() == [robot.finished for robot in robots]
    linked = np.array([[bool(a.cluster & b.cluster) for a in robots] for b in robots])
    assert np.array_equal(np.linalg.matrix_power(linked, 12), story.teams[:, None] == story.teams)
    stage = Stage(model.animation.args[0], 12)
    x, y = stage.centres[robots[-1].cell].astype(int)
    colour = [255] * 3 if robots[-1].finished else STRONG[story.hues[story.teams[-1]]].tolist()
    assert stage.draw(story, [])[y, x].tolist() == colour


def test_resumed_run_is_animated_from_its_start(tmp_path):
    model = explore.build(30, 3, animate=True)
    assert len(list(model.animation(pdes.run(model, 0)))) == 1
    pdes.run(model, 20, checkpoint=tmp_path / "saved")
    result = pdes.resume(tmp_path / "saved", 40, out=tmp_path)
    expected = list(model.animation(pdes.run(model, 40)))
    with Image.open(tmp_path / "animation.gif") as film:
        assert film.n_frames == len(expected) == result.time // 5
        assert np.abs(np.asarray(film.convert("RGB"), int) - expected[0]).max() < 16
