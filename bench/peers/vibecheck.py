"""Calls an installed vibecheck (vibecheck-nn 1.1.0) on the CPU, with all inputs in one process.

Usage: python vibecheck.py [--threads COUNT] [--attack-seconds SECONDS] [--no-stabilize] TASK

Without flags it has its own settings: one thread for PyTorch, and an attack of up to 5 seconds before any
bounds. That attack is slow on a CPU. `--attack-seconds` shortens it, and 0 leaves only the attacks within
branch and bound.

With over 20 seconds left, it tightens intermediate bounds by splitting hundreds of neurons at once. On a CPU,
that phase can outlast the time-out without a look at the clock. `--no-stabilize` skips it. A call that
overruns its time-out by half is interrupted, and its verdict is `unknown`.

An input's time leaves out the imports, the conversion of the model and the writing of its VNN-LIB file. It
includes the reading of that file and of the converted model, which vibecheck does in every call: about 10 ms.
"""

import argparse
import importlib
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from task import Task, Verdict, answer, read_task

VERDICTS: dict[str, Verdict] = {"unsat": "robust", "sat": "not_robust"}
# vibecheck ends its search this long before its time-out, to be in time for VNN-COMP. It gets that back.
RESERVED_SECONDS = 2
WARM_UP_SECONDS = 1
OVERRUN_FACTOR = 1.5


def import_peer(threads: int) -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    os.environ["OMP_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = str(threads)
    # This file has the package's name, so its folder must be searched last.
    sys.path.append(sys.path.pop(0))
    # These would be loaded during the first input that needs them.
    for name in ("vibecheck.core.search", "vibecheck.core.dual_lp", "onnxruntime", "torch._dynamo"):
        importlib.import_module(name)
    importlib.import_module("vibecheck.pipeline")
    return importlib.import_module("vibecheck")


def property_of(peer: Any, task: Task, position: int) -> str:
    """The ball in VNN-LIB, with one unsafe case for each class that could reach the label's score."""
    specification = peer.Spec(task.lower[position], task.upper[position])
    label = task.labels[position]
    scores = np.eye(task.classes)
    for rival in np.delete(scores, label, axis=0):
        specification.forbid(rival - scores[label], [0])
    return str(specification.to_vnnlib())


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--attack-seconds", type=float, default=5)
    parser.add_argument("--no-stabilize", action="store_true")
    parser.add_argument("task", type=Path)
    options = parser.parse_args()
    task = read_task(str(options.task))
    peer = import_peer(options.threads)
    if options.no_stabilize:
        peer.core.search.stabilize_intermediates = lambda _net, _rows, _low, _high, bounds, *_, **__: bounds
    vnnlib = options.task.with_name("property.vnnlib")

    def interrupt(*_: object) -> None:
        raise peer.core.budget.OutOfTime

    signal.signal(signal.SIGALRM, interrupt)

    def decide(position: int, timeout: float, attack_seconds: float) -> tuple[Verdict, float]:
        vnnlib.write_text(property_of(peer, task, position))
        signal.setitimer(signal.ITIMER_REAL, OVERRUN_FACTOR * timeout + RESERVED_SECONDS)
        start = time.perf_counter()
        # `vibecheck.verify` wraps this call, but cannot set the attack's time and hides a crash in a verdict.
        status, _ = peer.pipeline.verify(
            task.model,
            str(vnnlib),
            timeout=timeout + RESERVED_SECONDS,
            device="cpu",
            pgd_budget=attack_seconds,
            net_cache=str(options.task.with_name("converted.pt")),
        )
        signal.setitimer(signal.ITIMER_REAL, 0)
        return VERDICTS.get(status, "unknown"), time.perf_counter() - start

    # A short call that does not count converts the model and warms PyTorch up.
    decide(0, WARM_UP_SECONDS, WARM_UP_SECONDS / 10)
    for position in range(len(task.labels)):
        answer(position, *decide(position, task.timeout, options.attack_seconds))


if __name__ == "__main__":
    main()
