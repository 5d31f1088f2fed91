"""From arrays to an `InputSet`."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from batchproof._errors import invalid
from batchproof._properties import has_classes, has_targets
from batchproof.v1 import job_pb2

Clip = tuple[float, float] | Literal["auto"] | None

WHITE = 255
LEAST_PIXELS = 64
"""Narrower rows are those of a table."""
# The sizes of MNIST and CIFAR-10.
_FLAT_IMAGES = (784, 3072)


def balls(
    inputs: ArrayLike, epsilon: ArrayLike, scale: float | None, clip: Clip
) -> tuple[job_pb2.InputSet, job_pb2.JobSpec]:
    """The balls' centres, and the settings that say how they were scaled and how the balls are clipped."""
    values = _stack("inputs", inputs)
    is_pixels = values.dtype == np.uint8
    if scale is None:
        scale = _scale_of(values, epsilon, is_clipped=not isinstance(clip, str | None))
    if not (math.isfinite(scale) and scale > 0):
        raise invalid(f"scale must be a finite number above 0, but is {scale}")
    if clip == "auto":
        clip = (0, 1) if is_pixels and scale == WHITE else None

    message = job_pb2.InputSet(shape=values.shape[1:])
    centres = np.divide(values.astype("<f8"), scale)
    with np.errstate(over="ignore"):
        singles = centres.astype("<f4")
    # From the float32 of a byte over the scale, the server can tell the byte again.
    if is_pixels or np.array_equal(singles, centres):
        message.centres = singles.tobytes()
    else:
        message.centres_float64 = centres.tobytes()
    interval = None if clip is None else job_pb2.Interval(lower=clip[0], upper=clip[1])
    return message, job_pb2.JobSpec(clip=interval, scale=0 if scale == 1 else scale)


def _scale_of(values: NDArray[Any], epsilon: ArrayLike, *, is_clipped: bool) -> float:
    """Unscaled pixels would make every ball 255 times too small, and nearly every input robust."""
    axes = [length for length in values.shape[1:] if length > 1]
    has_image_axes = len(axes) == 3 or (len(axes) == 2 and axes[0] == axes[1])
    is_image = math.prod(axes) in _FLAT_IMAGES or (has_image_axes and math.prod(axes) >= LEAST_PIXELS)
    # From 51/255 on, which is 0.2, a number does not show that it counts grey levels.
    levels = WHITE * np.asarray(epsilon, dtype=np.float64)
    counts_levels = 0.5 < levels.max(initial=0) < 50.5 and np.allclose(levels, levels.round())
    if values.dtype == np.uint8 and (values.ndim > 2 or is_image or counts_levels):
        return WHITE
    if values.dtype.kind in "iu":
        raise invalid(f"the inputs are {values.dtype}: give scale=255 if they are pixels, or scale=1")
    # Resizing can take pixels a little past black and white. A clipping range says what the units are.
    if is_image and not is_clipped and (values.min() < -0.25 or values.max() > 1.25):
        raise invalid(
            f"the inputs have the shape of images, and values from {values.min():.4g} to {values.max():.4g}; "
            "give scale=255 if white is 255, the images from before normalisation with mean and std, or "
            "scale=1 if epsilon is in the units of these values"
        )
    return 1


def boxes(lower: ArrayLike, upper: ArrayLike) -> job_pb2.InputSet:
    low, high = _stack("lower", lower), _stack("upper", upper)
    if low.shape != high.shape:
        raise invalid(f"lower has the shape {low.shape} and upper {high.shape}; they must be the same")
    ends = job_pb2.Boxes(lower=_exact("lower", low), upper=_exact("upper", high))
    return job_pb2.InputSet(shape=low.shape[1:], boxes=ends)


def per_feature(name: str, given: ArrayLike, shape: tuple[int, ...]) -> list[float]:
    """One number, or an array that broadcasts to the shape of one input."""
    values = np.asarray(given, dtype=np.float64)
    if values.size == 1:
        return [values.item()]
    try:
        return [float(value) for value in np.broadcast_to(values, shape).flat]
    except ValueError:
        raise invalid(f"{name} has the shape {values.shape}, but one input has {shape}") from None


def _exact(name: str, ends: NDArray[Any]) -> bytes:
    """A box is taken as it is sent, so no end may be rounded on the way."""
    doubles = ends.astype("<f8")
    may_round = ends.dtype.itemsize >= 8 and ends.dtype != np.float64
    if may_round and not np.array_equal(doubles.astype(object), ends.astype(object)):
        raise invalid(f"{name} must hold numbers that float64 holds exactly; round them outwards")
    return doubles.tobytes()


def _stack(name: str, given: ArrayLike) -> NDArray[Any]:
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise invalid(f"{name} must hold real numbers, but holds {values.dtype}")
    if values.ndim < 2 or values.size == 0:
        expected = "at least one input along the first axis (x[None] for a single one)"
        raise invalid(f"{name} has the shape {values.shape}; expected {expected}")
    return values


def labels_of(given: ArrayLike | None, count: int, options: Mapping[str, Any]) -> job_pb2.InputSet:
    """As classes, as targets or not at all, as the property reads them."""
    if given is not None and has_targets(options):
        targets = np.asarray(given, dtype="<f8")
        if targets.shape[:1] != (count,):
            raise invalid(
                f"labels has the shape {targets.shape}; expected a target for each of the {count} inputs"
            )
        return job_pb2.InputSet(targets=targets.tobytes())
    return job_pb2.InputSet(
        labels=_classes(given, count) if given is not None and has_classes(options) else []
    )


def _classes(given: ArrayLike, count: int) -> list[int]:
    labels = np.asarray(given)
    if labels.shape not in ((count,), (count, 1)):
        expected = f"one class number for each of the {count} inputs (argmax of one-hot rows)"
        raise invalid(f"labels has the shape {labels.shape}; expected {expected}")
    if labels.dtype.kind in "biuf":
        numbers = labels.astype(np.float64).ravel()
        if np.all((numbers >= 0) & (numbers < 2**32) & (numbers == np.floor(numbers))):
            return [int(number) for number in numbers]
    raise invalid("each label must be the number of a class: a whole number, 0 or more")
