"""Gathers inputs and labels from wherever they are, and writes them for the verifier's readers."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchproof._errors import invalid

_INPUT_KEYS = ("x", "input", "inputs", "image", "img", "pixel_values", "features", "data")
_LABEL_KEYS = ("y", "label", "labels", "target", "targets")


@dataclass(frozen=True)
class Data:
    inputs: Any
    """An array, a data frame with named columns, or a path."""
    labels: NDArray[Any] | Path | None
    warning: str | None = None

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Of one input, if they are in memory."""
        return None if isinstance(self.inputs, Path) else tuple(self.inputs.shape[1:])


def is_instance(value: object, module: str, name: str) -> bool:
    """Imports nothing: a value can only be of a class whose module is loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def array_of(name: str, given: Any) -> NDArray[Any]:
    if is_instance(given, "torch", "Tensor"):
        given = given.detach().cpu()
        given = given.float() if str(given.dtype) == "torch.bfloat16" else given
        return np.asarray(given.numpy())
    if isinstance(given, list | tuple) and given and is_instance(given[0], "torch", "Tensor"):
        given = [array_of(name, each) for each in given]
    if hasattr(given, "toarray"):
        given = given.toarray()
    try:
        values = np.asarray(float(given) if isinstance(given, Fraction) else given)
        return np.array(values.tolist()) if values.dtype == object else values
    except ValueError:
        raise invalid(f"{name}: the entries differ in shape; give them all the model's size") from None


def gather(inputs: Any, labels: Any, most: int | None) -> Data:
    """Of a Dataset or a DataLoader, no more is read than it takes to have `most` inputs."""
    warning = None
    if isinstance(inputs, str | os.PathLike):
        return Data(Path(inputs), _labels_of(labels))
    if is_frame(inputs) and isinstance(labels, str) and labels in inputs.columns:
        inputs, labels = inputs.drop(columns=labels), inputs[labels]
    if is_frame(inputs) and any(isinstance(column, str) for column in inputs.columns):
        return Data(inputs, _labels_of(labels))

    most = most if labels is None else None
    own_labels = None
    if is_instance(inputs, "torch.utils.data", "DataLoader"):
        if is_instance(inputs.sampler, "torch.utils.data", "RandomSampler"):
            warning = "the DataLoader shuffles, so an index is no position in its Dataset; use shuffle=False"
        inputs, own_labels = _join(_batches(inputs, are_single=inputs.batch_sampler is None), most)
    elif is_instance(inputs, "torch.utils.data", "Dataset"):
        is_stream = is_instance(inputs, "torch.utils.data", "IterableDataset")
        items = inputs if is_stream else (inputs[index] for index in range(len(inputs)))
        inputs, own_labels = _join(_batches(items, are_single=True), most)

    values = array_of("inputs", inputs)
    if values.dtype.kind not in "biuf":
        expected = "an array or tensor of numbers, a DataFrame, a Dataset, a DataLoader or a path"
        raise invalid(f"inputs: expected {expected}, but got {type(inputs).__name__} of {values.dtype}")
    if values.ndim < 2 or values.size == 0:
        expected = "at least one input along the first axis (x[None] for a single one)"
        raise invalid(f"inputs has the shape {values.shape}; expected {expected}")
    return Data(values, _labels_of(own_labels if labels is None else labels), warning)


def write(data: Data, scratch: Path) -> dict[str, object]:
    """Returns the keywords under which the verifier reads it."""
    keywords: dict[str, object] = {"inputs": data.inputs, "labels": data.labels}
    if isinstance(data.inputs, np.ndarray):
        np.save(path := scratch / "inputs.npy", data.inputs)
        keywords["inputs"] = path
    elif is_frame(data.inputs):
        # The shortest text of a float32 is another number once it is read as a float64.
        wide = {name: "float64" for name, kind in data.inputs.dtypes.items() if kind.kind == "f"}
        data.inputs.astype(wide).to_csv(path := scratch / "inputs.csv", index=False, na_rep="NaN")
        keywords |= {"inputs": path, "header": "yes", "decimal": "point"}
        if data.labels is not None:
            keywords["label_column"] = "none"
    if isinstance(data.labels, np.ndarray):
        np.save(path := scratch / "labels.npy", data.labels, allow_pickle=False)
        keywords["labels"] = path
    return keywords


def _labels_of(labels: Any) -> NDArray[Any] | Path | None:
    if labels is None:
        return None
    if isinstance(labels, str | os.PathLike):
        return Path(labels)
    values = np.atleast_1d(array_of("labels", labels))
    if values.dtype.kind not in "biufUS":
        raise invalid("labels: expected a number or a name for each input, with none missing")
    return values


_Batch = tuple[NDArray[Any], NDArray[Any] | None]


def _batches(items: Iterable[Any], *, are_single: bool) -> Iterator[_Batch]:
    def stacked(name: str, part: object) -> NDArray[Any]:
        return array_of(name, part)[None] if are_single else array_of(name, part)

    for item in items:
        inputs, labels = _parts(item)
        yield stacked("inputs", inputs), None if labels is None else stacked("labels", labels)


def _parts(item: Any) -> tuple[object, object]:
    if isinstance(item, Mapping):
        inputs, labels = ([item[key] for key in keys if key in item] for keys in (_INPUT_KEYS, _LABEL_KEYS))
        if len(inputs) == 1 and len(labels) <= 1:
            return inputs[0], labels[0] if labels else None
        raise invalid(f"cannot tell the input and the label among {list(item)}; yield (input, label) pairs")
    if not isinstance(item, tuple | list):
        return item, None
    if len(item) not in (1, 2):
        raise invalid(f"the Dataset's items have {len(item)} parts; yield (input, label) pairs")
    return item[0], item[1] if len(item) == 2 else None


def _join(batches: Iterable[_Batch], most: int | None) -> _Batch:
    inputs, labels, count = [], [], 0
    for batch, its_labels in batches:
        inputs.append(batch)
        labels += [] if its_labels is None else [its_labels]
        count += len(batch)
        if most is not None and count >= most:
            break
    if len({batch.shape[1:] for batch in inputs}) != 1:
        raise invalid("the Dataset is empty, or its inputs differ in shape")
    return np.concatenate(inputs), np.concatenate(labels) if labels else None
