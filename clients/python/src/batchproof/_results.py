"""What jobs give, as plain values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from batchproof._perturbations import Parameters, parameters_of
from batchproof.v1 import gateway_pb2, job_pb2, verdict_pb2

Point = NDArray[np.float32] | NDArray[np.float64]
Answer = Literal["robust", "not_robust", "unknown"]
Proof = Literal["checked", "solver"]
State = Literal["queued", "running", "succeeded", "failed", "cancelled", "unknown"]

_ANSWERS: dict[int, Answer] = {
    verdict_pb2.VERDICT_KIND_ROBUST: "robust",
    verdict_pb2.VERDICT_KIND_NOT_ROBUST: "not_robust",
}
_PROOFS: dict[int, Proof] = {
    verdict_pb2.PROOF_KIND_CHECKED: "checked",
    verdict_pb2.PROOF_KIND_SOLVER: "solver",
}
_STATES: dict[int, State] = {
    gateway_pb2.JOB_STATE_QUEUED: "queued",
    gateway_pb2.JOB_STATE_RUNNING: "running",
    gateway_pb2.JOB_STATE_SUCCEEDED: "succeeded",
    gateway_pb2.JOB_STATE_FAILED: "failed",
    gateway_pb2.JOB_STATE_CANCELLED: "cancelled",
}


@dataclass(frozen=True, kw_only=True)
class _Result:
    index: int
    """The input's position, from 0."""
    label: int
    predicted: int
    margin: float | None = None
    """The label's lead over the other classes at the input itself, in the units of the model's output."""
    seconds: float
    proof: Proof | None
    reason: str | None
    """Why the verdict is unknown, or the bracket wider than the tolerance."""
    counterexample: Point | None = field(repr=False, compare=False)
    """In the shape of one input: scaled, and before `mean` and `std`. float32 wherever that will do.

    One of `monotone` is two points, along a first axis.
    """
    counterexample_class: int | None
    file: str | None = None
    """Of an image in a folder: its path within that."""
    warning: str | None = None
    """Why the model's own outputs may still tie in the region that was proved."""
    violation: str | None = None
    """Under any property but a plain class: what the model gives at the counterexample, in words."""
    changes: Sequence[Mapping[str, Any]] | None = field(default=None, hash=False)
    """In a table: each cell that the counterexample changes, with its `column`, `from` and `to`."""
    parameters: Parameters | None = field(default=None, hash=False)
    """Of the counterexample, under any perturbation but `linf`: the patch's corner, or the angle."""


@dataclass(frozen=True, kw_only=True)
class Verdict(_Result):
    """The answer for one input."""

    verdict: Answer
    stage: str
    """What decided it, such as `misclassified`, `linear` or `branch`."""
    margin_bound: float | None = None
    """If unknown, the best bound reached on the label's lead, which a proof must raise above 0."""
    margin_found: float | None = None
    """If unknown, the least lead at any point tried, which a counterexample must bring down to 0."""
    lower: Sequence[float] | None = field(default=None, repr=False, hash=False)
    """Under the property `bounds`, unless none were proved: one for each output, whatever the verdict."""
    upper: Sequence[float] | None = field(default=None, repr=False, hash=False)
    gap: float | None = None
    """The most by which one of those lies from an output that was found."""


@dataclass(frozen=True, kw_only=True)
class Bracket(_Result):
    """What a radius job found for one input."""

    proved_up_to: float | None
    """The largest radius proved. None if none was, not even 0."""
    refuted_at: float | None
    """The smallest radius whose ball holds the counterexample. None if nothing was refuted."""

    def verdict_at(self, epsilon: float) -> Answer:
        if self.refuted_at is not None and self.refuted_at <= epsilon:
            return "not_robust"
        return "robust" if self.proved_up_to is not None and epsilon <= self.proved_up_to else "unknown"


@dataclass(frozen=True, kw_only=True)
class Status:
    """A job as it stood. While it runs, the counts may lag the results by a second."""

    id: str
    name: str
    state: State
    created: datetime
    inputs: int
    robust: int
    not_robust: int
    unknown: int
    seconds: float | None
    """From its creation to its end, if it has ended."""
    notes: tuple[str, ...]
    """What to know of how the model was read."""
    failure: str | None
    spec: job_pb2.JobSpec = field(repr=False, compare=False)
    """The effective settings."""


def point_of(singles: bytes, doubles: bytes, shape: tuple[int, ...]) -> Point:
    if doubles:
        return shaped(np.frombuffer(doubles, "<f8").astype(np.float64), shape)
    return shaped(np.frombuffer(singles, "<f4").astype(np.float32), shape)


def shaped(values: NDArray[Any], shape: Sequence[int]) -> NDArray[Any]:
    """A counterexample in the shape of one input, or of two if it is a pair."""
    return values.reshape((2, *shape) if values.size == 2 * math.prod(shape) else shape)


def verdict_of(message: verdict_pb2.Verdict, shape: tuple[int, ...]) -> Verdict:
    answer = _ANSWERS.get(message.kind, "unknown")
    return Verdict(
        **vars(_common(message, shape)),
        verdict=answer,
        stage=message.stage,
        margin_bound=message.margin_bound if message.HasField("margin_bound") else None,
        margin_found=message.margin_found if message.HasField("margin_found") else None,
        lower=list(message.bounds.lower) or None,
        upper=list(message.bounds.upper) or None,
        gap=message.bounds.gap if message.HasField("bounds") else None,
    )


def bracket_of(message: verdict_pb2.Bracket, shape: tuple[int, ...]) -> Bracket:
    return Bracket(
        **vars(_common(message, shape)),
        proved_up_to=message.proved_up_to if message.HasField("proved_up_to") else None,
        refuted_at=message.refuted_at if message.HasField("refuted_at") else None,
    )


def status_of(job: gateway_pb2.Job) -> Status:
    counts = job.summary if job.HasField("summary") else job.progress
    created = job.create_time.ToDatetime(UTC)
    return Status(
        id=job.id,
        name=job.display_name,
        state=_STATES.get(job.state, "unknown"),
        created=created,
        inputs=counts.inputs,
        robust=counts.robust,
        not_robust=counts.not_robust,
        unknown=counts.unknown,
        seconds=(job.end_time.ToDatetime(UTC) - created).total_seconds()
        if job.HasField("end_time")
        else None,
        notes=tuple(job.summary.notes),
        failure=job.failure.message or None,
        spec=job.spec,
    )


def _common(message: verdict_pb2.Verdict | verdict_pb2.Bracket, shape: tuple[int, ...]) -> _Result:
    points = message.counterexample, message.counterexample_float64
    return _Result(
        index=message.index,
        label=message.label,
        predicted=message.predicted,
        margin=message.margin if message.HasField("margin") else None,
        seconds=message.seconds,
        proof=_PROOFS.get(message.proof),
        reason=message.reason or None,
        counterexample=point_of(*points, shape) if any(points) else None,
        counterexample_class=message.counterexample_class if any(points) else None,
        warning=message.warning or None,
        violation=message.violation or None,
        parameters=parameters_of(message),
    )
