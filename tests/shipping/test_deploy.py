"""What can be checked of the deployment files without a container engine or a running systemd."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from support.cli import free_port, livescc, wait_for
from support.fixtures.background import program

ROOT = Path(__file__).resolve().parents[2]
TOOLS = Path(sys.executable).parent
COMPOSE = ROOT / "deploy/compose.yaml"
UNIT = (ROOT / "deploy/livescc.service").read_text()


@pytest.fixture(scope="module")
def services():
    return yaml.safe_load(COMPOSE.read_text())["services"]


def test_the_dockerfile_passes_hadolint_and_drops_root():
    subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], check=True)
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert re.findall(r"^USER (.*)", last_stage, re.MULTILINE) == ["10001"]


def test_the_compose_file_fits_its_schema_and_stays_on_loopback(services):
    check = TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE
    subprocess.run(check, check=True)
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 4


def test_grafana_finds_its_dashboard_and_prometheus_finds_livescc(services):
    def provisioned(name):
        return yaml.safe_load((ROOT / "dashboards" / name).read_text())

    volumes = [*services["grafana"]["volumes"], *services["prometheus"]["volumes"]]
    mounts = {inside: outside for outside, inside, _ in (text.split(":") for text in volumes)}
    assert all((COMPOSE.parent / outside).exists() for outside in mounts.values())
    (provider,) = provisioned("grafana/provisioning/dashboards/livescc.yml")["providers"]
    assert f"{provider['options']['path']}/livescc.json" in mounts
    (source,) = provisioned("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    (job,) = provisioned("prometheus/prometheus.yml")["scrape_configs"]
    for address in (source["url"].removeprefix("http://"), *job["static_configs"][0]["targets"]):
        name, port = address.split(":")
        assert services[name]["ports"][0].endswith(f":{port}")


def test_the_compose_commands_work_together(services, broker, background, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    (tmp_path / "token").write_text("sesame")
    here = {
        "kafka:19092/follows": f"{broker}/composed",
        "/state": str(tmp_path / "state"),
        "/run/secrets/livescc_token": str(tmp_path / "token"),
        "0.0.0.0:8080": address,
        "127.0.0.1:8080": address,
    }

    def local(texts):
        return [re.sub("|".join(here), lambda found: here[found[0]], text) for text in texts]

    service = services["livescc"]
    settings = dict(
        zip(service["environment"], local(service["environment"].values()), strict=True)
    )
    livescc(*local(services["topic"]["command"]))
    background(*local(services["load"]["command"]))
    run = background(*local(service["command"]), env=os.environ | settings)
    token = {"Authorization": "Bearer sesame"}
    wait_for(lambda: run.get("/v1/stats", headers=token).json()["users"] > 100)
    assert run.get("/v1/stats").status_code == 401
    subprocess.run([sys.executable, *local(service["healthcheck"]["test"][2:])], check=True)
    run.stop()


def test_systemd_accepts_the_unit(tmp_path):
    (tmp_path / "livescc.service").write_text(UNIT.replace("/opt/livescc/bin", str(TOOLS)))
    command = program("systemd-analyze"), "verify", tmp_path / "livescc.service"
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert "livescc.service" not in done.stderr


def test_the_units_command_runs_with_the_sample_settings(broker, background, tmp_path):
    topic = f"kafka://{broker}/unit"
    livescc("generate", topic, "--events", 500)
    line = re.search(r"^ExecStart=\S+ (.*)", UNIT, re.MULTILINE)[1]
    line = line.replace("/etc/livescc", "deploy").replace("${STATE_DIRECTORY}", str(tmp_path))
    elsewhere = {"LIVESCC_SOURCE": topic, "LIVESCC_LISTEN": "127.0.0.1:0"}
    run = background(*line.split(), cwd=ROOT, env=os.environ | elsewhere).wait_until_ready()
    assert run.get("/v1/stats").json()["events"] == 500
    run.stop()
    assert run.log().startswith('{"time"')
