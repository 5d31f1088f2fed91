"""Exports a PyTorch model. It is imported only once there is one."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray

from batchproof._arrays import array_of
from batchproof._audit import Answers, Points, are_close, open_onnx
from batchproof._errors import BatchproofError, first_line, invalid
from batchproof._torch_copy import evaluating_copy, leaving_alone
from batchproof._torch_onnx import onnx_of

_MOST_CHANNELS = 4


class ModuleExport:
    """Of a copy in evaluation mode, for a batch of one. `output` names the output that holds the scores."""

    def __init__(self, model: Any, shape: tuple[int, ...], output: str | None, lowest_wins: bool) -> None:
        self._sign = -1 if lowest_wins else 1
        self._module = evaluating_copy(model)
        like = next((each for each in self._module.parameters() if each.is_floating_point()), torch.zeros(0))
        if like.dtype not in (torch.float32, torch.float64):
            raise invalid(f"the model's weights are {like.dtype}; call model.float(), or export it yourself")
        example = torch.rand(1, *shape, dtype=like.dtype, generator=torch.Generator().manual_seed(0))
        with leaving_alone(model):
            self._example = _as_taken(self._module, example)
        names = list(_called(self._module, self._example))
        self._deciding = names.index(output) if output in names else 0
        self.content = onnx_of(self._module, self._example, names)
        self._run = _runner_of(self.content, like.dtype)

    def original(self, points: Points) -> Answers:
        return self._answers([list(_called(self._module, each).values()) for each in self._tensors(points)])

    def exported(self, points: Points) -> Answers:
        return self._answers([self._run([each.numpy()]) for each in self._tensors(points)])

    def step_at_fault(self, point: Points) -> str:
        layer = _layer_at_fault(self._module, self._tensors(point)[0])
        name = next(name for name, each in self._module.named_modules() if each is layer)
        return f"{type(layer).__name__}.forward" + (f" (the layer {name!r})" if name else "")

    def _tensors(self, points: Points) -> list[Any]:
        return [torch.tensor(point, dtype=self._example.dtype).view(self._example.shape) for point in points]

    def _answers(self, outputs: list[list[NDArray[Any]]]) -> Answers:
        deciding = np.stack([each[self._deciding].ravel() for each in outputs])
        scores = np.stack([_flat(each) for each in outputs])
        if deciding.shape[1] > 1:
            return Answers((self._sign * deciding).argmax(axis=1), scores)
        # One score decides at 0, or at a half if it is a probability. Either must be crossed alike.
        return Answers(np.where(deciding > 0.5, "1", np.where(deciding > 0, "1 or 0", "0")).ravel(), scores)


def _as_taken(module: Any, example: Any) -> Any:
    """As given, or else in the first other usual arrangement for which the module gives one row of scores."""
    arrangements = [example]
    if example.ndim == 4 and example.shape[3] <= _MOST_CHANNELS:
        arrangements.append(example.permute(0, 3, 1, 2).contiguous())
    if example.ndim == 3:
        arrangements += [example[:, None], example.flatten(1)]
    if example.ndim == 4 and 1 in (example.shape[1], example.shape[3]):
        arrangements.append(example.flatten(1))
    taken, failures = [], []
    for arranged in arrangements:
        try:
            scores, *_ = _called(module, arranged).values()
        except BatchproofError:
            raise
        except Exception as error:
            failures.append(error)
            continue
        if sum(length > 1 for length in scores.shape) <= 1:
            return arranged
        taken.append(arranged)
    if taken:
        return taken[0]
    raise invalid(f"the model does not take inputs of the shape {tuple(example.shape[1:])}: {failures[0]}")


def _runner_of(content: bytes, precision: Any) -> Any:
    if precision == torch.float32:
        try:
            return open_onnx(content)
        except Exception as error:
            raise invalid(f"ONNX Runtime cannot run the model's export: {first_line(error)}") from error
    # ONNX Runtime lacks some operators in float64.
    from onnx.reference import ReferenceEvaluator

    evaluator = ReferenceEvaluator(onnx.load_from_string(content))
    return lambda inputs: evaluator.run(None, {"input": inputs[0]})


def _layer_at_fault(module: Any, point: Any) -> Any:
    """The innermost layer whose export, on its own, differs from it on what it gets at this point."""
    calls: list[tuple[Any, Any]] = []

    def record(layer: Any, inputs: Any) -> None:
        if len(inputs) == 1 and torch.is_tensor(inputs[0]):
            calls.append((layer, inputs[0].clone()))

    with torch.nn.modules.module.register_module_forward_pre_hook(record):
        _called(module, point)
    suspect = module
    for layer, given in calls:
        if layer is suspect or not any(layer is each for each in suspect.modules()):
            continue
        # A layer that cannot be run or exported on its own is left to the one around it.
        with suppress(Exception):
            exported = _runner_of(onnx_of(layer, given), given.dtype)([given.numpy()])
            if not are_close(_flat(list(_called(layer, given).values())), _flat(exported)):
                suspect = layer
    return suspect


def _called(module: Any, point: Any) -> dict[str, NDArray[Any]]:
    """The outputs, under the names that they get in the export."""
    with torch.no_grad():
        return dict(_outputs(module(point.clone()), "output"))


def _outputs(output: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(output, Mapping | tuple | list):
        is_named = isinstance(output, Mapping)
        for key, part in output.items() if isinstance(output, Mapping) else enumerate(output):
            yield from _outputs(part, str(key) if is_named and name == "output" else f"{name}_{key}")
    elif output is not None:
        yield name, array_of("the model's output", output).copy()


def _flat(outputs: list[NDArray[Any]]) -> NDArray[np.float64]:
    return np.concatenate([each.ravel() for each in outputs]).astype(np.float64)
