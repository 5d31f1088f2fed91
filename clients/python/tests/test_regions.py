"""The region that is verified is the one that was stated."""

from pathlib import Path

import numpy as np
import pytest
from support import LABELS, POINTS, ROOT

from batchproof import BatchproofError, Client

CASES = ROOT / "test/fixtures/cases"


def case(name: str) -> tuple[Path, np.ndarray]:
    return CASES / name / "model.onnx", np.load(CASES / name / "x.npy")


@pytest.mark.parametrize("dtype", [np.float64, np.int64])
def test_time_stamps_are_not_rounded(client: Client, dtype: type) -> None:
    model, stamps = case("float64-centre")
    job = client.verify(model, stamps.astype(dtype), epsilon=5, scale=1)
    near, far = job.results()
    assert (near.verdict, far.verdict) == ("not_robust", "robust")
    assert near.counterexample is not None
    assert 2 <= abs(near.counterexample - stamps[0]).max() <= 5
    assert np.array_equal(job.counterexample(0), near.counterexample)


def test_the_ball_holds_the_last_grey_level(client: Client) -> None:
    model, pixels = case("grey-level-edge")
    singles = pixels.astype(np.float32)
    for images in (pixels, pixels / 255, singles / np.float32(255), singles * np.float32(1 / 255)):
        verdicts = [client.verify(model, images, epsilon=k / 255).results()[0].verdict for k in (7, 8)]
        assert verdicts == ["robust", "not_robust"]


def test_pixels_are_not_divided_twice(client: Client) -> None:
    model, pixels = case("model-scales-pixels-itself")
    with pytest.raises(BatchproofError, match="twice"):
        client.verify(model, pixels, epsilon=2 / 255)
    results = client.verify(model, pixels, epsilon=2 / 255, std=1 / 255).results()
    assert [result.index for result in results if result.verdict != "robust"] == [2, 6, 7]


def test_an_output_is_chosen_by_name(client: Client) -> None:
    model, inputs = case("two-outputs")
    results = client.verify(model, inputs, epsilon=0.01, output="y").results()
    assert [result.predicted for result in results] == [2, 2, 2, 2]


def test_a_box_is_not_rounded(client: Client, model: Path) -> None:
    ends = np.array([[2**53 + 1, 0]])
    with pytest.raises(BatchproofError, match="exactly"):
        client.verify_boxes(model, ends, ends)


def test_the_models_own_arithmetic_proves_less(client: Client, model: Path) -> None:
    point, almost = np.array([[0.75, 0.25]], np.float32), 0.25 - 2**-25
    exact = client.verify(model, point, epsilon=almost, arithmetic="exact")
    single = client.verify(model, point, epsilon=almost)
    assert [job.results()[0].verdict for job in (exact, single)] == ["robust", "unknown"]


def test_a_server_of_a_lower_version_is_refused(
    client: Client, model: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("batchproof._client.__version__", "1000.0.0")
    with pytest.raises(BatchproofError, match="may ignore settings"):
        client.verify(model, POINTS, LABELS, epsilon=0.1)
