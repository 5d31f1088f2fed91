from pathlib import Path
from typing import Any

import grpc
import numpy as np
import pytest
from support import POINTS, save_model

from batchproof import BatchproofError, Client


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": POINTS[0]}, r"x\[None\]"),
        ({"inputs": POINTS[:0]}, "at least one input"),
        ({"inputs": [["a", "b"]]}, "real numbers"),
        ({"inputs": [[200, 10]]}, "scale=255"),
        ({"inputs": [[np.nan, 0]]}, "finite"),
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
