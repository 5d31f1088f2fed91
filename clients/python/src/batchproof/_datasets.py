"""Reads a PyTorch Dataset or DataLoader, so that an input's index is its position in the Dataset."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch.utils.data import BatchSampler, DataLoader, IterableDataset, Subset

from batchproof._arrays import array_of
from batchproof._errors import invalid

_INPUT_KEYS = ("x", "input", "inputs", "image", "img", "pixel_values", "features", "data")
_LABEL_KEYS = ("y", "label", "labels", "target", "targets")
_MOST_FILLER_BYTES = 2**30
_USE_SUBSET = "give the Dataset or a Subset of it"

_Batch = tuple[NDArray[Any], NDArray[Any] | None]


def read(source: Any, most: int | None) -> tuple[NDArray[Any], NDArray[Any] | None, list[int] | None]:
    """The inputs, their labels, and the indices that a sampler chose, if it left some out.

    No more is read than it takes to have `most` inputs.
    """
    if not isinstance(source, DataLoader):
        items = source if isinstance(source, IterableDataset) else (source[at] for at in range(len(source)))
        return *_join(_batches(items, are_single=True), most), None

    chosen = None if isinstance(source.dataset, IterableDataset) else _chosen_by(source)[:most]
    loader = _in_order(source, chosen)
    inputs, labels = _join(_batches(loader, are_single=loader.batch_sampler is None), most)
    if chosen is not None and len(inputs) != len(chosen):
        how = f"yields {len(inputs)} inputs for the {len(chosen)} that its sampler chose"
        raise invalid(f"the DataLoader {how}; {_USE_SUBSET}")
    if chosen is None or len(chosen) in (len(source.dataset), chosen[-1] + 1):
        return inputs, labels, None
    # The places of the others are filled with chosen inputs, which leaves their range and scale as they are.
    if (chosen[-1] - len(chosen)) * inputs[0].nbytes > _MOST_FILLER_BYTES:
        raise invalid(f"the DataLoader's sampler picks a few of very many inputs; {_USE_SUBSET}")
    rows = np.searchsorted(chosen, np.arange(chosen[-1] + 1))
    return inputs[rows], None if labels is None else labels[rows], chosen


def folders_of(source: Any) -> list[str] | None:
    """If the labels only count folders, as those of torchvision's ImageFolder do, the names of those."""
    while isinstance(source, DataLoader | Subset):
        source = source.dataset
    numbers = getattr(source, "class_to_idx", None)
    if not numbers or not hasattr(source, "samples") or getattr(source, "target_transform", None):
        return None
    names = dict(enumerate(sorted(numbers)))
    are_counted = all(names.get(label) in Path(path).parts for path, label in source.samples)
    return list(names.values()) if are_counted else None


def _chosen_by(loader: Any) -> list[int]:
    """In ascending order, with those that `drop_last` would lose."""

    def draw() -> list[int]:
        batches = loader.batch_sampler
        if batches is None or type(batches) is BatchSampler:
            drawn = list(loader.sampler if batches is None else batches.sampler)
        else:
            drawn = [index for batch in batches for index in batch]
        indices = array_of("the sampler's indices", drawn)
        if indices.ndim != 1 or indices.dtype.kind != "i":
            raise invalid(f"the DataLoader's sampler yields no positions in its Dataset; {_USE_SUBSET}")
        return sorted((indices % len(loader.dataset)).tolist())

    chosen = draw()
    if len(set(chosen)) < len(chosen) or chosen != draw():
        raise invalid(f"the DataLoader's sampler repeats inputs, or picks others each time; {_USE_SUBSET}")
    if type(loader.batch_sampler) is not BatchSampler and getattr(loader.batch_sampler, "drop_last", False):
        raise invalid(f"the DataLoader's batch sampler loses inputs by drop_last; {_USE_SUBSET}")
    return chosen


def _in_order(loader: Any, chosen: list[int] | None) -> Any:
    """The same loader, with its collate_fn and its class, that yields each input once and in order."""
    changes: dict[str, object] = {"drop_last": False, "in_order": True, "persistent_workers": False}
    if chosen is None:
        # Each worker would yield the stream, or its own part of it.
        changes["num_workers"] = 0
    else:
        changes["sampler"] = chosen
        if loader.batch_sampler is not None:
            changes["batch_sampler"] = BatchSampler(chosen, loader.batch_size or 1, drop_last=False)
    # A DataLoader refuses to have these set.
    vars(ordered := copy.copy(loader)).update(changes)
    return ordered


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
