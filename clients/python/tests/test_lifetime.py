"""However Python ends, the verifier and its files go with it."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

# The first note comes when the verifier has read the inputs, and is about to solve them.
SCRIPT = """
import os, signal, sys, time, warnings
import batchproof
from support import FASHION, fashion

def say(*_):
    print("working", flush=True)

# A shell starts its background jobs with SIGINT ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
ending = sys.argv[1]
if ending in ("SIGINT", "SIGKILL"):
    warnings.showwarning = say
    batchproof.verify(FASHION, *fashion(500), epsilon=0.1, strategy="single")
batchproof.verify(FASHION, *fashion(1), epsilon=0)
if ending == "fork" and os.fork() == 0:
    os.read(0, 1)
    os._exit(0)
say()
os.read(0, 1)
if ending == "exception":
    raise RuntimeError
"""


def verifiers_under(folder: Path) -> list[str]:
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "args="], text=True)
    return [line for line in listing.splitlines() if f"main.js {folder}" in line]


@pytest.mark.parametrize(
    ("ending", "status"), [("return", 0), ("exception", 1), ("SIGINT", -2), ("SIGKILL", -9), ("fork", -9)]
)
def test_nothing_is_left(ending: str, status: int, tmp_path: Path) -> None:
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, ending],
        cwd=Path(__file__).parent,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as python:
        assert python.stdin
        assert python.stdout
        assert python.stdout.readline() == b"working\n"
        assert len(verifiers_under(tmp_path)) == 1
        if status < 0:
            python.send_signal(signal.Signals(-status))
        else:
            python.stdin.close()
        assert python.wait() == status
        deadline = time.monotonic() + 30
        while verifiers_under(tmp_path) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert verifiers_under(tmp_path) == []
        assert list(tmp_path.glob("batchproof-*")) == []
