"""The run loop, with sources and sinks that stall or fail on request."""

import json
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from livescc._core import Decoder, Records
from livescc.errors import RunError, UsageError
from livescc.runtime.input_options import InputOptions
from livescc.runtime.pipeline import APPLY_QUEUE, WRITE_QUEUE
from livescc.runtime.run_options import RunOptions
from livescc.runtime.stages import InputBatch, Observer, StartOver
from livescc.runtime.supervisor import supervise
from support.cli import wait_for

BATCHES = 200


class Chain:
    """Batch n is the follow from n - 1 to n."""

    identity = "a chain"

    def __init__(self, fail_at=None):
        self.read, self._fail_at = 0, fail_at

    def batches(self, position, stop):
        decoder = Decoder(InputOptions(), 1)
        for number in range(position["done"] + 1 if position else 1, BATCHES + 1):
            if stop.is_set():
                return
            if number == self._fail_at:
                raise UsageError("unreadable")
            event = {"op": "follow", "follower": number - 1, "followee": number}
            self.read = number
            yield InputBatch(
                decoder.decode(Records([json.dumps(event).encode()]), 0), {"done": number}
            )


class Notebook(Observer):
    """A sink and an observer in one."""

    name = "notebook"

    def __init__(self, before_write=lambda batch: None):
        self.written, self.heard, self._before_write = [], [], before_write

    def open(self, position):
        del self.written[position["length"] if position else 0 :]

    def write(self, steps):
        for step in steps:
            self._before_write(step.applied.batch)
            self.written.append(step.applied.batch)

    def position(self):
        return {"length": len(self.written)}

    def close(self, succeeded):
        self.succeeded = succeeded

    def committed(self, commit):
        assert commit.applied.batch in self.written
        self.heard.append(commit.applied.batch)

    def ready(self):
        self.heard.append("ready")

    def failed(self, error):
        self.heard.append(error)


def play(source, notebook, state=None, stop=None, **input_options):
    options = RunOptions(workers=1, state=state, snapshot_seconds=0)
    inputs = InputOptions(**input_options)
    return supervise(source, [notebook], [notebook], options, inputs, stop or Event()).summary


def up_to(batch):
    return list(range(1, batch + 1))


def test_a_stalled_sink_holds_the_source_back_and_loses_nothing():
    gate, source = Event(), Chain()
    notebook = Notebook(lambda batch: gate.wait())
    with ThreadPoolExecutor() as threads:
        running = threads.submit(play, source, notebook)
        try:
            wait_for(lambda: source.read > APPLY_QUEUE + WRITE_QUEUE)
            with pytest.raises(TimeoutError):
                running.result(0.3)
            assert source.read <= APPLY_QUEUE + 2 * WRITE_QUEUE + 2
        finally:
            gate.set()
        assert running.result().events == BATCHES
    assert notebook.heard == [*up_to(BATCHES), "ready"]


def test_a_stop_commits_all_that_was_read_and_a_restart_goes_on(tmp_path):
    stop, source = Event(), Chain()
    notebook = Notebook(lambda batch: batch == 10 and stop.set())
    summary = play(source, notebook, tmp_path, stop)
    assert summary.batch < BATCHES
    assert notebook.heard == notebook.written == up_to(source.read)
    assert notebook.succeeded
    assert play(Chain(), notebook, tmp_path).events == BATCHES
    assert notebook.heard == [*up_to(BATCHES), "ready"]


@pytest.mark.parametrize(
    ("source", "options", "error"),
    [(Chain(fail_at=51), {}, UsageError), (Chain(), {"max_edges": 50}, RunError)],
    ids=["source", "cap"],
)
def test_a_failure_upstream_keeps_the_batches_before_it(tmp_path, source, options, error):
    notebook = Notebook()
    with pytest.raises(error) as failure:
        play(source, notebook, tmp_path, **options)
    assert notebook.heard == [*up_to(50), failure.value]
    assert not notebook.succeeded
    notebook.heard.clear()
    play(Chain(), notebook, tmp_path)
    assert notebook.heard[0] == 51


@pytest.mark.parametrize("error", [RunError("broken"), StartOver("fenced")], ids=repr)
def test_no_snapshot_holds_a_batch_that_a_sink_failed_on(tmp_path, error):
    errors = [error]

    def fail_once(batch):
        if batch == 100 and errors:
            raise errors.pop()

    notebook = Notebook(fail_once)
    if isinstance(error, RunError):
        with pytest.raises(RunError, match="broken"):
            play(Chain(), notebook, tmp_path)
    assert play(Chain(), notebook, tmp_path).edges == BATCHES
    assert notebook.written == up_to(BATCHES)
