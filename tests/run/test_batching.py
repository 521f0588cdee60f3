"""How a file is cut into batches when --batch-size does not say."""

import json
import logging
from threading import Event

import numpy as np
import pytest

from livescc import Graph, stream
from livescc.cli import progress
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.source import FileSource
from livescc.runtime import batching
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import InputBatch
from livescc.runtime.status import Status
from support.cli import livescc

EDGES = np.random.default_rng(0).integers(3000, size=(35_000, 2))


@pytest.fixture
def follows(tmp_path):
    np.savetxt(path := tmp_path / "follows.txt", EDGES, "%d")
    return path


@pytest.mark.parametrize(
    ("options", "batches"),
    [
        ("--algorithm leiden --report {}/report.html", 1),
        ("--algorithm leiden --state {}/state", 1),
        ("--algorithm leiden --changes {}/changes.jsonl", 4),
        ("--algorithm leiden --batch-size 10000", 4),
        ("--algorithm leiden --max-edges 50000", 4),
        ("--algorithm weak", 4),
    ],
)
def test_leiden_takes_a_file_whole_unless_its_batches_matter(follows, options, batches):
    done = livescc("run", follows, "--summary", "-", *options.format(follows.parent).split())
    summary = json.loads(done.stdout)
    assert (summary["batch"], summary["events"]) == (batches, len(EDGES))
    if batches == 1:
        assert summary["modularity"] == Graph.from_edges(EDGES, algorithm="leiden").modularity()


def test_a_stream_keeps_its_batches(follows):
    assert len(list(stream(follows, algorithm="leiden"))) == 4


def test_a_half_written_line_takes_back_the_whole_gathered_batch(follows):
    def summary(*options):
        done = livescc("run", follows, "--algorithm=leiden", "--summary=-", *options)
        return [json.loads(done.stdout)[it] for it in ("batch", "events", "users", "modularity")]

    text, state = follows.read_text(), ("--state", follows.with_name("state"))
    follows.write_text(f"{text}1 700")
    summary(*state)
    follows.write_text(f"{text}1 70000\n")
    assert summary(*state) == summary()


def gathered(path, observers=(), position=None):
    source = FileSource(str(path), InputOptions(), FileOptions(), batching.FILE_EVENTS, 1)
    items = batching.GatheredSource(source, observers).batches(position, Event())
    return [item for item in items if isinstance(item, InputBatch)]


def test_a_gathered_batch_is_bounded_and_can_be_resumed_after(follows, monkeypatch):
    monkeypatch.setattr(batching, "GATHERED_BYTES", 500_000)
    batches = gathered(follows)
    assert [len(it.chunk) for it in batches] == [20_000, 15_000]
    assert [len(it.chunk) for it in gathered(follows, position=batches[0].position)] == [15_000]


def test_a_list_that_overfills_a_batch_is_no_pause(saved):
    rows = (json.dumps({"follower": at, "followee": [1, 2, 3]}) for at in range(7000))
    assert [len(it.chunk) for it in gathered(saved("\n".join(rows)))] == [21_000]


def test_a_long_load_shows_its_progress_before_any_batch(follows, monkeypatch, caplog):
    monkeypatch.setattr(progress, "LOAD_LOG_EVERY_SECONDS", 0)
    with caplog.at_level(logging.INFO), progress.figures(Status(), drawn=False) as observers:
        gathered(follows, observers)
    assert "100% read: 35,000 events" in caplog.messages[-1]
    assert "35,000 to be grouped" in caplog.messages[-1]
