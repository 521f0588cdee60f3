"""Goes on from Kafka histories that earlier releases wrote, on a broker with their very logs."""

import json
import shutil

import pytest
from upgrade import cases

from support import topics
from support.cli import livescc
from support.fixtures.broker import Broker
from support.oracle import components, partition

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=sorted(cases.STORED.iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.unpack_archive(request.param / "kafka.tar.xz", folder)
    with Broker(folder / "broker", cases.KEEP_EVERYTHING) as broker:
        yield broker.address, folder


def run(broker, topic, *options, status=0):
    source = f"kafka://{broker}/{topic}"
    return livescc("run", source, "--until-caught-up", "--summary=-", *options, status=status)


def published(broker, topic):
    """Each change must start where the user's last one ended, also across the upgrade."""
    membership = {}
    for message in topics.read_messages(broker, f"{topic}.membership"):
        if message.value():
            change = json.loads(message.value())
            assert change["old"] == membership.get(change["user"])
            membership[change["user"]] = change["new"]
    return {user: community for user, community in membership.items() if community}


@pytest.mark.parametrize("name", cases.HISTORIES)
def test_a_history_goes_on_from_its_snapshot_and_then_by_a_rebuild(stored, name):
    (broker, folder), case = stored, cases.HISTORIES[name]
    options = [*case.options, *(["--bootstrap", folder / f"{name}.csv"] if case.bootstrap else [])]
    client = topics.producer(broker)
    cases.produce(client, name, case.after[0], case.partitions)
    assert (
        "resuming after" in run(broker, name, *options, "--state", folder / f"{name}.state").stderr
    )
    # The rebuild checks its changes against the hashes that the resumed run has just written.
    cases.produce(client, name, case.after[1], case.partitions)
    summary = json.loads(run(broker, name, *options).stdout)

    membership = published(broker, name)
    assert partition(membership) == components(membership, case.edges)
    assert (summary["users"], summary["edges"]) == (len(membership), len(case.edges))
    entries = topics.read_json(broker, f"{name}.batches")
    assert (entries[0]["version"], entries[-1]["version"]) == (1, 2)


def test_a_follow_from_the_future_replays_as_it_was_taken(stored):
    broker, _ = stored
    summary = json.loads(run(broker, "ahead", "--window=1h").stdout)
    assert (summary["edges"], summary["rejected"]) == (1, 0)


def test_a_history_from_before_there_were_algorithms_is_scc(stored):
    refused = run(stored[0], "ahead", "--window=1h", "--algorithm=weak", status=2)
    assert "they had scc, and this run has weak" in refused.stderr
