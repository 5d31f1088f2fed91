"""`verify` and `radius`: from a model and its inputs to the results, in one call."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar, Unpack

import grpc

from batchproof._data import gather, write
from batchproof._display import Display
from batchproof._errors import BatchproofError
from batchproof._export import export
from batchproof._options import Options, Radii, in_keywords, keyword_of, library_options, radii_option
from batchproof._results import Bracket, Verdict
from batchproof._run import Run
from batchproof._session import Event, shared_session

Result = TypeVar("Result", bound=Verdict | Bracket)

_CODES = {
    "invalid_input": grpc.StatusCode.INVALID_ARGUMENT,
    "unsupported": grpc.StatusCode.FAILED_PRECONDITION,
    "limit_exceeded": grpc.StatusCode.RESOURCE_EXHAUSTED,
    "conflict": grpc.StatusCode.ALREADY_EXISTS,
}


def verify(
    model: object,
    inputs: object,
    labels: object = None,
    *,
    epsilon: Radii,
    progress: bool = True,
    **options: Unpack[Options],
) -> Run[Verdict]:
    """For each input, proves that no change of up to `epsilon` alters its class, or finds one that does.

    `model` is the path of an ONNX file, a `torch.nn.Module` or a fitted scikit-learn classifier. `inputs` is
    an array, a tensor, a DataFrame, a Dataset, a DataLoader or a path. `labels` may name a DataFrame's
    column. With no labels at all, the model's own predictions are verified.

    8-bit pixels are divided by 255, and values that lie in [0, 1] stay in it. `epsilon` is in those units,
    before `mean` and `std`. Whatever is inferred is told in a `BatchproofNote`.
    """
    return _run("verify", Verdict, model, inputs, labels, {"epsilon": epsilon}, progress, options)


def radius(
    model: object,
    inputs: object,
    labels: object = None,
    *,
    max_epsilon: Radii,
    tolerance: float | None = None,
    progress: bool = True,
    **options: Unpack[Options],
) -> Run[Bracket]:
    """For each input, finds the largest ε proved and the smallest refuted. It takes what `verify` takes.

    The two are `tolerance` apart at most, which is a hundredth of `max_epsilon` by default.
    """
    keywords = {**options, "tolerance": tolerance}
    return _run("radius", Bracket, model, inputs, labels, {"max_epsilon": max_epsilon}, progress, keywords)


def _run(
    command: str,
    kind: type[Result],
    model: object,
    inputs: object,
    labels: object,
    radii: Mapping[str, Radii],
    progress: bool,
    options: Mapping[str, Any],
) -> Run[Result]:
    with (
        shared_session() as session,
        session.scratch() as scratch,
        closing(Display(command, progress=progress)) as display,
    ):
        data = gather(inputs, labels, _most_needed(options))
        if data.warning:
            display.warn(data.warning)
        data, model_keywords = export(model, data, options, scratch, display.warn)
        sizes = {name: radii_option(name, given, data.shape, scratch) for name, given in radii.items()}
        keywords = {**write(data, scratch), **options, **model_keywords, **sizes}
        call = {"command": command, "options": library_options(keywords)}
        answer = session.ask({**call, "cwd": os.getcwd(), "scratch": str(scratch)}, display.show)
    if answer["event"] == "failed":
        raise _error_of(command, answer, scratch)
    return Run(kind, answer, None if options.get("out") is None else Path(options["out"]).resolve())


def _most_needed(options: Mapping[str, Any]) -> int | None:
    first = options.get("first")
    selects = any(options.get(name) is not None for name in ("class_", "indices"))
    return first if isinstance(first, int) and not selects else None


def _error_of(command: str, failure: Event, scratch: Path) -> Exception:
    code, message = failure["code"], failure["message"]
    if code == "unknown_option":
        return TypeError(f"{command}() got an unexpected keyword argument {keyword_of(message)!r}")
    status = _CODES.get(code) or grpc.StatusCode.__members__.get(code.upper(), grpc.StatusCode.UNKNOWN)
    return BatchproofError(status, code.upper(), in_keywords(message.replace(f"{scratch}{os.sep}", "")))
