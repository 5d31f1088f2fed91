"""From whatever holds a model to an ONNX file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from batchproof._data import Data, is_frame, is_instance
from batchproof._errors import BatchproofError, invalid


def export(
    model: Any, data: Data, options: Mapping[str, Any], scratch: Path, warn: Callable[[str], None]
) -> tuple[Data, dict[str, object]]:
    """Returns the data as the file takes it, and the keywords that name the file and its classes."""
    if isinstance(model, str | os.PathLike):
        return data, {"model": model}
    path = scratch / "model.onnx"
    keywords: dict[str, object] = {"model": path}
    if isinstance(model, bytes):
        content = model
    elif is_instance(model, "onnx", "ModelProto"):
        content = model.SerializeToString()
    elif is_instance(model, "torch.nn", "Module"):
        from batchproof._torch_export import export_module

        content = export_module(model, _numbers(_in_memory(data).inputs))
    elif is_instance(model, "sklearn.base", "BaseEstimator"):
        from batchproof._sklearn_export import fit_data

        data, keywords["class_names"] = fit_data(model, _in_memory(data), options.get("class_names"))
        content = _estimator(model, data, options.get("arithmetic") == "float32", warn)
    else:
        expected = "the path of an ONNX file, a torch.nn.Module or a scikit-learn classifier"
        raise invalid(f"model: expected {expected}, but got {type(model).__name__}")
    path.write_bytes(content)
    return data, keywords


def _estimator(estimator: Any, data: Data, in_float32: bool, warn: Callable[[str], None]) -> bytes:
    """In float64 where that can be had, so that the proofs are about the estimator's own weights."""
    from batchproof._sklearn_export import export_estimator

    if in_float32:
        return export_estimator(estimator, data.inputs, np.float32)
    try:
        return export_estimator(estimator, data.inputs, np.float64)
    except BatchproofError:
        content = export_estimator(estimator, data.inputs, np.float32)
    warn("this model exports only in float32, so the verdicts are about its weights as rounded to that")
    return content


def _in_memory(data: Data) -> Data:
    if isinstance(data.inputs, Path):
        raise invalid("to export the model, its inputs must be in memory; load them, or give an ONNX file")
    return data


def _numbers(inputs: Any) -> Any:
    try:
        return inputs.to_numpy(dtype=np.float64) if is_frame(inputs) else inputs
    except (ValueError, TypeError) as error:
        raise invalid(f"every feature must be a number ({error}); encode the others first") from None
