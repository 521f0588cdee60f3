"""The alert rules and the Grafana dashboard, against Prometheus itself."""

import json
import math
import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from support.cli import free_port, livescc, wait_for
from support.fixtures.background import program

ROOT = Path(__file__).resolve().parents[2]
RULES = ROOT / "dashboards/prometheus"
BOARD = ROOT / "dashboards/grafana/livescc.json"
TOKEN = "for-prometheus"


def alerts():
    (group,) = yaml.safe_load((RULES / "alerts.yml").read_text())["groups"]
    return {rule["alert"]: rule["expr"] for rule in group["rules"] if "alert" in rule}


def test_the_rule_cases_pass():
    subprocess.run([program("promtool"), "test", "rules", RULES / "alerts_test.yml"], check=True)


def test_each_alert_has_a_case_that_fires_and_a_paragraph():
    cases = yaml.safe_load((RULES / "alerts_test.yml").read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == alerts().keys()
    headings = re.findall(r"^### (Livescc\w+)", (ROOT / "docs/monitoring.md").read_text(), re.M)
    assert headings == list(alerts())


def test_the_dashboard_is_what_its_generator_writes():
    render = runpy.run_path(str(BOARD.with_name("generate.py")))["render"]
    assert BOARD.read_text() == render(), "run `make dashboards`"


@pytest.fixture
def scraped(background, broker):
    """A run from Kafka, with a token, snapshots and a steady load."""
    topic = f"kafka://{broker}/scraped"
    livescc("generate", topic, "--events", 0)
    background("generate", topic, "--rate", 2000, "--users", 1000)
    return topic


def start_prometheus(background, folder, target):
    """Prometheus with the configuration that we ship, but for its address and pace."""
    config = yaml.safe_load((RULES / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [target]}]
    job["authorization"]["credentials_file"] = str(folder / "token")
    (folder / "token").write_text(TOKEN)
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(RULES / "alerts.yml", folder)
    address = f"127.0.0.1:{free_port()}"
    background(
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/tsdb",
        f"--web.listen-address={address}",
        command=[program("prometheus")],
    ).wait_for_log("Server is ready")
    return httpx.Client(base_url=f"http://{address}/api/v1", timeout=30, trust_env=False)


def test_every_panel_gets_data_from_a_real_scrape(background, scraped, tmp_path):
    options = "--state", tmp_path / "state", "--snapshot-seconds", 1, "--listen", "127.0.0.1:0"
    options += "--algorithm", "leiden"
    # A connector has its metrics even while the other side is away.
    options += "--backup", (tmp_path / "backups").as_uri()
    options += "--postgres", f"postgresql://127.0.0.1:{free_port()}/away"
    run = background("run", scraped, *options, env=os.environ | {"LIVESCC_TOKEN": TOKEN})
    target = run.url.removeprefix("http://")
    board = json.loads(BOARD.read_text())
    queries = [query["expr"] for panel in board["panels"] for query in panel.get("targets", [])]
    assert len(queries) >= 30
    names = set(re.findall(r"(?<!:)livescc_\w+", " ".join(alerts().values())))
    waiting = {*queries, *names, "instance:livescc_consumer_lag_records:sum"}

    with start_prometheus(background, tmp_path, target) as prometheus:

        def has_data(query):
            query = query.replace("$instance", target).replace("$__rate_interval", "30s")
            answer = prometheus.get("/query", params={"query": query}).raise_for_status().json()
            values = [float(row["value"][1]) for row in answer["data"]["result"]]
            if query == "livescc_backup_margin_seconds":
                return values == [math.inf]  # The topics keep their records for ever.
            return any(map(math.isfinite, values))

        def all_have_data():
            run.get("/v1/stats", headers={"Authorization": f"Bearer {TOKEN}"})
            waiting.difference_update(list(filter(has_data, waiting)))
            return not waiting

        try:
            wait_for(all_have_data)
        except AssertionError:
            pytest.fail(f"no data for {waiting}")
        variables = {variable["name"]: variable for variable in board["templating"]["list"]}
        metric, label = re.findall(r"\w+", variables["instance"]["query"])[1:]
        choices = prometheus.get(f"/label/{label}/values", params={"match[]": metric})
        assert choices.json()["data"] == [target]
        assert variables["datasource"]["query"] == "prometheus"
        assert not has_data('ALERTS{alertname="LivesccConsumerStalled"}')
