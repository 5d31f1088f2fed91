import re
import subprocess
from pathlib import Path
from typing import Any

import yaml
from rehearsal import DASHBOARD_QUERIES, INFRA, NATS_PORT, SERVICE_PORTS, Rehearsal

FOLDER = INFRA / "compose"
# The second looks like a number to NATS.
VARIABLES = {"BATCHPROOF_TOKEN": "for-callers", "NATS_TOKEN": "12e5ab34", "WORKERS": "1"}


def load(name: str) -> Any:
    return yaml.safe_load(
        re.sub(r"\$\{(\w+).*?\}", lambda use: VARIABLES[use[1]], (FOLDER / name).read_text())
    )


SERVICES = load("compose.yaml")["services"]


def test_it_fits_the_schema() -> None:
    files = [FOLDER / "compose.yaml", FOLDER / "owners.yaml"]
    subprocess.run(["check-jsonschema", "--builtin-schema", "compose-spec", *files], check=True)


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


def test_its_containers_run_a_job(tmp_path: Path) -> None:
    addresses = [f"{name}:{port}" for name, port in (SERVICE_PORTS | {"nats": NATS_PORT}).items()]
    with Rehearsal(tmp_path, addresses) as rehearsal:
        rehearsal.start_nats((FOLDER / "nats.conf").read_text(), SERVICES["nats"]["environment"])
        for name in SERVICE_PORTS:
            # There is no collector to export to.
            env = {
                key: str(value)
                for key, value in SERVICES[name]["environment"].items()
                if "OTEL" not in key and value is not None
            }
            rehearsal.start_service(SERVICES[name]["command"], env)
        summary = rehearsal.verify({"BATCHPROOF_TOKEN": VARIABLES["BATCHPROOF_TOKEN"]})
        assert summary["robust"] > 0
        assert summary["robust"] + summary["notRobust"] == 10
        assert rehearsal.drain(35) == [0] * len(SERVICE_PORTS)
