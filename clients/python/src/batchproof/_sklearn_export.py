"""Exports a scikit-learn classifier or regressor. It is imported only once there is one."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier, is_regressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline

from batchproof._arrays import array_of, is_frame, numbers_of
from batchproof._audit import Answers, Points, are_close, open_onnx
from batchproof._data import Data
from batchproof._errors import BatchproofError, first_line, invalid
from batchproof._frames import is_text, values_by_word, words_in
from batchproof._properties import has_classes, reads_order_alone
from batchproof._sklearn_stand_ins import taken_apart, unwrapped, with_float32_edges


def fit_data(estimator: Any, data: Data, options: Mapping[str, Any]) -> tuple[Data, list[str] | None]:
    """The columns in the order of the fit, and labels and class names that mean the estimator's classes."""
    kind = type(estimator).__name__
    is_fitted = hasattr(estimator, "n_features_in_" if is_regressor(estimator) else "classes_")
    if not (is_fitted and (is_classifier(estimator) or is_regressor(estimator))):
        raise invalid(f"the model must be a fitted classifier or regressor, and this {kind} is not")
    if is_regressor(estimator) and (has_classes(options) or reads_order_alone(options)):
        raise invalid(
            f'this {kind} is a regressor, so it has no classes; give property="near", "range" or '
            '"monotone", or "agrees" with within'
        )
    if is_classifier(estimator) and not (reads_order_alone(options) or hasattr(estimator, "predict_proba")):
        raise invalid(f"this question is about probabilities, and this {kind} has no predict_proba")
    if any(name.endswith("add_indicator") and value for name, value in estimator.get_params().items()):
        raise invalid("an imputer's add_indicator has no export; add those columns to the inputs instead")
    columns = list(getattr(estimator, "feature_names_in_", []))
    if columns and is_frame(data.inputs):
        if missing := [column for column in columns if column not in data.inputs.columns]:
            raise invalid(f"the inputs lack the column {missing[0]!r}, which the model was fitted with")
        data = replace(data, inputs=data.inputs[columns])
    elif columns and data.shape == (len(columns),):
        import pandas

        data = replace(data, inputs=pandas.DataFrame(data.inputs, columns=columns))

    if not has_classes(options):
        return data, None
    classes, class_names = np.asarray(estimator.classes_).tolist(), options.get("class_names")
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

    def __init__(self, estimator: Any, inputs: Any, *, in_float32: bool, ranks: bool = True) -> None:
        """Unless it only `ranks` the classes, it gives the estimator's own probabilities or predictions."""
        self._estimator, self._ranks = estimator, ranks
        self._columns = list(getattr(estimator, "feature_names_in_", []))
        kinds = inputs.dtypes if is_frame(inputs) else [inputs.dtype]
        is_narrow = in_float32 or any(kind.kind == "f" and getattr(kind, "itemsize", 8) < 8 for kind in kinds)
        self._precision: type[np.floating[Any]] = np.float32 if is_narrow else np.float64
        columns = [inputs.iloc[:, at] for at in range(inputs.shape[1])] if is_frame(inputs) else []
        self._texts = {at: values_by_word(column) for at, column in enumerate(columns) if is_text(column)}
        example = self._example_of(inputs[:1])
        try:
            labels = np.asarray(estimator.predict(self._own_table(example)))
        except ValueError as error:
            raise invalid(f"the model does not take these inputs: {error}") from error
        if ranks and labels.size != 1:
            raise invalid('the model gives an input several labels; give property="labels"')
        self._has_doubles = any(kind.kind == "f" and getattr(kind, "itemsize", 8) == 8 for kind in kinds)

        self.is_rounded = False
        """Whether the export is in float32 though the estimator is not."""
        try:
            self.content, self._run = self._whole(example)
        except BatchproofError:
            self._precision, self.is_rounded = np.float32, True
            self.content, self._run = self._whole(example)

    def original(self, points: Points) -> Answers:
        with warnings.catch_warnings(action="ignore"):
            if not self._ranks:
                numbers = getattr(self._estimator, "predict_proba", self._estimator.predict)
                return _classless(numbers(self._own_table(points)), points)
            classes = self._estimator.predict(self._own_table(points))
            return Answers(np.ravel(classes), self._scores(self._transformed(self._steps, points)))

    def exported(self, points: Points) -> Answers:
        if not self._ranks:
            return _classless(self._run(points)[-1], points)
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

    def _whole(self, example: Points) -> tuple[bytes, Any]:
        if self._has_doubles and self._precision is np.float32:
            self._estimator = with_float32_edges(self._estimator)
        with warnings.catch_warnings(action="ignore"):
            parts = taken_apart(self._estimator) if self._ranks else unwrapped(self._estimator)[:2]
        self._steps, self._classifier = parts
        return self._converted([*self._steps, self._classifier], example)

    def _example_of(self, first: Any) -> Points:
        if not self._texts:
            return np.nan_to_num(numbers_of(first), posinf=0, neginf=0)
        cells = [
            words_in(column) if at in self._texts else np.nan_to_num(numbers_of(column), posinf=0, neginf=0)
            for at, (_, column) in enumerate(first.items())
        ]
        return np.array([[cell for (cell,) in cells]], dtype=object)

    def _table(self, points: Points) -> Any:
        if not self._columns and not self._texts:
            return points.astype(self._precision)
        import pandas

        table = pandas.DataFrame(points, columns=self._columns or None)
        return table.astype(
            {name: object if at in self._texts else self._precision for at, name in enumerate(table)}
        )

    def _own_table(self, points: Points) -> Any:
        """With the caller's own values for the words, missing ones among them."""
        table = self._table(points)
        for at, own in self._texts.items():
            values = [own.get(word.strip(), word) for word in points[:, at]]
            table.isetitem(at, np.array(values, dtype=object))
        return table

    def _transformed(self, steps: list[Any], points: Points) -> Any:
        features = self._own_table(points)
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
        if self._texts:
            from batchproof._sklearn_text import with_empty_for_missing

            steps, table = with_empty_for_missing(steps), table.rename(columns=str)
        else:
            try:
                content, run = _converted(steps, np.asarray(table), ranks=self._ranks)
                return content, lambda points: run([points.astype(self._precision)])
            except BatchproofError:
                if not self._columns:
                    raise
        # Text, and steps that choose columns by name, need an input for each column.
        content, run = _converted(steps, table, ranks=self._ranks)
        types = [object if at in self._texts else self._precision for at in range(table.shape[1])]
        return content, lambda points: run([points[:, [at]].astype(kind) for at, kind in enumerate(types)])


def _classless(numbers: Any, points: Points) -> Answers:
    return Answers(np.zeros(len(points)), np.reshape(numbers, (len(points), -1)))


def _converted(steps: list[Any], example: Any, *, ranks: bool) -> tuple[bytes, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = _graph_of(steps, example, ranks=ranks)
        if getattr(steps[-1], "out_activation_", None) == "logistic" and steps[-1].n_outputs_ > 1:
            _end_at_sigmoid(graph.graph)
        # The attributes of a node are always float32, so weights in them would be rounded unseen.
        has_rounded = any(each.floats for node in graph.graph.node for each in node.attribute)
        if has_rounded and np.float64 in list(example.dtypes if is_frame(example) else [example.dtype]):
            raise ValueError("it has no float64 form")
        graph.opset_import.sort(key=lambda opset: opset.domain)
        content = graph.SerializeToString()
        return content, open_onnx(content)
    except ImportError as error:
        raise invalid(f"a scikit-learn model needs skl2onnx: pip install skl2onnx ({error})") from error
    except Exception as error:
        raise invalid(f"skl2onnx cannot export this model: {first_line(error)}") from error


def _end_at_sigmoid(graph: Any) -> None:
    """For a multi-label network, skl2onnx puts the complement of each probability before them all."""
    sigmoid = [node for node in graph.node if node.op_type == "Sigmoid"][-1]
    del graph.output[0]
    graph.output[0].name = sigmoid.output[0]
    graph.output[0].type.tensor_type.ClearField("shape")


def _graph_of(steps: list[Any], example: Any, *, ranks: bool) -> Any:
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
            {"zipmap": False}
            | ({"raw_scores": True} if ranks and type(steps[-1]) is LogisticRegression else {})
        )
    except NameError:
        # So says a step that never gets one.
        return convert({})
