"""Reading users' photos, and encoding ours."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_bytes

MAX_BYTES = 100 * MEGABYTE
MAX_PIXELS = 80_000_000
SUFFIXES = (".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp")
_FORMATS = ("BMP", "JPEG", "PNG", "PPM", "TIFF", "WEBP")


def read_grey(path: Path, upright: bool = False) -> Array:
    """8 bits, as the sensor had it, unless `upright` turns it as viewers show it."""
    return _read(path, _to_eight_bits, upright)


def read_colour(path: Path, upright: bool = True) -> Array:
    """8-bit RGB, on white where it is transparent. `upright` turns it as viewers show it."""
    return _read(path, _to_rgb, upright)


def _read(path: Path, convert: Callable[[Image.Image], Array], upright: bool) -> Array:
    file = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=_FORMATS) as image:
            if image.width * image.height <= MAX_PIXELS:
                return convert(ImageOps.exif_transpose(image) if upright else image)
    except Image.DecompressionBombError:
        pass
    except Exception:  # Pillow's decoders raise errors of every kind
        raise InputError(f"{path} is not a whole PNG, JPEG, TIFF, BMP, PGM or WebP.") from None
    raise InputError(f"{path} has over {MAX_PIXELS // 10**6} million pixels.")


def to_png(picture: Array) -> bytes:
    """From grey or RGB."""
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "PNG")
    return file.getvalue()


def _to_eight_bits(image: Image.Image) -> Array:
    if not image.mode.startswith(("I", "F")):
        return np.array(image.convert("L"))
    deep = np.nan_to_num(np.asarray(image, np.float32), posinf=0).clip(0)  # often 12 bits in 16
    return np.round(deep * (255 / max(deep.max(), 1e-9))).astype(np.uint8)


def _to_rgb(image: Image.Image) -> Array:
    if image.mode.startswith(("I", "F")):
        return np.dstack([_to_eight_bits(image)] * 3)
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return np.array(image.convert("RGB"))
