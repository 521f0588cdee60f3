"""What can be checked of deploy/kubernetes without a cluster."""

import os
import re
import subprocess
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from support.cli import wait_for
from support.fixtures.background import program

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / "deploy/kubernetes"
SECRETS = {
    "livescc": {"LIVESCC_TOKEN": "sesame"},
    "livescc-run": {},
    "livescc-replica": {},
}


@pytest.fixture(scope="module")
def built():
    """The objects by kind and name, as `kubectl apply -k` would send them."""
    done = subprocess.run([program("kustomize"), "build", FOLDER], check=True, capture_output=True)
    return {(it["kind"], it["metadata"]["name"]): it for it in yaml.safe_load_all(done.stdout)}


def pod(built, name):
    return built["Deployment", name]["spec"]["template"]


def selected(built, selector):
    pods = {name: pod(built, name) for kind, name in built if kind == "Deployment"}
    return {
        name for name, it in pods.items() if selector.items() <= it["metadata"]["labels"].items()
    }


def test_every_object_fits_the_newest_schemas_and_a_mistake_would_not(built):
    version = kubernetes_validate.utils.latest_version()
    for found in built.values():
        kubernetes_validate.validate(found, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(built["Service", "livescc"] | {"spce": {}}, version, True)


def test_services_and_scraping_find_their_pods_which_are_bounded_and_not_root(built):
    services = {name: it["spec"] for (kind, name), it in built.items() if kind == "Service"}
    assert {name: selected(built, it["selector"]) for name, it in services.items()} == {
        "livescc": {"livescc-replica"},
        "livescc-run": {"livescc-run"},
    }
    scraping = yaml.safe_load((FOLDER / "scraping.yaml").read_text())["spec"]
    [endpoint], names = scraping["podMetricsEndpoints"], {"livescc-run", "livescc-replica"}
    assert selected(built, scraping["selector"]["matchLabels"]) == names
    token = endpoint["authorization"]["credentials"]
    assert token["key"] in SECRETS[token["name"]]
    user = re.findall(r"^USER (\d+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    for name in names:
        spec, labels = pod(built, name)["spec"], pod(built, name)["metadata"]["labels"]
        [container] = spec["containers"]
        assert labels[scraping["jobLabel"]].startswith("livescc")
        assert [str(spec["securityContext"]["runAsUser"])] == user
        assert {"cpu", "memory"} <= container["resources"]["limits"].keys()
        ports = {endpoint["port"], *(it["ports"][0]["targetPort"] for it in services.values())}
        assert ports == {port["name"] for port in container["ports"]}


@pytest.mark.slow
def test_the_pods_commands_work_together_and_a_new_pod_needs_no_disk(
    built, stream, bucket, background, tmp_path_factory
):
    def start(name):
        [container] = pod(built, name)["spec"]["containers"]
        settings = {}
        for source in container["envFrom"]:
            [(kind, named)] = source.items()
            is_secret = kind == "secretRef"
            name = named["name"]
            settings |= SECRETS[name] if is_secret else built["ConfigMap", name]["data"]
        assert settings["LIVESCC_LISTEN"] == f"0.0.0.0:{container['ports'][0]['containerPort']}"
        here = {"LIVESCC_SOURCE": stream.url, "LIVESCC_BACKUP": bucket.url}
        here["LIVESCC_LISTEN"] = "127.0.0.1:0"
        settings = {name: here.get(name, value) for name, value in settings.items()}
        mounts = {it["mountPath"] for it in container.get("volumeMounts", [])}
        words = [tmp_path_factory.mktemp("pod") if it in mounts else it for it in container["args"]]
        started = background(*words, env=os.environ | settings)
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            wait_for(lambda at=container[probe]["httpGet"]["path"]: started.get(at).is_success)
        assert "no effect" not in started.log()
        return started

    def stats(instance):
        return instance.get("/v1/stats", headers={"Authorization": "Bearer sesame"}).json()

    stream.feed(300)
    leader, standby, replica = map(start, ["livescc-run", "livescc-run", "livescc-replica"])
    assert [stats(it)["role"] for it in (leader, standby, replica)] == [
        "leader",
        "standby",
        "replica",
    ]
    assert replica.get("/metrics").status_code == 401
    leader.stop()
    successor = start("livescc-run")
    assert "restored batch" in successor.log()
    stream.feed(300)
    wait_for(lambda: stats(replica)["events"] == stats(successor)["events"] == 600)
    stream.audit()
