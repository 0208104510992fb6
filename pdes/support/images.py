"""Opens image files, with a limit on their size and a clear error for each way they can be bad."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PIXELS = 1 << 26


def read_image(path: str | os.PathLike[str]) -> NDArray[np.uint8]:
    """Read the colours of a PNG file, in any colour mode and bit depth. Transparency is ignored.

    Returns:
        An array by row from the top, by column, and by red, green and blue, each from 0 to 255.

    Raises:
        InputError: If the file is not a whole PNG image, or has more than 2 ** 26 pixels.
    """
    with open_image(Path(path), f"image {path}") as image:
        if is_deep_grey(image):
            return np.dstack([np.asarray(image) >> 8] * 3).astype(np.uint8)
        return np.asarray(image.convert("RGBA"))[:, :, :3]


@contextmanager
def open_image(
    source: Path | IO[bytes],
    label: str,
    formats: Sequence[str] = ("PNG",),
    expected: str = "PNG",
    max_pixels: int = MAX_PIXELS,
) -> Iterator["Image"]:
    """Open an image in one of Pillow's `formats`. Errors call it `label`, and those `expected`.

    Pillow decodes lazily, so a failure within the block also becomes an `InputError`.
    """
    from PIL import Image, UnidentifiedImageError  # so that `import pdes` does not pay for it

    too_large = InputError(f"The {label} has more than {max_pixels:,} pixels.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(source, "r", [*formats]) as image:
            if image.width * image.height > max_pixels:
                raise too_large
            yield image
    except Image.DecompressionBombError:
        raise too_large from None
    except UnidentifiedImageError:
        raise InputError(f"The {label} is not a {expected} image.") from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"Cannot read the {label}: {cause}.") from None


def is_deep_grey(image: "Image") -> bool:
    """Tell whether an image is 16-bit grey, which Pillow's `convert` would clip."""
    return image.mode.startswith("I")
