"""--change-settings on a state directory."""

import json
import signal
import subprocess

import polars as pl
import pytest
from upgrade import ids

from livescc import stream
from livescc.errors import UsageError
from support.changing import check_ids, differences
from support.cli import livescc, wait_for
from support.files import json_lines, pairs, parse_lines
from support.fixtures.serving import serving
from support.hierarchy import after, tree_of
from support.instances import Instance
from support.manual import blocks, check_python, check_shell
from support.oracle import Model, components, partition, random_events
from support.ties import TieModel, check, with_weights

EVENTS = random_events(11, 900, 120, weights=(70, 26, 0, 4))
EVENTS = [it | {"time": 1_700_000_000 + at} for at, it in enumerate(with_weights(EVENTS))]


@pytest.fixture
def go_on(tmp_path):
    """Runs to the end of a source, and gives the batches and the graph."""

    def go_on(path, **options):
        run = stream(path, **{"state": tmp_path / "state", "change_settings": True} | options)
        return list(run), run.finish()

    return go_on


def membership_of(graph):
    return dict(graph.membership().iter_rows())


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({}, {"algorithm": "weak"}),
        ({"algorithm": "weak"}, {"max_degree": 6}),
        ({"max_degree": 6}, {"max_degree": 9}),
        ({"max_degree": 6}, {}),
        ({"weights": "sum"}, {"weights": "sum", "min_weight": 0.7}),
        ({"weights": "sum", "min_weight": 1}, {"weights": "sum", "min_weight": 0.2}),
        ({"weights": "sum"}, {}),
        ({"window": 400}, {"window": 250}),
        ({"window": 200}, {"window": 200, "forget_idle": True}),
    ],
    ids=str,
)
def test_a_change_is_one_batch_and_gives_what_the_new_options_give(go_on, saved, then, now):
    def flags(options):
        return options | ({"window": f"{options['window']}s"} if "window" in options else {})

    if then == {"weights": "sum"} and not now:
        events = [it | {"weight": 2} for it in EVENTS]  # One that weighs 0 would be lost.
    else:
        events = EVENTS
    path = saved(json_lines(events[:600]))
    _, graph = go_on(path, **flags(then))
    before, last_id = membership_of(graph), graph.stats().last_id

    [batch], graph = go_on(path, **flags(now))
    (model := TieModel(**now)).play(events[:600])
    check(graph, model)
    membership = membership_of(graph)
    assert partition(membership) == model.components()
    check_ids(before, membership, last_id)
    assert batch.changes.to_dicts() == differences(before, membership, 2)
    assert go_on(path, **flags(now))[0] == []

    [batch], graph = go_on(saved(json_lines(events)), change_settings=False, **flags(now))
    model.play(events[600:])
    check(graph, model)
    assert (batch.number, partition(membership_of(graph))) == (3, model.components())


def test_leiden_comes_is_tuned_gets_levels_and_goes(go_on, saved, tmp_path):
    path, levels = saved(json_lines(EVENTS)), tmp_path / "levels.csv"
    (model := Model()).play(EVENTS)
    [first], graph = go_on(path)
    changes, tree, leiden = first.changes.to_dicts(), {}, {"algorithm": "leiden"}
    tuned = leiden | {"resolution": 1.5}
    for options in leiden, tuned, tuned | {"max_size": 6}, tuned | {"max_size": 4}, tuned, {}:
        before, last_id, had_tree = membership_of(graph), graph.stats().last_id, bool(tree)
        [batch], graph = go_on(path, hierarchy=levels, **options)
        changes += batch.changes.to_dicts()
        membership = membership_of(graph)
        assert batch.changes.to_dicts() == differences(before, membership, batch.number)
        top = dict(graph.membership(0).iter_rows())
        if options:
            assert ids.is_connected(top, model.edges)
            fresh = ids.fresh_modularity(top, model.edges, graph.resolution)
            assert ids.modularity(top, model.edges, graph.resolution) > 0.9 * fresh
        else:
            assert partition(top) == model.components()
        tree = after(tree, [] if batch.hierarchy is None else batch.hierarchy.to_dicts())
        assert tree == (tree_of(graph) if "max_size" in options else {})
        assert (pl.read_csv(levels)["level"].max() > 0) == ("max_size" in options)
        if not (tree or had_tree):
            check_ids(before, membership, last_id)
        graph.check_invariants()


def test_a_longer_window_says_that_it_fills_from_now_on(go_on, saved, caplog):
    path = saved(json_lines(EVENTS[:600]))
    edges = set(go_on(path, window="100s")[1].edges().iter_rows())
    [batch], graph = go_on(path, window="300s")
    assert set(graph.edges().iter_rows()) == edges and batch.changes.is_empty()
    assert any("window" in it.message for it in caplog.records if it.levelname == "WARNING")
    (model := TieModel(window=300)).play(EVENTS)
    check(go_on(saved(json_lines(EVENTS)), window="300s")[1], model)


def write_rows(path, *parts):
    table = pl.DataFrame([row for part in parts for row in part], ["a", "b", "c"], orient="row")
    {".csv": table.write_csv, ".parquet": table.write_parquet, ".jsonl": table.write_ndjson}[
        path.suffix
    ](path)
    return path


@pytest.mark.parametrize("name", ["rows.csv", "rows.jsonl", "rows.parquet"])
def test_another_column_is_read_from_the_change_on(go_on, tmp_path, caplog, name):
    first, second, path = [(1, 2, 3), (2, 1, 3)], [(3, 9, 1)], tmp_path / name
    then, now = ({"follower_column": "a", "followee_column": it} for it in "bc")
    go_on(write_rows(path, first), **then)
    with pytest.raises(UsageError, match=r"--followee-column differs.*add --change-settings"):
        go_on(path, change_settings=False, **now)
    with pytest.raises(UsageError, match="has changed"):
        go_on(write_rows(path, [(1, 5, 3), (2, 1, 3)]), **now)
    [change], _ = go_on(write_rows(path, first), **now)
    assert change.number == 2 and change.changes.is_empty()
    assert "--followee-column: earlier records are not read again" in caplog.text
    with pytest.raises(UsageError, match="--followee-column differs"):
        go_on(path, change_settings=False, **then)
    _, graph = go_on(write_rows(path, first, second), change_settings=False, **now)
    assert set(graph.edges().iter_rows()) == pairs("1 2", "2 1", "3 1")


@pytest.mark.parametrize("name", ["rows.csv", "rows.jsonl", "rows.parquet"])
def test_weights_are_read_from_the_change_on(go_on, tmp_path, caplog, name):
    first, path = [(1, 2, 5), (2, 1, 5)], tmp_path / name
    ends = {"follower_column": "a", "followee_column": "b"}
    go_on(write_rows(path, first), **ends)
    _, graph = go_on(write_rows(path, first, [(1, 2, 7)]), weight_column="c", **ends)
    assert graph.edges().rows() == [("1", "2", 8), ("2", "1", 1)]
    assert "each edge starts at 1" in caplog.text


def test_records_and_parts_may_have_new_names_for_their_columns(go_on, tmp_path):
    old = pl.DataFrame({"follower": [1, 2], "followee": [2, 1]})
    new = pl.DataFrame({"fan": [3], "idol": [1]})
    (folder := tmp_path / "parts").mkdir()
    lines = tmp_path / "lines.jsonl"

    def grow(*tables):
        lines.write_text("".join(it.write_ndjson() for it in tables))
        tables[-1].write_parquet(folder / f"part-{len(tables)}.parquet")

    def edges(**options):
        graphs = (go_on(it, state=f"{it}.state", **options)[1] for it in (folder, lines))
        return [set(graph.edges().iter_rows()) for graph in graphs]

    renamed = {"follower_column": "fan", "followee_column": "idol"}
    grow(old)
    edges()
    grow(old, new)
    assert edges(**renamed) == [pairs("1 2", "2 1", "3 1")] * 2
    grow(old, new, new + 1)
    assert edges(algorithm="weak", **renamed) == [pairs("1 2", "2 1", "3 1", "4 2")] * 2


def test_a_field_may_come_only_with_the_lines_after_a_change(go_on, saved):
    old = json_lines({"follower": number, "followee": 0} for number in range(9000))
    new = json_lines([{"follower": 1, "followee": 0, "weight": 4}])
    go_on(path := saved(old))
    with pytest.raises(UsageError, match="fit the new options"):
        go_on(path, weights="sum")
    go_on(saved(old + new), weights="sum")
    [batch], graph = go_on(path, weights="sum", min_weight=2)
    assert (batch.number, graph.edges().rows()) == (4, [("1", "0", 5)])


def test_what_cannot_change_is_refused_and_the_state_is_kept(go_on, saved):
    path = saved("from,to,other,time\n1,2,3,2025-01-01\n2,3,1,2025-01-02\n")
    go_on(path, batch_every="1d")
    for options, cause in [
        ({"undirected": True}, "cannot change --undirected"),
        ({"bipartite": True}, "cannot change --bipartite"),
        ({"batch_every": "2d"}, "cannot change --batch-every"),
        ({"followee_column": "other"}, "sorts the whole file again"),
        ({"algorithm": "weak", "change_settings": False}, "add --change-settings"),
    ]:
        with pytest.raises(UsageError, match=cause):
            go_on(path, **{"batch_every": "1d"} | options)
    path.write_text(path.read_text() + "4,5,1,2025-01-03\n")
    (change, later), graph = go_on(path, batch_every="1d", algorithm="weak")
    assert (change.number, later.time.day) == (3, 3)
    assert partition(membership_of(graph)) == components(
        "12345", pairs("1 2", "2 3", "4 5"), "weak"
    )


def test_a_change_is_made_once_through_kills_and_a_backup_restores_it(saved, tmp_path):
    path, changes = saved(json_lines(EVENTS[:100])), tmp_path / "changes.jsonl"
    command = "run", path, "--batch-size=50", "--changes", changes
    command += "--backup", f"file://{tmp_path}/backup"
    state, weak = ("--state", tmp_path / "state"), ("--algorithm=weak", "--change-settings")
    livescc(*command, *state)
    saved(json_lines(EVENTS[:300]))
    for step in "snapshot in flight", "snapshot written":
        fault = "SIGKILL", step, 1
        with Instance(*command, *state, *weak, "--snapshot-seconds=0", fault=fault) as instance:
            assert instance.wait() == -signal.SIGKILL
    livescc(*command, *state, *weak)
    saved(json_lines(EVENTS[:350]))
    assert "restored" in livescc(*command, "--state", tmp_path / "other", weak[0]).stderr

    model = Model()
    expected = model.apply(EVENTS[:50]) + model.apply(EVENTS[50:100])
    model.algorithm = "weak"
    for batch in [], *(EVENTS[at : at + 50] for at in range(100, 350, 50)):
        expected += model.apply(batch)
    assert parse_lines(changes.read_text()) == expected


def test_a_silent_pipe_is_changed_at_once_and_the_server_says_so(tmp_path):
    state = "--state", tmp_path / "state"
    livescc("run", "-", *state, "--window=1d", input=json_lines(EVENTS))
    options = "--algorithm=leiden", "--max-size=5", "--max-degree=30", "--change-settings"
    with serving("run", "-", *state, *options, until="/v1/stats", stdin=subprocess.PIPE) as (
        http,
        _,
    ):
        stats = wait_for(lambda: (it := http.get("/v1/stats").json())["batch"] == 2 and it)
        assert (stats["algorithm"], stats["max_size"], stats["max_degree"]) == ("leiden", 5, 30)
        wait_for(lambda: 'livescc_algorithm{algorithm="leiden"} 1' in http.get("/metrics").text)
        assert http.get("/v1/instance").json()["window"] is None
    done = livescc("run", "-", *state, *options[:-1], "--summary=-", input="")
    assert json.loads(done.stdout)["batch"] == 2


def test_the_page_gives_what_it_shows(tmp_path):
    check_shell(blocks("docs/changing.md", "console"), tmp_path)
    check_python(blocks("docs/changing.md", "pycon"))
