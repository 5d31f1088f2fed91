"""Puts a folder of photos through the user's own resize and crop.

The results are saved without loss under the same names, so that the verifier's one reader of folders numbers,
labels and names them.
"""

import os
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchproof._arrays import array_of
from batchproof._errors import invalid
from batchproof._inputs import WHITE

try:
    from PIL import ExifTags, Image, ImageOps
except ImportError as error:
    raise invalid(f"a folder of photos needs Pillow: pip install pillow ({error})") from error

_CHANNELS = (1, 3, 4)


def transformed(folder: object, transform: Callable[[Any], Any], orientation: str | None, copy: Path) -> Path:
    if not isinstance(folder, str | os.PathLike) or not Path(folder).is_dir():
        raise invalid("transform is for a folder of photos; apply it to other inputs yourself")
    if not callable(transform):
        raise invalid(f"transform: expected a function, but got {type(transform).__name__}")

    def pixels_of(photo: Path) -> NDArray[np.uint8]:
        image = _opened(photo, orientation)
        # To RGB, as torchvision's ImageFolder does, but for deeper pixels, which that would cut off at 255.
        return _pixels(photo, transform(image if image.mode[0] in "IF" else image.convert("RGB")))

    def save(file: Path) -> None:
        (target := copy / file.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        if _is_photo(file):
            Image.fromarray(pixels_of(file)).save(target, "PNG", compress_level=1)
        else:
            # The verifier says what it leaves out, and refuses a photo that Pillow has no reader for.
            shutil.copyfile(file, target)

    files = _files_in(Path(folder))
    first = next(filter(_is_photo, files), None)
    if first and not all(np.array_equal(pixels_of(first), pixels_of(first)) for _ in range(3)):
        raise invalid("transform is random; give the one that the model is evaluated with")
    copy.mkdir()
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(save, files))
    return copy


def shape_of(folder: Path, orientation: str | None) -> tuple[int, ...]:
    """Of the first photo, channel first."""
    first = next(filter(_is_photo, _files_in(folder)), None)
    if first is None:
        raise invalid(f"{folder} holds no photo")
    photo = _opened(first, orientation)
    return 1 if Image.getmodebase(photo.mode) == "L" else 3, photo.height, photo.width


def _files_in(folder: Path) -> list[Path]:
    found = [Path(parent, name) for parent, _, names in os.walk(folder, followlinks=True) for name in names]
    hidden = (".", "__MACOSX")
    return sorted(
        file for file in found if not any(part.startswith(hidden) for part in file.relative_to(folder).parts)
    )


def _is_photo(file: Path) -> bool:
    return Image.registered_extensions().get(file.suffix.lower()) in Image.OPEN


def _opened(photo: Path, orientation: str | None) -> Any:
    try:
        with Image.open(photo) as image:
            image.load()
    except (OSError, Image.DecompressionBombError) as error:
        raise invalid(f"{photo}: Pillow cannot read it ({error})") from error
    if orientation is None and image.getexif().get(ExifTags.Base.Orientation) in range(2, 9):
        advice = 'give orientation="stored" as torchvision reads it, or "upright" as viewers show it'
        raise invalid(f"{photo} has an EXIF orientation; {advice}")
    return ImageOps.exif_transpose(image) if orientation == "upright" else image


def _pixels(photo: Path, result: Any) -> NDArray[np.uint8]:
    """Channel last, and with no such axis if it is grey."""
    is_image = isinstance(result, Image.Image)
    values = array_of("transform", result.convert("RGB") if is_image and result.mode == "P" else result)
    if values.ndim == 3 and values.shape[0] in _CHANNELS and not (is_image or values.shape[2] in _CHANNELS):
        values = values.transpose(1, 2, 0)
    has_axes = values.ndim == 2 or (values.ndim == 3 and values.shape[2] in _CHANNELS)
    if values.dtype.kind not in "uf" or not has_axes:
        raise invalid(
            f"transform gives {values.dtype} of the shape {values.shape} for {photo}; expected an image"
        )
    levels = values * float(WHITE) if values.dtype.kind == "f" else values
    pixels: NDArray[np.uint8] = np.clip(np.nan_to_num(levels).round(), 0, WHITE).astype(np.uint8)
    if not np.allclose(pixels, levels, rtol=0, atol=1e-3):
        raise invalid(
            f"transform gives no 8-bit pixels for {photo}, whole or over 255; resize and crop before "
            "ToTensor, leave normalisation out, and give mean and std"
        )
    return pixels.squeeze(2) if pixels.shape[2:] == (1,) else pixels
