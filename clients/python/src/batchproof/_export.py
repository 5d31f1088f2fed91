"""From whatever holds a model to an ONNX file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from batchproof._arrays import is_frame, is_instance
from batchproof._audit import Export
from batchproof._data import Data, as_table, demand_no_pixels
from batchproof._display import warn
from batchproof._errors import invalid
from batchproof._properties import reads_order_alone

_NOT_IN_MEMORY = "to export the model, its inputs must be in memory; load them, or give an ONNX file"


@dataclass(frozen=True)
class Model:
    data: Data
    """As the file takes it."""
    keywords: Mapping[str, object]
    """Those that name the file and its classes, and those that are settled by what was given."""
    export: Export | None = None
    """Absent for a model that was ONNX already."""


def second_model_of(first: Model, options: Mapping[str, Any], scratch: Path) -> Model:
    """That of `against`, for the inputs as the first model takes them."""
    second = model_of(options["against"], replace(first.data, labels=None), options, scratch / "against.onnx")
    own, other = (list(getattr(each.data.inputs, "columns", ())) for each in (first, second))
    if own and own != other:
        raise invalid(
            f"against was fitted with the columns {other}, and the model with {own}; both must take the same"
        )
    return second


def model_of(model: Any, data: Data, options: Mapping[str, Any], path: Path) -> Model:
    """`path` is where an export goes."""
    if is_instance(model, "sklearn.base", "BaseEstimator"):
        return _of_estimator(model, data, options, path)

    if is_frame(data.inputs) and "scale" not in options:
        demand_no_pixels(data.inputs)
    keywords = {**(as_table(options) if is_frame(data.inputs) else {}), "model": path}
    if isinstance(model, str | os.PathLike):
        return Model(data, {**keywords, "model": model})
    if isinstance(model, bytes) or is_instance(model, "onnx", "ModelProto"):
        path.write_bytes(model if isinstance(model, bytes) else model.SerializeToString())
        return Model(data, keywords)
    if is_instance(model, "torch.nn", "Module") or is_instance(model, "torch.export", "ExportedProgram"):
        from batchproof._torch_export import ModuleExport

        shape = _shape_of(data, options.get("orientation"))
        export = ModuleExport(model, shape, options.get("output"), bool(options.get("lowest_wins")))
        path.write_bytes(export.content)
        return Model(data, keywords, export)
    expected = "the path of an ONNX file, a PyTorch module or program, or a scikit-learn estimator"
    raise invalid(f"model: expected {expected}, but got {type(model).__name__}")


def _of_estimator(estimator: Any, data: Data, options: Mapping[str, Any], path: Path) -> Model:
    from batchproof._sklearn_export import EstimatorExport, fit_data

    if data.shape is None:
        raise invalid(_NOT_IN_MEMORY)
    data, names = fit_data(estimator, data, options)
    arithmetic = options.get("arithmetic")
    export = EstimatorExport(
        estimator, data.inputs, in_float32=arithmetic == "float32", ranks=reads_order_alone(options)
    )
    # Otherwise, what a proof allows for float32's rounding of each product covers that of the weights.
    if export.is_rounded and arithmetic == "exact":
        warn("this model exports only in float32, so the verdicts are about its weights as rounded to that")
    path.write_bytes(export.content)
    # Its `predict` takes the values as they are, and gives a class.
    return Model(
        data, {**as_table(options), "property": "class", "model": path, "class_names": names}, export
    )


def _shape_of(data: Data, orientation: str | None) -> tuple[int, ...]:
    if data.shape is not None:
        return data.shape
    if not data.inputs.is_dir():
        raise invalid(_NOT_IN_MEMORY)
    from batchproof._photos import shape_of

    return shape_of(data.inputs, orientation)
