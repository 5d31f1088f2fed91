"""The one exception of this package, and its warnings."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

import grpc

from batchproof import _wire

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_ERROR_INFO_TYPE = "type.googleapis.com/google.rpc.ErrorInfo"


class BatchproofError(Exception):
    """Programs should rely on `code` and `reason`, such as `JOB_NOT_FOUND`. The text is for a person."""

    def __init__(self, code: grpc.StatusCode, reason: str, message: str) -> None:
        super().__init__(code, reason, message)
        self.code = code
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


class BatchproofWarning(UserWarning):
    """Something that may make the results mean less than they seem to."""


class BatchproofNote(UserWarning):
    """Something that was inferred, with the keyword that overrides it."""


def invalid(message: str) -> BatchproofError:
    return BatchproofError(grpc.StatusCode.INVALID_ARGUMENT, "INVALID_INPUT", message)


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


def checking_arguments(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Makes a missing or surplus argument a `BatchproofError`, like any other that is wrong."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            raise invalid(f"{function.__name__}(): {error}") from None
        return function(*args, **kwargs)

    return checked


@contextmanager
def converting(what: str) -> Iterator[None]:
    """Around code that does nothing but convert an argument, so that its failure is the argument's fault."""
    try:
        yield
    except (TypeError, ValueError, OverflowError) as error:
        raise invalid(f"{what}: {error}") from error


def error_of(failure: grpc.RpcError, server: str) -> BatchproofError:
    """The server's refusal, or an explanation of a status that gRPC itself gave."""
    code, details = failure.code(), failure.details() or ""
    if reason := _reason_of(failure):
        return BatchproofError(code, reason, details)
    # A server that dies in mid-call shows as a reset stream, under any of these codes.
    reset = code == grpc.StatusCode.INTERNAL and "RST_STREAM" in details
    if reset or code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
        advice = "check that it is running, and that both sides agree on TLS"
        message = f"cannot reach {server} ({details}); {advice}"
        return BatchproofError(grpc.StatusCode.UNAVAILABLE, "UNREACHABLE", message)
    return BatchproofError(code, code.name, f"{server}: {details}")


def _reason_of(failure: grpc.RpcError) -> str:
    """Reads `Status { details = 3: Any { type_url = 1, value = 2: ErrorInfo { reason = 1 } } }`."""
    for entry in failure.trailing_metadata() or ():
        if entry.key == "grpc-status-details-bin":
            for detail in _wire.fields(entry.value, 3):
                if _wire.text(detail, 1) == _ERROR_INFO_TYPE:
                    return _wire.text(detail, 2, 1)
    return ""
