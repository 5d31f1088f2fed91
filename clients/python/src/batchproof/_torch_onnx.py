"""From a PyTorch module to an ONNX file."""

import hashlib
import io
import logging
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import torch

from batchproof._errors import first_line, invalid

_TRANSLATIONS_KEPT = 2

_translations: dict[str, bytes] = {}
"""By the program's fingerprint, with the latest last."""


def onnx_of(module: Any, example: Any, output_names: Sequence[str] | None = None) -> bytes:
    """Through `torch.export`, which refuses a branch on the input's values where a trace would fix it."""
    names = {"input_names": ["input"], "output_names": output_names}
    try:
        with _quietly(), torch.no_grad():
            if isinstance(module, torch.jit.ScriptModule):
                # It is a graph already, with its branches in it, and only the older exporter reads it.
                torch.onnx.export(module, (example,), file := io.BytesIO(), dynamo=False, **names)
                return file.getvalue()
            with _DataAsDetach():
                program = torch.export.export(module, (example.clone(),), strict=False)
            return _translated(program, names)
    except ImportError as error:
        raise invalid(f"a PyTorch model needs onnxscript: pip install onnxscript ({error})") from error
    except Exception as error:
        advice = "its forward must not branch on the input's values, or take them out of their tensors"
        raise invalid(
            f"PyTorch cannot export the model{_place_of(error)} ({first_line(error)}); {advice}"
        ) from error


def _translated(program: Any, names: Mapping[str, Any]) -> bytes:
    """Translating takes far longer than capturing, so an unchanged program keeps its translation."""
    key = f"{_fingerprint(program)} {names}"
    content = _translations.pop(key, None) or _translation(program, names)
    _translations[key] = content
    if len(_translations) > _TRANSLATIONS_KEPT:
        del _translations[next(iter(_translations))]
    return content


def _fingerprint(program: Any) -> str:
    """Of all that a program computes with: its operations with their arguments, and its tensors."""
    parts = [each.code for each in program.graph_module.modules()]
    digest = hashlib.sha256(repr([parts, program.graph_signature]).encode())
    for name, tensor in [
        ("input", program.example_inputs[0][0]),
        *program.state_dict.items(),
        *program.constants.items(),
    ]:
        digest.update(f"{name} {tensor.dtype} {tensor.shape}".encode())
        digest.update(tensor.detach().contiguous().view(-1).view(torch.uint8).numpy())
    return digest.hexdigest()


def _translation(program: Any, names: Mapping[str, Any]) -> bytes:
    model = torch.onnx.export(program, dynamo=True, verbose=False, **names).model_proto
    # Stack traces would change the model's hash, by which a result folder knows it.
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")
    return bytes(model.SerializeToString())


class _DataAsDetach(torch.overrides.TorchFunctionMode):  # type: ignore[misc]
    """`torch.export` loses track of `tensor.data`, but follows `tensor.detach()`, which is the same view."""

    def __init__(self) -> None:
        super().__init__()
        self._views: dict[int, Any] = {}

    def __torch_function__(self, function: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        if function == torch.Tensor.data.__get__:
            self._views[id(args[0])] = view = args[0].detach()
            return view
        if function != torch.Tensor.data.__set__:
            return function(*args, **kwargs or {})
        # The exporter skips an assignment. That of `tensor.data *= mask` changes nothing more.
        if args[1] is not self._views.get(id(args[0])):
            raise RuntimeError("an assignment to .data is not recorded")
        return None


@contextmanager
def _quietly() -> Iterator[None]:
    """The exporter warns, logs and prints of its own workings."""
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(level)


def _place_of(error: Exception) -> str:
    """The last line of the model's own code that the error passed through."""
    libraries = tuple(str(Path(file).parent) for file in (torch.__file__, __file__))
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(libraries) and frame.line]
    return f" at `{own[-1].line}`, {Path(own[-1].filename).name} line {own[-1].lineno}" if own else ""
