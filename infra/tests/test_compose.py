import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

import pytest
import yaml
from manual import COMPOSE, Shell
from rehearsal import DASHBOARD_QUERIES, INFRA, NATS_PORT, SERVICE_PORTS, Rehearsal

FOLDER = INFRA / "compose"


def load(name: str) -> Any:
    return yaml.safe_load((FOLDER / name).read_text())


SERVICES = load("compose.yaml")["services"]


@pytest.fixture(scope="module")
def shell(tmp_path_factory: pytest.TempPathFactory) -> Shell:
    """After the manual's example, which writes the tokens."""
    shell = Shell(tmp_path_factory.mktemp("compose"))
    plugin = shutil.which("docker-compose")
    assert plugin, "no docker-compose on PATH"
    (plugins := shell.folder / ".docker/cli-plugins").mkdir(parents=True)
    (plugins / "docker-compose").symlink_to(plugin)
    shell.run(COMPOSE)
    return shell


def resolved(shell: Shell, command: str) -> Any:
    """The services, as Compose would hand them to an engine."""
    return json.loads(shell.run(f"cd infra/compose && {command} config --format json"))["services"]


def test_named_tokens_join_the_gateways_settings(shell: Shell) -> None:
    gateway = resolved(shell, "docker compose --file compose.yaml --file owners.yaml")["gateway"]
    [volume] = gateway["volumes"]
    assert gateway["environment"]["BATCHPROOF_TOKENS_FILE"] == f"{volume['target']}/tokens"
    assert len(gateway["environment"]["BATCHPROOF_TOKEN"]) == 64


def test_the_dockerfile_passes_lint() -> None:
    build = SERVICES["gateway"]["build"]
    subprocess.run(["hadolint", FOLDER / build["context"] / build["dockerfile"]], check=True)


def test_mounted_files_exist_and_ports_stay_on_loopback() -> None:
    for service in SERVICES.values():
        sources = [volume.split(":")[0] for volume in service.get("volumes", [])]
        assert all((FOLDER / source).is_file() for source in sources if source.startswith("."))
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_metrics_have_a_route_to_prometheus() -> None:
    collector = load("collector.yaml")
    receiver = collector["receivers"]["otlp"]["protocols"]["http"]["endpoint"]
    exporter = collector["exporters"]["prometheus"]["endpoint"]
    endpoint = SERVICES["gateway"]["environment"]["OTEL_EXPORTER_OTLP_ENDPOINT"]
    assert endpoint == receiver.replace("0.0.0.0", "http://collector")
    [scrape] = load("prometheus.yaml")["scrape_configs"]
    assert scrape["static_configs"] == [{"targets": [exporter.replace("0.0.0.0", "collector")]}]
    subprocess.run(["promtool", "check", "config", FOLDER / "prometheus.yaml"], check=True)


def test_the_dashboards_queries_parse(tmp_path: Path) -> None:
    queries = (query.replace("$__rate_interval", "1m") for query in DASHBOARD_QUERIES)
    rules = [{"record": f"query_{place}", "expr": query} for place, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(yaml.dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    subprocess.run(["promtool", "check", "rules", tmp_path / "rules.yaml"], check=True)


def test_its_containers_run_a_job(shell: Shell, tmp_path: Path) -> None:
    # This token looks like a number to NATS.
    services = resolved(shell, "NATS_TOKEN=12e5ab34 WORKERS=1 docker compose")
    addresses = [f"{name}:{port}" for name, port in (SERVICE_PORTS | {"nats": NATS_PORT}).items()]
    with Rehearsal(tmp_path, addresses) as rehearsal:
        rehearsal.start_nats((FOLDER / "nats.conf").read_text(), services["nats"]["environment"])
        for name in SERVICE_PORTS:
            # There is no collector to export to.
            env = {
                key: value
                for key, value in services[name]["environment"].items()
                if "OTEL" not in key and value is not None
            }
            rehearsal.start_service(services[name]["command"], env)
        summary = rehearsal.verify(
            {"BATCHPROOF_TOKEN": services["gateway"]["environment"]["BATCHPROOF_TOKEN"]}
        )
        assert summary["robust"] > 0
        assert summary["robust"] + summary["notRobust"] == 10
        assert rehearsal.drain(35) == [0] * len(SERVICE_PORTS)
