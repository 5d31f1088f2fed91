import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from support import FASHION, LABELS, POINTS, VERDICTS_AT_A_TENTH, Gateway, fashion

import batchproof
from batchproof import BatchproofError, BatchproofNote, BatchproofWarning

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")


def check(folder: Path) -> str:
    command = [sys.executable, "-m", "batchproof", "check", str(folder), "--json"]
    return str(json.loads(subprocess.check_output(command))["status"])


def test_verdicts_totals_table_and_report(model: Path, capsys: pytest.CaptureFixture[str]) -> None:
    run = batchproof.verify(model, POINTS, LABELS, epsilon=0.1)
    assert [each.verdict for each in run] == list(run.to_pandas()["verdict"]) == VERDICTS_AT_A_TENTH
    assert (run.robust, run.not_robust, run.unknown, run.certified_accuracy) == (2, 2, 0, 0.5)
    point = run[1].counterexample
    assert point is not None
    assert point[1] >= point[0]
    assert 'srcdoc="&lt;!doctype html' in run._repr_html_()
    assert "4/4" in capsys.readouterr().err


def test_radius_brackets_half_of_the_gap(model: Path) -> None:
    first, *_, misclassified = batchproof.radius(model, POINTS, LABELS, max_epsilon=0.5, tolerance=0.01)
    assert first.proved_up_to == pytest.approx(0.395, abs=0.0051)
    assert (misclassified.proved_up_to, misclassified.refuted_at) == (None, 0)


def test_the_commands_defaults_and_notes() -> None:
    images, labels = fashion(5)
    with pytest.warns(BatchproofNote, match=r"clip: to \[0, 1\].*\(clip=\)") as notes:
        run = batchproof.verify(FASHION, images / 255, labels, epsilon=1 / 255)
    assert {note.filename for note in notes} == {__file__}
    assert run.summary["settings"]["clip"] == [0, 1]
    assert (
        batchproof.verify(FASHION, images, labels, epsilon=0, clip=None).summary["settings"]["clip"] is None
    )
    with pytest.warns(BatchproofWarning, match="epsilon=8/255"):
        batchproof.verify(FASHION, images, labels, epsilon=8)


def test_options_pass_through(model: Path) -> None:
    run = batchproof.verify(model, POINTS, LABELS, epsilon=0.1, indices=range(1, 4), class_=0)
    assert [each.index for each in run] == [1, 3]
    # One feature of the first point must move by the whole gap, 0.8, or two by half of it.
    assert batchproof.verify(model, POINTS[:1], epsilon=0.6, perturbation="l1").robust == 1
    (refuted,) = batchproof.verify(model, POINTS[:1], epsilon=0.6, perturbation="l2")
    assert refuted.parameters
    assert 0.56 < refuted.parameters["distance"] <= 0.6


@pytest.mark.parametrize("keyword", ["sdt", "min_robust", "tolerance", "channels_last"])
def test_a_keyword_that_would_be_ignored_is_refused(model: Path, keyword: str) -> None:
    options: Any = {keyword: 1}
    with pytest.raises(TypeError, match=keyword):
        batchproof.verify(model, POINTS, LABELS, epsilon=0.1, **options)


def test_a_refusal_leaves_the_next_call_whole(model: Path) -> None:
    with pytest.raises(BatchproofError, match="timeout="):
        batchproof.verify(model, POINTS, LABELS, epsilon=0.1, timeout=-1)
    with pytest.raises(BatchproofError, match="3 labels"):
        batchproof.verify(model, POINTS, LABELS[:3], epsilon=0.1)
    assert batchproof.verify(model, POINTS, LABELS, epsilon=0.1).robust == 2


def test_a_server_does_the_solving(model: Path, start_gateway: Callable[..., Gateway]) -> None:
    server = start_gateway().address
    run = batchproof.verify(model, POINTS, LABELS, epsilon=0.1, server=server)
    assert [each.verdict for each in run] == VERDICTS_AT_A_TENTH
    with batchproof.Client(server) as client:
        assert [job.robust for job in client.jobs()] == [2]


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


@pytest.mark.filterwarnings("error::batchproof.BatchproofWarning")
@pytest.mark.parametrize(
    "classifier",
    [MLPClassifier(4, solver="lbfgs", random_state=0), LinearDiscriminantAnalysis()],
)
def test_a_classifier_is_exported_in_float64(classifier: Any) -> None:
    points, labels = [[-3.0], [-1.0], [1.0], [3.0]], [0, 0, 1, 1]
    pipeline = make_pipeline(StandardScaler(), classifier).fit(points, labels)
    assert batchproof.verify(pipeline, points, labels, epsilon=0.01).robust == 4


def test_a_classifier_with_no_float64_export_is_warned_of() -> None:
    points, labels = [[-3.0], [-1.0], [1.0], [3.0]], [0, 0, 1, 1]
    pipeline = make_pipeline(StandardScaler(), LinearSVC()).fit(points, labels)
    with pytest.warns(BatchproofWarning, match="only in float32"):
        assert batchproof.verify(pipeline, points, labels, epsilon=0.01).robust == 4


def test_an_export_that_differs_is_refused() -> None:
    estimator = LogisticRegression().fit(POINTS, [0, 0, 1, 1])
    estimator.predict = lambda points: 1 - LogisticRegression.predict(estimator, points)
    with pytest.raises(BatchproofError, match="differs from the original"):
        batchproof.verify(estimator, POINTS, epsilon=0.1)
