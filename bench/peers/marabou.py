"""Calls an installed Marabou (maraboupy 2.0.0, without Gurobi), in its parallel mode.

Usage: python marabou.py TASK
"""

import sys
import time

from maraboupy import Marabou, MarabouCore, MarabouUtils
from task import Task, Verdict, answer, read_task

VERDICTS: dict[str, Verdict] = {"unsat": "robust", "sat": "not_robust"}


def decide(task: Task, position: int) -> Verdict:
    network = Marabou.read_onnx(task.model)
    ends = zip(task.lower[position].flat, task.upper[position].flat, strict=True)
    for variable, (low, high) in zip(network.inputVars[0].flat, ends, strict=True):
        network.setLowerBound(variable, float(low))
        network.setUpperBound(variable, float(high))
    scores = list(network.outputVars[0].flat)
    own = scores.pop(task.labels[position])
    cases = []
    for rival in scores:
        wins = MarabouUtils.Equation(MarabouCore.Equation.GE)
        wins.addAddend(1, rival)
        wins.addAddend(-1, own)
        wins.setScalar(0)
        cases.append([wins])
    network.addDisjunctionConstraint(cases)
    options = Marabou.createOptions(
        timeoutInSeconds=max(1, round(task.timeout)), numWorkers=task.cores, snc=task.cores > 1, verbosity=0
    )
    return VERDICTS.get(network.solve(options=options, verbose=False)[0], "unknown")


def main() -> None:
    task = read_task(sys.argv[1])
    for position in range(len(task.labels)):
        start = time.perf_counter()
        answer(position, decide(task, position), time.perf_counter() - start)


if __name__ == "__main__":
    main()
