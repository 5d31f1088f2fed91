"""Logs a job to MLflow. It needs the extra `mlflow`, or MLflow itself."""

import json
import statistics
from collections.abc import Sequence
from contextlib import nullcontext

import mlflow

from batchproof._job import Job
from batchproof._results import Bracket, Status, Verdict
from batchproof.v1 import job_pb2

__all__ = ["log_job"]

# MLflow limits the length of a parameter, and there may be a radius for each of thousands of features.
_MOST_VALUES_LISTED = 16


def log_job(job: Job[Verdict | Bracket], *, run_id: str | None = None, prefix: str = "batchproof") -> str:
    """Waits for a job, logs its settings, metrics, results and report, and returns the run's ID.

    The run is `run_id`, or else the active one, or else a new one. Every name starts with `prefix/`, so give
    each job of one run its own. A job that fails or is cancelled raises, and nothing is logged.
    """
    results = job.results(counterexamples=False)
    status, report = job.status(), job.report()
    lines = "".join(json.dumps(_line(result)) + "\n" for result in results)

    if run_id is None:
        active = mlflow.active_run()
        with nullcontext(active) if active else mlflow.start_run(run_name=status.name or None) as run:
            return _log(run.info.run_id, prefix, status, results, lines, report)
    return _log(run_id, prefix, status, results, lines, report)


def _log(
    run_id: str, prefix: str, status: Status, results: Sequence[Verdict | Bracket], lines: str, report: str
) -> str:
    client = mlflow.MlflowClient()
    for name, setting in _parameters(status.spec).items():
        client.log_param(run_id, f"{prefix}/{name}", setting)
    for name, value in _metrics(status, results).items():
        client.log_metric(run_id, f"{prefix}/{name}", value)
    client.set_tag(run_id, f"{prefix}/job", status.id)
    client.log_text(run_id, lines, f"{prefix}/results.jsonl")
    client.log_text(run_id, report, f"{prefix}/report.html")
    return run_id


def _parameters(spec: job_pb2.JobSpec) -> dict[str, object]:
    parameters: dict[str, object] = {
        "model_hash": spec.model_hash,
        "inputs_hash": spec.inputs_hash,
        "strategy": job_pb2.Strategy.Name(spec.strategy).removeprefix("STRATEGY_").lower(),
        "arithmetic": job_pb2.Arithmetic.Name(spec.arithmetic).removeprefix("ARITHMETIC_").lower(),
        "timeout": spec.timeout_seconds,
        "seed": spec.seed,
        "clip": _listed([spec.clip.lower, spec.clip.upper]) if spec.HasField("clip") else "none",
    }
    lists = {"epsilon": spec.epsilon, "mean": spec.normalisation.mean, "std": spec.normalisation.std}
    parameters |= {name: _listed(values) for name, values in lists.items() if values}
    if spec.HasField("radius"):
        parameters |= {"max_epsilon": spec.radius.max_epsilon, "tolerance": spec.radius.tolerance}
    return parameters


def _listed(values: Sequence[float]) -> str:
    if len(values) > _MOST_VALUES_LISTED:
        return f"{len(values)} values from {min(values)} to {max(values)}"
    return ",".join(map(str, values))


def _metrics(status: Status, results: Sequence[Verdict | Bracket]) -> dict[str, float]:
    metrics = {
        "inputs": status.inputs,
        "robust": status.robust,
        "not_robust": status.not_robust,
        "unknown": status.unknown,
        "seconds": status.seconds or 0.0,
    }
    if results:
        metrics["accuracy"] = sum(result.predicted == result.label for result in results) / status.inputs
        metrics["certified_accuracy"] = status.robust / status.inputs
    if radii := [result.proved_up_to or 0.0 for result in results if isinstance(result, Bracket)]:
        metrics |= {"mean_radius": statistics.fmean(radii), "median_radius": statistics.median(radii)}
    return metrics


def _line(result: Verdict | Bracket) -> dict[str, object]:
    """With the names of the command line's results.jsonl."""
    line: dict[str, object] = {"index": result.index, "label": result.label, "predicted": result.predicted}
    if isinstance(result, Verdict):
        line |= {"verdict": result.verdict, "stage": result.stage}
    else:
        line |= {"provedUpTo": result.proved_up_to, "refutedAt": result.refuted_at}
    optional = {"proof": result.proof, "reason": result.reason}
    return line | {"seconds": result.seconds} | {name: text for name, text in optional.items() if text}
