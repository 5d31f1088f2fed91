"""Text, categories and whole numbers in a DataFrame, against trying every row that could exist."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    KBinsDiscretizer,
    OneHotEncoder,
    OrdinalEncoder,
    StandardScaler,
    TargetEncoder,
)
from support import check

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

HOMES = ["own", "rent, shared", "with parents"]
_random = np.random.default_rng(0)
PEOPLE = pandas.DataFrame(
    {
        "age": _random.integers(20, 70, 120),
        "home": _random.choice(HOMES, 120),
        "region": _random.choice([3, 5, 9], 120),
        "married": _random.random(120) < 0.5,
        "income": _random.uniform(10, 90, 120).round(1),
    },
    index=[f"p{number}" for number in range(120)],
)
GRANTED = PEOPLE.eval("income + age / 2 + 15 * (home == 'own') + 10 * married + 2 * region > 90").astype(int)
ROWS = PEOPLE[:24]


def fitted(encoder: Any, encoded: list[str], people: Any = PEOPLE) -> Any:
    columns = make_column_transformer((encoder, encoded), remainder=StandardScaler())
    return make_pipeline(columns, LogisticRegression()).fit(people, GRANTED)


def assert_enumerated(run: Any, model: Any, rows: Any, values: Mapping[str, Iterable[Any]]) -> None:
    """`values` are each column's possible ones, each a constant or a column."""
    own = model.predict(rows)
    others = (
        rows.assign(**dict(zip(values, one, strict=True))) for one in itertools.product(*values.values())
    )
    holds = np.all([model.predict(other) == own for other in others], axis=0)
    assert 0 < holds.sum() < len(rows)
    assert [each.verdict for each in run] == ["robust" if held else "not_robust" for held in holds]
    found = run.counterexamples()
    assert list(found.index) == list(rows.index[~holds])
    assert (model.predict(found) != own[~holds]).all()
    assert found.dtypes.equals(rows.dtypes)
    assert found.drop(columns=list(values)).equals(rows[~holds].drop(columns=list(values)))


def test_text_codes_flags_and_whole_numbers_make_one_region(tmp_path: Path) -> None:
    model = fitted(OneHotEncoder(), ["home", "region"])
    run = batchproof.verify(
        model,
        ROWS,
        any_=["home", "region"],
        epsilon={"age": (0, 2.5), "married": 1, "income": "5%", "*": 0},
        clip={"age": (None, 69)},
        certificates=True,
        out=tmp_path / "run",
    )
    values: dict[str, list[Any]] = {
        "home": HOMES,
        "region": [3, 5, 9],
        "married": [False, True],
        "age": [ROWS.age, (ROWS.age + 2).clip(upper=69)],
        "income": [0.95 * ROWS.income, 1.05 * ROWS.income],
    }
    assert_enumerated(run, model, ROWS, values)
    assert check(tmp_path / "run") == "passed"


@pytest.mark.parametrize(
    ("encoder", "kind"),
    [
        (OrdinalEncoder(), "category"),
        (make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder(drop="first")), "object"),
        (OneHotEncoder(handle_unknown="ignore"), "object"),
    ],
)
def test_encoders_of_text_that_may_be_missing(encoder: Any, kind: str) -> None:
    people = PEOPLE.assign(home=PEOPLE.home.mask((PEOPLE.age % 5 == 0) & (kind == "object")).astype(kind))
    model, rows = fitted(encoder, ["home"], people), people[:40]
    run = batchproof.verify(model, rows, any_="home")
    assert_enumerated(run, model, rows, {"home": HOMES})
    assert {change["column"] for each in run for change in each.changes or ()} == {"home"}


@pytest.mark.parametrize(
    "encoder",
    [
        OneHotEncoder(max_categories=2),
        OneHotEncoder(max_categories=2, handle_unknown="infrequent_if_exist"),
        OrdinalEncoder(max_categories=2),
    ],
)
def test_infrequent_categories_are_grouped(encoder: Any) -> None:
    model = fitted(encoder, ["home", "region"])
    run = batchproof.verify(model, PEOPLE, any_=["home", "region"])
    assert_enumerated(run, model, PEOPLE, {"home": HOMES, "region": [3, 5, 9]})


def test_a_target_encoder_of_three_classes() -> None:
    grades = np.digitize(PEOPLE.eval("income + 30 * (home == 'own')"), [45, 75])
    model = fitted(TargetEncoder(cv=KFold(3)), ["home"]).fit(PEOPLE, grades)
    assert_enumerated(batchproof.verify(model, PEOPLE, any_=["home"]), model, PEOPLE, {"home": HOMES})


def test_a_value_on_the_edge_of_a_bin_stays_in_it_though_text_makes_the_export_float32() -> None:
    rows = pandas.DataFrame({"home": HOMES[:2] * 5 + HOMES[:1], "rate": [1.0] * 5 + [3.1] + [5.0] * 5})
    columns = make_column_transformer((OneHotEncoder(), ["home"]), (KBinsDiscretizer(2), ["rate"]))
    model = make_pipeline(columns, LogisticRegression()).fit(rows, rows.rate > 3)
    assert float(np.float32(3.1)) < 3.1
    run = batchproof.verify(model, rows, model.predict(rows), any_=["home"])
    assert run.robust == len(rows)


def test_an_imputers_indicator_is_refused_by_name() -> None:
    model = make_pipeline(SimpleImputer(add_indicator=True), LogisticRegression())
    with pytest.raises(BatchproofError, match="add_indicator"):
        batchproof.verify(model.fit([[0], [np.nan], [2]], [0, 1, 1]), np.zeros((1, 1)), epsilon=1)


def test_a_one_hot_group_keeps_one_column_hot() -> None:
    people = pandas.get_dummies(PEOPLE)
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(people, GRANTED)
    found = batchproof.verify(model, people[:24], any_=["home_*"]).counterexamples()
    assert set(found.filter(like="home_").sum(axis=1)) == {1}
    with pytest.raises(BatchproofError, match=r'any_: "home_own" is one column .* "home_\*"'):
        batchproof.verify(model, people[:24], any_=["home_own"])


def test_integers_are_whole_unless_told_otherwise() -> None:
    # By symmetry, the boundary is at 1.5.
    frame = pandas.DataFrame({"children": [0, 1, 2, 3]})
    model = LogisticRegression().fit(frame, [0, 0, 1, 1])
    assert batchproof.verify(model, frame, epsilon=1.9).robust == 2
    assert batchproof.verify(model, frame, epsilon=1.9, whole=[]).robust == 0


def test_each_row_may_have_a_box_of_its_own() -> None:
    model = fitted(OneHotEncoder(), ["home"])
    lower, upper = ROWS.income - ROWS.age / 4, ROWS.income + 1
    run = batchproof.verify(model, ROWS, lower={"income": lower}, upper=upper.to_frame())
    assert_enumerated(run, model, ROWS, {"income": [lower, upper]})
