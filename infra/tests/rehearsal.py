"""Runs the containers of a deployment as processes on loopback, with their own arguments and variables."""

import json
import os
import re
import shutil
import socket
import subprocess
import time
import urllib.request
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

INFRA = Path(__file__).parents[1]
ROOT = INFRA.parent
COMMAND = ["node", str(ROOT / "bin/batchproof.js")]
SERVICE_PORTS = {"gateway": 50051, "clusterer": 50052, "bounder": 50053, "batcher": 50054, "bandit": 50055}
PROBE_PORTS = {name: port + 1000 for name, port in SERVICE_PORTS.items()}
NATS_PORT, MONITOR_PORT, METRICS_PORT = 4222, 8222, 9464
PAGES_PORT = 8080

_BASE_ENVIRONMENT = {"PATH": os.environ["PATH"], "ORT_DISABLE_TELEMETRY": "1"}
_DASHBOARD = json.loads((INFRA / "compose/grafana/dashboard.json").read_text())
DASHBOARD_QUERIES = [target["expr"] for panel in _DASHBOARD["panels"] for target in panel["targets"]]


class Rehearsal(ExitStack):
    """`addresses` are the HOST:PORTs that exist in the deployment. Mounted paths move under `folder`."""

    def __init__(self, folder: Path, addresses: Iterable[str]) -> None:
        super().__init__()
        self.folder = folder
        self._addresses = set(addresses)
        self._ports = free_ports(
            [
                *SERVICE_PORTS.values(),
                *PROBE_PORTS.values(),
                NATS_PORT,
                MONITOR_PORT,
                METRICS_PORT,
                PAGES_PORT,
            ]
        )
        self._services: list[subprocess.Popen[str]] = []

    def start_nats(self, config: str, env: dict[str, str]) -> None:
        file = self.folder / "nats.conf"
        file.write_text(self._localise(config))
        self._start([_nats_server(), "--config", str(file), "--addr", "127.0.0.1"], env)

    def start_service(self, args: list[str], env: dict[str, str]) -> None:
        port = [] if any(arg.startswith("--port") for arg in args) else [f"--port={SERVICE_PORTS[args[1]]}"]
        env = {"OTEL_EXPORTER_PROMETHEUS_PORT": str(METRICS_PORT)} | env
        self._services.append(self._start([*COMMAND, *map(self._localise, args + port)], env))

    def verify(self, env: dict[str, str]) -> Any:
        """Waits for the services, runs a job through them, and returns its summary."""
        for service in self._services:
            assert service.stdout
            assert service.stdout.readline().startswith("listening on 127.0.0.1:")
        files = "--model fashion.onnx --inputs fashion-images.idx.gz --labels fashion-labels.idx.gz"
        flags = f"{files} --epsilon 0 --first 10 --json --server 127.0.0.1:{self._ports[50051]}".split()
        command = [*COMMAND, "verify", *flags, "--out", str(self.folder / "out")]
        return json.loads(
            subprocess.check_output(command, env=_BASE_ENVIRONMENT | env, cwd=ROOT / "examples")
        )

    def get(self, port: int, path: str) -> str:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{self._ports[port]}{path}") as response:
            return str(response.read(), "utf-8")

    def drain(self, seconds: float) -> list[int]:
        """Sends every service SIGTERM, and returns their exit statuses."""
        deadline = time.monotonic() + seconds
        for service in self._services:
            service.terminate()
        return [service.wait(deadline - time.monotonic()) for service in self._services]

    def _start(self, command: list[str], env: dict[str, str]) -> subprocess.Popen[str]:
        env = _BASE_ENVIRONMENT | {name: self._localise(value) for name, value in env.items()}
        process = self.enter_context(subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True))
        self.callback(process.kill)
        return process

    def _localise(self, text: str) -> str:
        def loopback(address: re.Match[str]) -> str:
            assert address[0] in self._addresses, f"nothing in the deployment listens on {address[0]}"
            return f"127.0.0.1:{address[1]}"

        text = re.sub(r"[\w.-]+:(\d+)", loopback, text).replace("0.0.0.0", "127.0.0.1")
        text = re.sub(r"\b\d{4,5}\b", lambda port: str(self._ports.get(int(port[0]), port[0])), text)
        return re.sub(r"/etc/tls|/etc/owners|/data", lambda path: f"{self.folder}{path[0]}", text)


def free_ports(keys: list[int]) -> dict[int, int]:
    with ExitStack() as held:
        return {
            key: held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for key in keys
        }


def _nats_server() -> str:
    found = shutil.which("nats-server")
    assert found, "no nats-server on PATH"
    return found
