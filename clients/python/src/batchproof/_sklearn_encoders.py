"""Exports an encoder as a table of what it makes of each category."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto
from scipy.sparse import issparse
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder

ENCODERS = (OneHotEncoder, OrdinalEncoder, TargetEncoder)


def is_beyond_skl2onnx(encoder: Any) -> bool:
    """It refuses these, or numbers infrequent categories as if they were not grouped."""
    return encoder._infrequent_enabled or getattr(encoder, "target_type_", None) == "multiclass"


def width_of(encoder: Any) -> int:
    return len(encoder.get_feature_names_out())


def encoded(graph: Callable[..., str], encoder: Any, columns: list[str]) -> str:
    """The features of a row of first categories, plus what each column's own category changes in those."""
    first = np.array([[categories[0] for categories in encoder.categories_]], dtype=object)

    def features_with(column: int, values: Any) -> NDArray[np.float64]:
        rows = first.repeat(len(values), axis=0)
        rows[:, column] = values
        features = encoder.transform(rows)
        return np.asarray(features.toarray() if issparse(features) else features, np.float64)

    usual = features_with(0, first[:, 0])
    constant, terms = usual, []
    for column, (x, categories) in enumerate(zip(columns, encoder.categories_, strict=True)):
        is_text = isinstance(categories[0], str)
        table = features_with(column, categories)
        if not (np.isfinite(table).all() and (is_text or (categories.astype(float) % 1 == 0).all())):
            raise ValueError(f"this {type(encoder).__name__} needs words or whole numbers, and none missing")
        try:
            unknown = features_with(column, [max(categories) + ("?" if is_text else 1)])
        except ValueError:
            unknown = np.full_like(usual, np.nan)
        takes_others = np.isfinite(unknown).all()
        without_category = unknown if takes_others else usual
        indicators = graph(
            "OneHotEncoder",
            x if is_text else graph("Cast", x, to=TensorProto.INT64),
            op_domain="ai.onnx.ml",
            op_version=1,
            zeros=int(takes_others),
            **(
                {"cats_strings": list(categories)} if is_text else {"cats_int64s": list(map(int, categories))}
            ),
        )
        terms.append(graph("MatMul", graph("Flatten", indicators), np.float32(table - without_category)))
        constant = constant + without_category - usual
    return graph("Sum", *terms, np.float32(constant))
