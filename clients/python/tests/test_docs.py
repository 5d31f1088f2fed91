"""The README's example and the tutorial run as they are written, with no `node` on the PATH."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT


def run_page(page: str, language: str, folder: Path) -> str:
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    interpreter = [sys.executable, "-c"] if language == "python" else ["/bin/sh", "-ec"]
    path = str(Path(sys.executable).parent)
    assert shutil.which("node", path=path) is None
    environment = {**os.environ, "PATH": path}
    return subprocess.check_output([*interpreter, "\n".join(blocks)], cwd=folder, env=environment, text=True)


def test_readme(tmp_path: Path) -> None:
    assert re.search(
        r"\d\d of 100 inputs are proved robust.* 0 are unknown", run_page("README.md", "python", tmp_path)
    )


def test_tutorial(tmp_path: Path) -> None:
    assert "were unknown, and now 0" in run_page("docs/tutorial.md", "python", tmp_path)
    assert "The check passed" in run_page("docs/tutorial.md", "sh", tmp_path)
