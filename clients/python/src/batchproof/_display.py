"""Shows a call's progress as a bar, and its notes as warnings."""

import inspect
import sys
import warnings
from pathlib import Path
from typing import Any

from tqdm import tqdm

from batchproof._errors import BatchproofNote, BatchproofWarning

_LOG_SECONDS = 10


def warn(text: str, category: type[Warning] = BatchproofWarning) -> None:
    """As from the line that called this package."""
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


class Display:
    def __init__(self, title: str, *, progress: bool) -> None:
        self._title = title
        self._shows_progress = progress and sys.stderr is not None
        self._bar: Any = None

    def note(self, text: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        category = BatchproofWarning if text.startswith("warning: ") else BatchproofNote
        warn(text.removeprefix("warning: "), category)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, inputs: int, counts: dict[str, int]) -> None:
        if not inputs or not self._shows_progress:
            return
        if self._bar is None:
            is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
            pause = 0.1 if is_watched else _LOG_SECONDS
            self._bar = tqdm(desc=self._title, total=inputs, unit="input", miniters=0, mininterval=pause)
        self._bar.set_postfix_str(", ".join(f"{n} {kind}" for kind, n in counts.items()), refresh=False)
        self._bar.update(sum(counts.values()) - self._bar.n)
