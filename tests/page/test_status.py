"""Each status of the live page, brought about on a pipe and on a real broker."""

import json
import os
import signal
import subprocess
from threading import Thread

import pytest
from playwright.sync_api import expect

from support import topics
from support.pages import ANY_PORT, column, cycle

pytestmark = pytest.mark.slow


def lines(edges):
    return [json.dumps({"op": "follow", "follower": a, "followee": b}).encode() for a, b in edges]


def drain(descriptor):
    with os.fdopen(descriptor, "rb") as output:
        output.read()


def test_each_status_on_a_pipe_and_on_a_broker(visit, background, running_broker):
    """The two go side by side, as most of the time is spent waiting."""

    def give(records):
        piped.process.stdin.write(b"".join(record + b"\n" for record in records))
        piped.process.stdin.flush()
        topics.produce(broker, topic, records)

    def both_say(verdict):
        for page in pages:
            expect(page.get_by_role("status")).to_have_text(verdict)

    broker = running_broker.address
    topic, options = topics.create_topic(broker, 1), ("--changes", "-", *ANY_PORT)
    piped = background(
        "run", "-", "--linger", 0.1, *options, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    consumer = background("run", f"kafka://{broker}/{topic}", *options, stdout=subprocess.PIPE)
    pages = visit(piped.url), visit(consumer.url)
    both_say("No data yet")
    give(lines(cycle("abc")))
    both_say("Up to date")
    give([b'{"op": "wave"}'] * 10)
    both_say("Rejecting input")
    # Nobody reads these changes, which are more than a pipe holds.
    give(lines((f"u{number}", "a") for number in range(3000)))
    both_say("Stalled")
    for run in piped, consumer:
        Thread(target=drain, args=[os.dup(run.process.stdout.fileno())], daemon=True).start()
    both_say("Up to date")

    piped.process.stdin.close()
    pid = int((running_broker.directory / "broker.pid").read_text())
    os.kill(pid, signal.SIGSTOP)
    try:
        expect(pages[0].get_by_role("status")).to_have_text("Input ended")
        expect(pages[1].get_by_role("status")).to_have_text("Broker silent")
    finally:
        os.kill(pid, signal.SIGCONT)
    expect(pages[1].get_by_role("status")).to_have_text("Up to date")


def test_an_open_page_drops_the_communities_of_a_run_that_was_restarted(
    visit, background, tmp_path
):
    source = tmp_path / "events.jsonl"
    source.write_bytes(b"\n".join(lines([*cycle("abc"), *cycle("xyz"), ("a", "x")])))
    run = background("run", source, "--algorithm", "leiden", *ANY_PORT)
    page, address = visit(run.url), run.url.removeprefix("http://")
    expect(column(page, 3)).to_have_text(["3", "3"])
    run.stop()
    background("run", source, "--algorithm", "leiden", "--resolution", 0.01, "--listen", address)
    expect(column(page, 3)).to_have_text(["6"])
