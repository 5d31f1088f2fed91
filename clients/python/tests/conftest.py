import os
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from support import Gateway, save_model

from batchproof import Client

# Before MLflow is imported or a gateway started.
for variable in [name for name in os.environ if name.startswith(("BATCHPROOF_", "MLFLOW_", "OTEL_"))]:
    del os.environ[variable]
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true", ORT_DISABLE_TELEMETRY="1")


@pytest.fixture(scope="session")
def model(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return save_model(tmp_path_factory.mktemp("model") / "larger.onnx")


@pytest.fixture(scope="session")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Client]:
    gateway = Gateway(tmp_path_factory.mktemp("state"))
    with Client(gateway.address) as client:
        yield client
    gateway.kill()


@pytest.fixture
def start_gateway(tmp_path: Path) -> Iterator[Callable[..., Gateway]]:
    """Starts a gateway of the test's own, with the given flags."""
    started: list[Gateway] = []

    def start(*flags: str | Path) -> Gateway:
        started.append(Gateway(tmp_path / f"state-{len(started)}", *flags))
        return started[-1]

    yield start
    for gateway in started:
        gateway.kill()
