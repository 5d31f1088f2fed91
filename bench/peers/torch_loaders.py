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
    """Takes a chain of layers. A Transpose is folded into the weights of the next Gemm."""
    task = read_task(path)
    graph = onnx.load(task.model).graph
    stored = {tensor.name: tensor for tensor in graph.initializer}
    stored |= {node.output[0]: node.attribute[0].t for node in graph.node if node.op_type == "Constant"}
    chain = torch.nn.Sequential()
    order = None
    for node in graph.node:
        if node.op_type == "Constant":
            continue
        constants = [torch.tensor(onnx.numpy_helper.to_array(stored[name])) for name in node.input[1:]]
        attributes = {one.name: onnx.helper.get_attribute_value(one) for one in node.attribute}
        if node.op_type == "Transpose":
            values = chain(torch.tensor(task.centres[:1]))
            order = torch.arange(values.numel()).reshape(values.shape).permute(attributes["perm"]).flatten()
            continue
        if node.op_type == "BatchNormalization":
            fold_normalisation(chain[-1], constants, attributes.get("epsilon", 1e-5))
            continue
        layer = layer_of(node.op_type, constants, attributes)
        if order is not None and node.op_type not in ("Flatten", "Reshape"):
            layer.weight.data = layer.weight.data[:, order.argsort()]
            order = None
        chain.append(layer)
    # Its own settings for ERAN's networks drop a ReLU after the scores, on which its bounds fail.
    return chain[:-1] if isinstance(chain[-1], torch.nn.ReLU) else chain


def fold_normalisation(layer: Any, constants: list[Any], epsilon: float) -> None:
    """Folds a batch normalisation into the layer before it, which spares the peer a step."""
    scale, offset, mean, variance = constants
    factor = scale / (variance + epsilon).sqrt()
    layer.weight.data *= factor.reshape(-1, *[1] * (layer.weight.dim() - 1))
    layer.bias.data = (layer.bias.data - mean) * factor + offset


def layer_of(operator: str, constants: list[Any], attributes: dict[str, Any]) -> Any:
    layer: Any
    match operator:
        case "Relu":
            return torch.nn.ReLU()
        case "Flatten":
            return torch.nn.Flatten()
        case "Reshape" if len(constants[0]) == 2:
            return torch.nn.Flatten()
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
