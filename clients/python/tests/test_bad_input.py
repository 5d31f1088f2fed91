from pathlib import Path
from typing import Any

import grpc
import numpy as np
import pandas
import pytest
from onnx import TensorProto, helper, save
from support import POINTS, save_model

from batchproof import BatchproofError, Client


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": POINTS[0]}, r"x\[None\]"),
        ({"inputs": POINTS[:0]}, "at least one input"),
        ({"inputs": [["a", "b"]]}, "real numbers"),
        ({"inputs": [[200, 10]]}, "scale=255"),
        ({"inputs": np.array([[200, 10]], np.uint8)}, "scale=255"),
        ({"inputs": np.full((1, 8, 8), 200.5)}, "white is 255"),
        ({"inputs": np.full((1, 784), -0.42)}, "before normalisation"),
        ({"inputs": [[np.nan, 0]]}, "NaN"),
        ({"inputs": np.zeros((1, 3))}, "the model takes"),
        ({"labels": np.eye(4)}, "one-hot"),
        ({"labels": [0, 0, 0, -1]}, "whole number"),
        ({"labels": [0, 0, 0, 0.5]}, "whole number"),
        ({"labels": [0, 0, 0, 2]}, "classes are 0 to 1"),
        ({"epsilon": [0.1, 0.1, 0.1]}, "one input has"),
        ({"epsilon": -1}, "0 or more"),
        ({"scale": 0}, "above 0"),
        ({"timeout": 0}, "above 0"),
        ({"strategy": "fast"}, "auto, batch, single"),
        ({"stddev": 2}, "stddev"),
        ({"timeout": "long"}, "an option"),
        ({"epsilon": "wide"}, "wide"),
        ({"model": None}, "model"),
        ({"model": "absent.onnx"}, "check the model's path"),
        ({"model": __file__}, "not an ONNX file"),
    ],
)
def test_bad_arguments_are_named(client: Client, model: Path, change: dict[str, Any], message: str) -> None:
    arguments: dict[str, Any] = {"model": model, "inputs": POINTS, "epsilon": 0.1} | change
    with pytest.raises(BatchproofError, match=message) as caught:
        client.verify(**arguments)
    assert (caught.value.code, caught.value.reason) == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_INPUT")


def test_columns_in_another_order_than_the_models(client: Client, tmp_path: Path) -> None:
    age, income = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 1]) for name in ("age", "income")
    )
    scores = helper.make_tensor_value_info("scores", TensorProto.FLOAT, [1, 2])
    join = helper.make_node("Concat", ["age", "income"], ["scores"], axis=1)
    graph = helper.make_graph([join], "named", [age, income], [scores])
    save(
        helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]),
        tmp_path / "m.onnx",
    )
    frame = pandas.DataFrame({"Age": [1.0], "Income": [2.0]})
    assert client.verify(tmp_path / "m.onnx", frame, [1], epsilon=0.1).wait().robust == 1
    with pytest.raises(BatchproofError, match="another order"):
        client.verify(tmp_path / "m.onnx", frame[["Income", "Age"]], [1], epsilon=0.1)


def test_boxes_of_two_shapes(client: Client, model: Path) -> None:
    with pytest.raises(BatchproofError, match="must be the same"):
        client.verify_boxes(model, POINTS, POINTS.T)


def test_a_side_file_must_lie_in_the_models_folder(client: Client, tmp_path: Path) -> None:
    folder = tmp_path / "model"
    folder.mkdir()
    model = save_model(folder / "model.onnx", "weights.bin")
    moved = (folder / "weights.bin").rename(tmp_path / "weights.bin")
    with pytest.raises(BatchproofError, match="put that beside the model"):
        client.verify(model, POINTS, epsilon=0.1)
    (folder / "weights.bin").symlink_to(moved)
    with pytest.raises(BatchproofError, match="not inside the model's folder"):
        client.verify(model, POINTS, epsilon=0.1)
