"""The question that a run asks, from keywords to the command's text and to a `JobSpec`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from batchproof._errors import invalid
from batchproof.v1 import job_pb2

Property = Literal[
    "class", "top-k", "confidence", "labels", "segments", "near", "range", "monotone", "agrees", "bounds"
]
Limits = tuple[float | None, float | None]

PROPERTIES = {
    name.removeprefix("PROPERTY_KIND_").lower().replace("_", "-"): kind
    for name, kind in job_pb2.PropertyKind.items()
    if kind
}


class PropertyOptions(TypedDict, total=False):
    property: Property
    """What must hold on each region. It is needed where the output may be something other than a class."""
    lowest_wins: bool
    """Whether the class is that of the lowest score, as with costs."""
    threshold: float
    """For two classes, for `labels` and for a mask: the output above which the class is 1."""
    target: int | str
    """For `class`: asks only that this class never wins."""
    k: int
    """For `top-k`."""
    at_least: float
    """For `confidence`, the label's least probability. For `segments`, the share to keep their class."""
    within: float | str | Sequence[float | str]
    """For `near` and `agrees`: a distance, a percentage such as "5%", or one per output."""
    between: Limits | Sequence[Limits]
    """For `range`: the limits of all outputs, or of each. An end that is `None` is no limit."""
    increasing: str | int | Sequence[str | int]
    """For `monotone`: the columns with which the score must never fall, by name or position."""
    decreasing: str | int | Sequence[str | int]
    tolerance: float
    """How narrow a radius must be bracketed, or how near a bound must be to an output that was found."""
    class_axis: int
    """For `segments`: the output's axis of classes, from 0 with the batch axis."""
    against: object
    """For `agrees`: the second model, in any form that `model` takes."""


def has_targets(options: Mapping[str, Any]) -> bool:
    """Whether the labels are numbers for the outputs, and no classes."""
    return options.get("property") in ("labels", "segments", "near")


def has_classes(options: Mapping[str, Any]) -> bool:
    return options.get("property", "class") in ("class", "top-k", "confidence")


def reads_order_alone(options: Mapping[str, Any]) -> bool:
    """Whether any scores will do that rank the classes as the model does."""
    is_of_ranks = options.get("property", "class") in ("class", "top-k", "agrees")
    return is_of_ranks and not options.keys() & {"threshold", "within"}


def listed(given: Any) -> list[str]:
    """One value or several, each as text."""
    return [str(each) for each in np.ravel(np.asarray(given, dtype=object))]


def limits_of(between: Any) -> list[tuple[float, float]]:
    ends = np.asarray(between, dtype=object)
    if ends.ndim not in (1, 2) or ends.shape[-1] != 2:
        raise invalid("between: expected (low, high), or one such for each output")
    try:
        return [
            (-math.inf if low is None else float(low), math.inf if high is None else float(high))
            for low, high in ends.reshape(-1, 2)
        ]
    except (TypeError, ValueError):
        raise invalid("between: expected a number or None at each end") from None


def between_text(between: Any) -> str:
    if isinstance(between, str):
        return between
    limits = [
        (low if low != -math.inf else "", high if high != math.inf else "")
        for low, high in limits_of(between)
    ]
    return ",".join(f"{low}..{high}" for low, high in limits)


def property_fields(options: Mapping[str, Any]) -> job_pb2.JobSpec:
    """But for `property` itself."""
    target, names = options.get("target"), list(options.get("class_names", ()))
    if isinstance(target, str) and target not in names:
        raise invalid(f"target: {target!r} is not among class_names; give the class's number")
    distances = listed(options.get("within", ()))
    limits = limits_of(options["between"]) if "between" in options else []
    return job_pb2.JobSpec(
        lowest_wins=options.get("lowest_wins", False),
        threshold=options.get("threshold"),
        target=names.index(target) if isinstance(target, str) else target,
        k=options.get("k"),
        at_least=options.get("at_least"),
        within=[
            job_pb2.Distance(amount=float(each.removesuffix("%")), is_percentage=each.endswith("%"))
            for each in distances
        ],
        between=[job_pb2.Interval(lower=low, upper=high) for low, high in limits],
        increasing=listed(options.get("increasing", ())),
        decreasing=listed(options.get("decreasing", ())),
        class_axis=options.get("class_axis"),
        tolerance=options.get("tolerance"),
    )
