"""Each stream format through the real broker, with a restart after every part of the input."""

import json
import shutil

import pytest

from support.cli import livescc
from support.files import groups
from support.oracle import partition
from support.topics import create_topic, produce, read_json, read_messages


def run_in_parts(broker, state, parts, *options):
    """The summary, the published communities, and the topic. The last run has lost its state."""
    topic = create_topic(broker, partitions=1)
    arguments = [f"kafka://{broker}/{topic}", "--state", state, "--until-caught-up", "--summary=-"]
    for number, part in enumerate(parts, 1):
        produce(broker, topic, [None if line == "null" else line for line in part])
        if number == len(parts):
            shutil.rmtree(state)
        summary = json.loads(livescc("run", *arguments, *options).stdout)
    membership = {}
    for message in read_messages(broker, f"{topic}.membership"):
        if message.value():
            change = json.loads(message.value())
            assert change["old"] == membership.get(change["user"])
            membership[change["user"]] = change["new"]
    return summary, partition({user: new for user, new in membership.items() if new}), topic


@pytest.mark.parametrize(
    ("name", "cuts", "communities", "edges"),
    [
        ("debezium.jsonl", (4, 9), groups("1 2 3", "4", "5"), 4),
        # Each cut falls between a record and the delete that names only its key.
        ("jetstream.jsonl", (3, 6), groups("did:plc:ann did:plc:bob", "did:plc:cy"), 3),
    ],
)
def test_samples(shared, broker, tmp_path, name, cuts, communities, edges):
    lines = (shared / "inputs" / name).read_text().splitlines()
    parts = [lines[: cuts[0]], lines[cuts[0] : cuts[1]], lines[cuts[1] :]]
    summary, published, _ = run_in_parts(broker, tmp_path / "state", parts)
    assert (published, summary["edges"], summary["rejected"]) == (communities, edges, 0)


def test_a_window_over_mapped_events_with_rejects(broker, tmp_path):
    def reply(author, parent, day):
        return json.dumps({"by": {"id": author}, "to": parent, "at": f"{day}T00:00:00Z"})

    parts = [
        [reply(1, 2, "2024-01-01"), reply(2, 1, "2024-01-05"), reply(3, 4, "2024-01-06")],
        [reply(9, 9, "2999-01-01"), b"\0\0\0\0\x07\x06ann\x06bob", reply(4, 3, "2024-01-08")],
        [reply(1, 2, "2023-12-31")],
    ]
    options = ["--follower-column=by.id", "--time-column=at", "--window=7d"]
    summary, published, topic = run_in_parts(broker, tmp_path / "state", parts, *options)
    assert (published, summary["edges"]) == (groups("1", "2", "3 4"), 3)
    rejects = read_json(broker, f"{topic}.rejected")
    assert [(r["offset"], r["cause"]) for r in rejects] == [(3, "future_time"), (4, "binary")]
