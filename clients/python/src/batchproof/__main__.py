"""The `batchproof` command."""

import os
import signal
import subprocess
import sys

from batchproof._node import node_command


def main() -> None:
    command = [*node_command("bin/batchproof.js"), *sys.argv[1:]]
    if os.name == "posix":
        os.execv(command[0], command)
    # Windows cannot replace a process. Its console gives Ctrl-C to the child too.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    main()
