"""Other questions than the class, of regressors and classifiers."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from support import POINTS, check

import batchproof
from batchproof import BatchproofError, Client

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

RANDOM = np.random.default_rng(0)
TRAINING = pandas.DataFrame(RANDOM.normal(size=(200, 2)), columns=["income", "debt"])
AMOUNTS = 2 * TRAINING.income - TRAINING.debt
THREE = (TRAINING.to_numpy() @ [[1, -1, 0], [0, 0, 1]]).argmax(axis=1)
INPUTS = TRAINING[:12].set_axis(list("abcdefghijkl"))
EPSILON = 0.25


def at_corners(function: Any) -> Any:
    """They settle a region, for a function that is linear, or whose upper level sets are convex."""
    shifts = EPSILON * np.array(list(itertools.product([-1, 1], repeat=2)))
    return np.array([function(INPUTS + shift) for shift in shifts])


def assert_verdicts(run: Any, holds: Any) -> None:
    assert 0 < holds.sum() < len(holds)
    assert [each.verdict for each in run] == ["robust" if each else "not_robust" for each in holds]


@pytest.mark.parametrize(
    "regressor",
    [Ridge(), MLPRegressor(hidden_layer_sizes=3, activation="identity", solver="lbfgs", random_state=0)],
    ids=str,
)
def test_a_regressor_is_held_to_targets_and_to_limits(regressor: Any, tmp_path: Path) -> None:
    model = make_pipeline(StandardScaler(), regressor).fit(TRAINING, AMOUNTS)
    targets = pandas.Series(model.predict(INPUTS) + np.linspace(-0.5, 0.5, len(INPUTS)), INPUTS.index)
    run = batchproof.verify(
        model, INPUTS, targets, epsilon=EPSILON, property="near", within=1, certificates=True, out=tmp_path
    )
    assert_verdicts(run, np.abs(at_corners(model.predict) - targets.to_numpy()).max(axis=0) <= 1)
    assert check(tmp_path) == "passed"
    run = batchproof.verify(model, INPUTS, epsilon=EPSILON, property="range", between=(-1, None))
    assert_verdicts(run, at_corners(model.predict).min(axis=0) >= -1)


def test_a_pair_of_rows_refutes_monotony() -> None:
    model = Ridge().fit(TRAINING, AMOUNTS)
    run = batchproof.verify(
        model, INPUTS, epsilon=EPSILON, property="monotone", increasing="income", decreasing=["debt"]
    )
    assert run.robust == len(INPUTS)
    run = batchproof.verify(model, INPUTS[:2], epsilon=EPSILON, property="monotone", increasing="debt")
    pairs = run.counterexamples()
    assert list(pairs.index) == ["a", "a", "b", "b"]
    assert np.all(np.diff(model.predict(pairs))[::2] < 0)
    assert np.all(pairs.diff()[1::2] > [-1e-9, 0])
    assert "as debt rises" in str(run[0].violation)


@pytest.mark.parametrize("labels", [np.where(AMOUNTS > 0, "yes", "no"), THREE + 5], ids=["two", "three"])
@pytest.mark.parametrize(
    "classifier",
    [LogisticRegression(), MLPClassifier(3, activation="identity", solver="lbfgs", alpha=5, random_state=0)],
    ids=str,
)
def test_confidence_is_that_of_predict_proba(classifier: Any, labels: Any) -> None:
    model = classifier.fit(TRAINING, labels)
    own = np.searchsorted(model.classes_, labels[: len(INPUTS)])
    run = batchproof.verify(
        model, INPUTS, labels[: len(INPUTS)], epsilon=EPSILON, property="confidence", at_least=0.7
    )
    assert_verdicts(run, at_corners(model.predict_proba)[:, np.arange(len(own)), own].min(axis=0) >= 0.7)


def test_two_estimators_agree_where_their_predictions_are_near(tmp_path: Path) -> None:
    first, second = (Ridge(alpha).fit(TRAINING, AMOUNTS) for alpha in (1, 50))
    run = batchproof.verify(
        first,
        INPUTS,
        epsilon=EPSILON,
        property="agrees",
        against=second,
        within=0.3,
        certificates=True,
        out=tmp_path,
    )
    assert_verdicts(run, np.abs(at_corners(first.predict) - at_corners(second.predict)).max(axis=0) <= 0.3)
    assert check(tmp_path) == "passed"


def test_a_question_that_the_estimator_cannot_answer_is_refused() -> None:
    with pytest.raises(BatchproofError, match=r'Ridge is a regressor.*property="near"'):
        batchproof.verify(Ridge().fit(TRAINING, AMOUNTS), INPUTS, epsilon=1)
    with pytest.raises(BatchproofError, match="LinearSVC has no predict_proba"):
        batchproof.verify(
            LinearSVC().fit(TRAINING, THREE), INPUTS, epsilon=1, property="confidence", at_least=0.9
        )


def test_a_server_takes_targets_a_second_model_and_pairs(client: Client, model: Path) -> None:
    targets = POINTS + np.array([[0], [0.3], [0], [0]])
    near = client.verify(model, POINTS, targets, epsilon=0.1, property="near", within=[0.2, "150%"]).results()
    assert [each.verdict for each in near] == ["robust", "not_robust", "robust", "robust"]
    assert (
        client.verify(model, POINTS, epsilon=0.1, property="agrees", against=model, within=0.01).wait().robust
        == 4
    )
    (pair,) = client.verify(model, POINTS[:1], epsilon=0.1, property="monotone", decreasing=1).results()
    assert pair.counterexample is not None
    assert pair.counterexample.shape == (2, 2)


def test_each_label_of_a_multi_label_network_keeps_its_side() -> None:
    tags = (TRAINING > 0).astype(int)
    model = MLPClassifier(3, activation="identity", solver="lbfgs", alpha=1, random_state=0).fit(
        TRAINING, tags
    )
    run = batchproof.verify(model, INPUTS, tags[: len(INPUTS)], epsilon=EPSILON, property="labels")
    assert_verdicts(run, (at_corners(model.predict) == tags.to_numpy()[: len(INPUTS)]).all(axis=(0, 2)))


def test_bounds_hold_a_regressor_s_range_to_the_tolerance(tmp_path: Path) -> None:
    model = Ridge().fit(TRAINING, np.column_stack([AMOUNTS, TRAINING.debt]))
    lower, upper = batchproof.bounds(
        model, INPUTS, epsilon=EPSILON, tolerance=1e-3, certificates=True, out=tmp_path
    )
    corners = at_corners(model.predict)
    rooms = np.array([corners.min(axis=0) - lower, upper - corners.max(axis=0)])
    assert rooms.shape == (2, len(INPUTS), 2)
    assert 0 <= rooms.min() <= rooms.max() <= 1e-3
    assert np.array_equal(np.load(tmp_path / "lower.npy"), lower)
    check(tmp_path)
