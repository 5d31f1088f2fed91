"""The chart on a real API server, with its validation, admission and controllers. No container runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from chart import CHART, SECURE, VARIANTS, HelmError, helm
from cluster import Cluster, eventually
from manual import HELM_GROW, HELM_INSTALL, Shell

# KEDA's kind, with any fields. test_chart.py holds those to KEDA's schema.
SCALED_OBJECTS = {
    "apiVersion": "apiextensions.k8s.io/v1",
    "kind": "CustomResourceDefinition",
    "metadata": {"name": "scaledobjects.keda.sh"},
    "spec": {
        "group": "keda.sh",
        "scope": "Namespaced",
        "names": {"kind": "ScaledObject", "plural": "scaledobjects"},
        "versions": [
            {
                "name": "v1alpha1",
                "served": True,
                "storage": True,
                "schema": {
                    "openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
                },
            }
        ],
    },
}

# Only a claim that is bound, in a class that allows it, may grow.
STORAGE = [
    {
        "apiVersion": "storage.k8s.io/v1",
        "kind": "StorageClass",
        "metadata": {
            "name": "growing",
            "annotations": {"storageclass.kubernetes.io/is-default-class": "true"},
        },
        "provisioner": "disks.example",
        "allowVolumeExpansion": True,
    },
    {
        "apiVersion": "v1",
        "kind": "PersistentVolume",
        "metadata": {"name": "disk"},
        "spec": {
            "storageClassName": "growing",
            "capacity": {"storage": "20Gi"},
            "accessModes": ["ReadWriteOnce"],
            "csi": {"driver": "disks.example", "volumeHandle": "disk"},
            "claimRef": {"namespace": "default", "name": "data-batchproof-nats-0"},
        },
    },
]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start().kubectl("create --filename=-", SCALED_OBJECTS)
        cluster.kubectl("wait --for=condition=Established crd/scaledobjects.keda.sh")
        yield cluster


class Release:
    """Named `demo`, in a namespace of its own that admits only pods of the strictest security standard."""

    def __init__(self, cluster: Cluster, namespace: str, values: dict[str, Any]) -> None:
        self._cluster, self._namespace = cluster, f"--namespace={namespace}"
        cluster.kubectl(f"create namespace {namespace}")
        cluster.kubectl(f"label namespace {namespace} pod-security.kubernetes.io/enforce=restricted")
        self._helm("install", values=values)

    def upgrade(self, values: dict[str, Any]) -> None:
        self._helm("upgrade", "--reuse-values", values=values)

    def kubectl(self, line: str) -> str:
        return self._cluster.kubectl(f"{line} {self._namespace}")

    def get(self, what: str) -> Any:
        return self._cluster.get(f"{what} {self._namespace}")

    def wait_for_pods(self, expected: list[str]) -> None:
        def components() -> list[str]:
            return sorted(
                pod["metadata"]["labels"]["app.kubernetes.io/component"] for pod in self.get("pods")["items"]
            )

        eventually(lambda: components() == sorted(expected), lambda: self.kubectl("get pods,events"))

    def _helm(self, *arguments: str, values: dict[str, Any]) -> None:
        helm(*arguments, "demo", CHART, self._cluster.config, self._namespace, values=values)


PODS = ["bandit", "batcher", "bounder", "clusterer", "gateway", "gateway"]
MORE_PODS = {"secure": ["nats"], "plain": ["nats", "batcher"], "shared": ["nats"], "customised": []}


@pytest.mark.parametrize("variant", VARIANTS)
def test_it_installs_and_each_service_finds_its_pods(cluster: Cluster, variant: str) -> None:
    release = Release(cluster, variant, VARIANTS[variant])
    release.wait_for_pods(PODS + MORE_PODS[variant])
    pods = release.get("pods")["items"]
    for service in (each["spec"] for each in release.get("services")["items"]):
        chosen = [pod for pod in pods if service["selector"].items() <= pod["metadata"]["labels"].items()]
        [name] = {pod["spec"]["containers"][0]["name"] for pod in chosen}
        assert name == service["selector"]["app.kubernetes.io/component"]
        open_ports = {
            value for port in chosen[0]["spec"]["containers"][0]["ports"] for value in port.values()
        }
        assert {port["targetPort"] for port in service["ports"]} <= open_ports


def test_an_upgrade_leaves_the_batchers_to_keda_until_autoscaling_is_turned_off(cluster: Cluster) -> None:
    release = Release(cluster, "upgraded", SECURE)
    release.kubectl("scale deployment/demo-batcher --replicas=5")
    release.upgrade({"image": {"tag": "next"}, "sharing": {"ownersSecret": "owners", "httpPort": 8080}})
    batcher = release.get("deployment/demo-batcher")["spec"]
    assert batcher["template"]["spec"]["containers"][0]["image"].endswith(":next")
    assert batcher["replicas"] == 5
    assert [port["port"] for port in release.get("service/demo-gateway")["spec"]["ports"]] == [50051, 8080]

    release.upgrade({"autoscaling": {"enabled": False}})
    assert release.get("deployment/demo-batcher")["spec"]["replicas"] == 2
    assert release.get("scaledobjects")["items"] == []


def test_the_manual_installs_it_and_gives_nats_more_room(cluster: Cluster, tmp_path: Path) -> None:
    for each in STORAGE:
        cluster.kubectl("create --filename=-", each)
    image = "registry.example:5000/batchproof:1"
    shell = Shell(tmp_path, KUBECONFIG=str(cluster.config_file), IMAGE=image)
    shell.run(HELM_INSTALL)

    pods = [each["spec"]["template"]["spec"] for each in cluster.get("deployments")["items"]]
    assert {pod["containers"][0]["image"] for pod in pods} == {image}
    secrets = {each["metadata"]["name"]: each["data"] for each in cluster.get("secrets")["items"]}
    variables = (each for pod in pods for each in pod["containers"][0]["env"] if "valueFrom" in each)
    used = {(key["name"], key["key"]) for key in (each["valueFrom"]["secretKeyRef"] for each in variables)}
    assert used == {("batchproof-tokens", key) for key in secrets["batchproof-tokens"]}
    assert secrets["batchproof-tls"].keys() == {"ca.crt", "tls.crt", "tls.key"}
    for service in cluster.get("services --selector=app.kubernetes.io/instance=batchproof")["items"]:
        shell.run(f"openssl verify -CAfile tls.crt -verify_hostname {service['metadata']['name']} tls.crt")

    claim = "pvc/data-batchproof-nats-0"
    cluster.kubectl(f"wait --for=create --for=jsonpath={{.status.phase}}=Bound --timeout=240s {claim}")
    before = cluster.get(claim)
    with pytest.raises(HelmError, match="updates to statefulset spec"):
        helm(
            "upgrade",
            "--reuse-values",
            "batchproof",
            CHART,
            cluster.config,
            values={"nats": {"storage": "100Gi"}},
        )
    shell.run(HELM_GROW)
    after = cluster.get(claim)
    [template] = cluster.get("statefulset/batchproof-nats")["spec"]["volumeClaimTemplates"]
    assert after["metadata"]["uid"] == before["metadata"]["uid"]
    assert after["spec"]["resources"] == template["spec"]["resources"] != before["spec"]["resources"]
