"""What can be read from a run, from a result folder, and from two of them."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from support import COMMAND, LABELS, POINTS, VERDICTS_AT_A_TENTH

import batchproof
from batchproof import BatchproofError, BatchproofWarning

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")


def test_load_gives_the_run_that_was_stored(model: Path, tmp_path: Path) -> None:
    run = batchproof.radius(model, POINTS, LABELS, max_epsilon=0.5, out=tmp_path)
    loaded = batchproof.load(tmp_path)
    assert (list(loaded), loaded.summary, loaded.folder) == (list(run), run.summary, tmp_path)
    np.testing.assert_array_equal(loaded.counterexamples().points, run.counterexamples().points)
    (tmp_path / "summary.json").unlink()
    with pytest.raises(BatchproofError, match="unfinished"):
        batchproof.load(tmp_path)


def test_load_reads_the_commands_folder(model: Path, tmp_path: Path) -> None:
    np.savez(tmp_path / "set.npz", x=POINTS, y=LABELS)
    flags = ["--model", str(model), "--inputs", "set.npz", "--epsilon", "0.1", "--out", "run"]
    subprocess.run([*COMMAND, "verify", *flags], cwd=tmp_path, check=True, capture_output=True)
    assert [each.verdict for each in batchproof.load(tmp_path / "run")] == VERDICTS_AT_A_TENTH


def test_counterexamples_are_one_array_with_their_indices(model: Path) -> None:
    points, indices = batchproof.verify(model, POINTS, LABELS, epsilon=0.1).counterexamples()
    assert list(indices) == [1, 3]
    assert np.all(points[:, 1] >= points[:, 0])
    assert np.abs(points - POINTS[indices]).max() <= 0.1 + 1e-7
    assert batchproof.verify(model, POINTS, epsilon=0).counterexamples().points.shape == (0, 2)


def test_per_class(model: Path) -> None:
    for run in (
        batchproof.verify(model, POINTS, LABELS, epsilon=0.1, class_names=["left", "right"]),
        batchproof.radius(model, POINTS, LABELS, max_epsilon=0.1, class_names=["left", "right"]),
    ):
        table = run.per_class()
        assert list(table) == [
            "inputs",
            "robust",
            "not_robust",
            "unknown",
            "misclassified",
            "certified_accuracy",
        ]
        assert table.T.to_dict("list") == {"left": [3, 1, 2, 0, 1, 1 / 3], "right": [1, 1, 0, 0, 0, 1]}


def test_the_curve_at_given_radii(model: Path) -> None:
    run = batchproof.radius(model, POINTS, LABELS, max_epsilon=0.5)
    # The radii are 0.4, 0.05 and 0.3, and the last input is misclassified.
    curve = run.curve([0, 0.1, 0.35, 0.45])
    assert curve["certified_accuracy"].to_dict() == {0: 0.75, 0.1: 0.5, 0.35: 0.25, 0.45: 0}
    stored = run.summary["curve"]
    ours = run.curve([point["epsilon"] for point in stored])
    assert list(ours["certified_accuracy"]) == [point["certified"] for point in stored]
    assert list(1 - ours["not_robust"] / 4) == [point["unrefuted"] for point in stored]
    with pytest.raises(BatchproofError, match="only one of radius"):
        batchproof.verify(model, POINTS, epsilon=0.1).curve([0.1])


def test_compare_takes_runs_and_folders(tmp_path: Path) -> None:
    inputs, labels = np.array([[-3.0], [-1.0], [1.0], [3.0]]), [0, 0, 1, 1]
    # The boundary moves from -0.75 to 1.25.
    before, after = (LogisticRegression().fit(inputs + shift, labels) for shift in (-0.75, 1.25))
    old = batchproof.verify(before, inputs, labels, epsilon=0.5)
    new = batchproof.verify(after, inputs, labels, epsilon=0.5, out=tmp_path)
    for comparison in (batchproof.compare(old, new), batchproof.compare(old, tmp_path)):
        assert (comparison.worse, comparison.better, comparison.changed_predictions) == ([2], [1], [2])
    with pytest.warns(BatchproofWarning, match="3 of the old run's inputs"):
        assert batchproof.compare(old, batchproof.verify(after, inputs[3:], [1], epsilon=0.5)).worse == []
    with pytest.raises(BatchproofError, match=r"^old and new asked different questions"):
        batchproof.compare(old, batchproof.verify(after, inputs, labels, epsilon=0.1))
    with pytest.raises(BatchproofError, match="new: expected a result folder"):
        batchproof.compare(old, None)  # type: ignore[arg-type]
