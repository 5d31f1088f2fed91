"""From keywords to the library's options. They pass through by name, and the verifier checks them."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from batchproof._arrays import array_of
from batchproof._channel import StrPath
from batchproof._columns import is_by_name
from batchproof._errors import invalid
from batchproof._inputs import Clip
from batchproof._properties import between_text, listed
from batchproof._settings import SharedOptions

Tolerance = float | str | tuple[float | str, float | str]
"""A radius, a share of the row's own value such as "10%", or a range of changes such as (0, 500)."""
Radii = ArrayLike | Mapping[str, Tolerance] | StrPath
"""One radius, one per channel or feature, tolerances by the features' names, or what `--epsilon` takes."""


class Options(SharedOptions, total=False):
    """The keywords of `verify` and `radius`. Each is the command's option of that name, with its default."""

    class_: int | str
    first: int
    sample: int
    """Keeps this many inputs, at random by `seed`, and gives the summary an `interval`."""
    indices: Iterable[int] | str
    scale: float
    clip: Clip | Mapping[str, tuple[float | None, float | None]]
    """`None` clips nothing. By default, images that lie in [0, 1] are clipped to that, and tables are not."""
    any_: str | Iterable[str | int]
    """The columns that take any of their categories. "sex_*" names a one-hot group."""
    whole: str | Iterable[str | int]
    """The columns that take only whole numbers. By default, a DataFrame's integer and boolean ones."""
    lower: object
    """With `upper`, in place of `epsilon`: a box for each input. A DataFrame may have only some columns."""
    upper: object
    layout: Literal["chw", "hwc"]
    model_layout: Literal["chw", "hwc"]
    orientation: Literal["upright", "stored"]
    transform: Callable[[Any], Any]
    """For a folder of photos: the resize and crop, from a Pillow image to an image, an array or a tensor."""
    label_column: str
    ignore_columns: Iterable[str]
    header: Literal["yes", "no"]
    decimal: Literal["point", "comma"]
    inputs_key: str
    labels_key: str
    workers: int
    out: StrPath
    """A result folder. The same call resumes it."""
    retry_unknown: bool
    server: str
    """HOST:PORT of a gateway that does the solving."""
    token: str
    token_file: StrPath
    tls_ca: StrPath
    tls_cert: StrPath
    tls_key: StrPath
    insecure: bool


def library_options(keywords: Mapping[str, object]) -> dict[str, object]:
    given = dict(keywords)
    if "clip" in given and given["clip"] is None:
        given["clip"] = "none"
    return {_camel_case(name): _plain(name, value) for name, value in given.items() if value is not None}


def given_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that ask for their default: by `None`, or for `clip`, as with `Client`, by "auto"."""

    def is_default(name: str, value: object) -> bool:
        return isinstance(value, str) and value == "auto" if name == "clip" else value is None

    return {name: value for name, value in keywords.items() if not is_default(name, value)}


def radii_option(name: str, radii: Any, shape: tuple[int, ...] | None, scratch: Path) -> object:
    """With their names or their shape, so that the verifier can hold them against the inputs'."""
    if isinstance(radii, str | os.PathLike):
        return radii
    if is_by_name(radii):
        return dict(radii.items())
    values = array_of(name, radii)
    if values.ndim < 2:
        return values
    try:
        np.save(path := scratch / f"{name}.npy", np.broadcast_to(values, shape or values.shape))
    except ValueError:
        raise invalid(f"{name} has the shape {values.shape}, but one input has {shape}") from None
    return path


def keyword_of(option: str) -> str:
    name = re.sub(r"-|(?=[A-Z])", "_", option).lower()
    return f"{name}_" if name in ("class", "any") else name


def in_keywords(text: str) -> str:
    """A message of the command, with `scale=255` for `--scale 255`."""

    def keyword(flag: re.Match[str]) -> str:
        name, rest, value = keyword_of(flag[1]), flag[2] or "", flag[3] or ""
        kind = Options.__annotations__.get(name)
        if flag.string[flag.end() :].startswith(":"):
            return name + rest
        if kind is bool:
            return f"{name}=True{rest}"
        if value == "none" and name == "clip":
            return "clip=None"
        if value in get_args(kind):
            return f'{name}="{value}"'
        if value[:1].isdigit():
            return f"{name}=({value})" if "," in value else f"{name}={value}"
        return f"{name}={rest}"

    return re.sub(r"(?<![\w/-])--([a-z][a-z-]*)( (\w+(?:[/.,]\d+)*))?", keyword, text)


def _camel_case(keyword: str) -> str:
    first, *rest = keyword.split("_")
    return first + "".join(word.capitalize() for word in rest)


def _ends(name: str, given: Any) -> object:
    """A number, text, or a pair of them. An infinite end of a pair is none."""
    if isinstance(given, tuple | list | np.ndarray):
        return [None if end is None or end in (-np.inf, np.inf) else _plain(name, end) for end in given]
    return _plain(name, given)


def _plain(name: str, value: Any) -> object:
    kind = Options.__annotations__.get(name)
    if kind is bool and not isinstance(value, bool | np.bool_):
        raise invalid(f"{name}: expected True or False, but got {value!r}")
    if name in ("increasing", "decreasing"):
        return listed(value)
    if name in ("any_", "whole"):
        return (
            [str(each) for each in value]
            if isinstance(value, Iterable) and not isinstance(value, str)
            else [str(value)]
        )
    if name in ("epsilon", "max_epsilon", "clip") and isinstance(value, Mapping):
        return {str(column): _ends(name, given) for column, given in value.items()}
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if name in ("within", "between"):
        return ",".join(listed(value)) if name == "within" else between_text(value)
    if kind in (str, StrPath):
        raise invalid(f"{name}: expected text, but got {type(value).__name__}")
    if name == "class_names" and isinstance(value, Iterable):
        return [str(each) for each in value]
    is_collection = isinstance(value, Iterable) and not hasattr(value, "shape")
    values = array_of(name, list(value) if is_collection else value)
    if values.dtype.kind not in "biufU" or isinstance(value, Mapping):
        raise invalid(f"{name}: expected numbers or text, but got {type(value).__name__}")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise invalid(f"{name} must be finite")
    plain: object = (values.ravel() if values.ndim else values).tolist()
    return plain
