import gzip
import json
import subprocess
from collections import Counter

import pytest

from support.cli import LIVESCC, livescc
from support.oracle import Model


def generated(*options):
    return [json.loads(line) for line in livescc("generate", "-", *options).stdout.splitlines()]


def untimed(events):
    return [{**event, "time": None} for event in events]


def test_a_seed_fixes_the_events_wherever_they_go(tmp_path):
    livescc("generate", tmp_path / "events.jsonl.gz", "--events", 15_000, "--seed", 5)
    lines = gzip.decompress((tmp_path / "events.jsonl.gz").read_bytes()).splitlines()
    events = untimed(map(json.loads, lines))
    assert len(events) == 15_000
    assert events == untimed(generated("--events", 15_000, "--seed", 5))
    assert events != untimed(generated("--events", 15_000, "--seed", 6))


def test_communities_form_merge_and_split_in_a_network_of_steady_size():
    events, model = generated("--users", 2000, "--events", 80_000), Model()
    assert {event["op"] for event in events} == {"follow", "unfollow", "add_user", "remove_user"}
    before, seen = {}, Counter()
    for start in range(0, len(events), 1000):
        model.play(events[start : start + 1000])
        large = [group for group in model.components() if len(group) >= 20]
        now = {user: number for number, group in enumerate(large) for user in group}
        links = Counter((before[user], now[user]) for user in before.keys() & now.keys())
        flows = [link for link, users in links.items() if users >= 20]
        seen["splits"] += len(flows) - len({old for old, _ in flows})
        seen["merges"] += len(flows) - len({new for _, new in flows})
        before = now
    assert min(seen["merges"], seen["splits"]) >= 10
    assert 1900 <= len(model.users) <= 2000
    assert 5 <= len(model.edges) / 2000 <= 8


def test_one_circle_gives_one_giant():
    model = Model()
    model.play(generated("--users", 1000, "--circles", 1, "--ids", "numbers", "--events", 30_000))
    assert model.users <= {str(number) for number in range(1, 1001)}
    assert max(map(len, model.components())) > 800


def test_a_rate_spaces_the_times_evenly():
    times = [event["time"] for event in generated("--rate", 1000, "--events", 301)]
    assert times == sorted(times)
    assert times[-1] - times[0] == pytest.approx(0.3, abs=0.002)


def test_a_closed_pipe_ends_it_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*LIVESCC, "generate", "-"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    done = livescc("generate", tmp_path / "absent" / "events.jsonl", status=1)
    assert "absent" in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_a_topic_gets_the_same_events(broker):
    topic, options = f"kafka://{broker}/generated", ("--users", 500, "--events", 2500)
    livescc("generate", topic, "--partitions", 1, *options)
    summary = json.loads(livescc("run", topic, "--until-caught-up", "--summary", "-").stdout)
    model = Model()
    model.play(generated(*options))
    assert (summary["events"], summary["rejected"]) == (2500, 0)
    assert (summary["edges"], summary["communities"]) == (len(model.edges), len(model.components()))
