"""The chart, the values that it is tested with, and Helm."""

import json
import subprocess
from pathlib import Path
from typing import Any

from rehearsal import INFRA

CHART = INFRA / "helm/batchproof"
SECURE = {"image": {"repository": "registry.example/batchproof"}, "tokenSecret": "tokens", "tlsSecret": "tls"}
VARIANTS: dict[str, dict[str, Any]] = {
    "secure": SECURE,
    "plain": SECURE | {"tlsSecret": "", "insecure": True, "autoscaling": {"enabled": False}},
    "shared": SECURE
    | {"nats": {"maxMib": 2000}, "sharing": {"ownersSecret": "owners", "httpPort": 8080, "keepDays": 0.5}},
    "customised": SECURE
    | {
        "nats": {"url": "tls://nats:4222", "monitoringEndpoint": "nats:8222", "streamReplicas": 3},
        "telemetry": {"prometheus": False, "otlpEndpoint": "http://collector:4318"},
        "gateway": {"extraArgs": ["--max-inputs=5"], "podAnnotations": {"team": "vision"}},
        "batcher": {"workers": 8, "nodeSelector": {"pool": "cpu"}, "extraEnv": [{"name": "A", "value": "1"}]},
    },
}


class HelmError(Exception):
    pass


def helm(*arguments: str | Path, values: dict[str, Any]) -> str:
    command = ["helm", *arguments, "--values=-"]
    process = subprocess.run(command, input=json.dumps(values), capture_output=True, text=True)
    if process.returncode != 0:
        raise HelmError(process.stdout + process.stderr)
    return process.stdout
