"""A DataFrame's columns by their types, on their way to the verifier and back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = Sequence[Sequence[str] | None] | None
"""For each feature of text, the words that the verifier's numbers stand for."""


def is_text(column: Any) -> bool:
    if column.dtype.kind in "biuf":
        return False
    return column.dtype.kind in "mM" or any(isinstance(value, str) for value in column.unique())


def words_in(column: Any) -> list[str]:
    """A missing value is the empty word."""
    return ["" if is_missing else str(value) for value, is_missing in zip(column, column.isna(), strict=True)]


def values_by_word(column: Any) -> dict[str, Any]:
    """The column's own values, by the words that the verifier reads for them."""
    distinct = column.drop_duplicates()
    return {word.strip(): value for word, value in zip(words_in(distinct), distinct, strict=True)}


def integer_columns(frame: Any) -> list[str]:
    kinds = (getattr(getattr(kind, "categories", None), "dtype", kind).kind for kind in frame.dtypes)
    return [str(name) for name, kind in zip(frame.columns, kinds, strict=True) if kind in "biu"]


def write_frame(frame: Any, path: Path) -> Path:
    written = frame.set_axis(range(frame.shape[1]), axis=1)
    # The shortest text of a float32 is another number once it is read as a float64.
    written = written.astype({at: "float64" for at, kind in written.dtypes.items() if kind.kind == "f"})
    for at in [at for at in written.columns if is_text(written[at])]:
        written[at] = words_in(written[at])
    written.to_csv(path, header=[str(name) for name in frame.columns], index=False, na_rep="NaN")
    return path


def with_words(points: NDArray[Any], words: Words) -> NDArray[Any]:
    """The rows, with its word in each cell of text."""
    if not words:
        return points
    rows = points.astype(object)
    for feature, own in enumerate(words):
        if own is not None:
            rows[:, feature] = [
                own[code] if code < len(own) else "" for code in points[:, feature].astype(int)
            ]
    return rows


def in_type_of(column: Any, original: Any) -> Any:
    """The column in the type of the caller's own, wherever that holds its values."""
    if is_text(original):
        own = values_by_word(original)
        column = column.map(lambda word: own.get(word, word))
    try:
        is_known = not hasattr(original, "cat") or column.dropna().isin(original.cat.categories).all()
        typed = column.astype(original.dtype) if is_known else column
    except (TypeError, ValueError):
        return column
    return typed if is_text(original) or np.array_equal(typed.astype("float64"), column) else column
