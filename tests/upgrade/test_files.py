"""Goes on from the state directories and saved graphs that earlier releases wrote."""

import gzip
import json
import pickle
import re
from threading import Event

import polars as pl
import pytest
from upgrade import cases, ids
from upgrade.cases.case import edges_of, follow

from livescc import Graph
from livescc._core import RULES
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.source import FileSource
from support.cli import livescc
from support.files import Run, pairs, parse_lines
from support.oracle import Model, random_events


def read_changes(path):
    if path.suffix == ".jsonl":
        return parse_lines(path.read_text())
    if path.suffix == ".parquet":
        return pl.read_parquet(path).to_dicts()
    types = {"user": pl.String, "old": pl.Int64, "new": pl.Int64}
    return pl.read_csv(gzip.decompress(path.read_bytes()), schema_overrides=types).to_dicts()


@pytest.mark.parametrize("name", cases.FILES)
def test_a_file_goes_on_from_its_state_directory(released, name):
    case, path = cases.FILES[name], released / name
    output, edges = released / f"{name}.changes.{case.changes}", released / "edges.jsonl"
    options = *case.arguments(released, name), *case.state(released, name), "--changes", output
    written, resumed = read_changes(output), []
    for part in case.after:
        path.write_text(path.read_text() + part)
        done = livescc("run", path, *options, "--edges", edges, "--summary=-")
        resumed.append(int(re.search(r"resuming after batch (\d+)", done.stderr)[1]))

    changes, upgrade = read_changes(output), resumed[0]
    kept = [change for change in written if change["batch"] <= upgrade]
    assert changes[: len(kept)] == kept != []
    assert (kept == written) == (case.saved in (None, len(case.before)))
    assert {(it["follower"], it["followee"]) for it in parse_lines(edges.read_text())} == case.edges
    resolution = json.loads(done.stdout).get("resolution")
    ids.check_communities(ids.follow_changes(changes), case.edges, case.algorithm, resolution)
    if case.algorithm == "leiden":
        ids.check_most_stay(*(ids.follow_changes(changes, upgrade + step) for step in (0, 1)))


@pytest.mark.parametrize("name", cases.FILES)
def test_a_state_directory_takes_a_change_of_settings(released, name):
    case, path = cases.FILES[name], released / name
    output, edges = released / f"{name}.changes.{case.changes}", released / "edges.jsonl"
    algorithm = "scc" if case.algorithm == "weak" else "weak"
    options = *case.options, *case.state(released, name), "--algorithm", algorithm
    path.write_text(path.read_text() + "".join(case.after))
    done = livescc(
        "run", path, *options, "--change-settings", "--changes", output, "--edges", edges
    )
    assert "changes the settings" in done.stderr
    assert {(it["follower"], it["followee"]) for it in parse_lines(edges.read_text())} == case.edges
    ids.check_communities(ids.follow_changes(read_changes(output)), case.edges, algorithm)


def test_a_folder_that_a_release_has_read_takes_other_columns(released):
    path, edges = released / "parts", released / "edges.jsonl"
    columns = {"source": [7], "target": [8], "end_date": pl.Series([None], dtype=pl.String)}
    pl.DataFrame(columns).write_parquet(path / "part-2.parquet")
    turned = "--follower-column=target", "--followee-column=source", "--change-settings"
    livescc("run", path, "--state", f"{path}.state", *turned, "--edges", edges)
    assert {("2", "3"), ("8", "7")} < set(pl.read_ndjson(edges)["follower", "followee"].rows())


def test_a_parquet_file_that_was_read_stays_read(released):
    path = released / "table.parquet"
    refused = livescc("run", path, "--state", f"{path}.state", "--algorithm=leiden", status=2)
    assert "built with --algorithm scc" in refused.stderr
    done = livescc("run", path, "--state", f"{path}.state", "--summary=-")
    assert "resuming after batch 1" in done.stderr
    assert json.loads(done.stdout)["edges"] == 3


def test_a_folder_goes_on_with_its_next_part(released):
    path = released / "parts"
    columns = {"source": [1], "target": [3], "end_date": pl.Series([None], dtype=pl.String)}
    pl.DataFrame(columns).write_parquet(path / "part-2.parquet")
    done = livescc("run", path, "--state", f"{path}.state", "--summary=-")
    assert "resuming after batch 1" in done.stderr
    assert json.loads(done.stdout)["edges"] == 3


def saved_graphs(leiden):
    return [it for it, (how, _) in cases.GRAPHS.items() if ("leiden" in how.values()) == leiden]


@pytest.mark.parametrize("name", saved_graphs(leiden=False))
def test_a_saved_graph_goes_on_with_the_same_ids(released, name):
    arguments, saved_events = cases.GRAPHS[name]
    graph, model = Graph.load(released / name), Model(**arguments)
    for at in range(0, len(saved_events), 50):
        model.apply(saved_events[at : at + 50])
    for seed in range(3):
        assert dict(graph.membership().iter_rows()) == model.membership
        assert all(graph.has_edge(*edge) for edge in model.edges)
        assert graph.stats().edges == len(model.edges)
        events = random_events(seed, 60, 50)
        model.apply(events)
        graph.apply(pl.DataFrame(events, infer_schema_length=None))
        graph.save(released / name)
        graph = Graph.load(released / name)
    graph.check_invariants()


@pytest.mark.parametrize("name", saved_graphs(leiden=True))
def test_a_saved_leiden_graph_opens_as_it_was_and_goes_on(released, name):
    (arguments, saved_events), path = cases.GRAPHS[name], released / name
    graph = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else Graph.load(path)
    before = dict(pl.read_ndjson(f"{path}.membership.jsonl").iter_rows())
    assert dict(graph.membership().iter_rows()) == before
    events = [
        *cases.HISTORIES["leiden"].after[0],
        *(follow(a, b, op="follow") for a, b in ("xy", "yx")),
    ]
    changes = graph.apply(pl.DataFrame(events, infer_schema_length=None))
    after = dict(graph.membership().iter_rows())
    assert all(before.get(user) == old for user, old in changes["user", "old"].iter_rows())
    assert after["x"] > max(before.values())
    ids.check_most_stay(before, after)
    edges = edges_of(saved_events + events)
    assert set(graph.edges().iter_rows()) == edges
    ids.check_communities(after, edges, "leiden", arguments.get("resolution", 1))
    graph.check_invariants()


@pytest.mark.parametrize("name", ["changes.csv", "changes.parquet"])
def test_json_lines_that_were_written_under_another_extension_are_kept(released, name):
    path, changes = released / "edges.txt", released / name
    written = (released / "edges.txt.changes.jsonl").rename(changes).read_text()
    path.write_text(path.read_text() + "7 007\n")
    done = livescc("run", path, "--state", f"{path}.state", "--changes", changes)
    if changes.suffix == ".csv":
        assert "was begun as jsonl" in done.stderr
    rows = (pl.read_ndjson if changes.suffix == ".csv" else pl.read_parquet)(changes).to_dicts()
    assert rows[:-1] == parse_lines(written)


@pytest.mark.parametrize(
    ("before", "after", "edges", "rules"),
    [
        # The columns are the same under both rules, so the new ones take over.
        ("type,from,to\ndelete,1,2\ninsert,2,1\n", "delete,2,1\n", ["1 2"], RULES),
        ("2024-01-01,1,2\n", "2024-01-03,3,4\n", ["2024-01-01 1", "2024-01-03 3"], 1),
    ],
)
def test_a_misread_file_is_never_laid_out_anew_midway(saved, caplog, before, after, edges, rules):
    def read(text, options, position):
        source = FileSource(str(saved(text)), options, FileOptions(), 100, 1)
        batch = next(source.batches(position, Event()))
        run.apply(batch.chunk)
        return dict(batch.position)

    run = Run()
    position = read(before, run.options.under(1), None)
    position = {"bytes": position["read"], "crc32c": position["checksum"]}
    plan = read(before + after, run.options, position)["plan"]
    assert plan["options"]["rules"] == {"revision": rules, "first_revision": 1}
    assert run.edges == pairs(*edges)
    assert ("an earlier livescc began this file" in caplog.text) == (rules == 1)
