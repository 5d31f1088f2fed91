"""The manual's examples in Python run as they are written, with no `node` on the PATH."""

import re
from collections.abc import Callable
from pathlib import Path

import pytest
from pages import PAGES, blocks_of, outputs_of, run_blocks
from support import Gateway

TUTORIAL = "docs/tutorial.md"
# An example that names this gets a server of the test's own.
SERVER = "localhost:50051"


def output_of(blocks: list[str], folder: Path) -> str:
    """They must give no warning, no note without a keyword, and no temporary file's name."""
    (temporary := folder / "temporary").mkdir()
    process = run_blocks(blocks, "python", folder, TMPDIR=str(temporary))
    assert process.returncode == 0, process.stderr
    assert "warning" not in process.stderr.lower()
    assert [note for note in re.findall("BatchproofNote: (.*)", process.stderr) if "=" not in note] == []
    stored = [path.read_text() for path in folder.glob("*/*") if path.suffix in (".json", ".html")]
    for text in (process.stdout, process.stderr, *stored):
        assert not re.search(rf"{re.escape(str(temporary))}|(inputs|labels|epsilon)\.(npy|csv)", text)
    return process.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and blocks_of(page, "python")])
def test_page(page: str, tmp_path: Path, start_gateway: Callable[..., Gateway]) -> None:
    blocks = [
        block.replace(SERVER, start_gateway().address) if SERVER in block else block
        for block in blocks_of(page, "python")
    ]
    output = output_of(blocks, tmp_path)
    assert output
    for shown in outputs_of(page, "python"):
        assert shown in output


def test_tutorial(tmp_path: Path) -> None:
    assert "were unknown, and now 0" in output_of(blocks_of(TUTORIAL, "python"), tmp_path)
    job = blocks_of(TUTORIAL, "sh")
    passing = run_blocks(job, "sh", tmp_path, MODEL="release/model.onnx")
    assert passing.returncode == 0, passing.stderr
    # Each line but that of the progress names the option that would change it.
    assert [
        line for line in passing.stderr.splitlines() if not re.search(r"\(--[a-z-]+\)$|^\d+/50", line)
    ] == []
    (tmp_path / "candidate").rename(tmp_path / "passed")
    failing = run_blocks(job, "sh", tmp_path, MODEL="plain-run/model.onnx")
    assert failing.returncode == 1
    assert "inputs got worse" in failing.stderr
