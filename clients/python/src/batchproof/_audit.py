"""Holds an export against the user's own model, since every verdict is about the export.

The verifier asks about each centre, each counterexample and the worst point found in each proved region,
before it records the result. Its side is cli/session/audit.ts.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Points = NDArray[Any]
"""A flat row for each, as the model gets it: scaled, normalised and in its layout. Numbers are float64."""

_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 1e-6
# About a hundred times the rounding of float32.
_NUDGE = 1e-5
_NUDGES = 8


@dataclass(frozen=True)
class Answers:
    classes: NDArray[Any]
    scores: NDArray[Any]
    """A row for each point. The rows are empty for a model that gives only classes."""


class Export(Protocol):
    content: bytes
    """The ONNX file."""

    def original(self, points: Points) -> Answers: ...

    def exported(self, points: Points) -> Answers: ...

    def step_at_fault(self, point: Points) -> str:
        """Names the first part of the model whose export differs at this one point."""


def audit(export: Export, points: Points, claims: Sequence[Mapping[str, Any]]) -> str | None:
    """Why the results at these points cannot stand, if they cannot. A claim is a `Claim` of messages.ts."""
    original, exported = export.original(points), export.exported(points)
    if not np.isfinite(original.scores).all() and not np.isfinite(exported.scores).all():
        return "the model's scores are not finite; check its weights and the inputs"
    are_suspect = (original.classes != exported.classes) | ~are_close(original.scores, exported.scores)
    for row in np.flatnonzero(are_suspect).tolist():
        point, claim = points[row : row + 1], claims[row]
        own, its = (Answers(each.classes[row], each.scores[row]) for each in (original, exported))
        if how := _difference(own, its, export.exported(_nudged(point)), is_proved=claim["isProved"]):
            return (
                f"the export differs from the original model in {export.step_at_fault(point)}: at the "
                f"{claim['place']} of input {claim['index']}, {how}; change that step, or leave it out"
            )
    return None


def are_close(original: NDArray[Any], exported: NDArray[Any], noise: float = 0) -> NDArray[np.bool_]:
    """For each row, whether rounding can explain the gap."""
    if original.shape != exported.shape:
        return np.zeros(original.shape[:-1], dtype=bool)
    largest = np.abs(exported).max(axis=-1, keepdims=True, initial=0)
    allowed = _RELATIVE_TOLERANCE * largest + _ABSOLUTE_TOLERANCE + noise
    return np.asarray(np.all(np.abs(original - exported) <= allowed, axis=-1))


def _nudged(point: Points) -> Points:
    """Text and whole numbers stay, since they may be categories."""
    signs = np.random.default_rng(0).choice([-1, 1], (_NUDGES, point.size))
    moves = np.array([not isinstance(value, str) and value % 1 != 0 for value in point[0]])
    nudged = point.repeat(2 * _NUDGES, axis=0)
    nudged[:, moves] *= 1 + _NUDGE * np.concatenate([signs, -signs])[:, moves]
    return nudged


def _difference(original: Answers, exported: Answers, nearby: Answers, *, is_proved: bool) -> str | None:
    """`nearby` is the export close to the point, which shows how far rounding may move it."""
    if original.scores.shape != exported.scores.shape:
        return f"it gives {exported.scores.size} scores, and the original {original.scores.size}"
    noise = np.abs(nearby.scores - exported.scores).max(initial=0)
    has_close_scores = are_close(original.scores, exported.scores, noise)
    # A point may lie on a boundary, where rounding picks the class. One in a proved region may not.
    leaders = np.sort(original.scores)[-2:]
    is_tie = original.classes in nearby.classes or (len(leaders) == 2 and are_close(leaders, leaders[::-1]))
    if original.classes != exported.classes and (is_proved or not is_tie):
        return f"it gives the class {exported.classes}, and the original {original.classes}"
    if not has_close_scores:
        return f"a score is off by {np.abs(original.scores - exported.scores).max():.3g}"
    return None


def open_onnx(content: bytes) -> Callable[[Sequence[NDArray[Any]]], list[NDArray[Any]]]:
    """A function from the inputs of an ONNX file to its outputs."""
    # ONNX Runtime sends telemetry unless this is set before it loads.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    names = [each.name for each in session.get_inputs()]
    return lambda inputs: list(session.run(None, dict(zip(names, inputs, strict=True))))
