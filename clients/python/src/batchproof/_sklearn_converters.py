"""Converters for the steps that skl2onnx refuses, or exports as something else than scikit-learn computes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import compose, helper, numpy_helper
from scipy.linalg import block_diag
from skl2onnx import convert_sklearn
from skl2onnx.common._registration import get_converter, get_shape_calculator
from skl2onnx.common.data_types import FloatTensorType, guess_numpy_type
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, KBinsDiscretizer, MaxAbsScaler, Normalizer

from batchproof._sklearn_encoders import ENCODERS, encoded, is_beyond_skl2onnx, width_of
from batchproof._sklearn_stand_ins import kind_of, linear_weights, unwrapped

Converter = Callable[[Any, Any, Any], None]

_FUNCTIONS: dict[Any, str] = {
    np.abs: "Abs",
    np.cos: "Cos",
    np.exp: "Exp",
    np.log: "Log",
    np.reciprocal: "Reciprocal",
    np.sin: "Sin",
    np.sqrt: "Sqrt",
    np.tanh: "Tanh",
}
# scikit-learn adds this to a probability before its logarithm. Here it also keeps a sum from being 0.
_TRACE = 1e-12


class _Graph:
    """Writes the nodes of one step. An input is the name of a tensor, or an array."""

    def __init__(self, scope: Any, operator: Any, container: Any) -> None:
        self._scope, self._container, self._type = scope, container, operator.inputs[0].type

    def __call__(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._stored(each) for each in inputs]
        output = str(self._scope.get_unique_variable_name(operator))
        self._container.add_node(operator, names, [output], name=output, **attributes)
        return output

    def floats(self, values: Any) -> Any:
        return np.asarray(values, guess_numpy_type(self._type))

    def along_row(self, reduction: str, x: str) -> str:
        return self(reduction, x, np.array([1]), op_version=self._container.target_opset)

    def columns(self, x: str, first: int, end: int) -> str:
        return self("Slice", x, np.array([first]), np.array([end]), np.array([1]))

    def last_output(self, steps: list[Any], x: str) -> str:
        """What these steps make of the features: other features, or a classifier's probabilities."""
        model = convert_sklearn(
            Pipeline([(f"step{position}", step) for position, step in enumerate(steps)]),
            name="part",
            initial_types=[("x", type(self._type)([None, steps[0].n_features_in_]))],
            options={id(steps[-1]): {"zipmap": False}} if hasattr(steps[-1], "predict_proba") else None,
            **CUSTOM,
        )
        part = compose.add_prefix_graph(model.graph, f"{self._scope.get_unique_variable_name('part')}/")
        versions = {opset.domain: opset.version for opset in model.opset_import}
        self._container.add_node("Identity", [x], [part.input[0].name])
        self._container.initializers.extend(part.initializer)
        for node in part.node:
            attributes = {each.name: helper.get_attribute_value(each) for each in node.attribute}
            ends = (list(node.input), list(node.output))
            self._container.add_node(node.op_type, *ends, node.domain, versions[node.domain], **attributes)
        return str(part.output[-1].name)

    def _stored(self, values: Any) -> str:
        tensor = numpy_helper.from_array(values, self._scope.get_unique_variable_name("constant"))
        self._container.initializers.append(tensor)
        return tensor.name


def _converter(write: Callable[[_Graph, Any, str], list[str]]) -> Converter:
    """`write` gives a step's outputs from the step and its features."""

    def convert(scope: Any, operator: Any, container: Any) -> None:
        graph = _Graph(scope, operator, container)
        results = write(graph, operator.raw_operator, graph("Concat", *operator.input_full_names, axis=1))
        for result, output in zip(results, operator.output_full_names, strict=True):
            container.add_node("Identity", [result], [output])

    return convert


def _keep_shape(operator: Any) -> None:
    width = sum(each.type.shape[1] for each in operator.inputs)
    operator.outputs[0].type = type(operator.inputs[0].type)([None, width])


def _convert_encoder(scope: Any, operator: Any, container: Any) -> None:
    if not is_beyond_skl2onnx(operator.raw_operator):
        get_converter(operator.type)(scope, operator, container)
        return
    graph = _Graph(scope, operator, container)
    columns = [
        graph.columns(x.full_name, at, at + 1) for x in operator.inputs for at in range(x.type.shape[1])
    ]
    container.add_node(
        "Identity", [encoded(graph, operator.raw_operator, columns)], operator.output_full_names
    )


def _shape_encoder(operator: Any) -> None:
    if is_beyond_skl2onnx(operator.raw_operator):
        operator.outputs[0].type = FloatTensorType([None, width_of(operator.raw_operator)])
    else:
        get_shape_calculator(operator.type)(operator)


def _max_abs_scaler(graph: _Graph, scaler: Any, x: str) -> list[str]:
    """skl2onnx leaves the clip out."""
    scaled = graph("Div", x, graph.floats(scaler.scale_))
    return [
        graph("Clip", scaled, graph.floats(-1), graph.floats(1)) if getattr(scaler, "clip", False) else scaled
    ]


def _normalizer(graph: _Graph, normalizer: Any, x: str) -> list[str]:
    """skl2onnx divides by the largest value, where scikit-learn takes the largest size."""
    if normalizer.norm == "l2":
        return [graph("Div", x, graph("Sqrt", graph.along_row("ReduceSum", graph("Mul", x, x))))]
    return [
        graph(
            "Div",
            x,
            graph.along_row("ReduceSum" if normalizer.norm == "l1" else "ReduceMax", graph("Abs", x)),
        )
    ]


def _function(graph: _Graph, transformer: Any, x: str) -> list[str]:
    function, one = transformer.func, graph.floats(1)
    formulas: dict[Any, Callable[[], str]] = {
        None: lambda: x,
        np.expm1: lambda: graph("Sub", graph("Exp", x), one),
        np.log1p: lambda: graph("Log", graph("Add", x, one)),
        np.log2: lambda: graph("Div", graph("Log", x), graph.floats(np.log(2))),
        np.log10: lambda: graph("Div", graph("Log", x), graph.floats(np.log(10))),
        np.square: lambda: graph("Mul", x, x),
    }
    if transformer.kw_args or function not in formulas | _FUNCTIONS:
        names = ", ".join(sorted(each.__name__ for each in formulas | _FUNCTIONS if each))
        raise ValueError(f"a FunctionTransformer must hold one of NumPy's own functions {names}")
    return [formulas[function]() if function in formulas else graph(_FUNCTIONS[function], x)]


def _bins(graph: _Graph, bins: Any, x: str) -> list[str]:
    """A linear function of the edges that each value has reached. skl2onnx refuses the default encoding."""
    inner = [edges[1:-1] for edges in bins.bin_edges_]
    exact = np.concatenate(inner)
    edges = graph.floats(exact)
    edges = np.where(edges < exact, np.nextafter(edges, np.inf), edges)
    columns = np.repeat(np.arange(len(inner)), [len(own) for own in inner])
    reached = graph("CastLike", graph("GreaterOrEqual", graph("Gather", x, columns, axis=1), edges), edges)
    if bins.encode == "ordinal":
        return [graph("MatMul", reached, graph.floats(np.eye(len(inner))[columns]))]
    indicators = [np.eye(len(own) + 1) for own in inner]
    changes = block_diag(*(np.diff(rows, axis=0) for rows in indicators))
    lowest = np.concatenate([rows[0] for rows in indicators])
    return [graph("Add", graph("MatMul", reached, graph.floats(changes)), graph.floats(lowest))]


def _response(graph: _Graph, estimator: Any, x: str, method: str) -> str:
    """A column for each class, or for the second of two, as a calibration and a stack read a classifier."""
    steps, classifier, _ = unwrapped(estimator)
    if steps:
        x = graph.last_output(steps, x)
    is_binary = len(classifier.classes_) == 2
    if method == "predict_proba":
        probabilities = graph.last_output([classifier], x)
        return graph.columns(probabilities, 1, 2) if is_binary else probabilities
    if method == "decision_function" and (weights := linear_weights(classifier)):
        return graph("Add", graph("MatMul", x, graph.floats(weights[0].T)), graph.floats(weights[1]))
    if method == "decision_function" and is_binary and kind_of(classifier) in ("SVC", "NuSVC"):
        return graph(
            "SVMRegressor",
            x,
            kernel_type=classifier.kernel.upper(),
            kernel_params=np.array([classifier._gamma, classifier.coef0, classifier.degree], np.float32),
            n_supports=len(classifier.support_vectors_),
            support_vectors=np.float32(classifier.support_vectors_).ravel(),
            coefficients=np.float32(classifier.dual_coef_).ravel(),
            rho=np.float32(classifier.intercept_),
            op_domain="ai.onnx.ml",
            op_version=1,
        )
    raise ValueError(
        f"the {method} of this {type(classifier).__name__} has no form as a part of another model"
    )


def _with_first(graph: _Graph, second: str) -> str:
    """The probabilities of two classes, from that of the second."""
    return graph("Concat", graph("Sub", graph.floats(1), second), second, axis=1)


def _per_class(graph: _Graph, classifier: Any, x: str, method: str) -> str:
    """Its response with a column for each class, also of two."""
    scores = _response(graph, classifier, x, method)
    if len(classifier.classes_) > 2:
        return scores
    if method == "predict_proba":
        return _with_first(graph, scores)
    return graph("Concat", graph("Neg", scores), scores, axis=1)


def _method_of(classifier: Any) -> str:
    return "decision_function" if hasattr(classifier, "decision_function") else "predict_proba"


def _without_threshold(classifier: Any) -> Any:
    if unwrapped(classifier)[2] is not None:
        raise ValueError("a threshold is exported only outside an ensemble")
    return classifier


def _decided(graph: _Graph, classes: Any, probabilities: str) -> list[str]:
    labels = np.asarray(classes)
    table = labels.astype(np.int64) if labels.dtype.kind in "biuf" else labels.astype(object)
    winners = graph("ArgMax", probabilities, axis=1)
    names = graph("ArrayFeatureExtractor", table, winners, op_domain="ai.onnx.ml", op_version=1)
    return [graph("Reshape", names, np.array([-1])), probabilities]


def _calibrated_column(graph: _Graph, calibrator: Any, score: str) -> str:
    if kind_of(calibrator) != "IsotonicRegression":
        return graph(
            "Sigmoid",
            graph("Sub", graph("Mul", score, graph.floats(-calibrator.a_)), graph.floats(calibrator.b_)),
        )
    # A ramp for each stretch on which it rises. skl2onnx takes the nearest threshold instead.
    starts, levels = calibrator.X_thresholds_, calibrator.y_thresholds_
    rising = np.flatnonzero(np.diff(levels))
    if rising.size == 0:
        return graph("Add", graph("Mul", score, graph.floats(0)), graph.floats(levels[0]))
    shares = graph(
        "Div", graph("Sub", score, graph.floats(starts[rising])), graph.floats(np.diff(starts)[rising])
    )
    ramps = graph("Clip", shares, graph.floats(0), graph.floats(1))
    return graph(
        "Add", graph("MatMul", ramps, graph.floats(np.diff(levels)[rising, None])), graph.floats(levels[0])
    )


def _calibrated_member(graph: _Graph, member: Any, x: str) -> str:
    count, trace = len(member.classes), graph.floats(_TRACE)
    if len(member.estimator.classes_) != count:
        raise ValueError("a fold of the calibration lacks a class")
    method = _method_of(member.estimator)
    if member.method == "temperature":
        scores = _per_class(graph, member.estimator, x, method)
        logits = graph("Log", graph("Add", scores, trace)) if method == "predict_proba" else scores
        return graph("Softmax", graph("Mul", logits, graph.floats(member.calibrators[0].beta_)), axis=1)
    scores = _response(graph, member.estimator, x, method)
    columns = [
        _calibrated_column(graph, calibrator, graph.columns(scores, k, k + 1))
        for k, calibrator in enumerate(member.calibrators)
    ]
    if count == 2:
        return _with_first(graph, columns[0])
    shares = graph("Add", graph("Concat", *columns, axis=1), trace)
    return graph("Div", shares, graph.along_row("ReduceSum", shares))


def _calibrated(graph: _Graph, calibrated: Any, x: str) -> list[str]:
    members = [_calibrated_member(graph, member, x) for member in calibrated.calibrated_classifiers_]
    return _decided(
        graph, calibrated.classes_, graph("Div", graph("Sum", *members), graph.floats(len(members)))
    )


def _vote(graph: _Graph, member: Any, x: str) -> str:
    """1 for the class that the member predicts, and 0 for the others."""
    return graph("Hardmax", _per_class(graph, _without_threshold(member), x, _method_of(member)), axis=1)


def _voted(graph: _Graph, voting: Any, x: str) -> list[str]:
    """skl2onnx refuses the default settings, and takes no vote of a member's own class."""
    weights = np.asarray(voting._weights_not_none or np.ones(len(voting.estimators_)), np.float64)
    count, is_hard = len(voting.classes_), voting.voting == "hard"
    terms = []
    for member, weight in zip(voting.estimators_, weights / weights.sum(), strict=True):
        shares = _vote(graph, member, x) if is_hard else _per_class(graph, member, x, "predict_proba")
        terms.append(graph("Mul", shares, graph.floats(weight)))
    if is_hard and (weights == weights.round()).all():
        # Of classes with equally many votes, the first wins. Less than one vote makes that a lead.
        terms.append(graph.floats(-np.arange(count) / (2 * count * weights.sum())))
    return _decided(graph, voting.classes_, graph("Sum", *terms))


def _stacked(graph: _Graph, stack: Any, x: str) -> list[str]:
    """skl2onnx gives the last classifier two columns for each decision function of two classes."""
    methods = [method for method in stack.stack_method_ if method is not None]
    columns = [
        _response(graph, member, x, method) for member, method in zip(stack.estimators_, methods, strict=True)
    ]
    features = graph("Concat", *columns, *([x] if stack.passthrough else []), axis=1)
    last = _without_threshold(stack.final_estimator_)
    method = "predict_proba" if hasattr(last, "predict_proba") else "decision_function"
    return _decided(graph, stack.classes_, _per_class(graph, last, features, method))


_CONVERTERS: dict[type, Converter] = {
    CalibratedClassifierCV: _converter(_calibrated),
    FunctionTransformer: _converter(_function),
    KBinsDiscretizer: _converter(_bins),
    MaxAbsScaler: _converter(_max_abs_scaler),
    Normalizer: _converter(_normalizer),
    StackingClassifier: _converter(_stacked),
    VotingClassifier: _converter(_voted),
}

CUSTOM = {
    "custom_conversion_functions": _CONVERTERS | dict.fromkeys(ENCODERS, _convert_encoder),
    "custom_shape_calculators": {FunctionTransformer: _keep_shape} | dict.fromkeys(ENCODERS, _shape_encoder),
}
"""Keywords for `convert_sklearn`."""
