"""Gathers inputs and labels from wherever they are, and writes them for the verifier's readers."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchproof._arrays import array_of, is_frame, is_instance
from batchproof._errors import converting, invalid
from batchproof._frames import write_frame
from batchproof._inputs import LEAST_PIXELS, WHITE


@dataclass(frozen=True)
class Data:
    inputs: Any
    """An array, a data frame, or a path."""
    labels: NDArray[Any] | Path | None
    chosen: list[int] | None = None
    """The indices that a DataLoader's sampler chose, if it left some out."""
    class_names: list[str] | None = None
    """Of the folders that a Dataset's labels count. They must be all of the model's classes."""

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Of one input, if they are in memory."""
        return None if isinstance(self.inputs, Path) else tuple(self.inputs.shape[1:])


def gather(inputs: Any, labels: Any, options: Mapping[str, Any], scratch: Path) -> Data:
    if "transform" in options:
        from batchproof._photos import transformed

        return Data(
            transformed(inputs, options["transform"], options.get("orientation"), scratch / "inputs"),
            _labels_of(labels),
        )
    if isinstance(inputs, str | os.PathLike):
        return Data(Path(inputs), _labels_of(labels))
    if is_frame(inputs):
        return _table_of(inputs, labels)

    chosen = folders = None
    if any(is_instance(inputs, "torch.utils.data", name) for name in ("DataLoader", "Dataset")):
        from batchproof._datasets import folders_of, read

        folders = folders_of(inputs) if labels is None else None
        total = None if labels is None else _length_of(getattr(inputs, "dataset", inputs))
        inputs, own_labels, chosen = read(inputs, _most_needed(options) if labels is None else None)
        if chosen and "indices" in options:
            raise invalid("both the DataLoader's sampler and indices choose inputs; leave one of them out")
        labels = own_labels if labels is None else _labels_of(labels)
        # As many names as folders, but other ones, only rename the classes.
        names = list(options.get("class_names", ()))
        if folders and names and (len(names) != len(folders) or set(names) == set(folders)):
            labels = np.array(folders)[labels]
        if isinstance(labels, np.ndarray) and len(labels) == total:
            labels = labels[: len(inputs)]

    values = array_of("inputs", inputs)
    if values.dtype.kind not in "biuf":
        expected = "an array or tensor of numbers, a DataFrame, a Dataset, a DataLoader or a path"
        raise invalid(f"inputs: expected {expected}, but got {type(inputs).__name__} of {values.dtype}")
    if values.ndim < 2 or values.size == 0:
        expected = "at least one input along the first axis (x[None] for a single one)"
        raise invalid(f"inputs has the shape {values.shape}; expected {expected}")
    return Data(values, _labels_of(labels), chosen, folders)


def _most_needed(options: Mapping[str, Any]) -> int | None:
    first = options.get("first")
    selects = options.keys() & {"class_", "indices", "sample"}
    return first if isinstance(first, int) and first > 0 and not selects else None


def _length_of(dataset: Any) -> int | None:
    return len(dataset) if hasattr(dataset, "__len__") else None


def _table_of(frame: Any, labels: Any) -> Data:
    if isinstance(labels, str | int) and labels in frame.columns:
        frame, labels = frame.drop(columns=labels), frame[labels]
    if frame.empty:
        raise invalid(f"inputs has the shape {frame.shape}; expected at least one row and one column")
    is_indexed = is_frame(labels) or is_instance(labels, "pandas", "Series")
    if is_indexed and not labels.index.equals(frame.index) and set(labels.index) == set(frame.index):
        advice = "give labels.loc[inputs.index] to match them by index, or labels.to_numpy() by position"
        raise invalid(f"the labels have the inputs' index, but in another order; {advice}")
    return Data(frame, _labels_of(labels))


def as_table(options: Mapping[str, Any]) -> dict[str, object]:
    """The keywords by which inputs are not pixels, whatever they look like. Only a `scale` says otherwise."""
    return {"scale": 1, "clip": None} if options.get("scale", 1) == 1 else {}


def demand_no_pixels(frame: Any) -> None:
    """Were a DataFrame's rows images, ε would be 255 times too small for them."""
    values = frame.select_dtypes("number").to_numpy(dtype=np.float64)
    are_bytes = values.shape[1] >= LEAST_PIXELS and np.array_equal(values, values.round().clip(0, WHITE))
    if are_bytes and values.max() > WHITE / 2:
        advice = "give scale=255 if they are, or scale=1 to take them as they are"
        raise invalid(f"inputs: its whole numbers from 0 to 255 may or may not be 8-bit pixels; {advice}")


def write(data: Data, scratch: Path, *, may_hold_labels: bool) -> dict[str, object]:
    """Returns the keywords under which the verifier reads it."""
    keywords: dict[str, object] = {"inputs": data.inputs, "labels": data.labels, "indices": data.chosen}
    keywords["class_names"] = data.class_names
    if isinstance(data.inputs, np.ndarray):
        np.save(path := scratch / "inputs.npy", data.inputs)
        keywords["inputs"] = path
    elif is_frame(data.inputs):
        path = write_frame(data.inputs, scratch / "inputs.csv")
        keywords |= {"inputs": path, "header": "yes", "decimal": "point"}
        if data.labels is not None or not may_hold_labels:
            keywords["label_column"] = "none"
    if isinstance(data.labels, np.ndarray):
        np.save(path := scratch / "labels.npy", data.labels, allow_pickle=False)
        keywords["labels"] = path
    return keywords


def ends_option(name: str, ends: Any, inputs: Any, scratch: Path) -> object:
    """`lower` or `upper`, as a file. A table of them may have only some of the columns of the inputs."""
    if isinstance(ends, str | os.PathLike):
        return ends
    if is_frame(inputs):
        with converting(name):
            is_named = is_frame(ends) or isinstance(ends, Mapping)
            table = type(inputs)(ends) if is_frame(ends) else type(inputs)(ends, index=inputs.index)
            table = table if is_named else table.set_axis(inputs.columns, axis=1)
        if not table.index.equals(inputs.index):
            raise invalid(f"{name} must have the index of the inputs")
        return write_frame(table, scratch / f"{name}.csv")
    np.save(path := scratch / f"{name}.npy", array_of(name, ends), allow_pickle=False)
    return path


def _labels_of(labels: Any) -> NDArray[Any] | Path | None:
    if labels is None:
        return None
    if isinstance(labels, str | os.PathLike):
        return Path(labels)
    values = np.atleast_1d(array_of("labels", labels))
    if values.dtype.kind not in "biufUS":
        raise invalid("labels: expected a number or a name for each input, with none missing")
    return values
