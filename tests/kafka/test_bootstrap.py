"""A first run that loads a file, and then reads the topic from a chosen place."""

import shutil
from datetime import UTC, datetime

import polars as pl
import pytest

from support import topics
from support.oracle import random_events

FOLLOWS = random_events(3, 400, 150, weights=(1, 0, 0, 0))


def write_follows(path):
    frame = pl.DataFrame(FOLLOWS).drop("op")
    if path.suffix == ".parquet":
        frame.write_parquet(path)
    elif path.suffix == ".csv":
        frame.write_csv(path)
    else:
        frame.write_csv(path, include_header=False, separator=" ")
    return path


@pytest.mark.parametrize(
    ("name", "start"),
    [("follows.parquet", "time"), ("follows.csv", "offsets"), ("follows.txt", "latest")],
)
def test_the_file_is_published_and_the_topic_follows(stream, tmp_path, name, start):
    stale = [{"op": "add_user", "user": f"stale-{number}"} for number in range(40)]
    topics.produce(stream.broker, stream.topic, stale, timestamp=1_600_000_000_000)
    ends = topics.end_offsets(stream.broker, stream.topic)
    if start != "latest":
        stream.feed(200)
    where = {
        "time": datetime.fromtimestamp(1_600_000_001, UTC).isoformat(),
        "offsets": ",".join(f"{partition}:{end}" for partition, end in enumerate(ends)),
        "latest": "latest",
    }[start]
    options = "--bootstrap", write_follows(tmp_path / name), "--start", where
    stream.run(*options, "--state", stream.state)
    stream.feed(200)
    stream.run(*options, "--state", stream.state)
    assert stream.output("batches")[0]["origin"]["starts"] == ends
    stream.audit(bootstrap=FOLLOWS)


def test_a_rebuild_needs_the_same_file_and_a_restart_needs_none(stream, tmp_path):
    path = write_follows(tmp_path / "follows.csv")
    stream.feed(200)
    options = "--bootstrap", path, "--state", stream.state
    with stream.start(*options, fault=("SIGKILL", "journal sent", 1)) as crashed:
        assert crashed.wait() < 0
    stream.run(*options)
    stream.feed(200)
    stream.run("--state", stream.state)

    shutil.rmtree(stream.state)
    stream.feed(200)
    assert "began with the file follows.csv" in stream.run(status=2).stderr
    stream.run("--bootstrap", write_follows(tmp_path / "other.txt"), status=2)
    stream.run(*options)
    stream.audit(bootstrap=FOLLOWS)


@pytest.mark.parametrize(
    ("option", "value", "complaint"),
    [
        ("--start", "yesterday", "is none of"),
        ("--start", "0:0", "must name each partition"),
        ("--start", "9", "ends at offset 0"),
        ("--bootstrap", "missing.csv", "cannot read --bootstrap"),
    ],
)
def test_a_wrong_start_publishes_nothing(stream, option, value, complaint):
    assert complaint in stream.run(option, value, status=2).stderr
    assert not stream.output("batches")
