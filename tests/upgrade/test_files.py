"""Goes on from the state directories and saved graphs that earlier releases wrote."""

import json
from threading import Event

import polars as pl
import pytest
from upgrade import cases

from livescc import Graph
from livescc._core import RULES
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.source import FileSource
from support.cli import livescc
from support.files import Run, pairs, parse_lines
from support.oracle import Model, components, partition, random_events


@pytest.mark.parametrize("name", cases.FILES)
def test_a_file_goes_on_from_its_state_directory(released, name):
    case, path = cases.FILES[name], released / name
    changes = released / f"{name}.changes.jsonl"
    written = changes.read_text()
    for part in case.after:
        path.write_text(path.read_text() + part)
        outputs = "--state", f"{path}.state", "--changes", changes, "--summary=-"
        done = livescc("run", path, *outputs, *case.options)
        assert "resuming after batch" in done.stderr
    assert changes.read_text().startswith(written)
    membership = {}
    for change in parse_lines(changes.read_text()):
        assert change["old"] == membership.get(change["user"])
        membership[change["user"]] = change["new"]
    membership = {user: community for user, community in membership.items() if community}
    assert partition(membership) == components(membership, case.edges)
    assert json.loads(done.stdout)["edges"] == len(case.edges)


def test_a_parquet_file_that_was_read_stays_read(released):
    path = released / "table.parquet"
    refused = livescc("run", path, "--state", f"{path}.state", "--algorithm=leiden", status=2)
    assert "built with --algorithm scc" in refused.stderr
    done = livescc("run", path, "--state", f"{path}.state", "--summary=-")
    assert "resuming after batch 1" in done.stderr
    assert json.loads(done.stdout)["edges"] == 3


def test_a_saved_graph_goes_on_with_the_same_ids(released):
    graph, model = Graph.load(released / "graph.livescc"), Model()
    for at in range(0, len(cases.SAVED_EVENTS), 50):
        model.apply(cases.SAVED_EVENTS[at : at + 50])
    for seed in range(3):
        assert dict(graph.membership().iter_rows()) == model.membership
        assert all(graph.has_edge(*edge) for edge in model.edges)
        assert graph.stats().edges == len(model.edges)
        events = random_events(seed, 60, 50)
        model.apply(events)
        graph.apply(pl.DataFrame(events, infer_schema_length=None))
        graph.save(released / "graph.livescc")
        graph = Graph.load(released / "graph.livescc")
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
    del position["rules"]
    assert read(before + after, run.options, position)["rules"] == rules
    assert run.edges == pairs(*edges)
    assert ("an earlier livescc began this file" in caplog.text) == (rules == 1)
