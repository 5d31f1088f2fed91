"""Exports a scikit-learn classifier. It is imported only once there is one."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline

from batchproof._arrays import array_of, is_frame, numbers_of
from batchproof._audit import Answers, Points, are_close, open_onnx
from batchproof._data import Data
from batchproof._errors import BatchproofError, first_line, invalid
from batchproof._sklearn_stand_ins import taken_apart


def fit_data(estimator: Any, data: Data, class_names: Any) -> tuple[Data, list[str] | None]:
    """The columns in the order of the fit, and labels and class names that mean the estimator's classes."""
    if not is_classifier(estimator) or not hasattr(estimator, "classes_"):
        raise invalid(f"the model must be a fitted classifier, and this {type(estimator).__name__} is not")
    columns = list(getattr(estimator, "feature_names_in_", []))
    if columns and is_frame(data.inputs):
        if missing := [column for column in columns if column not in data.inputs.columns]:
            raise invalid(f"the inputs lack the column {missing[0]!r}, which the model was fitted with")
        data = replace(data, inputs=data.inputs[columns])
    elif columns and data.shape == (len(columns),):
        import pandas

        data = replace(data, inputs=pandas.DataFrame(data.inputs, columns=columns))

    classes = np.asarray(estimator.classes_).tolist()
    if class_names is None and classes == list(range(len(classes))):
        return data, None
    names = [str(name) for name in (classes if class_names is None else class_names)]
    if isinstance(data.labels, np.ndarray) and data.labels.size == len(data.labels):
        name_of = dict(zip(classes, names, strict=False))
        labels = data.labels.ravel().tolist()
        if strays := [label for label in labels if label not in name_of and label not in names]:
            raise invalid(f"the label {strays[0]!r} is none of the model's classes, {classes}")
        data = replace(data, labels=np.array([name_of.get(label, label) for label in labels]))
    return data, names


class EstimatorExport:
    """In the precision of the inputs, in which the estimator computes, or in float32 if it must be."""

    def __init__(self, estimator: Any, inputs: Any, *, in_float32: bool) -> None:
        self._estimator = estimator
        self._columns = list(getattr(estimator, "feature_names_in_", []))
        kinds = inputs.dtypes if is_frame(inputs) else [inputs.dtype]
        is_narrow = in_float32 or any(kind.kind == "f" and getattr(kind, "itemsize", 8) < 8 for kind in kinds)
        self._precision: type[np.floating[Any]] = np.float32 if is_narrow else np.float64
        example = np.nan_to_num(numbers_of(inputs[:1]), posinf=0, neginf=0)
        try:
            labels = np.asarray(estimator.predict(self._table(example)))
        except ValueError as error:
            raise invalid(f"the model does not take these inputs: {error}") from error
        if labels.size != 1:
            raise invalid("the model gives an input several labels; verify a classifier of one of them")
        with warnings.catch_warnings(action="ignore"):
            self._steps, self._classifier = taken_apart(estimator)

        self.is_rounded = False
        """Whether the export is in float32 though the estimator is not."""
        try:
            self.content, self._run = self._converted([*self._steps, self._classifier], example)
        except BatchproofError:
            self._precision, self.is_rounded = np.float32, True
            self.content, self._run = self._converted([*self._steps, self._classifier], example)

    def original(self, points: Points) -> Answers:
        with warnings.catch_warnings(action="ignore"):
            classes = self._estimator.predict(self._table(points))
            return Answers(np.ravel(classes), self._scores(self._transformed(self._steps, points)))

    def exported(self, points: Points) -> Answers:
        classes, scores = self._run(points)
        has_scores = hasattr(self._classifier, "predict_proba")
        return Answers(classes.ravel(), scores if has_scores else scores[:, :0])

    def step_at_fault(self, point: Points) -> str:
        for count, step in enumerate(self._steps, 1):
            original = array_of("features", self._transformed(self._steps[:count], point))
            if not are_close(original, self._converted(self._steps[:count], point)[1](point)[0]).all():
                return " ".join(repr(step).split())
        last = self._estimator[-1] if isinstance(self._estimator, Pipeline) else self._estimator
        return " ".join(repr(last).split())

    def _table(self, points: Points) -> Any:
        values = points.astype(self._precision)
        if not self._columns:
            return values
        import pandas

        return pandas.DataFrame(values, columns=self._columns)

    def _transformed(self, steps: list[Any], points: Points) -> Any:
        features = self._table(points)
        for step in steps:
            features = step.transform(features)
        return features

    def _scores(self, features: Any) -> NDArray[Any]:
        if type(self._classifier) is LogisticRegression:
            scores: NDArray[Any] = self._classifier.decision_function(features)
            return np.stack([-scores, scores], axis=1) if scores.ndim == 1 else scores
        if hasattr(self._classifier, "predict_proba"):
            return np.asarray(self._classifier.predict_proba(features))
        return np.empty((features.shape[0], 0))

    def _converted(self, steps: list[Any], example: Points) -> tuple[bytes, Any]:
        """The export of these steps, and a function that runs it on points."""
        table = self._table(example)
        try:
            content, run = _converted(steps, np.asarray(table))
            return content, lambda points: run([points.astype(self._precision)])
        except BatchproofError:
            if not self._columns:
                raise
        # Steps that choose columns by name need an input for each.
        content, run = _converted(steps, table)
        return content, lambda points: run(np.hsplit(points.astype(self._precision), len(self._columns)))


def _converted(steps: list[Any], example: Any) -> tuple[bytes, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = _graph_of(steps, example)
        # The attributes of a node are always float32, so weights in them would be rounded unseen.
        has_rounded = any(each.floats for node in graph.graph.node for each in node.attribute)
        if has_rounded and np.asarray(example).dtype == np.float64:
            raise ValueError("it has no float64 form")
        graph.opset_import.sort(key=lambda opset: opset.domain)
        content = graph.SerializeToString()
        return content, open_onnx(content)
    except ImportError as error:
        raise invalid(f"a scikit-learn model needs skl2onnx: pip install skl2onnx ({error})") from error
    except Exception as error:
        raise invalid(f"skl2onnx cannot export this model: {first_line(error)}") from error


def _graph_of(steps: list[Any], example: Any) -> Any:
    from skl2onnx import convert_sklearn
    from skl2onnx.algebra.type_helper import guess_initial_types

    from batchproof._sklearn_converters import CUSTOM

    def convert(options: dict[str, bool]) -> Any:
        return convert_sklearn(
            Pipeline([(f"step{position}", step) for position, step in enumerate(steps)]),
            # The name is otherwise random, and a result folder knows its model by the hash.
            name="model",
            initial_types=guess_initial_types(example, None),
            options={id(steps[-1]): options},
            **CUSTOM,
        )

    try:
        # A ZipMap takes no float64.
        return convert(
            {"zipmap": False} | ({"raw_scores": True} if type(steps[-1]) is LogisticRegression else {})
        )
    except NameError:
        # So says a step that never gets one.
        return convert({})
