"""Goes on from Kafka histories that earlier releases wrote, on a broker with their very logs."""

import json
import shutil

import pytest
from upgrade import cases, ids

from support import topics
from support.cli import livescc
from support.files import parse_lines
from support.fixtures.broker import Broker
from support.stack.registry import Registry

pytestmark = pytest.mark.slow

CHANGES = {
    "window": ("--change-settings", "--max-degree=1000"),
    "leiden": ("--change-settings", "--resolution=1.2"),
}
"""One history of each release changes its settings at the upgrade. The rebuild must follow."""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    [archive] = cases.STORED.glob("*/kafka.tar.xz")
    shutil.unpack_archive(archive, folder)
    with Broker(folder / "broker", cases.KEEP_EVERYTHING) as broker:
        yield broker.address, folder


@pytest.fixture
def registry(name):
    if cases.HISTORIES[name].writer:
        with Registry() as running:
            yield running
    else:
        yield None


def run(broker, topic, *options, status=0):
    source = f"kafka://{broker}/{topic}"
    return livescc("run", source, "--until-caught-up", "--summary=-", *options, status=status)


def published(broker, topic):
    messages = topics.read_messages(broker, f"{topic}.membership")
    return [json.loads(message.value()) for message in messages if message.value()]


@pytest.mark.parametrize("name", cases.HISTORIES)
def test_a_history_goes_on_from_its_snapshot_and_then_by_a_rebuild(stored, registry, name):
    (broker, folder), case = stored, cases.HISTORIES[name]
    options = case.arguments(folder, name) + (
        ["--schema-registry", registry.url] if registry else []
    )
    client, old_entries = topics.producer(broker), topics.read_json(broker, f"{name}.batches")

    cases.produce(client, name, case.after[0], case, registry)
    resumed = run(broker, name, *options, *case.state(folder, name), *CHANGES.get(name, ()))
    assert ("changes the settings" in resumed.stderr) == (name in CHANGES)
    assert ("resuming after" in resumed.stderr) == (case.saved != 0)
    assert ("restored batch" in resumed.stderr) == case.backup
    # The rebuild checks its changes against the hashes that the resumed run has just written.
    cases.produce(client, name, case.after[1], case, registry)
    final = folder / f"{name}.final.jsonl"
    summary = json.loads(run(broker, name, *options, "--membership", final).stdout)

    changes, upgrade = published(broker, name), old_entries[-1]["batch"]
    if case.compacted:
        whole = parse_lines((folder / f"{name}.changes.jsonl").read_text())
        changes = whole + [change for change in changes if change["batch"] > upgrade]
    membership = ids.follow_changes(changes)
    assert membership == {row["user"]: row["community"] for row in parse_lines(final.read_text())}
    assert (summary["users"], summary["edges"]) == (len(membership), len(case.edges))
    ids.check_communities(membership, case.edges, case.algorithm, summary.get("resolution"))
    if case.algorithm == "leiden":
        ids.check_most_stay(*(ids.follow_changes(changes, upgrade + step) for step in (0, 1)))

    entries = topics.read_json(broker, f"{name}.batches")
    assert [entry["batch"] for entry in entries] == list(range(1, len(entries) + 1))
    assert entries[0]["version"] == (1 if name in cases.first.HISTORIES else 2)
    assert entries[-1]["version"] >= 2 and len(entries) > upgrade


def test_a_follow_from_the_future_replays_as_it_was_taken(stored):
    """Of its three follows, 0.1.0 took one that was stamped 20 hours ahead, whatever the window."""
    broker, _ = stored
    summary = json.loads(run(broker, "ahead", "--window=1h").stdout)
    assert (summary["edges"], summary["rejected"]) == (1, 0)


def test_a_history_from_before_there_were_algorithms_is_scc(stored):
    refused = run(stored[0], "ahead", "--window=1h", "--algorithm=weak", status=2)
    assert "they had scc, and this run has weak" in refused.stderr
