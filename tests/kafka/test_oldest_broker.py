"""Kafka 2.4, with ZooKeeper and no topic ids. All other tests run on the newest release."""

import pytest

from support import topics
from support.fixtures.broker import Broker
from support.fixtures.serving import serving
from support.streams import Stream

pytestmark = pytest.mark.slow

OLDEST = "2.4.1"


def test_a_takeover_a_replica_and_a_lost_topic(tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA_VERSION", OLDEST)
    with Broker(tmp_path / "broker") as broker:
        assert f"Kafka version: {OLDEST}" in (broker.directory / "broker.log").read_text()
        stream, session = Stream(broker.address, tmp_path), ("--session-timeout", 2)
        with stream.start(*session, "--batch-size", 25) as first:
            first.wait_for_log("leading")
            with stream.start(*session, "--state", stream.state) as second:
                with stream.flowing():
                    second.wait_for_log("standing by")
                    first.kill()
                    second.wait_for_log("leading")
                second.wait_until(stream.caught_up)
                second.stop()
        assert "going back" not in first.log + second.log
        table = stream.audit().membership
        with serving("replica", stream.url) as (replica, _):
            found = replica.post("/v1/lookup", json={"users": list(table)}).json()
            assert found["communities"] == list(table.values())
        topics.delete_topic(stream.broker, f"{stream.topic}.membership")
        assert "was deleted" in stream.run("--state", stream.state, status=1).stderr
        stream.run("--state", stream.state, "--republish")
        assert stream.membership() == table
