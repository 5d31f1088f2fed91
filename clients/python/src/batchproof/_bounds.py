"""`bounds`: proved ranges of a model's outputs, as arrays."""

from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from batchproof._display import warn
from batchproof._errors import checking_arguments, invalid
from batchproof._options import Options, Radii
from batchproof._verify import verify


class Bounds(NamedTuple):
    """A row for each input and a column for each output. A bound is infinite where nothing was proved."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


@checking_arguments
def bounds(
    model: object,
    inputs: object,
    labels: object = None,
    *,
    epsilon: Radii | None = None,
    progress: bool = True,
    **options: Unpack[Options],
) -> Bounds:
    """Proves bounds on every output over each input's region. It takes what `verify` takes.

    They are tightened until `timeout`, or until each is within `tolerance` of an output that was found.
    `verify` with `property="bounds"` gives the whole run, with each input's `gap`.
    """
    if "property" in options:
        raise invalid("property: bounds asks no other question; leave it out, or call verify")
    keywords: dict[str, Any] = {**options, "epsilon": epsilon, "property": "bounds"}
    run = verify(model, inputs, labels, progress=progress, **keywords)
    if reasons := [each.reason for each in run if each.reason]:
        warn(f"{len(reasons)} of {len(run)} inputs have bounds wider than the tolerance ({reasons[0]})")
    lower, upper = (np.full((len(run), run.summary["outputCount"]), end) for end in (-np.inf, np.inf))
    for row, each in enumerate(run):
        if each.lower is not None:
            lower[row], upper[row] = each.lower, each.upper
    return Bounds(lower, upper)
