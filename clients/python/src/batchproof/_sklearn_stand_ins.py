"""Restates a fitted scikit-learn classifier in the parts that skl2onnx exports without loss.

skl2onnx drops a decision threshold without a word, has no float64 form for some linear classifiers, and picks
the class of others by their probabilities, which may tie where their scores do not.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.linear_model._base import LinearClassifierMixin
from sklearn.neural_network import MLPClassifier

from batchproof._arrays import array_of
from batchproof._errors import invalid


def unwrapped(estimator: Any, decider: Any = None) -> tuple[list[Any], Any, Any]:
    """The estimator's own transformers in order, its classifier, and what sets its threshold, if any."""
    kind = kind_of(estimator)
    if kind == "Pipeline":
        *before, last = (step for _, step in estimator.steps)
        steps, classifier, decider = unwrapped(last, decider)
        return [step for step in before if step not in (None, "passthrough")] + steps, classifier, decider
    if kind.endswith("SearchCV"):
        return unwrapped(estimator.best_estimator_, decider)
    if kind == "FrozenEstimator":
        return unwrapped(estimator.estimator, decider)
    if kind in ("FixedThresholdClassifier", "TunedThresholdClassifierCV"):
        return unwrapped(getattr(estimator, "estimator_", estimator.estimator), decider or estimator)
    return [], estimator, decider


def taken_apart(whole: Any) -> tuple[list[Any], Any]:
    """The estimator's own transformers in order, and a classifier that decides on their output as it does."""
    steps, estimator, decider = unwrapped(whole)
    threshold = 0.0 if decider is None else _threshold_of(decider, estimator)
    if weights := linear_weights(estimator):
        return steps, _linear(estimator, weights[0], weights[1] - threshold)
    if threshold:
        estimator = copy.deepcopy(estimator)
        estimator.intercepts_[-1] -= threshold
    return steps, estimator


def parts_of(step: Any) -> Iterator[Any]:
    """The step, and all that it holds as a pipeline or a union of columns."""
    yield step
    for parts in ("steps", "transformers_", "transformer_list"):
        for _, part, *_ in getattr(step, parts, ()):
            yield from parts_of(part)


def with_float32_edges(estimator: Any) -> Any:
    """A copy for inputs that are rounded to float32, in which a value on the edge of a bin stays in it."""
    rounded = copy.deepcopy(estimator)
    for step in unwrapped(rounded)[0]:
        for part in parts_of(step):
            for edges in getattr(part, "bin_edges_", ()):
                edges[:] = np.float32(edges)
    return rounded


def kind_of(estimator: Any) -> str:
    """Empty for a class of the user's, which may predict in a way of its own."""
    return type(estimator).__name__ if type(estimator).__module__.startswith("sklearn.") else ""


def linear_weights(classifier: Any) -> tuple[Any, Any] | None:
    """A row of weights and a bias for each score, if the highest score wins."""
    kind = kind_of(classifier)
    if kind == "OneVsRestClassifier":
        members = [weights for each in classifier.estimators_ if (weights := linear_weights(each))]
        if len(members) < len(classifier.estimators_):
            return None
        return np.concatenate([rows for rows, _ in members]), np.concatenate([bias for _, bias in members])
    is_one_duel = kind in ("SVC", "NuSVC") and classifier.kernel == "linear" and len(classifier.classes_) == 2
    if not (is_one_duel or (kind and isinstance(classifier, LinearClassifierMixin))):
        return None
    rows = np.atleast_2d(array_of("the model's weights", classifier.coef_))
    return rows, np.broadcast_to(classifier.intercept_, len(rows))


def _linear(original: Any, rows: Any, bias: Any) -> Any:
    # The export scores two classes as -z and z. Halved, their difference is the original's score.
    share = 0.5 if len(rows) == 1 else 1
    classifier = LogisticRegression()
    classifier.coef_, classifier.intercept_ = share * rows, share * bias
    classifier.classes_, classifier.n_features_in_ = np.asarray(original.classes_), rows.shape[1]
    return classifier


def _threshold_of(decider: Any, classifier: Any) -> float:
    """The score of the classifier's last layer above which the decider gives the second class."""
    if hasattr(decider, "best_threshold_"):
        threshold, positive = decider.best_threshold_, decider._curve_scorer._get_pos_label()
    else:
        threshold, positive = decider.threshold, decider.pos_label
    is_probability = decider.response_method != "decision_function" and hasattr(classifier, "predict_proba")
    if threshold == "auto":
        threshold = 0.5 if is_probability else 0
    step = f"the {type(decider).__name__} around the {type(classifier).__name__}"
    if not (_is_logistic(classifier) if is_probability else linear_weights(classifier)):
        raise invalid(f"{step}: a threshold is exported only on a linear score, or on the sigmoid of a score")
    score = float(logit(threshold) if is_probability else threshold)
    if not np.isfinite(score):
        raise invalid(f"{step}: no input crosses its threshold, {threshold}, so the class never changes")
    return -score if positive == classifier.classes_[0] else score


def _is_logistic(classifier: Any) -> bool:
    """Whether the probability of its second class is the sigmoid of its one score."""
    if not (weights := linear_weights(classifier)):
        return type(classifier) is MLPClassifier
    (row,), (bias,) = weights
    points = np.outer(np.array([-1.0, 0.5, 2.0]) - bias, row / (row @ row))
    return bool(np.allclose(classifier.predict_proba(points)[:, 1], expit(points @ row + bias)))
