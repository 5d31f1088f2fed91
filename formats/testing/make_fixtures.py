"""Writes the fixtures that must come from NumPy, pandas and Pillow themselves."""

from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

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
