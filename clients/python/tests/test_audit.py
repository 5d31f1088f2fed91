"""The user's own model is asked about each result, and one that it contradicts does not stand."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import Gateway

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

# The boundary is at 0. Within 2, the first input is refuted, and the second is at its worst at 3.
INPUTS = np.array([[1.0], [5.0]])


def pipeline(lower: float = 0, upper: float = 0) -> Any:
    """Between the two ends, its scaler does something that no export shows."""
    estimator = make_pipeline(StandardScaler(), LogisticRegression()).fit([[-1.0], [1.0]], [0, 1])
    estimator[0].transform = lambda values: np.where((lower < values) & (values < upper), -values, values)
    return estimator


@pytest.mark.parametrize(
    ("ends", "place"),
    [
        ((4.9, 5.1), "centre of input 1"),
        ((-1.1, 0), "counterexample of input 0"),
        ((2.9, 3.1), "worst point of input 1"),
    ],
)
def test_a_disagreement_names_the_step_and_the_point(ends: tuple[float, float], place: str) -> None:
    assert batchproof.verify(pipeline(), INPUTS, epsilon=2).robust == 1
    with pytest.raises(BatchproofError, match=rf"differs .* in StandardScaler\(\): at the {place}"):
        batchproof.verify(pipeline(*ends), INPUTS, epsilon=2)


def test_a_bracket_is_audited() -> None:
    with pytest.raises(BatchproofError, match="worst point of input 0"):
        batchproof.radius(pipeline(2.9, 3.1), INPUTS[1:], max_epsilon=2)


def test_a_servers_results_are_audited(start_gateway: Callable[..., Gateway]) -> None:
    with pytest.raises(BatchproofError, match="worst point of input 1"):
        batchproof.verify(pipeline(2.9, 3.1), INPUTS, epsilon=2, server=start_gateway().address)


def test_the_model_is_asked_after_normalisation() -> None:
    assert batchproof.verify(pipeline(4.9, 5.1), INPUTS, epsilon=0, mean=[-1], std=[0.5]).robust == 2
    with pytest.raises(BatchproofError, match="centre of input 1"):
        batchproof.verify(pipeline(11.9, 12.1), INPUTS, epsilon=0, mean=[-1], std=[0.5])


def test_a_class_that_the_scores_do_not_explain_is_refused() -> None:
    estimator = LogisticRegression().fit([[-1.0], [1.0]], [0, 1])
    estimator.predict = lambda points: 1 - LogisticRegression.predict(estimator, points)
    with pytest.raises(BatchproofError, match=r"in LogisticRegression\(\).* class 1, and the original 0"):
        batchproof.verify(estimator, INPUTS, epsilon=0.1)


def test_rounding_on_the_boundary_is_no_disagreement() -> None:
    random = np.random.default_rng(0)
    training = random.normal(size=(50, 8)) + 1000
    estimator = make_pipeline(StandardScaler(), LogisticRegression()).fit(training, random.random(50) < 0.5)
    slope = estimator[1].coef_[0] / estimator[0].scale_
    on_boundary = training - np.outer(estimator.decision_function(training), slope / (slope @ slope))
    assert batchproof.verify(estimator, on_boundary.astype(np.float32), epsilon=0.01).not_robust == 50


@pytest.mark.parametrize("has_passed_before", [False, True])
def test_a_refused_folder_neither_loads_nor_resumes(has_passed_before: bool, tmp_path: Path) -> None:
    if has_passed_before:
        batchproof.verify(pipeline(), INPUTS, epsilon=2, out=tmp_path)
    with pytest.raises(BatchproofError, match="differs"):
        batchproof.verify(pipeline(2.9, 3.1), INPUTS, epsilon=2, out=tmp_path)
    assert not {"summary.json", "report.html"} & {path.name for path in tmp_path.iterdir()}
    with pytest.raises(BatchproofError, match=r"no run\.json"):
        batchproof.load(tmp_path)
    with pytest.raises(BatchproofError, match="new or empty folder"):
        batchproof.verify(pipeline(2.9, 3.1), INPUTS, epsilon=2, out=tmp_path)


def test_an_interruption_leaves_no_result_that_was_not_audited(tmp_path: Path) -> None:
    def interrupt(values: Any) -> Any:
        if np.any(values == 5):
            raise KeyboardInterrupt
        return values

    interrupted = pipeline()
    interrupted[0].transform = interrupt
    with pytest.raises(KeyboardInterrupt):
        batchproof.verify(interrupted, INPUTS, epsilon=2, out=tmp_path)
    with pytest.raises(BatchproofError, match="worst point of input 1"):
        batchproof.verify(pipeline(2.9, 3.1), INPUTS, epsilon=2, out=tmp_path)
