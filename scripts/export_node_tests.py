"""Writes ONNX's own node tests of the composite operators to importer/fixtures/node-tests.json.gz.

Each becomes a model from one flat input to one flat output. The tests are ONNX's, under Apache-2.0.

Usage: python scripts/export_node_tests.py
"""

import base64
import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from onnx.backend.test.case.node import collect_testcases

TARGET = Path(__file__).parent.parent / "importer/fixtures/node-tests.json.gz"

# How many of each operator's first inputs are computed. The others are stored in the model.
COMPUTED = {"Attention": 3, "Einsum": 2, "GeGLU": 2, "SwiGLU": 2} | dict.fromkeys(
    (
        *("CumProd", "Expm1", "GRU", "LRN", "LSTM", "Log1p", "LpNormalization", "MeanVarianceNormalization"),
        *("RNN", "ReduceLogSum", "ReduceLogSumExp", "ReduceProd"),
    ),
    1,
)
LARGEST = 1000
# These divide by 0 or take a logarithm next to it, where nothing has bounds.
SINGULAR = ("l2normalization_axis_0", "log1p_near_negative_one", "mvn_zero_variance")


def flattened(case: Any) -> dict[str, Any] | None:
    """None for a test that is large, or is about empty tensors, other types than floats, or infinities."""
    graph, (inputs, outputs) = case.model.graph, case.data_sets[0]
    count = COMPUTED[graph.node[0].op_type]
    computed = [np.asarray(values) for values in inputs[:count]]
    kept = [(output.name, np.asarray(y)) for output, y in zip(graph.output, outputs, strict=True)]
    if any(x.dtype not in (np.float32, np.float64) or x.size == 0 for x in computed):
        return None
    point = np.concatenate([x.ravel() for x in computed])
    if point.size > LARGEST or not all(np.isfinite(x).all() for x in (point, kept[0][1])):
        return None
    kept = [(name, y) for name, y in kept if np.isfinite(y).all()]

    names = [each.name for each in graph.input]
    stored = dict(zip(names[count:], inputs[count:], strict=True))
    stored |= {"sizes": [x.size for x in computed], "row": [1, -1]}
    stored |= {f"{name}/shape": np.array(x.shape, np.int64) for name, x in zip(names, computed, strict=False)}
    nodes = [
        helper.make_node("Split", ["point", "sizes"], [f"{name}/flat" for name in names[:count]], axis=1),
        *(helper.make_node("Reshape", [f"{name}/flat", f"{name}/shape"], [name]) for name in names[:count]),
        *graph.node,
        *(helper.make_node("Reshape", [name, "row"], [f"{name}/row"]) for name, _ in kept),
        helper.make_node("Concat", [f"{name}/row" for name, _ in kept], ["joined"], axis=1),
        # No output head ends in a Sum, so the node is not dropped as one.
        helper.make_node("Sum", ["joined"], ["results"]),
    ]
    flat = helper.make_graph(
        nodes,
        case.name,
        [helper.make_tensor_value_info("point", TensorProto.FLOAT, [1, point.size])],
        [helper.make_tensor_value_info("results", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(np.asarray(values), name) for name, values in stored.items()],
    )
    model = helper.make_model(flat, opset_imports=case.model.opset_import)
    expected = np.concatenate([y.ravel() for _, y in kept])
    parts = {
        "model": model.SerializeToString(),
        "point": point.astype("<f4").tobytes(),
        "expected": expected.astype("<f4").tobytes(),
    }
    return {name: base64.b64encode(part).decode() for name, part in parts.items()}


def main() -> None:
    everything: list[Any] = collect_testcases()
    cases = {
        case.name: flat
        for case in everything
        if len(case.model.graph.node) == 1
        and case.model.graph.node[0].op_type in COMPUTED
        and not any(part in case.name for part in ("expanded", *SINGULAR))
        and (flat := flattened(case))
    }
    TARGET.write_bytes(gzip.compress(json.dumps(cases, sort_keys=True).encode(), mtime=0))


if __name__ == "__main__":
    main()
