"""Writes the fixtures that must come from NumPy, pandas and Pillow themselves."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import ExifTags, Image, ImageOps

folder = Path(__file__).parent / "fixtures"
values = np.arange(24).reshape(2, 3, 4) * 10
labels = np.array([2, 0])

np.save(folder / "fortran-big-endian.npy", np.asfortranarray(values.astype(">f2")))
np.save(folder / "names.npy", np.array(["zèbre", "ant"]))
np.savez(folder / "keras.npz", x_train=values[:1], y_train=labels[:1], x_test=values, y_test=labels)
np.savez_compressed(folder / "unnamed.npz", values, np.eye(3)[labels])
pd.DataFrame(values.reshape(2, 12), index=[17, 4]).assign(label=labels).to_csv(folder / "pandas.csv")
grey = Image.fromarray(values[0].astype(np.uint8))
grey.convert("RGB").quantize().save(folder / "palette.png")
grey.save(folder / "progressive.jpg", quality=100, progressive=True)
Image.fromarray((values[0] * 257).astype(np.uint16)).save(folder / "sixteen-bit.png")

# Each JPEG lies beside the pixels that Pillow reads from it, turned upright.
colours = Image.fromarray(np.random.default_rng(0).integers(0, 256, (6, 9, 3), dtype=np.uint8))
kinds: dict[str, dict[str, Any]] = {
    "chroma-420": {"subsampling": 2},
    "chroma-422": {"subsampling": 1, "progressive": True},
    "rgb-coded": {"keep_rgb": True},
}
for tag in range(2, 9):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = tag
    kinds[f"orientation-{tag}"] = {"exif": exif}
(folder / "photos").mkdir(exist_ok=True)
for name, options in kinds.items():
    colours.save(path := folder / f"photos/{name}.jpg", optimize=True, **options)
    np.save(path.with_suffix(".npy"), np.asarray(ImageOps.exif_transpose(Image.open(path))))
colours.save(folder / "turned.png", exif=exif)
colours.convert("CMYK").save(folder / "cmyk.jpg", optimize=True)
