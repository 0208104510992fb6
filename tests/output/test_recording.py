import io
import tarfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pdes
from pdes.cli.main import main
from pdes.output import recording
from pdes.output.legend import decode_legend


class Dot:
    def go(self, ctx):
        ctx.step(0)
        assert ctx.round < 12


def dots(**options):
    world = pdes.World(pdes.Torus(16, 2), [Dot.go], **options)
    world.add(Dot(), at=16)
    return world


def record(path, until=12, **options):
    pdes.run(dots(**options), until, engine="reference", record=path)
    return path


def members(path):
    with tarfile.open(path, "r:") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def test_any_grid_world_records_a_frame_a_round(tmp_path):
    files = members(record(tmp_path / "a.tar"))
    assert list(files) == [*(f"{n}.png" for n in range(12)), "stats.txt", "ants_vs_time.csv"]
    for n in range(12):
        image = np.asarray(Image.open(io.BytesIO(files[f"{n}.png"])))
        assert (image.shape, np.argwhere(image[..., 0]).tolist()) == ((2, 16, 3), [[1, n + 1]])
    header, *rows = files["ants_vs_time.csv"].decode().split()
    assert (header, [row[:2] for row in rows]) == ("NumAnts,TimeMs", ["1,"] * 12)


def test_failed_run_keeps_its_frames(tmp_path):
    with pytest.raises(AssertionError):
        record(tmp_path / "a.tar", until=20)
    assert len(members(tmp_path / "a.tar")) == 14


@pytest.mark.parametrize(
    ("size", "frames"), [(5 * 1024, 5), (5 * 1024 + 99, 5), (5 * 1024 + 540, 5), (None, 12)]
)
def test_recording_cut_anywhere_still_plays(size, frames, tmp_path):
    path = record(tmp_path / "a.tar")
    path.write_bytes(path.read_bytes()[:size])
    assert main(["play", str(path)]) == 0
    with Image.open(tmp_path / "a.gif") as animation:
        assert (animation.n_frames, animation.size) == (frames, (512, 64))


def test_stored_sample_of_format_1_plays_in_order(tmp_path):
    sample = Path(__file__).parent / "recording-1.tar"
    assert main(["play", str(sample), "--out", str(tmp_path / "a.gif"), "--frames", "3"]) == 0
    with Image.open(tmp_path / "a.gif") as animation:
        for number, column in enumerate((1, 6, 12)):
            animation.seek(number)
            assert np.asarray(animation.convert("L"))[-1].argmax() == 32 * column


@pytest.mark.parametrize(
    "text", ["{", "[1]", '[["a", ["red; x: y"], "", false]]', "[" * 9999], ids=len
)
def test_damaged_legend_is_left_out(text):
    assert decode_legend(text) == []


def test_newer_damaged_and_foreign_files_are_refused(tmp_path, monkeypatch, capsys):
    damaged = bytearray(record(tmp_path / "a.tar").read_bytes())
    damaged[512:520] = bytes(8)
    (tmp_path / "damaged.tar").write_bytes(damaged)
    (tmp_path / "text.tar").write_text("no tar")
    with monkeypatch.context() as patch:
        patch.setattr(recording, "VERSION", recording.VERSION + 1)
        record(tmp_path / "newer.tar")
    causes = {
        "damaged": "0.png",
        "text": "no uncompressed tar",
        "newer": "newer pdes",
        "none": "No such",
    }
    for name, cause in causes.items():
        assert main(["play", str(tmp_path / f"{name}.tar")]) == 2
        assert cause in capsys.readouterr().err


def test_what_cannot_be_drawn_is_refused(tmp_path):
    with pytest.raises(pdes.InputError, match="Only a world"):
        pdes.run(pdes.Model(), record=tmp_path / "a.tar")
    with pytest.raises(pdes.ModelError, match=r"\(height, width, 3\)"):
        record(tmp_path / "a.tar", frame=lambda ctx: np.zeros((2, 2)))
