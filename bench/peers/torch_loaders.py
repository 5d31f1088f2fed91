"""What α,β-CROWN calls for its model and data. It gets plain PyTorch layers, as in its own experiments."""

from typing import Any

import onnx
import torch
from task import read_task


def load_boxes(path: str, _specification: object) -> dict[str, Any]:
    task = read_task(path)
    arrays = {"X": task.centres, "labels": task.labels, "data_min": task.lower, "data_max": task.upper}
    return {name: torch.tensor(values) for name, values in arrays.items()}


def load_model(path: str) -> Any:
    """Takes a chain of layers. A shift and scale of the input by single numbers stay a layer of their own."""
    graph = onnx.load(read_task(path).model).graph
    stored = {tensor.name: tensor for tensor in graph.initializer}
    stored |= {node.output[0]: node.attribute[0].t for node in graph.node if node.op_type == "Constant"}
    layers = []
    for node in graph.node:
        if node.op_type == "Constant":
            continue
        constants = [torch.tensor(onnx.numpy_helper.to_array(stored[name])) for name in node.input[1:]]
        attributes = {one.name: onnx.helper.get_attribute_value(one) for one in node.attribute}
        layers.append(layer_of(node.op_type, constants, attributes))
    return torch.nn.Sequential(*layers)


class Rescale(torch.nn.Module):  # type: ignore[misc, unused-ignore]
    def __init__(self, shift: float, divisor: float) -> None:
        super().__init__()
        self.shift, self.divisor = shift, divisor

    def forward(self, values: Any) -> Any:
        return values - self.shift if self.divisor == 1 else values / self.divisor


def layer_of(operator: str, constants: list[Any], attributes: dict[str, Any]) -> Any:
    layer: Any
    match operator:
        case "Relu":
            return torch.nn.ReLU()
        case "Flatten":
            return torch.nn.Flatten()
        case "Reshape" if len(constants[0]) == 2:
            return torch.nn.Flatten()
        case "Sub":
            return Rescale(constants[0].item(), 1)
        case "Div":
            return Rescale(0, constants[0].item())
        case "Gemm":
            weight = constants[0] if attributes.get("transB") else constants[0].T.contiguous()
            layer = torch.nn.Linear(weight.shape[1], weight.shape[0])
        case "Conv":
            weight = constants[0]
            stride, padding = attributes.get("strides", [1, 1]), attributes.get("pads", [0, 0])[:2]
            layer = torch.nn.Conv2d(weight.shape[1], weight.shape[0], weight.shape[2:], stride, padding)
        case _:
            raise ValueError(f"the adapter has no PyTorch layer for {operator}")
    layer.load_state_dict({"weight": weight, "bias": constants[1]})
    return layer
