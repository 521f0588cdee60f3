"""The run follows `--algorithm`: its state, its window, and all that reports on it."""

import json
import signal

import pytest

from support.cli import livescc, wait_for
from support.files import Run, json_lines, parse_lines
from support.instances import Instance
from support.modularity import modularity
from support.oracle import Model, components, is_connected, random_events
from support.snapshots import with_later_revision

EVENTS = random_events(5, 2000, 150, weights=(55, 38, 2, 5))
OTHERS = ["weak", "leiden"]


@pytest.fixture
def events(saved):
    return saved(json_lines(EVENTS))


def played(algorithm, size):
    model = Model(algorithm)
    batches = [EVENTS[at : at + size] for at in range(0, len(EVENTS), size)]
    return model, [change for batch in batches for change in model.apply(batch)]


@pytest.mark.parametrize("algorithm", OTHERS)
def test_a_killed_run_resumes_with_the_same_changes_and_other_workers(events, tmp_path, algorithm):
    changes = tmp_path / "changes.jsonl"
    command = "run", events, "--algorithm", algorithm, "--batch-size", 10, "--changes", changes
    command += "--state", tmp_path / "state", "--snapshot-seconds", 0
    for workers, step in enumerate(("snapshot written", "snapshot in flight"), 1):
        with Instance(*command, "--workers", workers, fault=("SIGKILL", step, 1)) as instance:
            assert instance.wait() == -signal.SIGKILL
    done = livescc(*command, "--summary", "-")
    model, expected = played(algorithm, 10)
    assert "resuming" in done.stderr
    assert parse_lines(changes.read_text()) == expected
    summary = json.loads(done.stdout)
    assert summary["algorithm"] == algorithm
    truth = modularity(model.membership, model.edges) if algorithm == "leiden" else None
    assert summary.get("modularity") == pytest.approx(truth)


def test_a_state_of_another_algorithm_or_resolution_is_refused_and_kept(events, tmp_path):
    state = tmp_path / "state"
    command, leiden = ("run", events, "--state", state), ("--algorithm", "leiden", "--resolution")
    livescc(*command, *leiden, 0.7)
    [snapshot] = state.glob("*.livescc")
    for options, asked in ((), "scc"), ((*leiden, 2), "leiden --resolution 2"):
        assert livescc(*command, *options, status=2).stderr.endswith(
            "built with --algorithm leiden --resolution 0.7, "
            f"and cannot go on with --algorithm {asked}: "
            "add --change-settings to go on under the new options\n"
        )
    assert "resuming" in livescc(*command, *leiden, "0.70").stderr
    with_later_revision(snapshot)
    assert "later release" in livescc(*command, *leiden, 0.7, status=2).stderr
    assert list(state.glob("*.livescc")) == [snapshot]


def test_a_resolution_needs_leiden_and_is_otherwise_no_part_of_the_state(events, tmp_path):
    command = "run", events, "--state", tmp_path / "state", "--algorithm", "weak"
    log = livescc(*command, "--resolution", 2).stderr
    assert "warning: --resolution has no effect without --algorithm leiden\n" in log
    assert "resuming" in livescc(*command).stderr
    for option, value in ("--resolution", "0"), ("--resolution", "inf"), ("--algorithm", "cpm"):
        assert option in livescc("run", events, option, value, status=2).stderr


@pytest.mark.parametrize("algorithm", OTHERS)
def test_a_window_leaves_the_same_edges_and_communities_that_fit_them(tmp_path, algorithm):
    timed = [
        event | {"time": 1_700_000_000 + at // 2}
        for at, event in enumerate(random_events(8, 900, users=40, weights=(80, 14, 3, 3)))
    ]
    plain, steady = Run(window="25s"), Run(window="25s", algorithm=algorithm)
    restarted = Run(2, window="25s", algorithm=algorithm)
    for start in range(0, len(timed), 15):
        for run in plain, steady, restarted.restart(tmp_path / "snapshot"):
            run.take(*timed[start : start + 15])
        edges = plain.graph.edges().rows()
        assert (steady.graph.edges().rows(), steady.users) == (edges, plain.users)
        assert is_connected(steady.membership, edges)
        if algorithm == "weak":
            assert steady.communities == components(plain.users, edges, "weak")
    assert len(edges) < 50
    assert steady.changes == restarted.changes


@pytest.mark.parametrize("algorithm", ["scc", *OTHERS])
def test_the_stats_and_the_metrics_name_the_algorithm(events, background, tmp_path, algorithm):
    model, _ = played(algorithm, 500)
    truth = modularity(model.membership, model.edges) if algorithm == "leiden" else None
    command = (
        "run",
        events,
        "--algorithm",
        algorithm,
        "--batch-size",
        500,
        "--listen",
        "127.0.0.1:0",
    )
    # The second start has only its snapshot to go by.
    for _ in range(2 if truth else 1):
        run = background(*command, "--state", tmp_path / "state")
        run.wait_for_log("still serving")
        stats, metrics = run.get("/v1/stats").json(), run.metrics()
        assert (stats["algorithm"], stats["communities"]) == (algorithm, len(model.components()))
        assert ("modularity" in stats) == (algorithm == "leiden")
        assert stats.get("modularity") == metrics.get("livescc_modularity") == pytest.approx(truth)
        in_use = [key[1] for key, on in metrics.items() if key[0] == "livescc_algorithm" and on]
        assert in_use == [algorithm]
        run.stop()


def test_the_demo_takes_an_algorithm(background):
    options = "--algorithm", "leiden", "--resolution", 1.5, "--listen", "127.0.0.1:0"
    run = background("demo", "--users", 1000, "--rate", 2000, *options)
    wait_for(lambda: run.get("/v1/stats").json().get("modularity", 0) > 0.3)
    assert run.get("/v1/stats").json()["resolution"] == 1.5
    run.stop()
