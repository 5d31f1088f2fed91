"""What `verify` and `radius` return."""

import base64
import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np

from batchproof._options import keyword_of
from batchproof._results import Bracket, Verdict

Result_co = TypeVar("Result_co", bound=Verdict | Bracket, covariant=True)


class Run(Sequence[Result_co]):
    """The results in the order of the inputs, and their totals. Those of `radius` are at `max_epsilon`."""

    def __init__(self, kind: type[Result_co], answer: Mapping[str, Any], folder: Path | None) -> None:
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
        self._columns = [field.name for field in fields(kind)]
        self._rows = [_row(line, self.summary["inputShape"]) for line in answer["lines"]]
        make: Callable[..., Result_co] = kind
        self._results = [make(**{key: row.get(key) for key in self._columns}) for row in self._rows]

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
        return (
            f"{self.robust} of {len(self)} inputs are proved robust ({self.certified_accuracy:.1%}), "
            f"{self.not_robust} are not robust ({self.misclassified} of them misclassified), "
            f"and {self.unknown} are unknown"
        )

    def report(self) -> str:
        """The self-contained HTML page."""
        return self._report

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each result, and every field of its line but the counterexample."""
        import pandas

        columns = dict.fromkeys([*self._columns, *(key for row in self._rows for key in row)])
        del columns["counterexample"]
        return pandas.DataFrame(self._rows, columns=list(columns))

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles and scripts apart from the notebook's.
        attributes = (
            'title="batchproof report" sandbox="allow-scripts" style="width:100%;height:720px;border:0"'
        )
        return f'<p>{self!r}.</p><iframe {attributes} srcdoc="{html.escape(self._report)}"></iframe>'


def _row(line: Mapping[str, Any], shape: list[int]) -> dict[str, Any]:
    """A line of `results.jsonl`, under the names that `Client` gives its fields."""
    row = {keyword_of(key): value for key, value in line.items()}
    row["counterexample_class"] = row.pop("adversarial", None)
    if point := row.get("counterexample"):
        values = np.frombuffer(base64.b64decode(point["data"]), point["type"]).copy()
        row["counterexample"] = values.reshape(shape[1:] if len(shape) > 1 and shape[0] == 1 else shape)
    if "proved_up_to" in row and "proof" not in row:
        row["proved_up_to"] = None
    return row
