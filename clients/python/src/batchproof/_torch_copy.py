"""A copy of a PyTorch model to export and to question, so that the user's own stays as it is."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import torch

from batchproof._errors import invalid


def evaluating_copy(model: Any) -> Any:
    """On the CPU, in evaluation mode, and without the wrappers that only say where and how it runs."""
    if isinstance(model, torch.export.ExportedProgram):
        return _Program(model)
    model = getattr(model, "_orig_mod", model)
    if isinstance(model, torch.nn.DataParallel | torch.nn.parallel.DistributedDataParallel):
        return evaluating_copy(model.module)
    module = _copied(model).cpu()
    # The module of an ExportedProgram has its mode fixed.
    with suppress(NotImplementedError):
        module.eval()
    return module


@contextmanager
def leaving_alone(model: Any) -> Iterator[None]:
    """Refuses a copy that runs a layer of the model in training mode. Closures are not copied, so one may."""
    layers = model.named_modules() if isinstance(model, torch.nn.Module) else []
    training = {id(layer): name for name, layer in layers if layer.training}

    def refuse(layer: Any, _: object) -> None:
        if id(layer) in training:
            how = f"a lambda or a hook calls the layer {training[id(layer)]!r}, which is in training mode"
            raise invalid(f"{how}; call model.eval() first")

    with torch.nn.modules.module.register_module_forward_pre_hook(refuse):
        yield


def _copied(module: Any) -> Any:
    attributes = [value for layer in module.modules() for value in vars(layer).values()]
    # deepcopy refuses a tensor that autograd computed, such as the weight under weight_norm.
    memo = {
        id(each): each.detach().clone() for each in attributes if torch.is_tensor(each) and not each.is_leaf
    }
    with suppress(Exception):
        return copy.deepcopy(module, dict(memo))
    # What cannot be copied, such as a lock or a log file, is shared.
    for layer in reversed(list(module.modules())):
        for name, value in vars(layer).items():
            try:
                # With the layers held still, so that each attribute is tried on its own.
                copy.deepcopy(value, memo | {id(each): each for each in module.modules()})
            except Exception as error:
                if name in ("_parameters", "_buffers"):
                    raise invalid(f"the model's weights cannot be copied: {error}") from error
                memo[id(value)] = value
    return copy.deepcopy(module, memo)


class _Program(torch.nn.Module):  # type: ignore[misc]
    """An ExportedProgram for a batch of one, whatever batch it was exported for."""

    def __init__(self, program: Any) -> None:
        super().__init__()
        self.program = copy.deepcopy(program.module()).cpu()
        names = program.graph_signature.user_inputs
        if len(names) != 1:
            raise invalid(f"the program takes {len(names)} inputs; export one that takes a single tensor")
        length = next(node for node in program.graph.nodes if node.name == names[0]).meta["val"].shape[0]
        self.batch = length if isinstance(length, int) else 1

    def forward(self, x: Any) -> Any:
        if self.batch == 1:
            return self.program(x)
        outputs = self.program(x.expand(self.batch, *x.shape[1:]))
        return torch.utils._pytree.tree_map_only(torch.Tensor, lambda output: output[:1], outputs)
