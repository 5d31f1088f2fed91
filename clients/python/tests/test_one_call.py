from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from support import FASHION, LABELS, POINTS, VERDICTS_AT_A_TENTH, Gateway, check, fashion

import batchproof
from batchproof import BatchproofError, BatchproofNote, BatchproofWarning
from batchproof._options import in_keywords

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")


def test_verdicts_totals_table_and_report(model: Path, capsys: pytest.CaptureFixture[str]) -> None:
    run = batchproof.verify(model, POINTS, LABELS, epsilon=0.1)
    assert [each.verdict for each in run] == list(run.to_pandas()["verdict"]) == VERDICTS_AT_A_TENTH
    assert (run.robust, run.not_robust, run.unknown, run.certified_accuracy) == (2, 2, 0, 0.5)
    assert list(run.to_pandas()["margin"]) == pytest.approx([0.8, 0.1, 0.6, -0.3])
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
    with pytest.warns(BatchproofWarning, match="no input was selected"):
        batchproof.verify(FASHION, images, labels, epsilon=0, first=0)
    with pytest.raises(BatchproofError, match=r"^epsilon: .* 8/255, or else pass clip=\(0,1\)"):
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
    with pytest.raises(BatchproofError, match=keyword):
        batchproof.verify(model, POINTS, LABELS, epsilon=0.1, **options)


def test_a_refusal_leaves_the_next_call_whole(model: Path) -> None:
    with pytest.raises(BatchproofError, match=r"^timeout: "):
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


@pytest.mark.parametrize(
    "change",
    [
        {"epsilon": None},
        {"epsilon": object()},
        {"epsilon": {"a": "wide"}},
        {"model": None},
        {"inputs": None},
        {"inputs": {"x": 1}},
        {"labels": object()},
        {"timeout": "long"},
        {"first": object()},
        {"class_names": 3},
        {"clip": {"a": 1}},
        {"out": 3},
        {"certificates": "no"},
        {"on_verdict": 3},
        {"transform": len},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_wrong_argument_is_named(model: Path, change: dict[str, Any]) -> None:
    arguments: dict[str, Any] = {"model": model, "inputs": POINTS, "epsilon": 0.1} | change
    with pytest.raises(BatchproofError, match=next(iter(change))):
        batchproof.verify(**arguments)


def test_a_missing_argument_is_named(model: Path) -> None:
    with pytest.raises(BatchproofError, match="max_epsilon"):
        batchproof.radius(model, POINTS)  # type: ignore[call-arg]


def test_on_verdict_is_given_each_new_result(model: Path, tmp_path: Path) -> None:
    seen: list[batchproof.Verdict] = []
    batchproof.verify(model, POINTS, LABELS, epsilon=0.1, out=tmp_path, first=1)
    run = batchproof.verify(model, POINTS, LABELS, epsilon=0.1, out=tmp_path, on_verdict=seen.append)
    seen.sort(key=lambda each: each.index)
    assert seen == run[1:]
    np.testing.assert_array_equal(seen[0].counterexample, run[1].counterexample)
    brackets: list[batchproof.Bracket] = []
    assert list(batchproof.radius(model, POINTS[:1], max_epsilon=1, on_verdict=brackets.append)) == brackets


def test_an_interrupted_folder_names_no_temporary_file(model: Path, tmp_path: Path) -> None:
    def interrupt(_: object) -> None:
        raise KeyboardInterrupt

    options: Any = {"epsilon": 0.1, "out": tmp_path, "certificates": True}
    with pytest.raises(KeyboardInterrupt):
        batchproof.verify(model.read_bytes(), POINTS, LABELS, on_verdict=interrupt, **options)
    assert "batchproof-" not in (tmp_path / "run.json").read_text()
    assert batchproof.verify(model.read_bytes(), POINTS, LABELS, **options).robust == 2
    assert check(tmp_path) == "passed"


def test_a_call_from_on_verdict_is_refused_and_does_not_hang(model: Path) -> None:
    with pytest.raises(BatchproofError, match="within one of its own calls"):
        batchproof.verify(model, POINTS, epsilon=0.1, on_verdict=lambda _: batchproof.load("folder"))


def test_a_message_speaks_of_keywords() -> None:
    flags = (
        "--scale 255, --clip none or --clip 0,1; --lowest-wins if so; --property class (--labels) --mean and"
    )
    keywords = (
        'scale=255, clip=None or clip=(0,1); lowest_wins=True if so; property="class" (labels=) mean= and'
    )
    assert in_keywords(flags) == keywords
