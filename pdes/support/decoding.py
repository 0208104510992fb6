"""Reads text files in the encodings, line ends and number formats that people save."""

import codecs
import os
import re
from pathlib import Path

from pdes.errors import InputError

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


def read_text(path: str | os.PathLike[str]) -> str:
    """Read a text file of up to 1 GiB, in UTF-8, UTF-16, UTF-32 or Windows-1252.

    Returns:
        The text, with each kind of line end turned into a newline.

    Raises:
        InputError: If the file cannot be read, is too large, or is not text.
    """
    return read_limited(Path(path), "file", 1 << 30)


def read_limited(path: Path, what: str, max_bytes: int) -> str:
    """Read a text file of up to `max_bytes`. Errors call it `what`, such as "map"."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"The {what} {path} is larger than the limit, {max_bytes >> 20} MiB.")
    for encoding in encodings_of(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"The {what} {path} is not a text file in UTF-8, UTF-16 or Windows-1252.")


def encodings_of(data: bytes) -> list[str]:
    """List the encodings to try on some bytes, the likeliest first."""
    marked = [encoding for mark, encoding in BYTE_ORDER_MARKS if data.startswith(mark)]
    if marked:
        return marked[:1]
    if 0 in data[:2]:  # UTF-16 with no mark, starting with an ASCII character
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]


def with_decimal_point(text: str) -> str:
    """Rewrite a number such as `0,25` as `0.25`. Any other text is left alone."""
    return text.replace(",", ".") if DECIMAL_COMMA.fullmatch(text.strip()) else text
