"""Lets skl2onnx export the steps that read text in which values may be missing."""

import copy
from typing import Any

import numpy as np
import pandas

from batchproof._sklearn_stand_ins import parts_of


def with_empty_for_missing(steps: list[Any]) -> list[Any]:
    """Copies that take the empty word for a missing one, since a tensor of text cannot hold NaN or None."""
    copies = copy.deepcopy(steps)
    for step in copies:
        for part in parts_of(step):
            _replace_missing(part)
    return copies


def _replace_missing(step: Any) -> None:
    fills = getattr(step, "statistics_", ())
    if any(isinstance(fill, str) for fill in fills) and pandas.isna(step.missing_values):
        step.missing_values = ""
    for categories in vars(step).get("categories_", ()) if hasattr(step, "__dict__") else ():
        if any(isinstance(category, str) for category in categories):
            categories[np.asarray(pandas.isna(categories))] = ""
