"""A table's rows keep their index, its columns their values, and none is taken for pixels."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import FASHION, check, fashion

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

# By symmetry, the boundary is at an income of 0.
TRAINING = pandas.DataFrame({"income": [-3.0, -1.0, 1.0, 3.0], "age": [0.0] * 4}, index=list("dcba"))
GRANTED = pandas.Series([0, 0, 1, 1], index=TRAINING.index)
MODEL = LogisticRegression().fit(TRAINING, GRANTED)
REORDERED = TRAINING[["age", "income"]]


@pytest.mark.parametrize("classes", [(1, 2), ("no", "yes"), (False, True)])
def test_a_pipeline_on_a_frame(classes: tuple[object, object], tmp_path: Path) -> None:
    # By symmetry, the boundary is at an income of 0.
    frame = pandas.DataFrame({"age": [30.0] * 4, "income": [-3.0, -1.0, 1.0, 3.0]})
    labels = np.repeat(np.array(classes), 2)
    scaler = make_column_transformer((StandardScaler(), ["income", "age"]))
    pipeline = make_pipeline(scaler, LogisticRegression()).fit(frame, labels)
    table = frame[["income", "age"]].assign(granted=labels)
    for _ in ("a new folder", "resumed, with a new export"):
        run = batchproof.verify(
            pipeline, table, "granted", epsilon={"income": 2, "*": 0}, certificates=True, out=tmp_path / "run"
        )
        assert [each.verdict for each in run] == ["robust", "not_robust", "not_robust", "robust"]
    assert check(tmp_path / "run") == "passed"


def test_results_and_counterexamples_are_under_the_callers_index_and_columns() -> None:
    run = batchproof.verify(MODEL, REORDERED, GRANTED, epsilon={"income": 2, "age": 0}, indices=[1, 2, 3])
    assert run.to_pandas()["verdict"].to_dict() == {"c": "not_robust", "b": "not_robust", "a": "robust"}
    points = run.counterexamples()
    assert (list(points.index), list(points.columns)) == (["c", "b"], ["age", "income"])
    assert list(points["age"]) == [0, 0]
    assert list(MODEL.predict(points[TRAINING.columns])) == [1, 0]


@pytest.mark.parametrize(
    "keywords", [{"epsilon": [0, 2]}, {"epsilon": "0,2"}, {"mean": [0, 5]}, {"std": [1, 2]}]
)
def test_a_list_is_refused_where_the_columns_have_two_orders(keywords: dict[str, Any]) -> None:
    options: dict[str, Any] = {"epsilon": 0.1} | keywords
    with pytest.raises(BatchproofError, match=f"{next(iter(keywords))} is a list.* by name"):
        batchproof.verify(MODEL, REORDERED, **options)
    assert len(batchproof.verify(MODEL, TRAINING.assign(unused=1), **options)) == 4


def test_a_series_goes_by_its_names() -> None:
    mean = pandas.Series({"age": 0, "income": 2})
    run = batchproof.verify(MODEL, REORDERED, epsilon=pandas.Series({"age": 9, "income": 0}), mean=mean)
    assert [(each.predicted, each.verdict) for each in run] == [(0, "robust")] * 3 + [(1, "robust")]


def test_a_feature_may_be_named_like_a_label() -> None:
    frame = TRAINING.set_axis(["y", "id"], axis=1)
    assert batchproof.verify(LogisticRegression().fit(frame, GRANTED), frame, epsilon=2).robust == 2


def test_a_name_may_hold_a_comma(model: Path) -> None:
    frame = pandas.DataFrame({"a, b": [0.9], "c=d": [0.1]})
    run = batchproof.verify(model, frame, epsilon={"a, b": 0.9, "*": 0})
    assert run.counterexamples()["c=d"].tolist() == pytest.approx([0.1])


def test_numbered_columns_go_by_their_numbers(model: Path) -> None:
    frame = pandas.DataFrame({1: [0.9], 0: [0.1]})
    run = batchproof.verify(model, frame, epsilon=pandas.Series([0, 0.9]))
    assert run.counterexamples()[0].tolist() == pytest.approx([0.1])


def test_labels_in_another_order_than_the_rows_are_refused() -> None:
    with pytest.raises(BatchproofError, match="another order"):
        batchproof.verify(MODEL, TRAINING.sort_index(), GRANTED, epsilon=0.1)


def test_a_table_in_the_unit_interval_is_not_clipped(model: Path) -> None:
    # The first must pass 1 to overtake the second, which is fixed.
    frame = pandas.DataFrame({"first": [0.9], "second": [1.0]})
    point = batchproof.verify(model, frame, epsilon=[0.2, 0]).counterexamples()
    assert point["first"].item() > 1
    beyond = LogisticRegression().fit([[0.1], [2.0]], [0, 1])
    assert batchproof.verify(beyond, [[0.95]], epsilon=0.2).robust == 0
    assert batchproof.verify(beyond, [[0.95]], epsilon=0.2, clip=(0, 1)).robust == 1


def test_a_frame_that_may_hold_images_needs_a_scale() -> None:
    images, labels = fashion(3)
    frame = pandas.DataFrame(images.reshape(3, -1))
    with pytest.raises(BatchproofError, match="scale=255"):
        batchproof.verify(FASHION, frame, labels, epsilon=1 / 255)
    settings = batchproof.verify(FASHION, frame, labels, epsilon=1 / 255, scale=255).summary["settings"]
    assert (settings["scale"], settings["clip"]) == (255, [0, 1])


@pytest.mark.parametrize("width", [3, 64])
def test_a_table_of_bytes_is_not_divided(width: int) -> None:
    table = np.random.default_rng(0).integers(0, 256, (40, width), dtype=np.uint8)
    estimator = LogisticRegression(max_iter=1000).fit(table, table[:, 0] > 100)
    assert batchproof.verify(estimator, table, estimator.predict(table), epsilon=1e-6).robust == 40
