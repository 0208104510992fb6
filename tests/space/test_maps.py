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
    def chunk(kind, data):
        return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    # Pillow writes none. These are the passes of Adam7 that a 3 x 2 image has pixels in.
    passes = GREYS[0, :1], GREYS[0, 2:], GREYS[0, 1:2], GREYS[1]
    header = struct.pack(">IIBBBBB", 3, 2, 8, 0, 0, 0, 1)
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in passes))
    chunks = chunk(b"IHDR", header), chunk(b"IDAT", rows), chunk(b"IEND", b"")
    assert read("a.png", b"\x89PNG\r\n\x1a\n" + b"".join(chunks)) == LIGHT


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
    "Cannot tell the format": ("a.txt", MOVINGAI),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_map_gets_a_message_that_names_the_cause(read, message):
    with pytest.raises(pdes.InputError, match=message):
        read(*BAD[message])
