"""The private verifier: a child process that stays for later calls, and ends when its standard input closes.

It is reached through its pipes alone, and listens on no port. Its side is in cli/session/.
"""

import atexit
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import grpc

from batchproof._errors import BatchproofError, invalid
from batchproof._node import node_command
from batchproof._options import in_keywords

Event = dict[str, Any]

_EXIT_SECONDS = 4
_LOG_CHARACTERS = 2000
_CODES = {
    "INVALID_INPUT": grpc.StatusCode.INVALID_ARGUMENT,
    "UNSUPPORTED": grpc.StatusCode.FAILED_PRECONDITION,
    "LIMIT_EXCEEDED": grpc.StatusCode.RESOURCE_EXHAUSTED,
    "CONFLICT": grpc.StatusCode.ALREADY_EXISTS,
}


class Session:
    def __init__(self) -> None:
        self.variables = _variables()
        self._folder = Path(tempfile.mkdtemp(prefix="batchproof-")).resolve()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [*node_command("dist/bundle/cli-session-main.js"), str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            # A Ctrl-C at Python's prompt is not meant for it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self._calls, self._events = self._process.stdin, self._process.stdout

    def is_running(self) -> bool:
        return self._process.poll() is None

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for one call. Should Python be killed, the verifier removes it."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._folder, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def ask(self, call: dict[str, object], on_event: Callable[[Event], None] = lambda _: None) -> Event:
        """Returns the call's `done`. Any exception meanwhile, such as Ctrl-C, ends the verifier."""
        answer = self._last_event(call, on_event)
        if answer["event"] == "done":
            return answer
        code = answer["code"].upper()
        status = _CODES.get(code) or grpc.StatusCode.__members__.get(code, grpc.StatusCode.UNKNOWN)
        raise BatchproofError(status, code, self.in_users_words(answer["message"]))

    def in_users_words(self, text: str) -> str:
        """With keywords for the command's flags, and `inputs` for the scratch file that holds them."""
        scratch = re.escape(f"{self._folder}{os.sep}") + r"\w+[/\\]"
        return in_keywords(re.sub(scratch + r"(\w+)(?:\.\w+)?", r"\1", text))

    def send(self, message: dict[str, object]) -> None:
        with suppress(BrokenPipeError):
            self._calls.write(json.dumps(message, allow_nan=False).encode() + b"\n")
            self._calls.flush()

    def _last_event(self, call: dict[str, object], on_event: Callable[[Event], None]) -> Event:
        try:
            self.send({**call, "cwd": os.getcwd()})
            for line in self._events:
                # A native library may print too, and a kill may cut a line short.
                if line.startswith(b'{"event"') and line.endswith(b"\n"):
                    event: Event = json.loads(line)
                    if event["event"] in ("done", "failed"):
                        return event
                    on_event(event)
            raise self._death()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for pipe in (self._calls, self._events):
            with suppress(OSError):
                pipe.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()
            self._log.close()
            shutil.rmtree(self._folder, ignore_errors=True)

    def disown(self) -> None:
        """In a forked process, whose copies of the pipes would keep the verifier alive."""
        with open(os.devnull, "r+b") as nothing:
            for pipe in (self._calls, self._events):
                if not pipe.closed:
                    os.dup2(nothing.fileno(), pipe.fileno(), inheritable=False)

    def _death(self) -> BatchproofError:
        status = self._process.wait()
        self._log.seek(0)
        log = self._log.read().decode(errors="replace")[-_LOG_CHARACTERS:]
        message = f"the verifier ended with the status {status}; it may have run out of memory\n{log}"
        return BatchproofError(grpc.StatusCode.INTERNAL, "INTERNAL", message.strip())


_lock = threading.Lock()
_current: Session | None = None
_is_calling = ContextVar("is_calling", default=False)


@contextmanager
def shared_session() -> Iterator[Session]:
    """This process's verifier, for one call at a time."""
    global _current
    if _is_calling.get():
        raise invalid("batchproof cannot be called from within one of its own calls, as from on_verdict")
    with _lock:
        if _current is None or not _current.is_running() or _current.variables != _variables():
            _close()
            _current = Session()
        token = _is_calling.set(True)
        try:
            yield _current
        finally:
            _is_calling.reset(token)


def _variables() -> dict[str, str]:
    """Those that the verifier reads, and sees only as they were at its start."""
    return {name: value for name, value in os.environ.items() if name.startswith("BATCHPROOF_")}


@atexit.register
def _close() -> None:
    if _current:
        _current.close()


def _after_fork() -> None:
    global _current, _lock
    if _current:
        _current.disown()
    _current, _lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
