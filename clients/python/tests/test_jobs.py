import gzip
import json
import subprocess
from pathlib import Path
from typing import Any

import grpc
import numpy as np
import pytest
from support import COMMAND, FASHION, LABELS, POINTS, VERDICTS_AT_A_TENTH, fashion, save_model

from batchproof import BatchproofError, Client, Job, Verdict
from batchproof._results import verdict_of
from batchproof.v1 import verdict_pb2


def answers(job: Job[Verdict]) -> list[str]:
    return [result.verdict for result in job.results()]


def test_verdicts_come_with_their_evidence(client: Client, model: Path) -> None:
    job = client.verify(model, POINTS, LABELS, epsilon=0.1, certificates=True)
    assert answers(job) == VERDICTS_AT_A_TENTH
    proved, refuted, _, misclassified = job.results()
    assert (proved.proof, proved.counterexample, proved.counterexample_class) == ("checked", None, None)
    assert job.certificate(0)
    assert (misclassified.stage, misclassified.label, misclassified.predicted) == ("misclassified", 0, 1)

    point = refuted.counterexample
    assert point is not None
    assert (point.dtype.name, refuted.counterexample_class) == ("float32", 1)
    assert point[1] >= point[0]
    assert np.abs(point.astype(float) - POINTS[1]).max() <= 0.1
    assert np.array_equal(job.counterexample(1), point)

    status = job.wait()
    assert (status.state, status.inputs, status.robust, status.not_robust) == ("succeeded", 4, 2, 2)


def test_pixels_get_the_verdicts_of_the_command_line(client: Client, tmp_path: Path) -> None:
    images, labels = fashion(30)
    np.save(tmp_path / "x.npy", images)
    np.save(tmp_path / "y.npy", labels)
    flags = "--inputs x.npy --labels y.npy --epsilon 4/255 --workers 1 --out out"
    subprocess.run([*COMMAND, "verify", "--model", FASHION, *flags.split()], cwd=tmp_path, check=True)
    lines = map(json.loads, (tmp_path / "out/results.jsonl").read_text().splitlines())

    results = client.verify(FASHION, images, labels, epsilon=4 / 255).results()
    assert {each.index: each.verdict for each in results} == {
        line["index"]: line["verdict"] for line in lines
    }
    points = np.array([each.counterexample for each in results if each.counterexample is not None])
    assert points.shape[1:] == (1, 28, 28)
    assert 0 <= points.min() < points.max() <= 1


@pytest.mark.parametrize(
    ("inputs", "settings", "expected"),
    [
        ([[0.55, 0.45]], {"epsilon": [0.08, 0]}, "robust"),
        ([[0.55, 0.45]], {"epsilon": [0.08, 0.08]}, "not_robust"),
        ([[0.55, 0.45]], {"epsilon": 0.08, "mean": [0, 0.25]}, "robust"),
        ([[0.55, 0.45]], {"epsilon": 0.08, "std": [1, 2]}, "robust"),
        ([[55, 45]], {"epsilon": 0.08, "scale": 1}, "robust"),
        ([[55, 45]], {"epsilon": 0.08, "scale": 100}, "not_robust"),
        (np.array([[0.55, 0.45]], ">f8"), {"epsilon": 0.04, "strategy": "single"}, "robust"),
    ],
)
def test_settings_reach_the_solver(
    client: Client, model: Path, inputs: Any, settings: dict[str, Any], expected: str
) -> None:
    assert answers(client.verify(model, inputs, **settings)) == [expected]


def test_only_pixels_are_clipped_unasked(client: Client, model: Path) -> None:
    def clip(inputs: Any, **settings: Any) -> tuple[float, float] | None:
        spec = client.verify(model, inputs, epsilon=0.1, **settings).status().spec
        return (spec.clip.lower, spec.clip.upper) if spec.HasField("clip") else None

    pixels = np.array([[[200, 10]]], np.uint8)
    with pytest.raises(BatchproofError, match="scale=255 if they are pixels"):
        clip(pixels[0])
    assert [clip(pixels), clip(pixels, clip=None), clip(pixels, scale=1)] == [(0, 1), None, None]
    assert [clip(POINTS), clip(POINTS, clip=(-1, 2))] == [None, (-1, 2)]


def test_a_column_major_array(client: Client, model: Path) -> None:
    assert (
        answers(client.verify(model, np.asfortranarray(POINTS), LABELS, epsilon=0.1)) == VERDICTS_AT_A_TENTH
    )


def test_boxes(client: Client, model: Path) -> None:
    job = client.verify_boxes(model, [[0.6, 0], [0.4, 0]], [[1, 0.5], [1, 0.5]], [0, 0])
    assert answers(job) == ["robust", "not_robust"]
    assert 0.4 <= job.counterexample(1)[0] <= job.counterexample(1)[1] <= 0.5


def test_radius(client: Client, model: Path) -> None:
    wide, narrow, _, wrong = client.radius(model, POINTS, LABELS, max_epsilon=0.2, tolerance=0.001).results()
    assert (wide.proved_up_to, wide.refuted_at) == (0.2, None)
    assert narrow.proved_up_to == pytest.approx(0.05, abs=0.0011)
    assert narrow.refuted_at == pytest.approx(0.05, abs=0.0011)
    assert narrow.counterexample is not None
    assert (wrong.proved_up_to, wrong.refuted_at) == (None, 0)


def test_a_gzipped_model_with_a_side_file(client: Client, tmp_path: Path) -> None:
    packed = tmp_path / "model.onnx.gz"
    packed.write_bytes(gzip.compress(save_model(tmp_path / "model.onnx", "weights.bin").read_bytes()))
    assert answers(client.verify(packed, POINTS, LABELS, epsilon=0.1)) == VERDICTS_AT_A_TENTH


def test_a_request_id_names_one_job(client: Client, model: Path) -> None:
    first, again = (client.verify(model, POINTS, epsilon=0.1, request_id="nightly") for _ in range(2))
    assert first.id == again.id != client.verify(model, POINTS, epsilon=0.1).id
    with pytest.raises(BatchproofError) as caught:
        client.verify(model, POINTS, epsilon=0.2, request_id="nightly")
    assert (caught.value.code, caught.value.reason) == (grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED")


def test_a_job_is_found_again_until_it_is_deleted(client: Client, model: Path) -> None:
    job = client.verify(model, POINTS, LABELS, epsilon=0.1, name="find me")
    [listed] = (status for status in client.jobs() if status.name == "find me")
    assert client.job(listed.id).results() == job.results()
    job.delete()
    with pytest.raises(BatchproofError) as caught:
        job.results()
    assert caught.value.reason == "JOB_NOT_FOUND"


def test_a_cancelled_job_does_not_pass_for_a_finished_one(client: Client) -> None:
    job = client.verify(FASHION, *fashion(500), epsilon=0.1, strategy="single")
    assert job.cancel().state == "cancelled"
    with pytest.raises(BatchproofError, match="was cancelled"):
        job.wait()


def test_an_unset_or_newer_verdict_is_unknown() -> None:
    for encoded in (b"", b"\x20\x63"):
        assert verdict_of(verdict_pb2.Verdict.FromString(encoded), (2,)).verdict == "unknown"
