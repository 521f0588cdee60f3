"""The histories of a leader, a standby, a replica and a rebuild, on a real broker."""

import json
import time
from contextlib import suppress

from livescc import History
from livescc.history import HistoryError, NotRecorded
from support import topics
from support.cli import livescc
from support.history import audit, stored
from support.instances import Instance
from support.streams import Stream


def last_batch(folder):
    with suppress(HistoryError, NotRecorded):
        return History(folder).batch_at()


def test_all_instances_keep_one_history_through_a_failover(broker, stream, tmp_path):
    def start(name):
        options = "--state", stream.state / name, "--history", tmp_path / name, "--window", "1y"
        return stream.start(*options, "--snapshot-seconds", 0.3, "--session-timeout", 2)

    def replica():
        return Instance("replica", stream.url, "--history", tmp_path / "replica")

    def catch_up(instance, *names):
        instance.wait_until(stream.caught_up)
        last = stream.output("batches")[-1]["batch"]
        instance.wait_until(lambda: all(last_batch(tmp_path / name) == last for name in names))
        return last

    records, day_ago = stream.records, int(time.time()) - 86_400
    stream.records = lambda count, _: [it | {"time": day_ago} for it in records(count, 0)]
    with start("a") as first, replica() as mirror:
        first.wait_for_log("leading")
        mirror.wait_for_log("caught up")
        with start("b") as second:
            with stream.flowing():
                second.wait_for_log("standing by")
                first.wait_until(lambda: list((stream.state / "a").glob("snapshot-*")))
                first.kill()
                second.wait_for_log("leading")
            away = catch_up(second, "b", "replica")
            mirror.kill()
            for _ in range(2):
                stream.feed(30)
                back = catch_up(second, "b")
            with start("a") as again, replica() as mirror:
                mirror.wait_for_log("caught up")
                stream.feed(30)
                catch_up(second, "a", "b", "replica")
                for instance in again, mirror, second:
                    instance.stop()
    stream.run("--history", tmp_path / "rebuilt", "--window", "1y")

    messages = topics.read_messages(broker, f"{stream.topic}.membership")
    changes = [json.loads(it.value()) for it in messages if it.value()]
    leader = audit(tmp_path / "a", changes)
    assert set(leader.batches()["time"].dt.epoch("s")) == {day_ago} | {
        round(it["input"]["clock"] * 1e6) // 10**6
        for it in stream.output("batches")
        if not it["input"]["records"]
    }
    audit(tmp_path / "replica", changes, gaps=[(away + 1, back)])
    for table, key in ("changes", ["user"]), ("flows", ["old", "new"]), ("batches", []):
        whole = stored(tmp_path / "a", table).sort("batch", *key)
        known = whole.filter(~whole["batch"].is_between(away + 1, back))
        for name, expected in ("b", whole), ("rebuilt", whole), ("replica", known):
            assert stored(tmp_path / name, table).sort("batch", *key).equals(expected), name

    other = Stream(broker, tmp_path)
    other.feed(5)
    assert "move it away" in other.run("--history", tmp_path / "a", status=2).stderr
    refused = livescc("replica", other.url, "--history", tmp_path / "a", status=2)
    assert "move it away" in refused.stderr
