import json
import re
import subprocess
from pathlib import Path
from typing import Any

import pytest
import yaml
from chart import CHART, SECURE, VARIANTS, HelmError, helm
from cloudcoil.models.keda.v1alpha1 import ScaledObject
from rehearsal import (
    DASHBOARD_QUERIES,
    METRICS_PORT,
    MONITOR_PORT,
    PROBE_PORTS,
    SERVICE_PORTS,
    Rehearsal,
)

# The last one looks like a number to NATS.
TOKENS = {"token": "for-callers", "internal-token": "for-services", "nats-token": "12e5ab34"}


def render(values: dict[str, Any]) -> dict[str, Any]:
    """The chart's objects by KIND/NAME, for a release named `demo`."""
    text = helm("template", "demo", CHART, "--namespace=ml", values=values)
    found = (each for each in yaml.safe_load_all(text) if each)
    return {f"{each['kind']}/{each['metadata']['name'].removeprefix('demo-')}": each for each in found}


def pod_of(workload: Any) -> Any:
    return workload["spec"]["template"]["spec"]


def environment_of(workload: Any) -> dict[str, str]:
    """As Kubernetes fills it in."""
    env: dict[str, str] = {}
    for variable in pod_of(workload)["containers"][0]["env"]:
        value = variable.get("value") or TOKENS[variable["valueFrom"]["secretKeyRef"]["key"]]
        env[variable["name"]] = re.sub(r"\$\((\w+)\)", lambda name: env[name[1]], value)
    return env


@pytest.mark.parametrize("variant", VARIANTS)
def test_it_passes_lint_and_the_schema_of_keda(variant: str) -> None:
    helm("lint", "--strict", CHART, values=VARIANTS[variant])
    for each in render(VARIANTS[variant]).values():
        if each["kind"] == "ScaledObject":
            # The model drops fields that it does not know.
            assert ScaledObject.model_validate(each).model_dump(by_alias=True, exclude_unset=True) == each


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tlsSecret": ""}, "set tlsSecret"),
        ({"tokenSecret": ""}, "set tokenSecret"),
        ({"image": {}}, "set image.repository"),
        ({"nats": {"url": "tls://nats:4222"}}, "monitoringEndpoint"),
        ({"clusterer": {"replicas": 2}}, "replicas"),
        ({"drainSecond": 5}, "drainSecond"),
    ],
)
def test_bad_values_are_refused(change: dict[str, Any], message: str) -> None:
    with pytest.raises(HelmError, match=message):
        render(SECURE | change)


@pytest.mark.parametrize("variant", ["secure", "plain"])
def test_every_service_is_probed_limited_and_given_time_to_drain(variant: str) -> None:
    objects = render(VARIANTS[variant] | {"drainSeconds": 100})
    for name, port in PROBE_PORTS.items():
        pod = pod_of(objects[f"Deployment/{name}"])
        [container] = pod["containers"]
        assert {"name": "probes", "containerPort": port} in container["ports"]
        for kind, path in {"startup": "/readyz", "readiness": "/readyz", "liveness": "/livez"}.items():
            assert container[f"{kind}Probe"]["httpGet"] == {"path": path, "port": "probes"}
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        assert "--drain-seconds=100" in container["args"]
        assert pod["terminationGracePeriodSeconds"] > 105
        assert pod["securityContext"]["runAsNonRoot"]
        assert ("BATCHPROOF_INSECURE" in environment_of(objects[f"Deployment/{name}"])) == (
            variant == "plain"
        )
    # With KEDA, an upgrade must not reset the number of batchers.
    assert ("replicas" in objects["Deployment/batcher"]["spec"]) == ("ScaledObject/batcher" not in objects)


def test_values_reach_the_objects() -> None:
    objects = render(VARIANTS["customised"])
    assert "StatefulSet/nats" not in objects
    assert objects["ScaledObject/batcher"]["spec"]["triggers"][0]["metadata"]["lagThreshold"] == "8"
    batcher = objects["Deployment/batcher"]
    expected = {"BATCHPROOF_WORKERS": "8", "BATCHPROOF_NATS_REPLICAS": "3", "A": "1"}
    assert expected.items() <= environment_of(batcher).items()
    assert pod_of(batcher)["nodeSelector"] == {"pool": "cpu"}


def test_only_the_gateway_gets_the_owners_and_the_pages() -> None:
    objects = render(VARIANTS["shared"])
    gateway = objects["Deployment/gateway"]
    assert environment_of(gateway)["BATCHPROOF_KEEP_DAYS"] == "0.5"
    assert "BATCHPROOF_MAX_STORE_MIB" not in environment_of(gateway)
    assert pod_of(gateway)["volumes"][-1]["secret"]["secretName"] == "owners"
    assert pod_of(gateway)["containers"][0]["volumeMounts"][-1]["mountPath"] == "/etc/owners"
    touched = {name for name, each in objects.items() if re.search("owners|pages", json.dumps(each))}
    assert touched == {"Deployment/gateway", "Service/gateway"}


def test_its_containers_run_a_job_over_tls(tmp_path: Path) -> None:
    objects = render(VARIANTS["shared"])
    (tmp_path / "etc/owners").mkdir(parents=True)
    (tmp_path / "etc/owners/tokens").write_text("vision for-vision\n")
    tls = tmp_path / "etc/tls"
    tls.mkdir(parents=True)
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=demo -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", "tls.crt", "-keyout", "tls.key"], cwd=tls, check=True)
    (tls / "ca.crt").symlink_to("tls.crt")
    services = (each for each in objects.values() if each["kind"] == "Service")
    addresses = [
        f"{each['metadata']['name']}:{p['port']}" for each in services for p in each["spec"]["ports"]
    ]

    with Rehearsal(tmp_path, addresses) as rehearsal:
        nats = objects["StatefulSet/nats"]
        rehearsal.start_nats(objects["ConfigMap/nats"]["data"]["nats.conf"], environment_of(nats))
        for name in SERVICE_PORTS:
            deployment = objects[f"Deployment/{name}"]
            rehearsal.start_service(pod_of(deployment)["containers"][0]["args"], environment_of(deployment))
        caller = {"BATCHPROOF_TOKEN": "for-vision", "BATCHPROOF_TLS_CA": str(tls / "ca.crt")}
        summary = rehearsal.verify(caller)
        assert summary["robust"] > 0
        assert summary["robust"] + summary["notRobust"] == 10

        for kind in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert "ok" in rehearsal.get(MONITOR_PORT, pod_of(nats)["containers"][0][kind]["httpGet"]["path"])

        for port in PROBE_PORTS.values():
            assert "ok" in rehearsal.get(port, "/readyz")

        # KEDA's request, and the names by which it finds the queue in the answer.
        trigger = objects["ScaledObject/batcher"]["spec"]["triggers"][0]["metadata"]
        answer = rehearsal.get(MONITOR_PORT, f"/jsz?acc={trigger['account']}&consumers=true&config=true")
        streams = {each["name"]: each for each in json.loads(answer)["account_details"][0]["stream_detail"]}
        [consumer] = streams[trigger["stream"]]["consumer_detail"]
        assert consumer["name"] == trigger["consumer"]
        assert consumer["delivered"]["consumer_seq"] > 0

        metrics = rehearsal.get(METRICS_PORT, "/metrics")
        for query in DASHBOARD_QUERIES:
            labels = {label for group in re.findall(r"by \((.*?)\)", query) for label in group.split(", ")}
            for name in re.findall(r"batchproof_\w+", query):
                series = re.search(rf"^{name}[{{ ].*", metrics, re.MULTILINE)
                assert series, f"the gateway exports no {name}"
                assert labels <= set(re.findall(r'(\w+)="', series[0]))

        assert rehearsal.drain(75) == [0] * len(SERVICE_PORTS)
