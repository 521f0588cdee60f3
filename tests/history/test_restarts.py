"""A history through kills, a full disk, pauses and the passing of time."""

import resource
import shutil
import signal
import subprocess

import pytest

from livescc import History, stream
from livescc.connectors.history import folder
from livescc.errors import UsageError
from livescc.history import NotRecorded
from support.cli import livescc, wait_for
from support.history import assert_each_batch_once, audit, lines, stored, write_events
from support.instances import Instance
from support.oracle import random_events

EVENTS = random_events(4, 3000, 150, (50, 38, 2, 10))


def run(source, **options):
    stream(source, **options).finish()


def test_kills_and_a_full_disk_leave_each_batch_once(tmp_path):
    source, past = tmp_path / "in.jsonl", tmp_path / "past"
    changes = tmp_path / "c.jsonl"
    options = ["run", source, "--history", past, "--changes", changes, "--state", tmp_path / "s"]
    options += ["--snapshot-seconds", 0]
    parts = (EVENTS[start : start + 400] for start in range(0, 3000, 400))
    for _ in range(3):  # One more makes a merge due.
        run(write_events(source, next(parts)), history=past, changes=changes, state=tmp_path / "s")
    faults = ("history exchanged", 1), ("history committed", 2), ("history drafted", 2)
    # Each run cuts other batches than the one before it did.
    for size, fault in enumerate(faults, 1):
        write_events(source, next(parts))
        with Instance(*options, "--batch-size", size, fault=("SIGKILL", *fault)) as killed:
            assert killed.wait() == -signal.SIGKILL, killed.log
        assert_each_batch_once(past)
        history = History(past)
        assert len(history.membership()) == history.batches()["users"][-1]

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    write_events(source, next(parts))
    kept = [it for it in options if it not in ("--changes", changes)]
    failed = livescc(*kept, "--batch-size", 7, status=1, preexec_fn=fill_disk)
    assert f"cannot write the history in {past}: File too large" in failed.stderr
    assert_each_batch_once(past)
    livescc(*options, "--batch-size", 50)
    audit(past, lines(changes))
    assert not any((past / ".work").iterdir())


def test_a_pause_is_a_gap_and_what_followed_the_snapshot_is_taken_back(tmp_path, monkeypatch):
    monkeypatch.setattr(folder.Folder, "_exchange", lambda *_: False)
    source, past, changes = tmp_path / "in.jsonl", tmp_path / "past", tmp_path / "c.jsonl"
    options = {"state": tmp_path / "s", "changes": changes, "batch_every": "1d"}
    timed = [it | {"time": 1_704_067_200 + at * 864} for at, it in enumerate(EVENTS)]
    for start in range(0, 2500, 500):
        is_on = start in (500, 1500, 2000)
        run(
            write_events(source, timed[start : start + 500]),
            history=past if is_on else None,
            **options,
        )
    max((tmp_path / "s").glob("snapshot-*")).unlink()
    run(write_events(source, timed[2500:]), history=past, **options)
    history = audit(past, lines(changes), gaps=[(1, 5), (11, 15)])
    assert [history.batch_at(f"2024-01-{day}") for day in ("06", "10", "16")] == [6, 10, 16]
    for moment in {"batch": 11}, {"batch": 14}, {"at": "2024-01-11"}, {"at": "2024-01-15"}:
        with pytest.raises(NotRecorded, match=r"in a gap .* between batch 10 and batch 15"):
            history.membership(**moment)
    for moment in {"batch": 4}, {"at": "2024-01-03"}:
        with pytest.raises(NotRecorded, match="before the history, which begins at batch 5"):
            history.community_of("1", **moment)


def test_batches_that_no_snapshot_confirmed_do_not_outlast_a_pause(tmp_path):
    source, past = write_events(tmp_path / "in.jsonl", EVENTS[:1000]), tmp_path / "past"
    options = {"state": tmp_path / "s", "changes": tmp_path / "c.jsonl"}
    run(source, history=past, batch_size=100, **options)
    write_events(source, EVENTS[1000:2000])
    arguments = "run", source, "--history", past, "--state", tmp_path / "s", "--batch-size", 100
    with Instance(*arguments, fault=("SIGKILL", "history committed", 1)) as killed:
        assert killed.wait() == -signal.SIGKILL
    assert History(past).batch_at() > 10
    run(source, batch_size=40, **options)
    run(write_events(source, EVENTS[2000:]), history=past, batch_size=100, **options)
    audit(past, lines(options["changes"]), gaps=[(11, 35)])


def test_only_its_own_run_goes_on_with_a_folder(saved, tmp_path):
    source, past, state = saved("1 2\n2 1\n"), tmp_path / "past", tmp_path / "state"
    run(source, history=past, batch_size=1)
    with pytest.raises(UsageError, match=r"is that of a run on .*input without --state, not of"):
        run(saved("3 4\n", "other"), history=past)
    run(source, history=past)
    assert stored(past, "batches")["batch"].to_list() == [1]
    run(source, history=past, state=state)
    shutil.rmtree(state)
    for options in {"state": state}, {}:
        with pytest.raises(UsageError, match="move it away, or give --history another folder"):
            run(source, history=past, **options)
    (past / "history.json").unlink()
    with pytest.raises(UsageError, match="holds other files"):
        run(source, history=past)


def test_a_trickle_is_soon_on_disk_in_few_files_and_expires_while_nothing_comes(
    background, tmp_path
):
    past = tmp_path / "past"
    options = "run", "-", "--format", "events", "--history", past
    running = background(*options, "--history-keep", "2s", "--batch-size", 1, stdin=subprocess.PIPE)
    events = [{"follower": "leaver", "followee": 1}, {"op": "remove_user", "user": "leaver"}]
    running.process.stdin.write(write_events(tmp_path / "in", events + EVENTS[:300]).read_bytes())
    running.process.stdin.flush()
    wait_for(lambda: (past / "changes").exists() and History(past).batch_at() == 302)
    assert len(list(past.glob("*/*.parquet"))) < 20
    members = History(past).membership()
    second = livescc(*options, input="", status=2)
    assert "another livescc is writing the history" in second.stderr
    wait_for(lambda: History(past).forgotten == 302)
    running.process.stdin.close()
    assert running.process.wait(60) == 0
    assert [file.parent.name for file in past.glob("*/*")] == ["checkpoints"]
    assert "leaver" not in stored(past, "checkpoints")["user"]
    assert History(past).membership().equals(members)
    assert "on a pipe without --state" in livescc(*options, input="", status=2).stderr
