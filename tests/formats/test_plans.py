"""A file is planned once, and every later run reads it by that plan."""

import json
from threading import Event

import polars as pl
import pytest

from livescc import _core
from livescc.connectors.files.source import FileSource, read_whole
from livescc.errors import UsageError
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import InputBatch
from support.cli import livescc
from support.feeds import change
from support.files import Run, pairs, parse_lines


def go_on(path, position, **options):
    """What the rest of the file gives by itself, and the position as a snapshot holds it."""
    run = Run(**options)
    for batch in FileSource(str(path), run.options, run.files, 100, 1).batches(position, Event()):
        if isinstance(batch, InputBatch):
            run.apply(batch.chunk)
            position = json.loads(json.dumps(batch.position))
    return run, position


def table(path, *rows):
    frame = pl.DataFrame(rows, ["source", "target", "other", "time"], orient="row")
    {".csv": frame.write_csv, ".jsonl": frame.write_ndjson}.get(path.suffix, frame.write_parquet)(
        path
    )
    return path


FIRST, SECOND = (1, 2, 3, 1_700_000_000), (4, 5, 6, 1_700_000_001)
KINDS = ["in.csv", "in.jsonl", "in.parquet"]


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    "other",
    [
        {"undirected": True},
        {"followee_column": "other"},
        {"time_unit": "ms"},
        {"deleted_column": "other"},
        {"op_word": ["like=ignore"]},
    ],
    ids=lambda other: next(iter(other)),
)
def test_a_file_is_never_read_in_two_ways(tmp_path, name, other):
    _, position = go_on(table(tmp_path / name, FIRST), None, window="1d")
    [option] = other
    with pytest.raises(UsageError, match=f"--{option.replace('_', '-')} differs.*new --state"):
        go_on(table(tmp_path / name, FIRST, SECOND), position, window="1d", **other)
    run, _ = go_on(tmp_path / name, position, window="24h", max_time="2030-01-01", strict=True)
    assert run.edges == pairs("4 5")


def test_how_a_text_is_laid_out_cannot_change_either(saved):
    _, position = go_on(saved("1,2\n"), None)
    with pytest.raises(UsageError, match=r"--header differs .* had auto, and this run has yes"):
        go_on(saved("1,2\n3,4\n"), position, header="yes")


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_options_may_say_what_was_found_before(tmp_path, name):
    _, position = go_on(table(tmp_path / name, FIRST), None)
    told = {"follower_column": "source", "followee_column": "2", "delimiter": ","}
    assert go_on(table(tmp_path / name, FIRST, SECOND), position, **told)[0].edges == pairs("4 5")


def test_a_file_that_grows_is_not_judged_again(saved):
    numbers, names = "from,to\n1,2\n3.0,4\n", "ann,bob\nbob,cy\n5.0,1\n"
    assert {"3.0", "5.0"} <= Run().read(saved(numbers + names)).users
    _, position = go_on(saved(numbers), None)
    assert go_on(saved(numbers + names), position)[0].users == {"ann", "bob", "cy", "5", "1"}


def test_a_table_may_gain_rows_but_not_change(tmp_path):
    _, position = go_on(path := table(tmp_path / "in.parquet", FIRST, SECOND), None)
    for rows in [[FIRST], [SECOND, FIRST], [FIRST, (4, 7, 6, 0), SECOND], [FIRST, (5, 4, 6, 0)]]:
        with pytest.raises(UsageError, match="read before has changed"):
            go_on(table(path, *rows), position)


def test_a_plan_from_a_later_release_is_refused(saved):
    _, position = go_on(saved("1 2\n"), None)
    for other in [{"rules": {"revision": _core.RULES + 1}}, {"weigh_by": "amount"}]:
        later = position["plan"] | {"options": position["plan"]["options"] | other}
        with pytest.raises(UsageError, match="from a newer livescc"):
            go_on(saved("1 2\n"), position | {"plan": later})


@pytest.mark.parametrize(
    ("then", "same", "other"),
    [
        ({"window": "1d"}, {"window": "24h"}, {"window": "25h"}),
        ({"batch_every": "1y"}, {"batch_every": "12mo"}, {"batch_every": "365d"}),
        ({"max_time": "2030-01-01"}, {"max_time": "2030-01-01T01:00+01:00"}, {}),
        (
            {"op_word": ["a=follow", "B=ignore"]},
            {"op_word": ["b = ignore", "A=follow", "a=ignore"]},
            {"op_word": ["a=ignore", "b=follow"]},
        ),
    ],
)
def test_options_are_compared_by_what_they_mean(then, same, other):
    stored = json.loads(json.dumps(InputOptions(**then).decisive()))
    assert InputOptions(**same).differences(stored) == []
    assert [it.option for it in InputOptions(**other).differences(stored)] == [*then]


def test_periods_go_on_under_another_spelling_but_not_under_other_columns(tmp_path):
    run = ["run", "in.csv", "--state=state", "--summary=-"]
    table(tmp_path / "in.csv", FIRST)
    livescc(*run, "--batch-every=1d", cwd=tmp_path)
    table(tmp_path / "in.csv", FIRST, SECOND)
    refused = livescc(*run, "--batch-every=1d", "--undirected", cwd=tmp_path, status=2)
    assert "--undirected differs" in refused.stderr
    done = livescc(*run, "--batch-every=24h", cwd=tmp_path)
    assert "resuming after" in done.stderr and json.loads(done.stdout)["edges"] == 2


@pytest.mark.parametrize(
    ("half", "rest", "options"),
    [
        ("1 2\n2 1\n3 4", "5\n45 3\n", []),
        ("follower,followee\n1,2", "3\n23,1\n", []),
        ('{"from":1,"to":2}\n{"from":2,"to":1}\n{"from":3,"t', 'o":1}\n', []),
        ('from,to,note\n1,2,\n2,1,\n3,4,"a\nb', '"\n4,3,\n', []),
        ("from,to,time\n1,2,2025-01-01\n3,4,2025-01-02T1", "0:00\n", ["--batch-every=1d"]),
    ],
)
def test_a_half_written_line_is_read_again_once_it_is_whole(saved, tmp_path, half, rest, options):
    def run(text, *more):
        outputs = "--changes=changes", "--rejects=rejects", "--summary=-"
        done = livescc(
            "run", saved(text), "--batch-size=1", *outputs, *options, *more, cwd=tmp_path
        )
        counts = [json.loads(done.stdout)[it] for it in ("events", "rejected", "users", "edges")]
        return counts, [parse_lines((tmp_path / it).read_text()) for it in ("changes", "rejects")]

    run(half, "--state=state")
    assert run(half + rest, "--state=state") == run(half + rest)


def test_only_the_batch_of_a_half_written_line_is_read_again(saved, tmp_path):
    run = ["--state", tmp_path / "state", "--batch-size=2", "--changes=-"]
    livescc("run", saved("1 2\n2 1\n3 4"), *run)
    changes = parse_lines(livescc("run", saved("1 2\n2 1\n3 45\n"), *run).stdout)
    assert [(it["batch"], it["user"]) for it in changes] == [(2, "3"), (2, "45")]


EXPORT = {
    "b": [2, 3, 4],
    "a": [1, 2, 3],
    "verb": ["met"] * 3,
    "gone": [None, None, "x"],
    "at": [1000, 9_000_000, 9_000_000],
}
TOPIC = {"follower_column": "a", "followee_column": "b", "deleted_column": "gone"}
TOPIC |= {"op_column": "verb", "op_word": ["met=follow"]}
TOPIC |= {"time_column": "at", "time_unit": "ms", "window": "1d"}


@pytest.mark.parametrize("write", ["write_csv", "write_ndjson", "write_parquet"])
def test_what_is_said_of_a_topic_holds_for_its_export(tmp_path, write):
    getattr(pl.DataFrame(EXPORT), write)(path := tmp_path / "export")
    assert Run(**TOPIC).bootstrap(path).edges == pairs("1 2", "2 3")


def test_an_export_with_columns_of_its_own_needs_no_options(saved):
    export = saved("follower,followee,time\n1,2,1000\n2,3,9000000\n")
    assert Run(**TOPIC).bootstrap(export).edges == pairs("1 2", "2 3")
    run = Run(**TOPIC)
    run.options = run.options.under(2)
    assert run.bootstrap(export).edges == pairs("2 3")


def test_an_export_is_read_again_by_its_plan_alone(saved):
    path, run = saved("x;y;z\n1;2;3\n"), Run(bootstrap_columns="z,x")
    _, plan = read_whole(path, run.options, run.files, 1)
    again = Run()
    assert again.apply(read_whole(path, again.options, again.files, 1, plan)[0]).edges == pairs(
        "3 1"
    )


@pytest.mark.parametrize("name", ["edges.csv", "edges.tsv"])
def test_our_own_csv_reads_back(saved, tmp_path, name):
    ids = ["@ann", "'@ann", "=1+1", "-5", "-x", "'-5", "'quoted", "+31 6", "\uff20b"]
    edges = set(zip(ids, ids[1:] + ids[:1], strict=True))
    source = saved("".join(json.dumps({"from": a, "to": b}) + "\n" for a, b in edges))
    livescc("run", source, "--edges", tmp_path / name)
    assert Run().read(tmp_path / name).edges == edges
    assert "''@ann" in Run(formula_guard=False).read(tmp_path / name).users


@pytest.mark.parametrize("is_earlier", [False, True])
def test_a_feed_in_parquet_goes_on_where_it_was_left(tmp_path, is_earlier):
    def write(*edges):
        frame = pl.DataFrame([change("c", after=edge) for edge in edges])
        frame.write_parquet(tmp_path / "in.parquet")
        return frame.write_ndjson().encode()[:-1]

    text = write((1, 2))
    _, position = go_on(tmp_path / "in.parquet", None)
    if is_earlier:
        position = {"bytes": len(text), "crc32c": _core.crc32c(text, 0), "rules": 2}
    write((1, 2), (3, 4))
    run, later = go_on(tmp_path / "in.parquet", position)
    assert (run.edges, later["plan"]["options"]["rules"]["revision"]) == (pairs("3 4"), _core.RULES)
    write((1, 5), (3, 4))
    with pytest.raises(UsageError, match="has changed"):
        go_on(tmp_path / "in.parquet", position)
