"""What `verify`, `radius` and `load` return."""

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from batchproof._errors import converting, invalid
from batchproof._frames import in_type_of, with_words
from batchproof._options import keyword_of
from batchproof._results import Answer, Bracket, Point, Verdict, shaped

Result_co = TypeVar("Result_co", bound=Verdict | Bracket, covariant=True)


class Counterexamples(NamedTuple):
    points: Point
    """One along the first axis for each input that was refuted."""
    indices: NDArray[np.int64]
    """The positions of those inputs."""


class Run(Sequence[Result_co]):
    """The results in the order of the inputs, and their totals. Those of `radius` are at `max_epsilon`."""

    def __init__(
        self, answer: Mapping[str, Any], source: Path, folder: Path | None, frame: Any = None
    ) -> None:
        """`source` is the result folder, even a temporary one. `frame` is the caller's DataFrame, if any."""
        self.summary: dict[str, Any] = answer["summary"]
        """As `summary.json`."""
        self.folder = folder
        self.robust: int = self.summary["robust"]
        self.not_robust: int = self.summary["notRobust"]
        """Includes the misclassified."""
        self.unknown: int = self.summary["unknown"]
        self.misclassified: int = self.summary["misclassified"]
        self.seconds: float = self.summary["seconds"]
        self._report: str = answer["report"]
        self._rows = [row_of(line, self.summary["inputShape"]) for line in answer["lines"]]
        self._results = [cast(Result_co, result_of(row)) for row in self._rows]
        self._frame = None if frame is None else frame.copy(deep=False)
        files = (path for path in source.iterdir() if path.suffix in (".json", ".jsonl", ".npy"))
        self._files = {path.name: path.read_bytes() for path in files}
        """What `compare` reads. The folder may be gone by then, or hold a later retry."""

    @property
    def certified_accuracy(self) -> float:
        """The share of the inputs that is proved robust. It is 0 if there are none."""
        return self.robust / max(len(self), 1)

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result_co]:
        return iter(self._results)

    @overload
    def __getitem__(self, position: int) -> Result_co: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Result_co]: ...
    def __getitem__(self, position: int | slice) -> Result_co | Sequence[Result_co]:
        return self._results[position]

    def __repr__(self) -> str:
        unperturbed = "at the input itself" if "property" in self.summary["settings"] else "misclassified"
        return (
            f"{self.robust} of {len(self)} inputs are proved robust ({self.certified_accuracy:.1%}), "
            f"{self.not_robust} are not robust ({self.misclassified} of them {unperturbed}), "
            f"and {self.unknown} are unknown"
        )

    def report(self) -> str:
        """The self-contained HTML page."""
        return self._report

    def to_pandas(self) -> Any:
        """A row for each result, without its counterexample. The rows of a DataFrame keep their index."""
        kind = Verdict if self.summary["command"] == "verify" else Bracket
        usual = (field.name for field in fields(kind) if field.name not in ("lower", "upper", "gap"))
        names = [*usual, *(key for row in self._rows for key in row)]
        columns = [name for name in dict.fromkeys(names) if name != "counterexample"]
        index = None if self._frame is None else self._frame.index.take([each.index for each in self])
        return _pandas().DataFrame(self._rows, index=index, columns=columns)

    def counterexamples(self) -> Any:
        """For named columns, a DataFrame in the caller's index, words and types. Otherwise `Counterexamples`.

        A pair of points takes two rows of the DataFrame.
        """
        refuted = [each for each in self if each.counterexample is not None]
        indices = np.array([each.index for each in refuted], dtype=np.int64)
        shape = _without_batch(self.summary["inputShape"])
        pair = [2] if self.summary["settings"].get("property") == "monotone" else []
        points = np.array([each.counterexample for each in refuted]).reshape(len(refuted), *pair, *shape)
        if (names := self.summary["featureNames"]) is None:
            return Counterexamples(points, indices)
        indices = indices.repeat(pair or 1)
        rows = with_words(points.reshape(len(indices), len(names)), self.summary.get("words"))
        table = _pandas().DataFrame(rows, index=indices, columns=names).infer_objects()
        if self._frame is None:
            return table
        # The verifier knows a column by its name as text, and has them in the model's order.
        index, columns = self._frame.index, self._frame.columns
        own = {str(name).strip(): name for name in columns}
        table = table.rename(columns=own).set_axis(index.take(indices))
        for name in table.columns.intersection(columns[~columns.duplicated(keep=False)]):
            table[name] = in_type_of(table[name], self._frame[name])
        return table[[name for name in columns if name in table]]

    def per_class(self) -> Any:
        """A DataFrame with the counts and the certified accuracy of each class that has inputs."""
        names = self.summary["classNames"]
        groups: dict[int, list[Verdict | Bracket]] = {}
        for each in sorted(self, key=lambda result: result.label):
            groups.setdefault(each.label, []).append(each)
        index = _pandas().Index([names[label] if names else label for label in groups], name="class")
        size = self.summary["settings"].get("maxEpsilon")
        return _pandas().DataFrame([_totals(group, size) for group in groups.values()], index=index)

    def curve(self, epsilons: ArrayLike) -> Any:
        """Of `radius`: a DataFrame with the counts and the certified accuracy at each of these ε."""
        if self.summary["command"] != "radius":
            raise invalid("a run of verify has one ε; only one of radius has a curve")
        with converting("epsilons"):
            sizes = np.asarray(epsilons, dtype=np.float64).ravel()
        if not np.all(sizes >= 0):
            raise invalid("epsilons: each must be 0 or more")
        index = _pandas().Index(sizes, name="epsilon")
        return _pandas().DataFrame([_totals(self, size) for size in sizes], index=index)

    def _restore(self, folder: Path) -> Path:
        folder.mkdir()
        for name, content in self._files.items():
            (folder / name).write_bytes(content)
        return folder

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles and scripts apart from the notebook's.
        attributes = (
            'title="batchproof report" sandbox="allow-scripts" style="width:100%;height:720px;border:0"'
        )
        return f'<p>{self!r}.</p><iframe {attributes} srcdoc="{html.escape(self._report)}"></iframe>'


def _totals(results: Sequence[Verdict | Bracket], epsilon: float) -> dict[str, float]:
    """Brackets are read at `epsilon`."""
    verdicts = [each.verdict if isinstance(each, Verdict) else each.verdict_at(epsilon) for each in results]
    counts = {verdict: verdicts.count(verdict) for verdict in get_args(Answer)}
    misclassified = sum(
        each.stage == "misclassified" if isinstance(each, Verdict) else each.refuted_at == 0
        for each in results
    )
    accuracy = counts["robust"] / max(len(results), 1)
    return {"inputs": len(results), **counts, "misclassified": misclassified, "certified_accuracy": accuracy}


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise invalid(f"a DataFrame needs pandas: pip install pandas ({error})") from error
    return pandas


def _without_batch(shape: list[int]) -> list[int]:
    return shape[1:] if len(shape) > 1 and shape[0] == 1 else shape


def unpacked(values: Mapping[str, str]) -> NDArray[Any]:
    """A `Packed` of messages.ts."""
    return np.frombuffer(base64.b64decode(values["data"]), values["type"]).copy()


def result_of(row: Mapping[str, Any]) -> Verdict | Bracket:
    kind: Any = Verdict if "verdict" in row else Bracket
    result: Verdict | Bracket = kind(**{field.name: row.get(field.name) for field in fields(kind)})
    return result


def row_of(line: Mapping[str, Any], shape: list[int]) -> dict[str, Any]:
    """A line of `results.jsonl`, under the names that `Client` gives its fields."""
    row = {keyword_of(key): value for key, value in line.items()}
    row["counterexample_class"] = row.pop("adversarial", None)
    if point := row.get("counterexample"):
        row["counterexample"] = shaped(unpacked(point), _without_batch(shape))
    if "proved_up_to" in row and "proof" not in row:
        row["proved_up_to"] = None
    return row
