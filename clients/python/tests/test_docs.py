"""The README's examples and the tutorial run as they are written, with no `node` on the PATH."""

import re
from pathlib import Path

from pages import blocks_of, run_blocks


def output_of(page: str, folder: Path) -> str:
    """Of its Python, which must give no warning, no note without a keyword, and no temporary file's name."""
    (temporary := folder / "temporary").mkdir()
    process = run_blocks(blocks_of(page, "python"), "python", folder, TMPDIR=str(temporary))
    assert process.returncode == 0, process.stderr
    assert "warning" not in process.stderr.lower()
    assert [note for note in re.findall("BatchproofNote: (.*)", process.stderr) if "=" not in note] == []
    stored = [path.read_text() for path in folder.glob("*/*") if path.suffix in (".json", ".html")]
    for text in (process.stdout, process.stderr, *stored):
        assert not re.search(rf"{re.escape(str(temporary))}|(inputs|labels|epsilon)\.(npy|csv)", text)
    return process.stdout


def test_readme(tmp_path: Path) -> None:
    assert (
        len(
            re.findall(
                r"\d+ of 100 inputs are proved robust.* 0 are unknown", output_of("README.md", tmp_path)
            )
        )
        == 2
    )


def test_tutorial(tmp_path: Path) -> None:
    assert "were unknown, and now 0" in output_of("docs/tutorial.md", tmp_path)
    job = blocks_of("docs/tutorial.md", "sh")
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
