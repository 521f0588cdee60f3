"""The options of ties in a whole run: its state, its outputs and its routes."""

import json
import signal

import networkx as nx
import polars as pl
import pytest

import livescc as library
from livescc import Graph
from support.cli import livescc
from support.files import Run, json_lines, parse_lines
from support.fixtures.serving import serving
from support.instances import Instance
from support.oracle import random_events
from support.ties import TieModel, as_flags, check, with_weights

JUNK = "from,to,amount\n" + "".join(f"a{n},junk,1\na{n},d{n // 2},0.5\n" for n in range(60))


@pytest.mark.parametrize("algorithm", ["weak", "leiden"])
def test_a_killed_run_resumes_with_the_same_changes_and_other_workers(saved, tmp_path, algorithm):
    events = with_weights(random_events(5, 1200, 40, (75, 22, 0, 3)))
    events = [event | {"time": 1_700_000_000 + at // 4} for at, event in enumerate(events)]
    choices = {"weights": "sum", "min_weight": 0.2, "max_degree": 5, "forget_idle": True}
    options, path = choices | {"algorithm": algorithm, "window": "30s"}, saved(json_lines(events))
    changes, state = tmp_path / "changes.jsonl", tmp_path / "state"
    command = "run", path, *as_flags(options), "--batch-size", 20, "--changes", changes
    command += "--state", state, "--snapshot-seconds", 0
    for workers, step in enumerate(("snapshot written", "snapshot in flight"), 1):
        with Instance(*command, "--workers", workers, fault=("SIGKILL", step, 1)) as instance:
            assert instance.wait() == -signal.SIGKILL
    assert "resuming" in livescc(*command).stderr
    assert parse_lines(changes.read_text()) == Run(**options).read(path, 20).changes
    model = TieModel(window=30, **choices)
    model.play(events)
    check(Graph.load(max(state.glob("*.livescc"))), model)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"weights": "last"}, "--weights sum, and cannot go on with --weights last"),
        ({"min_weight": None}, "--min-weight 0.5, and cannot go on with no --min-weight"),
        ({"max_degree": 8}, "--max-degree 9, and cannot go on with --max-degree 8"),
        ({"forget_idle": True}, "no --forget-idle, and cannot go on with --forget-idle"),
    ],
)
def test_a_state_refuses_other_options(tmp_path, other, message):
    options = {"window": "1d", "weights": "sum", "min_weight": 0.5, "max_degree": 9}
    run = Run(**options)
    run.options = Run(**options | other).options
    assert [it.option for it in run.options.differences(Run(**options).options.decisive())] == [
        *other
    ]
    with pytest.raises(library._core.InputError, match=message):
        run.restart(tmp_path / "snapshot")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_weight": 2}, "add --weights"),
        ({"weights": "count", "weight_column": "amount"}, "--weights count reads no weights"),
        ({"weights": "count", "shards": 2}, "--shards cannot run with --weights"),
        ({"max_degree": 5, "shards": 2}, "--shards cannot run with --max-degree"),
        ({"window": "1d", "forget_idle": True, "shards": 2}, "cannot run with --forget-idle"),
    ],
)
def test_options_that_do_not_go_together_are_refused(saved, options, message):
    with pytest.raises(library.errors.UsageError, match=message):
        library.stream(saved(JUNK), **options).finish()


def test_a_giant_is_explained_and_the_cap_breaks_it_up(saved, tmp_path):
    command = "run", saved(JUNK), "--algorithm", "weak", "--weight-column", "amount"
    log = livescc(*command).stderr
    assert "members are 'junk' with 60, 'a0' with 2, 'a1' with 2 neighbours" in log
    assert "try --max-degree 10\n" in log
    command += "--max-degree", 10
    assert "1 hub is left alone: 'junk' with 60 neighbours" in livescc(*command).stderr
    summary = json.loads(
        livescc(*command, "--summary", "-", "--edges", tmp_path / "e.graphml").stdout
    )
    assert (summary["hubs"], summary["largest_hubs"]) == (1, [{"user": "junk", "degree": 60}])
    assert (summary["weights"], summary["edges"], summary["largest"]) == ("sum", 60, 3)
    expected = {(f"a{n}", f"d{n // 2}"): 0.5 for n in range(60)}
    assert nx.get_edge_attributes(nx.read_graphml(tmp_path / "e.graphml"), "weight") == expected
    livescc(*command, "--summary", tmp_path / "s.csv", "--edges", tmp_path / "e.csv")
    assert {(a, b): it for a, b, *_, it in pl.read_csv(tmp_path / "e.csv").rows()} == expected
    assert "junk" in pl.read_csv(tmp_path / "s.csv")["largest_hubs"].item()


def test_the_routes(saved):
    options = "--algorithm", "weak", "--weight-column", "amount", "--max-degree", 10
    with serving("run", saved(JUNK), *options) as (http, _):
        client = library.Client(str(http.base_url))
        assert client.hubs().model_dump() == {
            "hubs": [{"user": "junk", "degree": 60}],
            "count": 1,
            "max_degree": 10,
        }
        why = client.why("a0", "a1")
        assert (why.a_to_b, why.either_way, why.either_way_truncated) == (
            None,
            ["a0", "d0", "a1"],
            False,
        )
        assert client.why("a0", "a2").either_way is None
        assert [(it.followers, it.weight) for it in client.links("d0").links] == [(2, 1)]
        assert (client.stats().weights, client.stats().max_degree) == ("sum", 10)
        client.close()


def test_the_contacts_of_a_school(shared):
    """Counts give the published modularity, and at the end only those who just met are left."""
    path, columns = (
        shared / "data/primaryschool.tsv.gz",
        {"follower_column": 2, "followee_column": 3},
    )
    graph = library.stream(path, algorithm="leiden", weights="count", **columns).finish()
    assert (len(graph), graph.stats().edges, graph.edges()["weight"].sum()) == (242, 8317, 125_773)
    assert graph.modularity() > 0.97 * 0.676
    recent = library.stream(
        path, algorithm="weak", window="5m", time_column=1, forget_idle=True, **columns
    ).finish()
    rows = pl.read_csv(path, separator="\t", has_header=False).filter(
        pl.nth(0) > pl.nth(0).max() - 300
    )
    assert set(recent.membership()["user"].cast(int)) == {*rows[:, 1], *rows[:, 2]}
