"""From keyword arguments to a `CreateJobRequest`."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from batchproof._errors import invalid
from batchproof._perturbations import PERTURBATIONS, Perturbation
from batchproof._properties import PROPERTIES, PropertyOptions, property_fields
from batchproof.v1 import gateway_pb2, job_pb2

Value = TypeVar("Value")

_STRATEGIES = {
    "auto": job_pb2.STRATEGY_AUTO,
    "batch": job_pb2.STRATEGY_BATCH,
    "single": job_pb2.STRATEGY_SINGLE,
}
# The default is left unset, so that a server that lacks the field will do for it.
_ARITHMETICS = {
    "model": job_pb2.ARITHMETIC_MODEL,
    "exact": job_pb2.ARITHMETIC_EXACT,
    "float32": job_pb2.ARITHMETIC_FLOAT32,
}
_BOUNDS = {"lp": job_pb2.BOUNDS_METHOD_LP, "milp": job_pb2.BOUNDS_METHOD_MILP}


class SharedOptions(PropertyOptions, total=False):
    """The command's options that `Client` takes, and `batchproof.verify` and `batchproof.radius` too."""

    output: str
    """Which of the model's outputs holds the scores, where the model does not show it."""
    perturbation: Perturbation
    """What may happen to an input, with `epsilon` or `max_epsilon` as its size. `linf` by default."""
    arithmetic: Literal["model", "exact", "float32"]
    """What robust must hold in: the model's own precision, the real numbers, or the worst case of float32."""
    mean: ArrayLike
    """With `std`, normalisation that the model does not do itself: one value, or one per channel."""
    std: ArrayLike
    strategy: Literal["auto", "batch", "single"]
    bounds: Literal["lp", "milp"]
    split_layer: int
    max_batch: int
    timeout: float
    """Seconds for each input, 60 by default."""
    budget: float
    """Seconds for the whole run. Inputs that are left are unknown."""
    seed: int
    certificates: bool
    class_names: Sequence[str]
    """Shown in the report."""


class JobOptions(SharedOptions, total=False):
    """The keyword arguments that every kind of job takes."""

    channels_last: bool
    """Whether the channels, for `mean`, `std` and `perturbation`, are an input's last axis or its first."""
    name: str
    """Shown in lists of jobs."""
    request_id: str
    """Submitting the same job under the same ID again gives the existing job. A fresh UUID by default."""


def request_of(options: JobOptions) -> gateway_pb2.CreateJobRequest:
    # Python does not check these at run time, and a mistyped `std` would verify another problem.
    if unknown := sorted(options.keys() - JobOptions.__optional_keys__):
        raise invalid(f"unexpected keyword argument {unknown[0]!r}")
    spec = job_pb2.JobSpec(
        output=options.get("output", ""),
        arithmetic=_choose("arithmetic", _ARITHMETICS, options.get("arithmetic", "model")),
        perturbation=_choose("perturbation", PERTURBATIONS, options.get("perturbation", "linf")),
        strategy=_choose("strategy", _STRATEGIES, options.get("strategy", "auto")),
        bounds=_choose("bounds", _BOUNDS, options.get("bounds", "lp")),
        split_layer=options.get("split_layer"),
        max_batch=options.get("max_batch", 0),
        timeout_seconds=options.get("timeout", 0),
        budget_seconds=options.get("budget", 0),
        seed=options.get("seed", 0),
        certificates=options.get("certificates", False),
    )
    spec.MergeFrom(property_fields(options))
    if "property" in options:
        spec.property = _choose("property", PROPERTIES, options["property"])
    for limit in ("timeout", "budget"):
        if options.get(limit) == 0:
            raise invalid(f"{limit} must be above 0")
    if "mean" in options or "std" in options:
        spec.normalisation.mean.extend(np.ravel(options.get("mean", ())).tolist())
        spec.normalisation.std.extend(np.ravel(options.get("std", ())).tolist())
        spec.normalisation.channels_last = options.get("channels_last", False)
    return gateway_pb2.CreateJobRequest(
        request_id=options.get("request_id") or str(uuid.uuid4()),
        spec=spec,
        display_name=options.get("name", ""),
        class_names=options.get("class_names", ()),
    )


def _choose(option: str, choices: Mapping[str, Value], name: str) -> Value:
    if name not in choices:
        raise invalid(f"{option}: expected one of {', '.join(choices)}, but got {name!r}")
    return choices[name]
