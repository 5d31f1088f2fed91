"""The peers' side of the protocol in bench/peers.ts."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import onnx
from numpy.typing import NDArray

Verdict = Literal["robust", "not_robust", "unknown"]


@dataclass(frozen=True)
class Task:
    """The inputs and the ends of their balls are normalised, as the model takes them."""

    model: str
    centres: NDArray[np.float32]
    lower: NDArray[np.float32]
    upper: NDArray[np.float32]
    labels: list[int]
    classes: int
    timeout: float
    cores: int


def load_onnx(path: str) -> onnx.ModelProto:
    if path.endswith(".gz"):
        return onnx.load_from_string(gzip.decompress(Path(path).read_bytes()))
    return onnx.load(path)


def peel_normalisation(source: str, target: str) -> tuple[float, float]:
    """Copies a model without its opening `(x - mean) / std`, which the peers expect to find in the data."""
    model = load_onnx(source)
    nodes = model.graph.node
    mean, std = 0.0, 1.0
    if [node.op_type for node in nodes[:4]] == ["Constant", "Sub", "Constant", "Div"]:
        mean, std = (onnx.numpy_helper.to_array(nodes[at].attribute[0].t).item() for at in (0, 2))
        nodes[4].input[0] = nodes[1].input[0]
        del nodes[:4]
    onnx.save(model, target)
    return mean, std


def read_task(path: str) -> Task:
    task = json.loads(Path(path).read_text())
    inputs = np.load(task["inputs"]).astype(np.float64)
    per_channel = (-1,) + (1,) * (inputs.ndim - 2)
    mean, std = (np.reshape(task[name], per_channel) for name in ("mean", "std"))
    model = str(Path(path).with_name("peeled.onnx"))
    own_mean, own_std = peel_normalisation(task["model"], model)

    def shifted(by: float) -> NDArray[np.float32]:
        points = inputs + by if task["clip"] is None else np.clip(inputs + by, *task["clip"])
        return np.asarray(((points - mean) / std - own_mean) / own_std, dtype=np.float32)

    return Task(
        model=model,
        centres=shifted(0),
        lower=shifted(-task["epsilon"]),
        upper=shifted(task["epsilon"]),
        labels=task["labels"],
        classes=task["classes"],
        timeout=task["timeout"],
        cores=task["cores"],
    )


def answer(position: int, verdict: Verdict, seconds: float) -> None:
    print("\n" + json.dumps({"position": position, "verdict": verdict, "seconds": seconds}), flush=True)
