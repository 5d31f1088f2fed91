import json
from pathlib import Path

import mlflow
import numpy as np
import pytest
from support import FASHION, LABELS, POINTS, VERDICTS_AT_A_TENTH, fashion

from batchproof import BatchproofError, Client
from batchproof.mlflow import log_job


@pytest.fixture(scope="module", autouse=True)
def artifacts(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("mlflow")
    mlflow.set_tracking_uri(f"sqlite:///{folder}/runs.db")
    mlflow.set_experiment(experiment_id=mlflow.create_experiment("robustness", folder.as_uri()))
    return folder


def test_a_job_gets_a_run_of_its_own(client: Client, model: Path, artifacts: Path) -> None:
    job = client.verify(model, POINTS, LABELS, epsilon=0.1, name="nightly", class_names=["left", "right"])
    run_id = log_job(job)

    run = mlflow.get_run(run_id)
    assert (run.info.status, run.info.run_name, mlflow.active_run()) == ("FINISHED", "nightly", None)
    metrics = {name.removeprefix("batchproof/"): value for name, value in run.data.metrics.items()}
    assert metrics.pop("seconds") > 0
    counts = {"inputs": 4, "robust": 2, "not_robust": 2, "unknown": 0}
    assert metrics == {**counts, "accuracy": 0.75, "certified_accuracy": 0.5}
    assert run.data.params["batchproof/epsilon"] == "0.1"
    assert run.data.tags["batchproof/job"] == job.id

    folder = artifacts / run_id / "artifacts/batchproof"
    assert (folder / "report.html").read_text().lower().startswith("<!doctype html>")
    lines = (folder / "results.jsonl").read_text().splitlines()
    assert [json.loads(line)["verdict"] for line in lines] == VERDICTS_AT_A_TENTH


def test_several_jobs_share_a_run(client: Client, model: Path) -> None:
    with mlflow.start_run() as active:
        run_id = log_job(client.radius(model, POINTS, LABELS, max_epsilon=0.2), prefix="radius")
        assert run_id == active.info.run_id
        assert mlflow.get_run(run_id).info.status == "RUNNING"
    log_job(client.verify(FASHION, *fashion(2), epsilon=np.full((28, 28), 0.001)), run_id=run_id)

    data = mlflow.get_run(run_id).data
    assert data.metrics["radius/mean_radius"] == pytest.approx((0.2 + 0.05 + 0.2 + 0) / 4, abs=0.001)
    assert data.params["radius/max_epsilon"] == "0.2"
    assert data.params["batchproof/epsilon"] == "784 values from 0.001 to 0.001"


def test_a_cancelled_job_logs_nothing(client: Client) -> None:
    job = client.verify(FASHION, *fashion(500), epsilon=0.1, strategy="single")
    job.cancel()
    with mlflow.start_run() as run, pytest.raises(BatchproofError, match="was cancelled"):
        log_job(job)
    assert mlflow.get_run(run.info.run_id).data.metrics == {}
