"""Packs an ONNX file with the side files that hold its weights."""

import gzip
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from batchproof import _wire
from batchproof._channel import StrPath
from batchproof._errors import converting, invalid
from batchproof.v1 import job_pb2

# Field numbers of onnx.proto, from ModelProto to TensorProto.external_data: the graph's initializers, and the
# tensors in its nodes' attributes.
_EXTERNAL_DATA = ((7, 5, 13), (7, 1, 5, 5, 13))
_KEY, _VALUE = 1, 2
# And to the names of the graph's inputs.
_INPUTS, _NAME = (7, 11), 1


def encode_model(model: StrPath, columns: Sequence[object] = (), against: Any = None) -> bytes:
    """`columns` are those of the inputs, if they are a DataFrame."""
    second = [] if against is None else _files_of(against, columns)
    return job_pb2.Model(files=_files_of(model, columns), against=second).SerializeToString()


def _files_of(model: StrPath, columns: Sequence[object]) -> list[job_pb2.ModelFile]:
    with converting("model"):
        path = Path(model)
    content = _read(path, f"{path}: check the model's path")
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        names = _side_file_names(content)
        inputs = [_wire.text(each, _NAME) for each in _wire.fields(content, *_INPUTS)]
    except (ValueError, OSError, EOFError, zlib.error) as error:
        raise invalid(f"{path} is not an ONNX file ({error}); export the model again") from None

    taken, given = ([re.sub(r"\W|_", "", str(name)).lower() for name in each] for each in (inputs, columns))
    if taken != given and sorted(taken) == sorted(given):
        raise invalid(
            f"{path} takes its columns in another order than the inputs have; give them as {inputs}"
        )

    files = [job_pb2.ModelFile(name=path.name, content=content)]
    folder = path.parent.resolve()
    for name in names:
        # A model from elsewhere must not make this client upload any file that it names.
        if "\0" in name or not (side := (folder / name).resolve()).is_relative_to(folder):
            raise invalid(f"{path}: the side file {name!r} is not inside the model's folder; copy it there")
        advice = f"{path}: its weights are in {name!r}; put that beside the model"
        files.append(job_pb2.ModelFile(name=name, content=_read(side, advice)))
    return files


def _side_file_names(model: bytes) -> list[str]:
    entries = (entry for route in _EXTERNAL_DATA for entry in _wire.fields(model, *route))
    return sorted({_wire.text(entry, _VALUE) for entry in entries if _wire.text(entry, _KEY) == "location"})


def _read(path: Path, advice: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise invalid(f"{advice} ({error.strerror})") from None
