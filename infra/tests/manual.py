"""The manual's `shell` blocks, and a shell to run them in."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from rehearsal import INFRA, ROOT

# A block that is added to the page stops every test here, until one runs it.
TLS_SERVER, TLS_CALLER, COMPOSE, HELM_INSTALL, HELM_GROW = re.findall(
    r"^```shell\n(.*?)^```", (ROOT / "docs/service.md").read_text(), re.DOTALL | re.MULTILINE
)


class Shell:
    """In `folder`, which has a copy of infra/ and is also home, so none of the user's settings apply."""

    def __init__(self, folder: Path, **variables: str) -> None:
        self.folder = folder
        shutil.copytree(INFRA, folder / "infra", ignore=shutil.ignore_patterns(".*", "tests"))
        (commands := folder / "bin").mkdir()
        (commands / "batchproof").symlink_to(ROOT / "bin/batchproof.js")
        self._env = {
            "PATH": f"{commands}:{os.environ['PATH']}",
            "HOME": str(folder),
            "DOCKER_HOST": f"unix://{folder}/no-engine",
            "ORT_DISABLE_TELEMETRY": "1",
            **variables,
        }

    def start(self, script: str) -> subprocess.Popen[str]:
        """As a process group, whose id is that of the shell."""
        command = ["bash", "-euo", "pipefail", "-c", script]
        return subprocess.Popen(
            command, cwd=self.folder, env=self._env, stdout=subprocess.PIPE, text=True, process_group=0
        )

    def run(self, script: str) -> str:
        process = self.start(script)
        output, _ = process.communicate()
        if process.returncode != 0:
            raise subprocess.CalledProcessError(process.returncode, script, output)
        return output
