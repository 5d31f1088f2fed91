"""Perturbations on their way to a server, and their parameters on the way back."""

from collections.abc import Sequence
from typing import Literal, TypedDict, cast

from batchproof._errors import invalid
from batchproof.v1 import job_pb2, verdict_pb2

Perturbation = Literal[
    "linf",
    "l2",
    "l1",
    "pixels",
    "patch",
    "brightness",
    "contrast",
    "rotation",
]

PERTURBATIONS = {
    name.removeprefix("PERTURBATION_").lower() if kind else "linf": kind
    for name, kind in job_pb2.Perturbation.items()
}
_OF_PIXELS = job_pb2.PERTURBATION_PIXELS, job_pb2.PERTURBATION_PATCH, job_pb2.PERTURBATION_ROTATION
_MOST_CHANNELS = 4


class Parameters(TypedDict, total=False):
    """Which perturbation gave a counterexample. Each kind sets its own keys."""

    row: int
    column: int
    size: int
    pixels: list[int]
    shift: float
    factor: float
    angle: float
    distance: float


def state_image(spec: job_pb2.JobSpec, shape: Sequence[int], channels_last: bool | None) -> None:
    """Tells the server where the pixels of an input of this shape lie, if that matters and it has any."""
    axes = [length for length in shape if length > 1]
    if spec.perturbation not in _OF_PIXELS or len(axes) not in (2, 3):
        return
    if len(axes) == 2:
        axes, channels_last = [1, *axes], False
    if channels_last is None:
        channels_last = axes[2] <= _MOST_CHANNELS
        if channels_last == (axes[0] <= _MOST_CHANNELS):
            raise invalid(f"the shape {tuple(shape)} does not show the channels' axis; give channels_last")
    height, width, channels = axes if channels_last else (*axes[1:], axes[0])
    spec.image.CopyFrom(
        job_pb2.ImageShape(height=height, width=width, channels=channels, channels_last=channels_last)
    )


def parameters_of(message: verdict_pb2.Verdict | verdict_pb2.Bracket) -> Parameters | None:
    if not message.HasField("parameters"):
        return None
    fields = ((field.name, value) for field, value in message.parameters.ListFields())
    return cast(Parameters, {name: list(value) if name == "pixels" else value for name, value in fields})
