"""Holds an exported model against its original, since every verdict is about the export."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchproof._errors import BatchproofError, invalid

_SAMPLES = 32
_JITTER = 0.1
_TOLERANCE = 1e-3


def probes(inputs: NDArray[Any]) -> NDArray[np.float64]:
    """Inputs from all over the set, and a seeded point near each."""
    rows = np.linspace(0, len(inputs) - 1, min(len(inputs), _SAMPLES)).astype(int)
    sample = np.nan_to_num(inputs[rows].astype(np.float64), posinf=0, neginf=0)
    spread = sample.std(axis=0)
    noise = np.random.default_rng(0).normal(size=sample.shape) * np.where(spread > 0, spread, 1)
    return np.concatenate([sample, sample + _JITTER * noise])


def open_export(model: bytes) -> Any:
    # ONNX Runtime sends telemetry unless this is set before it loads.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def demand_close(original: NDArray[Any], exported: NDArray[Any]) -> None:
    """Each has a row of scores for each probe."""
    if original.shape != exported.shape:
        raise differs(f"it gives {exported.shape[1:]} scores, and the original {original.shape[1:]}")
    if not np.isfinite(original).all():
        raise invalid("the model's scores are not finite; check its weights and the inputs")
    gaps = np.abs(original - exported)
    allowed = _TOLERANCE * np.maximum(np.abs(original).max(axis=1, keepdims=True), np.abs(original).mean())
    if not np.all(gaps <= allowed):
        raise differs(f"a score is off by {gaps.max():.3g}")


def differs(how: str) -> BatchproofError:
    advice = "the model may be random, keep state, or do something that ONNX does not record"
    return invalid(f"the exported model differs from the original: {how}; {advice}")
