import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import pdes

GREYS = np.array([[254, 205, 0], [254, 254, 100]], np.uint8)
LIGHT = [[True, True, False], [True, True, False]]
YAML = "image: café.pgm\nresolution: 0.05\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
MOVINGAI = "type octile\nheight 2\nwidth 3\nmap\n.G@\nS.T\n"


@pytest.fixture
def read(tmp_path):
    Image.fromarray(GREYS).save(tmp_path / "café.pgm")

    def read(name, content, encoding="utf-8", **options):
        data = content if isinstance(content, bytes) else content.encode(encoding)
        (tmp_path / name).write_bytes(data)
        return pdes.read_map(tmp_path / name, **options).tolist()

    return read


def test_ros_thresholds_alone_decide_what_is_free(read):
    assert read("a.yaml", YAML) == [[True, False, False], [True, True, False]]
    assert read("a.yaml", YAML.replace("0.196", "0.25")) == LIGHT
    assert read("a.yaml", YAML.replace("negate: 0", "negate: 1")) == [[0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("settings", "free"),
    [
        ("free_thresh: 0.0", [255]),
        ("free_thresh: 0.2", [204, 205, 254, 255]),
        ("free_thresh: 0.2\nnegate: on", [0, 10, 51]),
        ("free_thresh: 0.196\noccupied_thresh: 0.65", [254, 255]),
        ("free_thresh: 0.196\noccupied_thresh: 0.65\nmode: scale", [205, 254, 255]),
        ("free_thresh: 0.25\nmode: raw", [0]),
        ("mode: raw\nnegate: 1", [0]),
    ],
)
def test_ros_pixel_is_free_where_nav2_gives_it_no_occupancy(read, tmp_path, settings, free):
    greys = np.array([[0, 10, 51, 52, 203, 204, 205, 254, 255]], np.uint8)
    Image.fromarray(greys).save(tmp_path / "greys.png")
    assert greys[np.array(read("a.yaml", f"image: greys.png\n{settings}"))].tolist() == free


def test_crossed_ros_thresholds_are_named(read):
    with pytest.warns(RuntimeWarning, match="may be swapped"):
        free = read("a.yaml", "image: café.pgm\nfree_thresh: 0.65\noccupied_thresh: 0.196")
    assert free == read("a.yaml", YAML)


def test_bare_image_is_read_by_the_yaml_that_names_it(read, tmp_path):
    image = tmp_path / "café.pgm"
    (tmp_path / "settings.yaml").write_text("image: ubuntu\n  not: : a map")
    assert pdes.read_map(image).tolist() == LIGHT
    strict = read("other.yml", YAML)
    assert pdes.read_map(image).tolist() == strict != LIGHT
    read("third.yaml", YAML.replace("0.196", "0.25"))
    with pytest.raises(pdes.InputError, match=r"other\.yml and .*third\.yaml disagree"):
        pdes.read_map(image)
    negated = read("café.yaml", YAML.replace("negate: 0", "negate: 1"))
    assert pdes.read_map(image).tolist() == negated


def test_ros_image_without_its_own_yaml_gets_a_warning(read, tmp_path):
    with pytest.warns(RuntimeWarning, match="grey 205, which is unknown space"):
        read("room.pgm", b"P2 3 1 255\n0 205 254\n")
    (tmp_path / "room.yaml").write_text(YAML, "utf-8")
    with pytest.warns(RuntimeWarning, match="give it the line `image: room.pgm`"):
        pdes.read_map(tmp_path / "room.pgm")


def png(size, depth, colour, rows, interlace=0, **others):
    """Pillow cannot write most of these."""

    def chunk(kind, data):
        return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    chunks = {
        "IHDR": struct.pack(">IIBBBBB", *size, depth, colour, 0, 0, interlace),
        **others,
        "IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)),
        "IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(x.encode(), y) for x, y in chunks.items())


PALETTE = {"PLTE": "ffffff ffffff"}


@pytest.mark.parametrize(
    ("depth", "colour", "row", "others"),
    [
        (2, 0, "e0", {"tRNS": "0003"}),
        (4, 0, "ef", {"tRNS": "000e"}),
        (8, 0, "feff", {"tRNS": "00fe"}),
        (16, 0, "ff00 ff01", {"tRNS": "ff00"}),
        (8, 2, "fffffe ffffff", {"tRNS": "00ff 00ff 00fe"}),
        (16, 2, "ff00ff00ff01 ff00ff00ff02", {"tRNS": "ff00 ff00 ff01"}),
        (16, 2, "ffffffff00ff ffffffff0000", {"tRNS": "ffff ffff 00ff"}),
        (1, 3, "40", {**PALETTE, "tRNS": "00"}),
        (8, 3, "0001", {**PALETTE, "tRNS": "80"}),
        (8, 4, "ff80 ffff", {}),
        (16, 4, "ffff8000 ffffffff", {}),
        (16, 4, "fffffffe fffeffff", {}),
        (16, 6, "fffffffffffffffe fffefffefffeffff", {}),
        (8, 6, "fffffffe ffffffff", {}),
        (16, 6, "ffffffffffff0000 ffffffffffffffff", {}),
    ],
)
def test_transparent_pixel_is_not_free_in_any_form_of_png(read, depth, colour, row, others):
    chunks = {name: bytes.fromhex(data) for name, data in others.items()}
    assert read("a.png", png((2, 1), depth, colour, [bytes.fromhex(row)], **chunks)) == [[0, 1]]
    assert read("b.yaml", "image: a.png\nfree_thresh: 0.5") == [[0, 1]]


@pytest.mark.parametrize("key", [0, 1])
def test_either_colour_of_a_one_bit_png_may_be_transparent(read, key):
    assert read("a.png", png((2, 1), 1, 0, [b"\x40"], tRNS=key.to_bytes(2))) == [[0, 1 - key]]
    assert read("b.yaml", "image: a.png\nfree_thresh: 0.5\nnegate: 1") == [[key, 0]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_maps_read_the_same_however_they_were_saved(read, encoding):
    typed = YAML.replace("0.196", "0,25").replace("free_thresh", "Free_Thresh")
    assert read("a.YML", typed.replace("\n", "\r\n"), encoding) == LIGHT
    assert read("a.map", MOVINGAI.replace("\n", "\r\n\r\n"), encoding) == LIGHT


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "I;16"])
def test_light_is_free_in_any_colour_mode(mode, tmp_path):
    deep = Image.fromarray(GREYS.astype(np.uint16) * 257)
    (deep if mode == "I;16" else Image.fromarray(GREYS).convert(mode)).save(tmp_path / "a.png")
    assert pdes.read_map(tmp_path / "a.png").tolist() == LIGHT


def test_interlaced_image_reads_the_same(read):
    # These are the passes of Adam7 that a 3 x 2 image has pixels in.
    passes = GREYS[0, :1], GREYS[0, 2:], GREYS[0, 1:2], GREYS[1]
    assert read("a.png", png((3, 2), 8, 0, [row.tobytes() for row in passes], 1)) == LIGHT


def test_nesting_loads_to_the_stated_depth_and_is_refused_far_beyond(read):
    assert read("a.yaml", YAML + "notes: " + "[" * 100 + "]" * 100) == read("a.yaml", YAML)
    with pytest.raises(pdes.InputError, match="nested too deeply"):
        read("a.yaml", YAML + "notes: " + "[" * 5000 + "]" * 5000)


def test_cell_is_free_when_all_its_pixels_are_and_part_cells_are_dropped(read):
    pixels = b"P2 5 3 9\n9 9 9 9 0\n9 9 9 0 0\n0 0 0 0 0\n"
    assert read("a.pgm", pixels, cell_size=2) == [[True, False]]


BAD = {
    "does not give `free_thresh`": ("a.yaml", "image: café.pgm"),
    "number from 0 to 1, not 'low'": ("a.yaml", YAML.replace("0.196", "low")),
    "not valid YAML at line 2": ("a.yaml", "image: a\n  b: : c"),
    "gone.pgm: No such file": ("a.yaml", YAML.replace("café", "gone")),
    "not a ROS map": ("a.yaml", ""),
    "not a text file": ("a.yaml", b"\x89PNG\0\0\x81"),
    "not a PNG or PGM": ("a.png", "words"),
    "cut short": ("a.pgm", b"P5 30 30 255\n12"),
    "more than 67,108,864 pixels": ("a.pgm", b"P5 9000 9000 255\n"),
    "has 1 rows, but its header says 2": ("a.map", MOVINGAI[:-4]),
    "Line 6 .* has 4 cells": ("a.map", MOVINGAI.replace("S.T", "S.TT")),
    "unknown terrain '#'": ("a.map", MOVINGAI.replace("G", "#")),
    "of type octile-corner": ("a.map", MOVINGAI.replace("octile", "octile-corner")),
    "Cannot tell the format": ("a.txt", MOVINGAI),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_map_gets_a_message_that_names_the_cause(read, message):
    with pytest.raises(pdes.InputError, match=message):
        read(*BAD[message])
