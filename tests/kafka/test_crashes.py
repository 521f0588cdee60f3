"""Nothing lost and nothing doubled, whenever a process or the broker dies."""

import os
import random
import resource
import signal
import time

import pytest

from support import topics
from support.faults import STEPS
from support.streams import Stream

RANDOM_KILLS = int(os.environ.get("LIVESCC_TEST_KILLS", 20))


def frequent_snapshots(stream):
    return "--state", stream.state, "--snapshot-seconds", 0.05, "--batch-size", 25


def test_a_kill_at_each_step_of_the_commit(stream, tmp_path):
    changes = tmp_path / "changes.jsonl"
    options = *frequent_snapshots(stream), "--changes", changes
    # The first of these dies before batch 1 is committed.
    faults = [("offsets sent", 1), *((step, 1 if step == "fenced" else 2) for step in STEPS)]
    with stream.flowing():
        for step, count in faults:
            with stream.start(*options, fault=("SIGKILL", step, count)) as instance:
                assert instance.wait() == -signal.SIGKILL
                assert f"fault: {step}" in instance.log
    stream.run(*options)
    stream.audit()

    membership = f"{stream.topic}.membership"
    committed = topics.read_messages(stream.broker, membership)
    assert len(topics.read_messages(stream.broker, membership, "read_uncommitted")) > len(committed)
    published = [message.value().decode() for message in committed if message.value()]
    assert sorted(changes.read_text().splitlines()) == sorted(published)


@pytest.mark.timeout(300 + 10 * RANDOM_KILLS)
def test_kills_at_random_moments(stream):
    moments = random.Random(4)
    stream.feed(100)
    stream.run(*frequent_snapshots(stream))
    for _ in range(RANDOM_KILLS):
        with stream.start(*frequent_snapshots(stream)) as instance:
            instance.wait_for_log(moments.choice(["resuming", "leading", "leading", "leading"]))
            with stream.flowing():
                stream.feed(moments.randrange(200))
                time.sleep(moments.uniform(0, 0.3))
                instance.kill()
    stream.run(*frequent_snapshots(stream))
    stream.audit()
    assert len(stream.snapshots()) == 3


def test_the_broker_restarts_in_the_middle(running_broker, tmp_path):
    stream = Stream(running_broker.address, tmp_path)
    options = frequent_snapshots(stream)
    stream.feed(500)
    with stream.start(*options, fault=("SIGSTOP", "results sent", 2)) as instance:
        # Held with a transaction open, so that the restart is sure to fall inside one.
        with stream.flowing():
            instance.wait_for_log("fault")
        running_broker.stop()
        try:
            instance.process.send_signal(signal.SIGCONT)
            instance.wait_for_log("waiting for Kafka")
        finally:
            running_broker.start()
        stream.feed(500)
        instance.wait_until(stream.caught_up)
        instance.stop()
    stream.audit()


def test_a_transaction_that_timed_out_is_made_again(stream):
    stream.feed(300)
    options = "--kafka-config", "transaction.timeout.ms=2000", "--session-timeout", 30
    membership = f"{stream.topic}.membership"
    with stream.start(*options, fault=("SIGSTOP", "results sent", 1)) as instance:
        instance.wait_for_log("fault")
        written = topics.end_offsets(stream.broker, membership, "read_uncommitted")
        instance.wait_until(lambda: topics.end_offsets(stream.broker, membership) > written)
        instance.process.send_signal(signal.SIGCONT)
        instance.wait_for_log("going back to what is committed")
        instance.wait_until(stream.caught_up)
        instance.stop()
    stream.audit()


def test_a_full_disk_costs_only_snapshots(stream):
    """A limit on file size stands in for the disk: writes fail part of the way through."""
    stream.feed(300)
    with stream.start(*frequent_snapshots(stream)) as instance:
        instance.wait_until(stream.snapshots)
        resource.prlimit(instance.process.pid, resource.RLIMIT_FSIZE, (100, -1))
        with stream.flowing():
            instance.wait_for_log("cannot write a snapshot", times=2)
        instance.wait_until(stream.caught_up)
        instance.process.terminate()
        assert instance.wait() == 1
        assert "nothing is lost" in instance.log.splitlines()[-1]
    assert {path.name for path in stream.state.iterdir()} == {
        "lock",
        *(path.name for path in stream.snapshots()),
    }
    stream.feed(300)
    assert "damaged" not in stream.run(*frequent_snapshots(stream)).stderr
    stream.audit()


def test_a_changes_file_that_cannot_be_written_loses_nothing(stream):
    stream.feed(300)
    failed = stream.run("--changes", "/dev/full", "--batch-size", 25, status=1)
    assert "No space left" in failed.stderr.splitlines()[-1]
    stream.run()
    stream.audit()
