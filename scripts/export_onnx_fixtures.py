"""Exports the tiny real models in importer/fixtures, which the import tests read.

    python scripts/export_onnx_fixtures.py torch     # needs torch, onnx, onnxscript
    python scripts/export_onnx_fixtures.py sklearn   # needs scikit-learn, skl2onnx
    python scripts/export_onnx_fixtures.py keras     # needs tensorflow, tf2onnx
    python scripts/export_onnx_fixtures.py pipelines # needs scikit-learn, skl2onnx, pandas

Beside each model it writes one input and the framework's own output for it.
For the pipelines, one file holds rows of a table and each pipeline's predictions.
"""

import argparse
import json
import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent.parent / "importer" / "fixtures"


def save_sample(name: str, point: Any, output: Any) -> None:
    sample = {"input": point.flatten().tolist(), "output": output.flatten().tolist()}
    (FOLDER / f"{name}.json").write_text(json.dumps(sample) + "\n")


def drop_source_locations(path: Path) -> None:
    """The dynamo exporter records stack traces, which name files on the exporting machine."""
    onnx = import_module("onnx")
    model = onnx.load(path, load_external_data=False)
    for node in model.graph.node:
        del node.metadata_props[:]
    path.write_bytes(model.SerializeToString())


def torch_models(torch: Any) -> dict[str, tuple[Any, tuple[int, ...]]]:
    nn = torch.nn

    def module(forward: Callable[[Any, Any], Any], **parts: Any) -> Any:
        model = type("Model", (nn.Module,), {"forward": forward})()
        for name, part in parts.items():
            model.add_module(name, part)
        return model

    def residual(self: Any, x: Any) -> Any:
        x = self.stem(x)
        left, right = torch.relu(x + self.block(x)).chunk(2, dim=1)
        x = self.pool(torch.cat([right.abs(), left[:, :1]], dim=1))
        return torch.log_softmax(self.head(x.view(x.size(0), -1)), dim=1)

    convolutional = nn.Sequential(
        nn.Conv2d(3, 4, 3, padding=1),
        nn.BatchNorm2d(4),
        nn.ReLU(),
        nn.MaxPool2d(3, 2, padding=1, ceil_mode=True),
        nn.ZeroPad2d((1, 0, 0, 1)),
        nn.Conv2d(4, 4, 2, groups=2),
        nn.ReLU6(),
        nn.BatchNorm2d(4),
        nn.AvgPool2d(3, 2, padding=1, ceil_mode=True),
        nn.Flatten(),
        nn.Dropout(),
        nn.Linear(36, 3),
        nn.Softmax(dim=1),
    )
    skipping = module(
        residual,
        stem=nn.Sequential(nn.Conv2d(1, 4, 3, padding="same"), nn.PReLU(4)),
        block=nn.Sequential(nn.Conv2d(4, 4, 3, padding=2, dilation=2), nn.LeakyReLU(0.1)),
        pool=nn.AdaptiveAvgPool2d(1),
        head=nn.Linear(3, 3),
    )
    signal = nn.Sequential(
        nn.Conv1d(2, 3, 3, padding=1, padding_mode="reflect"),
        nn.MaxPool1d(2),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(12, 4),
        nn.BatchNorm1d(4),
        nn.Hardtanh(),
        nn.Linear(4, 1),
        nn.Sigmoid(),
    )
    return {"conv": (convolutional, (3, 6, 6)), "residual": (skipping, (1, 5, 5)), "binary": (signal, (2, 8))}


def export_torch() -> None:
    torch = import_module("torch")
    torch.manual_seed(0)
    for kind, (model, shape) in torch_models(torch).items():
        model(torch.randn(8, *shape))  # In training mode, so that batch normalisation has statistics.
        model.eval()
        batch = torch.rand(2, *shape)
        exporters: dict[str, dict[str, Any]] = {
            "script": {"dynamo": False, "input_names": ["x"], "dynamic_axes": {"x": {0: "batch"}}},
            "dynamo": {"dynamo": True, "dynamic_shapes": ({0: torch.export.Dim("batch")},)},
        }
        for exporter, options in exporters.items():
            path = FOLDER / f"torch-{exporter}-{kind}.onnx"
            torch.onnx.export(model, (batch,), path, **options)
            drop_source_locations(path)
            save_sample(path.stem, batch[0], model(batch)[0])


def export_sklearn() -> None:
    numpy = import_module("numpy")
    to_onnx = import_module("skl2onnx").to_onnx
    make_pipeline = import_module("sklearn.pipeline").make_pipeline
    scaler = import_module("sklearn.preprocessing").StandardScaler

    def mlp() -> Any:
        return import_module("sklearn.neural_network").MLPClassifier((6, 5), max_iter=600, random_state=0)

    points = numpy.random.default_rng(0).normal(size=(90, 4))
    labels = points[:, :3].argmax(axis=1)
    cases = {
        "classes": (mlp(), labels, "float32", True),
        "binary": (mlp(), labels % 2, "float32", True),
        "named": (
            make_pipeline(scaler(), mlp()),
            numpy.array(["ash", "elm", "oak"])[labels],
            "float32",
            True,
        ),
        "float64": (make_pipeline(scaler(), mlp()), labels, "float64", False),
    }
    for kind, (model, targets, precision, zipmap) in cases.items():
        data = points.astype(precision)
        model.fit(data, targets)
        exported = to_onnx(model, data[:1], options={"zipmap": zipmap})
        (FOLDER / f"sklearn-{kind}.onnx").write_bytes(exported.SerializeToString())
        save_sample(f"sklearn-{kind}", data[0], model.predict_proba(data[:1]))


def sklearn_part(path: str, **parameters: Any) -> Any:
    module, name = path.rsplit(".", 1)
    return getattr(import_module(f"sklearn.{module}"), name)(**parameters)


def pipeline_cases() -> dict[str, tuple[list[Any], int, dict[str, Any]]]:
    """By name: the steps, the number of classes, and the exporter's options."""
    part = sklearn_part

    def mlp() -> Any:
        return part("neural_network.MLPClassifier", hidden_layer_sizes=(5,), solver="lbfgs", random_state=0)

    def logistic() -> Any:
        return part("linear_model.LogisticRegression")

    def sgd() -> Any:
        return part("linear_model.SGDClassifier", loss="log_loss", alpha=0.1, random_state=0)

    def scaled_to(low: float, high: float) -> Any:
        return part("preprocessing.MinMaxScaler", feature_range=(low, high))

    by_column = [
        ("standard", part("preprocessing.StandardScaler"), ["pay", "length (cm)"]),
        ("range", part("preprocessing.MinMaxScaler"), ["age"]),
    ]
    columns = part("compose.ColumnTransformer", transformers=by_column, remainder="passthrough")
    return {
        "mlp-columns": ([part("preprocessing.RobustScaler"), mlp()], 3, {"zipmap": "columns"}),
        "mlp-nocl": ([mlp()], 3, {"nocl": True, "zipmap": False}),
        "logistic": ([part("decomposition.PCA", n_components=3, whiten=True), logistic()], 3, {}),
        "logistic-raw": ([part("feature_selection.SelectKBest", k=3), logistic()], 2, {"raw_scores": True}),
        "logistic-float64": ([logistic()], 3, {}),
        "lda-labels": (
            [part("discriminant_analysis.LinearDiscriminantAnalysis")],
            3,
            {"output_class_labels": True, "zipmap": False},
        ),
        "linear-svc": ([part("svm.LinearSVC", random_state=0)], 2, {}),
        "ridge": ([part("impute.SimpleImputer"), part("linear_model.RidgeClassifier")], 3, {"zipmap": False}),
        "sgd": ([sgd()], 3, {"zipmap": False}),
        "svc-binary": ([part("preprocessing.MaxAbsScaler"), part("svm.SVC", kernel="linear")], 2, {}),
        "svc-votes": ([part("svm.SVC", kernel="linear")], 4, {}),
        "one-vs-rest": ([part("multiclass.OneVsRestClassifier", estimator=logistic())], 3, {}),
        "one-vs-rest-binary": ([part("multiclass.OneVsRestClassifier", estimator=logistic())], 2, {}),
        "frame": ([columns, mlp()], 3, {}),
        "bins": (
            [part("preprocessing.KBinsDiscretizer", n_bins=3, encode="onehot-dense"), logistic()],
            3,
            {},
        ),
        "bin-numbers": ([part("preprocessing.KBinsDiscretizer", n_bins=3, encode="ordinal"), mlp()], 3, {}),
        "box-cox": (
            [scaled_to(1, 2), part("preprocessing.PowerTransformer", method="box-cox"), logistic()],
            3,
            {},
        ),
        "steep-powers": ([scaled_to(0, 0.02), part("preprocessing.PowerTransformer"), logistic()], 3, {}),
        "svc-rbf": ([part("svm.SVC")], 3, {}),
    }


def export_pipelines() -> None:
    numpy, pandas, skl2onnx = (import_module(name) for name in ("numpy", "pandas", "skl2onnx"))
    points = numpy.random.default_rng(0).normal(size=(80, 4)).round(2)
    points[:, 1] = (2 * points[:, 1]).round()
    frame = pandas.DataFrame(points, columns=["length (cm)", "age", "pay", "rate"])
    tables = {"frame": frame.astype({"age": "int64", "rate": "float32"}), "logistic-float64": points}
    (FOLDER / "pipelines").mkdir(exist_ok=True)
    predictions = {}
    for name, (steps, classes, options) in pipeline_cases().items():
        data = tables.get(name, points.astype("float32"))
        model = import_module("sklearn.pipeline").make_pipeline(*steps) if len(steps) > 1 else steps[0]
        model.fit(data, numpy.array(["ash", "elm", "fir", "oak"])[points[:, :classes].argmax(axis=1)])
        exported = skl2onnx.to_onnx(model, data[:1], options={id(steps[-1]): options} if options else None)
        (FOLDER / "pipelines" / f"{name}.onnx").write_bytes(exported.SerializeToString())
        predictions[name] = numpy.searchsorted(model.classes_, model.predict(data[:16])).tolist()
    sample = {"rows": points[:16].tolist(), "predictions": predictions}
    (FOLDER / "pipelines" / "predictions.json").write_text(json.dumps(sample) + "\n")


def keras_models(keras: Any) -> dict[str, Any]:
    layers = keras.layers
    convolutional = keras.Sequential(
        [
            keras.Input((6, 6, 3)),
            layers.Rescaling(2.0, offset=-1.0),
            layers.Conv2D(4, 3, strides=2, padding="same", activation="relu"),
            layers.BatchNormalization(),
            layers.MaxPooling2D(2, padding="same"),
            layers.Flatten(),
            layers.Dropout(0.5),
            layers.Dense(5, activation="relu"),
            layers.Dense(3, activation="softmax"),
        ]
    )
    image = keras.Input((6, 6, 1))
    stem = layers.ReLU(6.0)(layers.Conv2D(3, 3)(layers.ZeroPadding2D(1)(image)))
    branch = layers.LeakyReLU()(layers.DepthwiseConv2D(3, padding="same")(stem))
    joined = layers.Concatenate()([layers.Add()([stem, branch]), image])
    pooled = layers.GlobalAveragePooling2D()(layers.AveragePooling2D(2)(joined))
    signal = keras.Sequential(
        [
            keras.Input((8, 2)),
            layers.Conv1D(3, 3),
            layers.PReLU(alpha_initializer="random_normal"),
            layers.GlobalMaxPooling1D(),
            layers.Dense(1, activation="sigmoid"),
        ]
    )
    return {"conv": convolutional, "residual": keras.Model(image, layers.Dense(3)(pooled)), "binary": signal}


def export_keras() -> None:
    tensorflow, keras, tf2onnx = (import_module(name) for name in ("tensorflow", "keras", "tf2onnx"))
    keras.utils.set_random_seed(0)
    for kind, model in keras_models(keras).items():
        batch = tensorflow.random.uniform((8, *model.input_shape[1:]))
        model(batch, training=True)
        signature = [tensorflow.TensorSpec(model.input_shape, name="x")]
        path = FOLDER / f"keras-{kind}.onnx"
        tf2onnx.convert.from_function(tensorflow.function(model), signature, output_path=str(path))
        save_sample(path.stem, batch[0].numpy(), model(batch)[0].numpy())


def main() -> None:
    exporters = {
        "torch": export_torch,
        "sklearn": export_sklearn,
        "pipelines": export_pipelines,
        "keras": export_keras,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("framework", choices=exporters)
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    exporters[parser.parse_args().framework]()


if __name__ == "__main__":
    main()
