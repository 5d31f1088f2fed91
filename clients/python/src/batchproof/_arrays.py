"""Recognises the values of libraries that need not be installed, and turns them into arrays."""

import sys
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchproof._errors import invalid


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


def numbers_of(table: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(table, dtype=np.float64)
    except (ValueError, TypeError) as error:
        raise invalid(f"every feature must be a number ({error}); encode the others first") from None
