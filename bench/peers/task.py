"""The peers' side of the protocol in docs/performance.md."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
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


def read_task(path: str) -> Task:
    task = json.loads(Path(path).read_text())
    inputs = np.load(task["inputs"]).astype(np.float64)
    per_channel = (-1,) + (1,) * (inputs.ndim - 2)
    mean, std = (np.reshape(task[name], per_channel) for name in ("mean", "std"))

    def shifted(by: float) -> NDArray[np.float32]:
        points = inputs + by if task["clip"] is None else np.clip(inputs + by, *task["clip"])
        return np.asarray((points - mean) / std, dtype=np.float32)

    return Task(
        model=task["model"],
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
