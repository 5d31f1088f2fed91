"""`load` and `compare`, which read the results of earlier runs."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from batchproof._channel import StrPath
from batchproof._display import warn
from batchproof._errors import checking_arguments, invalid
from batchproof._options import keyword_of
from batchproof._results import Bracket, Verdict
from batchproof._run import Run
from batchproof._session import shared_session


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What changed between two runs. The lists hold indices of the new run, but for `removed`."""

    shared: int
    """The number of inputs that have a result in both runs."""
    worse: list[int]
    better: list[int]
    changed_predictions: list[int]
    unsettled: list[int]
    """The inputs whose bracket does not settle the ε of the verdict that it is compared with."""
    added: list[int]
    removed: list[int]

    def __str__(self) -> str:
        changes = f"{len(self.worse)} got worse and {len(self.better)} better"
        return f"of {self.shared} inputs, {changes}; {len(self.changed_predictions)} predictions changed"


@checking_arguments
def load(folder: StrPath) -> Run[Any]:
    """The finished run in a result folder, whether Python or the command made it."""
    path = _path_of("folder", folder)
    with shared_session() as session:
        return Run(session.ask({"command": "load", "folder": path}), Path(path), Path(path).resolve())


@checking_arguments
def compare(old: Run[Verdict | Bracket] | StrPath, new: Run[Verdict | Bracket] | StrPath) -> Comparison:
    """The inputs that got worse or better between two runs or result folders, matched by their content.

    Runs that asked different questions, or have no input in common, are refused.
    """
    with shared_session() as session, session.scratch() as scratch:
        folders = {
            name: str(run._restore(scratch / name)) if isinstance(run, Run) else _path_of(name, run)
            for name, run in (("old", old), ("new", new))
        }
        answer = session.ask({"command": "compare", **folders})["comparison"]
        for warning in answer["warnings"]:
            warn(session.in_users_words(warning))
    values = {keyword_of(key): value for key, value in answer.items()}
    return Comparison(**{field.name: values[field.name] for field in fields(Comparison)})


def _path_of(name: str, folder: object) -> str:
    if not isinstance(folder, str | os.PathLike):
        raise invalid(f"{name}: expected a result folder, but got {type(folder).__name__}")
    return os.fspath(folder)
