"""The README's example and the tutorial run as they are written, with no `node` on the PATH."""

import re
from pathlib import Path

from pages import blocks_of, run_blocks


def test_readme(tmp_path: Path) -> None:
    output = run_blocks(blocks_of("README.md", "python")[:1], "python", tmp_path)
    assert re.search(r"\d\d of 100 inputs are proved robust.* 0 are unknown", output)


def test_tutorial(tmp_path: Path) -> None:
    for language, expected in (("python", "were unknown, and now 0"), ("sh", "The check passed")):
        assert expected in run_blocks(blocks_of("docs/tutorial.md", language), language, tmp_path)
