"""The verdicts on a scikit-learn classifier are those of its own `predict`."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import pandas
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifier, SGDClassifier
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV, TunedThresholdClassifierCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    MaxAbsScaler,
    Normalizer,
    PolynomialFeatures,
    PowerTransformer,
    StandardScaler,
)
from sklearn.svm import SVC, LinearSVC

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

RANDOM = np.random.default_rng(0)
TRAINING = RANDOM.normal(size=(300, 2))
RARE = np.where(TRAINING @ [1, 0.5] + RANDOM.logistic(scale=0.5, size=300) > 1.5, "yes", "no")
THREE = (TRAINING @ [[1, -1, 0], [0, 0, 1]]).argmax(axis=1)
INPUTS = 2 * RANDOM.normal(size=(30, 2))
EPSILON = 0.5
LINEAR_MLP = MLPClassifier(3, activation="identity", solver="lbfgs", random_state=0)
F1_OF_NO = make_scorer(f1_score, pos_label="no")


def assert_verdicts_are_predicts(estimator: Any, inputs: Any = INPUTS) -> None:
    """For a model that is linear or monotone in each feature, so that the corners settle a region."""
    classes = estimator.predict(inputs)
    corners = EPSILON * np.array(list(itertools.product([-1, 1], repeat=2)))
    holds = np.all([estimator.predict(inputs + corner) == classes for corner in corners], axis=0)
    assert 0 < holds.sum() < len(holds)
    run = batchproof.verify(estimator, inputs, classes, epsilon=EPSILON)
    assert [each.verdict for each in run] == ["robust" if each else "not_robust" for each in holds]
    assert run.misclassified == 0


@pytest.mark.filterwarnings("error::batchproof.BatchproofWarning")
@pytest.mark.parametrize("labels", [RARE, THREE], ids=["two", "three"])
@pytest.mark.parametrize(
    "classifier",
    [
        SGDClassifier(loss="log_loss", random_state=0),
        SGDClassifier(loss="modified_huber", random_state=0),
        LinearSVC(),
        RidgeClassifier(),
        LinearDiscriminantAnalysis(),
        OneVsRestClassifier(LogisticRegression()),
        SVC(kernel="linear"),
        LINEAR_MLP,
    ],
    ids=lambda classifier: type(classifier).__name__,
)
def test_a_linear_classifier(classifier: Any, labels: Any) -> None:
    assert_verdicts_are_predicts(make_pipeline(StandardScaler(), clone(classifier)).fit(TRAINING, labels))


@pytest.mark.parametrize(
    "estimator",
    [
        TunedThresholdClassifierCV(LogisticRegression()),
        TunedThresholdClassifierCV(LogisticRegression(), scoring=F1_OF_NO),
        TunedThresholdClassifierCV(make_pipeline(StandardScaler(), LinearSVC())),
        make_pipeline(StandardScaler(), FixedThresholdClassifier(LINEAR_MLP, threshold=0.1)),
        FixedThresholdClassifier(LinearDiscriminantAnalysis(), threshold=0.9, pos_label="no"),
        FixedThresholdClassifier(LogisticRegression(), threshold=-2, response_method="decision_function"),
        FixedThresholdClassifier(FrozenEstimator(LogisticRegression().fit(TRAINING, RARE)), threshold=0.1),
        GridSearchCV(FixedThresholdClassifier(LogisticRegression()), {"threshold": [0.1]}),
    ],
)
def test_a_threshold_is_kept(estimator: Any) -> None:
    assert_verdicts_are_predicts(estimator.fit(TRAINING, RARE))


MEMBERS = [("linear", make_pipeline(StandardScaler(), LogisticRegression())), ("net", LINEAR_MLP)]
STEPS = [
    [FunctionTransformer(np.abs), FunctionTransformer(np.log1p)],
    [KBinsDiscretizer(4)],
    [Normalizer("max")],
    [PolynomialFeatures()],
    [PowerTransformer()],
]


@pytest.mark.parametrize(
    ("estimator", "labels"),
    [
        *((make_pipeline(*steps, LogisticRegression()), THREE) for steps in STEPS),
        (CalibratedClassifierCV(LinearSVC(), cv=2), THREE),
        (CalibratedClassifierCV(SVC(), method="isotonic", ensemble=False), RARE),
        (CalibratedClassifierCV(LINEAR_MLP, method="temperature", cv=2), RARE),
        (VotingClassifier(MEMBERS, voting="soft", weights=[1, 2]), THREE),
        (VotingClassifier([*MEMBERS, ("ridge", RidgeClassifier())]), RARE),
        (StackingClassifier([*MEMBERS, ("svc", LinearSVC())], RidgeClassifier(), cv=2), RARE),
    ],
)
def test_a_nonlinear_pipeline(estimator: Any, labels: Any) -> None:
    inputs = INPUTS[:6] / 2
    estimator = clone(estimator).fit(TRAINING, labels)
    classes = estimator.predict(inputs)
    grid = np.array(list(itertools.product(np.linspace(-0.2, 0.2, 9), repeat=2)))
    holds = [(estimator.predict(row + grid) == own).all() for row, own in zip(inputs, classes, strict=True)]
    run = batchproof.verify(estimator, inputs, classes, epsilon=0.2)
    assert [each.verdict for each in run] == ["robust" if each else "not_robust" for each in holds]


def test_a_missing_value_stays_missing() -> None:
    estimator = make_pipeline(SimpleImputer(), LogisticRegression()).fit(TRAINING, TRAINING @ [3, 1] > 0)
    inputs = np.array([[np.nan, 1], [0, 1], [np.nan, 0.3]])
    run = batchproof.verify(estimator, inputs, epsilon=EPSILON)
    assert [each.verdict for each in run] == ["robust", "not_robust", "not_robust"]
    assert np.isnan(np.asarray(run[2].counterexample)[0])


def test_a_function_of_the_users_is_refused() -> None:
    estimator = make_pipeline(FunctionTransformer(lambda x: x + 1), LogisticRegression()).fit(TRAINING, RARE)
    with pytest.raises(BatchproofError, match=r"NumPy's own functions .*log1p"):
        batchproof.verify(estimator, INPUTS, epsilon=EPSILON)


def test_a_threshold_that_cannot_be_kept_is_refused() -> None:
    estimator = FixedThresholdClassifier(CalibratedClassifierCV(), threshold=0.1).fit(TRAINING, RARE)
    with pytest.raises(BatchproofError, match="FixedThresholdClassifier around the CalibratedClassifierCV"):
        batchproof.verify(estimator, INPUTS, epsilon=EPSILON)


def test_a_scalers_clip_is_kept() -> None:
    frame = pandas.DataFrame(TRAINING, columns=["a", "b"])
    scaler = make_column_transformer((MaxAbsScaler(clip=True), ["b", "a"]))
    estimator = make_pipeline(scaler, LogisticRegression(C=100)).fit(frame, frame.a > 2 * frame.b)
    assert_verdicts_are_predicts(estimator, pandas.DataFrame(2 * INPUTS, columns=["a", "b"]))


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_the_export_has_the_precision_of_the_inputs(precision: Any, tmp_path: Path) -> None:
    estimator = clone(LINEAR_MLP).fit(TRAINING.astype(precision), THREE)
    batchproof.verify(estimator, INPUTS.astype(precision), epsilon=0, out=tmp_path)
    (declared,) = onnx.load(tmp_path / "model.onnx").graph.input
    assert onnx.helper.tensor_dtype_to_np_dtype(declared.type.tensor_type.elem_type) == precision


def test_rounded_weights_are_warned_of_only_where_proofs_leave_rounding_out() -> None:
    estimator = SVC(kernel="linear").fit(TRAINING, THREE)
    with pytest.warns(batchproof.BatchproofWarning, match="only in float32"):
        batchproof.verify(estimator, INPUTS, epsilon=0, arithmetic="exact")


def test_several_labels_are_refused() -> None:
    estimator = clone(LINEAR_MLP).fit(TRAINING, TRAINING > 0)
    with pytest.raises(BatchproofError, match="several labels"):
        batchproof.verify(estimator, INPUTS, epsilon=EPSILON)
