"""Map images, in any colour mode and bit depth."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from pdes.errors import InputError

MAX_PIXELS = 1 << 26
FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF")


def read_lightness(path: Path) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each pixel's mean of red, green and blue, from 0 to 1, and whether it is opaque."""
    too_large = InputError(f"The map image {path} has more than {MAX_PIXELS:,} pixels.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            if image.mode.startswith("I"):
                grey = np.asarray(image)
                return grey / 65535, grey != image.info.get("transparency", -1)
            pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except UnidentifiedImageError:
        raise InputError(f"The map image {path} is not a PNG or PGM image.") from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"Cannot read the map image {path}: {cause}.") from None
    return pixels[..., :3].sum(axis=2, dtype=np.uint16) / 765, pixels[..., 3] == 255
