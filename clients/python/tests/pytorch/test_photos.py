"""A folder of photos goes through the user's own resize and crop."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
import torch
from PIL import ExifTags, Image
from torch import nn

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

# It gives the class of the brightest channel: red, green or blue.
MODEL = nn.Sequential(nn.AvgPool2d(8), nn.Flatten())
NAMES = ["red", "green", "blue"]


@pytest.fixture
def photos(tmp_path: Path) -> Path:
    """Each has a size of its own, and the colour of its class only in the middle."""
    for channel, (name, suffix) in enumerate(zip(NAMES, ["jpg", "png", "bmp"], strict=True)):
        side = 64 + 16 * channel
        pixels = np.zeros((side, side, 3), np.uint8)
        pixels[..., channel - 1] = 255
        pixels[side // 4 : -side // 4, side // 4 : -side // 4] = 200 * np.eye(3)[channel]
        (tmp_path / name).mkdir()
        Image.fromarray(pixels).save(tmp_path / name / f"photo.{suffix}")
    return tmp_path


def resize_and_crop(photo: Any) -> Any:
    return photo.resize((16, 16)).crop((4, 4, 12, 12))


def to_tensor(photo: Any) -> Any:
    return torch.from_numpy(np.array(resize_and_crop(photo))).permute(2, 0, 1) / 255


@pytest.mark.parametrize("transform", [resize_and_crop, to_tensor])
def test_the_model_gets_what_the_transform_gives(photos: Path, transform: Any) -> None:
    run = batchproof.verify(MODEL, photos, epsilon=2 / 255, transform=transform, class_names=NAMES)
    assert [(each.label, each.verdict) for each in run] == [(2, "robust"), (1, "robust"), (0, "robust")]


def test_an_exif_orientation_must_be_settled(tmp_path: Path) -> None:
    photo = Image.new("RGB", (16, 8), "red")
    photo.paste("blue", (8, 0, 16, 8))
    exif = photo.getexif()
    exif[ExifTags.Base.Orientation] = 3
    photo.save(tmp_path / "upside-down.jpg", exif=exif)
    options: Any = {"epsilon": 0, "transform": lambda each: each.crop((0, 0, 8, 8))}
    with pytest.raises(BatchproofError, match="EXIF orientation"):
        batchproof.verify(MODEL, tmp_path, **options)
    assert batchproof.verify(MODEL, tmp_path, **options, orientation="stored")[0].predicted == 0
    assert batchproof.verify(MODEL, tmp_path, **options, orientation="upright")[0].predicted == 2


def test_a_folder_of_the_right_size_needs_no_transform(tmp_path: Path) -> None:
    Image.new("RGB", (8, 8), "blue").save(tmp_path / "photo.png")
    assert batchproof.verify(MODEL, tmp_path, epsilon=2 / 255)[0].predicted == 2


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        (lambda photo: (to_tensor(photo) - 0.5) / 0.2, "leave normalisation out"),
        (lambda _: torch.randint(256, (3, 8, 8), dtype=torch.uint8), "random"),
        (lambda photo: photo.size, "expected an image"),
    ],
)
def test_a_transform_that_gives_no_fixed_pixels_is_refused(
    photos: Path, transform: Any, message: str
) -> None:
    with pytest.raises(BatchproofError, match=message):
        batchproof.verify(MODEL, photos, epsilon=2 / 255, transform=transform)
