"""The state directory, with a file as the source."""

import json
import signal

import pytest

from support.cli import livescc
from support.instances import Instance
from support.oracle import Model, random_events

EVENTS = random_events(5, 3000, 100)


@pytest.fixture
def events(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text("".join(f"{json.dumps(event)}\n" for event in EVENTS))
    return path


def test_a_killed_run_resumes_without_repeating_or_losing_a_change(events, tmp_path):
    changes, state = tmp_path / "changes.jsonl", tmp_path / "state"
    command = "run", events, "--batch-size", 10, "--changes", changes, "--state", state
    command += "--snapshot-seconds", 0, "--snapshots-kept", 2
    for step in ("snapshot written", "snapshot in flight"):
        with Instance(*command, fault=("SIGKILL", step, 1)) as instance:
            assert instance.wait() == -signal.SIGKILL
    done = livescc(*command, "--summary", "-")
    assert "resuming" in done.stderr
    assert json.loads(done.stdout)["events"] == len(EVENTS)

    model = Model()
    expected = [
        row for at in range(0, len(EVENTS), 10) for row in model.apply(EVENTS[at : at + 10])
    ]
    assert list(map(json.loads, changes.read_text().splitlines())) == expected
    assert len(list(state.iterdir())) == len(["lock", "older", "newest"])


def test_a_directory_takes_one_process_and_one_source(events, tmp_path):
    state = tmp_path / "state"
    with Instance(
        "run", events, "--state", state, fault=("SIGSTOP", "snapshot written", 1)
    ) as held:
        held.wait_for_log("fault")
        assert "another livescc" in livescc("run", events, "--state", state, status=2).stderr
    other = tmp_path / "other.txt"
    other.write_text("1 2\n")
    assert "belongs to" in livescc("run", other, "--state", state, status=2).stderr
    assert "cannot use" in livescc("run", events, "--state", other, status=2).stderr
