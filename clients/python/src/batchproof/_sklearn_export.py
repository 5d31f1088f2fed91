"""Exports a scikit-learn classifier. It is imported only once there is one."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.multiclass import OneVsRestClassifier

from batchproof._comparison import demand_close, differs, open_export, probes
from batchproof._data import Data, is_frame
from batchproof._errors import BatchproofError, invalid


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


def export_estimator(estimator: Any, inputs: Any, precision: type[np.floating[Any]]) -> bytes:
    if precision is np.float64 and isinstance(_last_step(estimator), OneVsRestClassifier):
        raise invalid("in float64, its export computes with the results of Sigmoids")
    try:
        points = probes(np.asarray(inputs, dtype=np.float64)).astype(precision)
    except (ValueError, TypeError) as error:
        raise invalid(f"every feature must be a number ({error}); encode the others first") from None
    table: Any = points
    if is_frame(inputs) and hasattr(estimator, "feature_names_in_"):
        table = type(inputs)(points, columns=inputs.columns)
    try:
        labels = np.asarray(estimator.predict(table))
    except ValueError as error:
        raise invalid(f"the model does not take these inputs: {error}") from error

    try:
        model, outputs = _converted(estimator, points)
    except BatchproofError:
        if table is points:
            raise
        # Steps that choose columns by name need an input for each.
        model, outputs = _converted(estimator, table)
    if wrong := sum(a != b for a, b in zip(labels.tolist(), outputs[0].ravel().tolist(), strict=True)):
        raise differs(f"it gives {wrong} of {len(labels)} points another class")
    if hasattr(estimator, "predict_proba"):
        _demand_same_probabilities(estimator.predict_proba(table), outputs[1])
    return model


def _converted(estimator: Any, table: Any) -> tuple[bytes, list[NDArray[Any]]]:
    """The export, and its outputs for the table."""
    try:
        import skl2onnx  # noqa: F401
    except ImportError as error:
        raise invalid(f"a scikit-learn model needs skl2onnx: pip install skl2onnx ({error})") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = _graph_of(estimator, table[:1])
        graph.opset_import.sort(key=lambda opset: opset.domain)
        model = graph.SerializeToString()
        session = open_export(model)
        parts = [table[[column]].to_numpy() for column in table] if is_frame(table) else [table]
        feeds = {each.name: part for each, part in zip(session.get_inputs(), parts, strict=True)}
        return model, session.run(None, feeds)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise invalid(f"skl2onnx cannot export this {type(estimator).__name__}: {cause}") from error


def _last_step(estimator: Any) -> Any:
    return _last_step(estimator.steps[-1][1]) if hasattr(estimator, "steps") else estimator


def _graph_of(estimator: Any, example: Any) -> Any:
    from skl2onnx import to_onnx

    # The name is otherwise random, and a result folder knows its model by the hash.
    name = type(estimator).__name__
    last = _last_step(estimator)
    try:
        # A ZipMap takes no float64.
        return to_onnx(estimator, example, name=name, options={id(last): {"zipmap": False}})
    except NameError:
        # So says a classifier that never gets one.
        return to_onnx(estimator, example, name=name, options={id(last): {}})


def _demand_same_probabilities(original: NDArray[Any], exported: NDArray[Any]) -> None:
    """Of two classes, some exports put the score through another rising function, which moves no boundary."""
    if original.shape[1] == exported.shape[1] == 2:
        order = np.lexsort((exported[:, 1], original[:, 1]))
        original, exported = np.sort(exported[:, 1:], axis=0), exported[order, 1:]
    demand_close(original, exported)
