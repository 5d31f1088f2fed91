"""Runs the code in the docs, with only this environment's commands on the PATH."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]


def blocks_of(page: str, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def outputs_of(page: str, language: str) -> list[str]:
    """The blocks of text that directly follow a block of code."""
    pattern = rf"^```{language}\n(?:(?!```).*\n)*```\n\n```text\n((?:(?!```).*\n)*)"
    return re.findall(pattern, (ROOT / page).read_text(), re.MULTILINE)


def run_blocks(
    blocks: list[str], language: str, folder: Path, **variables: str
) -> subprocess.CompletedProcess[str]:
    interpreter = [sys.executable, "-c"] if language == "python" else ["/bin/sh", "-ec"]
    path = str(Path(sys.executable).parent)
    assert shutil.which("node", path=path) is None
    environment = {**os.environ, "PATH": path, **variables}
    command = [*interpreter, "\n".join(blocks)]
    return subprocess.run(command, cwd=folder, env=environment, text=True, capture_output=True)
