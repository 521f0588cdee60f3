import json
import re
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from prometheus_client import Histogram
from prometheus_client.core import HistogramMetricFamily

from livescc.runtime.metrics import SECONDS, Durations
from support.fixtures.background import Background, program
from support.oracle import Model, random_events

ROOT = Path(__file__).resolve().parents[2]
EVENTS = random_events(seed=11, count=3000, users=900, weights=(70, 24, 5, 1))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("metrics")


@pytest.fixture(scope="module")
def finished(folder):
    lines = [*map(json.dumps, EVENTS[:9]), "{oops", *map(json.dumps, EVENTS[9:])]
    (folder / "events.jsonl").write_text("\n".join(lines))
    options = "--batch-size", 100, "--state", folder / "state", "--listen", "127.0.0.1:0"
    outputs = "--communities", folder / "communities.jsonl"
    with Background("run", folder / "events.jsonl", *options, *outputs) as run:
        run.wait_for_log("still serving")
        yield run


@pytest.fixture(scope="module")
def waiting():
    with Background("run", "-", "--listen", "127.0.0.1:0", stdin=subprocess.PIPE) as run:
        yield run


def by_label(metrics, name):
    return {key[1]: value for key, value in metrics.items() if key[0] == name and value}


def test_the_figures_are_the_oracles(finished, folder):
    model, metrics = Model(), finished.metrics()
    changes = sum(len(model.apply(EVENTS[start : start + 100])) for start in range(0, 3000, 100))
    sizes = [len(group) for group in model.components()]
    assert by_label(metrics, "livescc_events_total") == Counter(event["op"] for event in EVENTS)
    assert sum(by_label(metrics, "livescc_rejects_total").values()) == 1
    assert metrics["livescc_changes_total"] == changes
    assert metrics["livescc_batches_total"] == metrics["livescc_batch_seconds_count"] == 30
    assert metrics["livescc_users"] == len(model.users)
    assert metrics["livescc_edges"] == len(model.edges)
    assert metrics["livescc_communities"] == len(sizes)
    assert metrics["livescc_largest_community_users"] == max(sizes)
    for label, count in by_label(metrics, "livescc_communities_by_size").items():
        least, _, most = label.partition("-")
        assert count == sum(int(least) <= size <= int(most or least) for size in sizes)
    assert sum(by_label(metrics, "livescc_communities_by_size").values()) == len(sizes)


def test_merges_and_splits_are_those_that_were_written(finished, folder):
    lines = (folder / "communities.jsonl").read_text().splitlines()
    written, metrics = Counter(json.loads(line)["event"] for line in lines), finished.metrics()
    assert metrics["livescc_merges_total"] == written["merge"] > 0
    assert metrics["livescc_splits_total"] == written["split"] > 0


def test_the_state_of_the_process_is_reported(finished, folder):
    metrics = finished.metrics()
    assert by_label(metrics, "livescc_role") == {"leader": 1}
    assert metrics["livescc_ready"] == 1
    assert by_label(metrics, "livescc_stage_seconds_sum").keys() == {"read", "apply", "write"}
    assert sum(by_label(metrics, "livescc_settled_total").values()) > 0
    assert metrics["livescc_snapshot_bytes"] in {
        path.stat().st_size for path in (folder / "state").iterdir() if path.stat().st_size
    }
    assert metrics["livescc_process_resident_memory_bytes"] > 10**7


def test_every_series_is_there_before_the_first_event(finished, waiting):
    def series(run):
        return {key for key in run.metrics() if "livescc_quer" not in str(key)}

    assert series(finished) - series(waiting) == {"livescc_snapshot_age_seconds"}


@pytest.mark.parametrize("instance", ["finished", "waiting"])
def test_promtool_finds_nothing_to_say(request, instance):
    text = request.getfixturevalue(instance).get("/metrics").text
    command = [program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=text, text=True, capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_every_metric_has_the_prefix_and_is_in_the_manual(waiting):
    declared = set(re.findall(r"^# TYPE (\S+)", waiting.get("/metrics").text, re.MULTILINE))
    ours = {name for name in declared if not name.startswith("livescc_process_")}
    listed = re.findall(r"^\| (`livescc_.*?) \|", (ROOT / "docs/monitoring.md").read_text(), re.M)
    assert ours == set(re.findall(r"`(livescc_(?!process_)\w+)`", " ".join(listed)))


def test_durations_fall_into_the_buckets_of_the_clients_own_histogram():
    ours, theirs = Durations(), Histogram("took", "", buckets=SECONDS, registry=None)
    for seconds in [0, *(bound * factor for bound in SECONDS for factor in (0.99, 1, 1.01))]:
        ours.add(seconds)
        theirs.observe(seconds)
    [expected] = theirs.collect()
    found = ours.add_to(HistogramMetricFamily("took", ""))
    assert found.samples == [each for each in expected.samples if each.name != "took_created"]
