"""Exports a `torch.nn.Module`. It is imported only once there is one."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from batchproof._comparison import demand_close, open_export, probes
from batchproof._data import array_of
from batchproof._errors import invalid

_OPSET = 17
_MOST_CHANNELS = 4


def export_module(module: Any, inputs: NDArray[Any]) -> bytes:
    """The module in evaluation mode, for a batch of one. It is left as it was found."""
    if isinstance(module, torch.nn.DataParallel | torch.nn.parallel.DistributedDataParallel):
        module = module.module
    like = next((each for each in module.parameters() if each.is_floating_point()), torch.zeros(0))
    if like.dtype not in (torch.float32, torch.float64):
        raise invalid(f"the model's weights are {like.dtype}; call model.float(), or export it yourself")
    sample = torch.from_numpy(probes(inputs) / (255 if inputs.dtype == np.uint8 else 1)).to(like)
    with _evaluating(module), torch.no_grad():
        points = _as_taken(module, sample).split(1)
        model = _traced(module, points[0].clone()) or _captured(module, points[0].clone())
        original = [_flat(module(point.clone())) for point in points]
    # ONNX Runtime lacks some operators in float64.
    session = open_export(model) if like.dtype == torch.float32 else _reference(model)
    exported = [_flat(session.run(None, {"input": array_of("inputs", point)})) for point in points]
    demand_close(np.stack(original), np.stack(exported))
    return model


@contextmanager
def _evaluating(module: Any) -> Iterator[None]:
    modes = [(each, each.training) for each in module.modules()]
    module.eval()
    try:
        yield
    finally:
        for each, mode in modes:
            each.training = mode


def _as_taken(module: Any, sample: Any) -> Any:
    """As given, or else in the first other usual arrangement for which the module gives one row of scores."""
    arrangements = [sample]
    if sample.ndim == 4 and sample.shape[3] <= _MOST_CHANNELS:
        arrangements.append(sample.permute(0, 3, 1, 2).contiguous())
    if sample.ndim == 3:
        arrangements += [sample[:, None], sample.flatten(1)]
    if sample.ndim == 4 and 1 in (sample.shape[1], sample.shape[3]):
        arrangements.append(sample.flatten(1))
    failures = []
    for arranged in arrangements:
        try:
            shape = _outputs(module(arranged[:1].clone()))[0].shape
        except Exception as error:
            failures.append(str(error))
            continue
        if sum(length > 1 for length in shape) <= 1:
            return arranged
        failures.append(f"its output has the shape {shape}, which is not one score a class")
    raise invalid(f"the model does not take inputs of the shape {tuple(sample.shape[1:])}: {failures[0]}")


def _traced(module: Any, example: Any) -> bytes | None:
    """The quick exporter. None if it fails, or if its trace may hold for this example alone."""
    file = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            torch.onnx.export(
                module, (example,), file, input_names=["input"], opset_version=_OPSET, dynamo=False
            )
        except Exception:
            return None
    return None if any(each.category is torch.jit.TracerWarning for each in caught) else file.getvalue()


def _captured(module: Any, example: Any) -> bytes:
    """Through `torch.export`, which refuses a branch on the input's values where a trace would fix it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            program = torch.export.export(module, (example,))
            model = torch.onnx.export(program, input_names=["input"], dynamo=True, verbose=False).model_proto
    except ImportError as error:
        raise invalid(f"exporting this model needs onnxscript: pip install onnxscript ({error})") from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        advice = "its forward must not branch on the input's values"
        raise invalid(f"PyTorch cannot export the model ({cause}); {advice}") from error
    # Stack traces would change the model's hash, by which a result folder knows it.
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        part.ClearField("metadata_props")
    return bytes(model.SerializeToString())


def _reference(model: bytes) -> Any:
    from onnx.reference import ReferenceEvaluator

    return ReferenceEvaluator(model)


def _outputs(output: Any) -> list[NDArray[Any]]:
    if isinstance(output, Mapping):
        output = list(output.values())
    if isinstance(output, tuple | list):
        return [each for part in output if part is not None for each in _outputs(part)]
    return [array_of("the model's output", output)]


def _flat(output: Any) -> NDArray[np.float64]:
    return np.concatenate([each.ravel() for each in _outputs(output)]).astype(np.float64)
