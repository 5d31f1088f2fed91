import os
import signal
import subprocess
from pathlib import Path

import pytest
from manual import TLS_CALLER, TLS_SERVER, Shell
from rehearsal import free_ports


def test_the_manuals_caller_reaches_the_manuals_server_only_with_the_token(tmp_path: Path) -> None:
    [port] = free_ports([0]).values()
    shell = Shell(tmp_path, SERVER="localhost", PORT=str(port))
    with shell.start(TLS_SERVER) as server:
        try:
            assert server.stdout
            assert server.stdout.readline().startswith("listening on ")
            shell.run(TLS_CALLER)
            (tmp_path / "token").write_text("0" * 64)
            with pytest.raises(subprocess.CalledProcessError):
                shell.run(TLS_CALLER)
        finally:
            os.killpg(server.pid, signal.SIGTERM)
