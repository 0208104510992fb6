import json
import tarfile

import numpy as np
import pytest
from PIL import Image

import pdes
from pdes.cli.main import main
from pdes_models import ants
from pdes_models.ants.terrain import read_terrain

INI = """; as the original program has them
[Simulation]
simulate_ticks = 12
grid_file = maps/yard.png
output_prefix = results/try_
rng_seed = 2969231077
recording_enabled = true

[Colony]
starting_ants = 3
"""


def yard():
    """One nest, one heap of food well away from it, and a short wall."""
    pixels = np.zeros((48, 64, 3), np.uint8)
    pixels[17:31, 46:60] = 0, 255, 0
    pixels[:8, 30] = 128
    pixels[24, 11] = pixels[24, 12] = 255, 0, 0
    return pixels


def save_walled_in(pixels, path):
    """Walls bring every map to one size, so that all share their machine code."""
    height, width, _ = pixels.shape
    margins = (0, 98 - height), (0, 96 - width), (0, 0)
    Image.fromarray(np.pad(pixels, margins, constant_values=128)).save(path)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "maps").mkdir()
    save_walled_in(yard(), tmp_path / "maps" / "yard.png")
    return tmp_path / "maps" / "yard.png"


def frames(path):
    with tarfile.open(path) as archive:
        return [archive.extractfile(each).read() for each in archive if each.name.endswith(".png")]


def test_frames_are_the_same_bytes_on_every_engine(path, tmp_path, monkeypatch):
    monkeypatch.setattr("pdes.rounds.threads.engine.MIN_PARALLEL_SECONDS", 0)
    world = ants.build(path, starting_ants=24, return_distance=30, ants_per_tick=1)
    runs = [{"engine": "reference"}, {}, {"workers": 3}]
    results = [
        pdes.run(world, 110, record=tmp_path / f"{n}.tar", **run) for n, run in enumerate(runs)
    ]
    assert len({result.digest for result in results}) == 1
    assert results[0].summary["food_delivered"] > 0
    first, *others = (frames(tmp_path / f"{n}.tar") for n in range(3))
    assert (others, len(set(first))) == ([first, first], 110)
    world.picture(results[0]).savefig(tmp_path / "picture.png")


def test_food_is_conserved_and_no_ant_enters_a_wall(path):
    result = pdes.run(ants.build(path), 150, workers=2)
    summary, crew = result.summary, result.columns[ants.Ant]
    assert summary["food_start"] == 196 == summary["food_left"] + summary["food_taken"]
    assert 0 < summary["food_delivered"] == summary["food_taken"] - crew["carrying"].sum()
    assert summary["ants_alive"] == 256 + 20 * summary["food_delivered"]
    assert not result.columns[ants.Tile]["wall"][crew["cell"]].any()


def test_trails_bring_home_clearly_more_food(tmp_path):
    """The heap lies off the lines along which the ants burst out and, turning round, come back."""
    pixels = np.zeros((96, 96, 3), np.uint8)
    pixels[36:66, 60:90], pixels[30, 14] = (0, 255, 0), (255, 0, 0)
    save_walled_in(pixels, tmp_path / "field.png")

    def delivered(threshold):
        world = ants.build(tmp_path / "field.png", use_pheromone=threshold)
        return [pdes.run(world, 1500, seed=seed).summary["food_delivered"] for seed in range(3)]

    following, blind = delivered(0.35), delivered(2)
    assert min(following) > max(blind)
    assert sum(following) > 1.5 * sum(blind)


def test_run_ends_when_the_food_is_gone_or_the_colony_starves(path):
    fed = pdes.run(ants.build(path))
    assert (fed.reason, fed.summary["food_left"]) == ("stopped", 0)
    starved = pdes.run(ants.build(path, hunger_drain=0.125))
    assert (starved.time, starved.summary["ants_alive"], starved.reason) == (8, 0, "stopped")
    lazy = ants.build(path, kill_not_useful=0, move_right_chance=0)
    census = pdes.run(lazy, 80).tables["census"]["ants"]
    assert census[0] > 240 > census[37] > census[75] == 0


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_map_reads_alike_in_each_colour_mode(mode, tmp_path):
    image = Image.fromarray(yard()).convert(mode, palette=Image.Palette.ADAPTIVE)
    if mode == "RGBA":
        image.putalpha(0)
    image.save(tmp_path / "map.png")
    terrain = read_terrain(tmp_path / "map.png")
    assert (terrain.food.sum(), terrain.walls.sum(), terrain.nests.tolist()) == (
        196,
        8,
        [24 * 64 + 12],
    )


@pytest.mark.parametrize("greys", [np.uint8([[0, 128, 255]]), np.uint16([[0, 128 * 257, 65535]])])
def test_grey_map_has_walls_and_colonies(greys, tmp_path):
    Image.fromarray(greys).save(tmp_path / "map.png")
    terrain = read_terrain(tmp_path / "map.png")
    assert (terrain.walls.tolist(), terrain.nests.tolist()) == ([[False, True, False]], [2])


@pytest.fixture
def command(path, tmp_path, monkeypatch, capsys):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")

    def command(text, *flags):
        (tmp_path / "ants.ini").write_text(text)
        code = main(
            ["run", "ants", "--config", "../ants.ini", "--json", "--engine=reference", *flags]
        )
        output = capsys.readouterr()
        return json.loads(output.out) if code == 0 else (code, output.err)

    return command


def test_original_settings_load_and_give_way_to_flags(command, tmp_path):
    first, second = command(INI), command(INI, "--seed", "4", "--until", "2", "--no-record")
    assert (first["seed"], first["time"], first["summary"]["ants_alive"]) == (2969231077, 12, 3)
    assert (second["seed"], second["time"]) == (4, 2)
    (recording,) = (tmp_path / "elsewhere" / "results").iterdir()
    assert (recording.name, len(frames(recording))) == ("try_ants_1.tar", 12)


def test_seed_0_draws_a_seed_that_repeats_the_run(command):
    first, second = (command(INI.replace("2969231077", "0")) for _ in range(2))
    assert first["seed"] != second["seed"]
    assert command(INI, "--seed", str(first["seed"]))["digest"] == first["digest"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("simulate_ticks", "simulate_tiks", "'simulate_tiks'. Did you mean 'simulate_ticks'"),
        ("starting_ants = 3", "gain_factor = 1.5", "gain_factor must be from 0 to 1, not 1.5"),
        ("yard.png", "black.png", "black.png has no colony"),
        ("yard.png", "lost.png", "lost.png: No such file"),
    ],
)
def test_bad_setting_is_named(command, path, old, new, message):
    Image.new("1", (4, 4)).save(path.parent / "black.png")
    code, error = command(INI.replace(old, new))
    assert (code, message in error) == (2, True)
