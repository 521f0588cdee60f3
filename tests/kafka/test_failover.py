"""Several instances in one group."""

import signal

import pytest

SESSION = "--session-timeout", 2


def start(stream, name, fault=None):
    options = "--state", stream.state / name, "--snapshot-seconds", 0.2, "--batch-size", 25
    return stream.start(*options, *SESSION, fault=fault)


def test_standbys_take_over_from_a_killed_and_a_stopped_leader(stream):
    with start(stream, "a") as first:
        first.wait_for_log("leading")
        with start(stream, "b") as second:
            with stream.flowing():
                second.wait_for_log("standing by")
                second.wait_until(lambda: list((stream.state / "b").glob("snapshot-*")))
                first.kill()
                second.wait_for_log("leading")
            assert "going back" not in first.log + second.log, "a standby unseated the leader"
            with start(stream, "a") as again:
                with stream.flowing():
                    again.wait_for_log("standing by")
                    second.stop()
                    again.wait_for_log("leading")
                again.wait_until(stream.caught_up)
                again.stop()
    assert "going back" not in second.log + again.log
    stream.audit()


@pytest.mark.parametrize("step", ["begun", "results sent", "offsets sent"])
def test_a_paused_leader_is_replaced_and_fenced(stream, step):
    with start(stream, "a", fault=("SIGSTOP", step, 2)) as paused:
        paused.wait_for_log("leading")
        with start(stream, "b") as successor:
            successor.wait_for_log("standing by")
            with stream.flowing():
                paused.wait_for_log("fault")
                successor.wait_for_log("leading")
            successor.wait_until(stream.caught_up)
            with stream.flowing():
                paused.process.send_signal(signal.SIGCONT)
                paused.wait_for_log("going back to what is committed")
                paused.wait_for_log("standing by")
                successor.stop()
                paused.wait_for_log("leading", times=2)
            assert "going back" not in successor.log, "the old leader fenced the new one"
        paused.wait_until(stream.caught_up)
        paused.stop()
    stream.audit()


def test_a_standby_can_stop_when_it_has_caught_up(stream):
    with start(stream, "a") as leader:
        leader.wait_for_log("leading")
        stream.feed(500)
        assert stream.summary()["events"] == 500
        leader.stop()
    assert "going back" not in leader.log
    stream.audit()


def test_two_groups_on_one_prefix_still_publish_once(stream):
    with stream.start("--group", "x" + stream.topic) as stray, stream.start(*SESSION) as other:
        for instance in (stray, other):
            instance.wait_for_log("leading")
        with stream.flowing():
            other.wait_until(lambda: "fenced" in stray.log + other.log)
    stream.feed(10)
    stream.run()
    stream.audit()


def test_a_session_timeout_that_the_brokers_refuse(stream):
    assert "group.min.session" in stream.run("--session-timeout", 0.1, status=2).stderr
