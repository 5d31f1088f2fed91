"""Keeps values that are given per column with their columns, when a model takes those in its own order."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from batchproof._arrays import array_of, is_frame
from batchproof._errors import invalid

_RADII = ("epsilon", "max_epsilon")
_NORMALISATION = ("mean", "std")


def is_by_name(values: Any) -> bool:
    """A dictionary, or a Series whose index is more than a count."""
    return isinstance(values, Mapping) or (
        hasattr(values, "keys") and list(values.keys()) != list(range(len(values)))
    )


def in_columns_order(keywords: Mapping[str, Any], given: Any, taken: Any) -> dict[str, Any]:
    """`given` are the caller's inputs, and `taken` the same as the model takes them."""
    settled = dict(keywords)
    if not is_frame(taken):
        return settled
    columns = list(taken.columns)
    is_reordered = is_frame(given) and [name for name in given.columns if name in taken] != columns
    for name in [name for name in (*_RADII, *_NORMALISATION) if name in keywords]:
        values = keywords[name]
        if hasattr(values, "keys") and set(values.keys()) == set(columns):
            values = settled[name] = {column: values[column] for column in columns}
        if is_by_name(values) and name in _NORMALISATION:
            if missing := [column for column in columns if column not in values]:
                raise invalid(f"{name} has no value for the column {missing[0]!r}")
            settled[name] = [values[column] for column in columns]
        elif is_reordered and not is_by_name(values) and _is_list(name, values):
            raise invalid(
                f"{name} is a list, but the inputs have their columns in another order than the model was "
                f"fitted with; give it by name, as in {name}={{{columns[0]!r}: …}}"
            )
    return settled


def _is_list(name: str, values: Any) -> bool:
    if isinstance(values, str | os.PathLike):
        text = os.fspath(values)
        return text.endswith(".npy") or ("," in text and "=" not in text)
    return len(np.unique(array_of(name, values).astype(str))) > 1
