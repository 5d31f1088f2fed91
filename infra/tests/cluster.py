"""A Kubernetes control plane on loopback. It has no node, so pods are made and admitted, and never run."""

import json
import secrets
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from rehearsal import free_ports

_CONTROLLERS = "deployment,garbagecollector,persistentvolume-binder,replicaset,serviceaccount,statefulset"


def eventually(condition: Callable[[], bool], explain: Callable[[], str]) -> None:
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.25)


class Cluster(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        # Every client is given this, so none can reach a cluster of the user's.
        self.config_file = folder / "config"
        self.config = f"--kubeconfig={self.config_file}"

    def start(self) -> Self:
        store, peers, api = (f"127.0.0.1:{port}" for port in free_ports([0, 1, 2]).values())
        self._write_credentials(f"https://{api}")
        self._run(
            f"etcd --listen-client-urls=http://{store} --advertise-client-urls=http://{store}"
            f" --listen-peer-urls=http://{peers}"
        )
        self._run(
            f"kube-apiserver --etcd-servers=http://{store} --secure-port={api.split(':')[1]}"
            " --bind-address=127.0.0.1 --advertise-address=127.0.0.1 --endpoint-reconciler-type=none"
            " --tls-cert-file=tls.crt --tls-private-key-file=tls.key --token-auth-file=tokens"
            " --service-account-issuer=test --service-account-key-file=tls.key"
            " --service-account-signing-key-file=tls.key --service-cluster-ip-range=192.0.2.0/24"
        )
        probe = ["kubectl", self.config, "get", "--raw=/readyz"]
        log = self._folder / "kube-apiserver.log"
        eventually(lambda: subprocess.run(probe, capture_output=True).returncode == 0, log.read_text)
        self._run(
            "kube-controller-manager --kubeconfig=config --secure-port=0 --leader-elect=false"
            f" --controllers={_CONTROLLERS} --flex-volume-plugin-dir=plugins"
        )
        return self

    def kubectl(self, line: str, given: object = None) -> str:
        """`line` is split at its spaces, and `given` goes to standard input."""
        command = ["kubectl", self.config, f"--cache-dir={self._folder / 'cache'}", *line.split()]
        return subprocess.check_output(command, input=json.dumps(given), text=True)

    def get(self, what: str) -> Any:
        return json.loads(self.kubectl(f"get {what} --output=json"))

    def _write_credentials(self, server: str) -> None:
        request = (
            "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=api -addext subjectAltName=IP:127.0.0.1"
        )
        subprocess.run(
            [*request.split(), "-out", "tls.crt", "-keyout", "tls.key"], cwd=self._folder, check=True
        )
        token = secrets.token_hex()
        (self._folder / "tokens").write_text(f"{token},admin,admin,system:masters\n")
        config = {
            "clusters": [{"name": "test", "cluster": {"server": server, "certificate-authority": "tls.crt"}}],
            "users": [{"name": "admin", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
            "current-context": "test",
        }
        self.config_file.write_text(json.dumps(config))

    def _run(self, line: str) -> None:
        command = line.split()
        with (self._folder / f"{command[0]}.log").open("w") as log:
            process = self.enter_context(subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log))
        self.callback(process.kill)
