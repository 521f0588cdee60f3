"""What a history answers, against a replay of `--changes` and the graph after each batch."""

import json
from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone
from threading import Event

import polars as pl
import pyarrow.parquet
import pytest

from livescc import Graph, History, stream
from livescc.connectors.history import compaction, folder, spans, upkeep
from livescc.connectors.history.writer import Writer
from livescc.errors import UsageError
from livescc.history import HistoryError, NotRecorded
from livescc.history.records import by_user
from support.cli import livescc
from support.history import audit, life, lines, memberships, stored, write_events
from support.oracle import as_frame, random_events, user_order

DAY = 86_400
NEW_YEAR = 1_704_067_200


def run(source, **options):
    return stream(source, **options).finish()


def holders_in(graph):
    """The members of each community, at every level."""
    return {id: set(graph.members(id)) for id in graph.hierarchy()["community"]}


def check_lives(history, holders, start=0):
    ids = sorted({id for held in holders[start:] for id in held})
    expected = [(start, id, len(it), None, None) for id, it in sorted(holders[start].items())]
    for batch in range(start + 1, len(holders)):
        for id in ids:
            old, new = (holders[it].get(id, set()) for it in (batch - 1, batch))
            expected += [(batch, id, len(new), len(new - old), len(old - new))] * (old != new)
    assert history.sizes(ids).drop("time").rows() == expected


@pytest.fixture
def in_small_files(monkeypatch):
    """Each batch is written alone, and followed by the upkeep."""
    for module in folder, compaction, spans:
        monkeypatch.setattr(module, "PART_ROWS", 64)
    monkeypatch.setattr(folder, "INDEX_STEP", 8)
    monkeypatch.setattr(spans, "CHANGES_PER_USER", 2)
    monkeypatch.setattr(upkeep, "TICK_SECONDS", 1000)
    monkeypatch.setattr(folder.os, "fsync", lambda _: None)
    add = Writer.add

    def add_and_tidy(writer, *arguments):
        add(writer, *arguments)
        writer.flush()
        assert writer._upkeep.once(Event())

    monkeypatch.setattr(Writer, "add", add_and_tidy)


@pytest.mark.parametrize("algorithm", ["scc", "leiden"])
def test_it_holds_every_change_merge_and_split(algorithm, tmp_path, in_small_files):
    source = write_events(tmp_path / "in.jsonl", random_events(1, 3000, 150, (50, 38, 2, 10)))
    past, changes, events = tmp_path / "past", tmp_path / "c.jsonl", tmp_path / "e.parquet"
    options = {"changes": changes, "communities": events, "algorithm": algorithm}
    run(source, history=past, batch_size=100, **options)
    history, states = audit(past, lines(changes)), memberships(lines(changes), 30)
    assert stored(past, "checkpoints")["batch"].n_unique() >= 2
    assert len({file.name[:21] for file in (past / "changes").iterdir()}) <= 3
    assert not any((past / ".work").iterdir())
    files = pyarrow.parquet.read_table(past / "changes")
    assert files.num_rows == len(lines(changes))

    events = pl.read_parquet(events)
    assert len(events) > 10 and history.events().drop("time").equals(events)
    assert history.events(limit=4).drop("time").equals(events.tail(4))
    rows = [(it, it["from"] or it["into"]) for it in events.to_dicts()]
    large = [it for it, parts in rows if sorted(part["moved"] for part in parts)[-2] >= 2]
    assert history.events(min_size=2).drop("time").to_dicts() == large
    own = events["community"].mode().min()
    its = [it for it, parts in rows if own in (it["community"], *(p["community"] for p in parts))]
    assert history.events(own, limit=3).drop("time").to_dicts() == its[-3:]

    peaks = Counter()
    for state in states:
        peaks |= Counter(state.values())
    assert history.largest(5).rows() == sorted(peaks.items(), key=lambda it: (-it[1], it[0]))[:5]
    for batch in 7, 19:
        user, community = min(states[batch].items())
        members = sorted(
            (it for it, id in states[batch].items() if id == community), key=user_order
        )
        assert history.members(community, batch=batch) == members
        assert history.standing(user, batch=batch) == (community, len(members), [])
    ended = max(peaks.keys() - states[-1].values(), key=peaks.get)
    assert history.community(ended)["size"][-1] == 0 and history.members(ended) == []
    assert history.community(10**9).is_empty() and history.user("nobody").is_empty()


def test_every_level_of_a_hierarchy_has_a_life(tmp_path, in_small_files):
    events, past = random_events(2, 2000, 200, (75, 18, 2, 5)), tmp_path / "past"
    source, options = tmp_path / "in.jsonl", {"algorithm": "leiden", "max_size": 6}
    graph, holders, trees = Graph(1, **options), [{}], [None]
    for start in range(0, len(events), 100):
        graph.apply(as_frame(events[start : start + 100]))
        trees.append(graph.hierarchy().drop("changed"))
        holders.append(holders_in(graph))
    options |= {"batch_size": 100, "state": tmp_path / "state"}
    run(write_events(source, events[:500]), **options)
    run(write_events(source, events[500:]), history=past, **options)

    check_lives(history := History(past), holders, 5)
    for batch in 5, 13, 20:
        assert history.hierarchy(batch=batch).equals(trees[batch])
        top = trees[batch]["community"][0]
        assert set(history.members(top, batch=batch)) == holders[batch][top]
    assert trees[-1]["level"].max() >= 2
    for level in None, 0, 1:
        assert history.membership(level=level).equals(graph.membership(level=level))
    user = graph.membership()["user"][0]
    assert history.standing(user).path == graph.core.path(user)
    assert history.largest(1, level=0)["peak"].item() == max(it["size"].max() for it in trees[5:])


def test_a_change_of_settings_is_a_batch_like_any_other(tmp_path):
    source, past = tmp_path / "in.jsonl", tmp_path / "past"
    write_events(source, random_events(2, 1000, 200, (75, 18, 2, 5)))
    options = {"history": past, "state": tmp_path / "s", "changes": tmp_path / "c.jsonl"}
    leiden, holders = {"algorithm": "leiden"}, [{}]
    for settings in {}, leiden, leiden | {"max_size": 6}, leiden | {"max_size": 12}, leiden:
        holders.append(holders_in(run(source, change_settings=True, **settings, **options)))
    history = audit(past, lines(options["changes"]), is_flat=False)
    check_lives(history, holders)
    assert [history.hierarchy(batch=it).is_empty() for it in (2, 3, 5)] == [True, False, True]


def test_each_night_under_previous_is_one_more_batch(tmp_path):
    source, past, table = tmp_path / "in.jsonl", tmp_path / "past", tmp_path / "m.parquet"
    options = {"history": past, "membership": table, "algorithm": "leiden", "max_size": 6}
    events, holders = random_events(2, 800, 200, (75, 18, 2, 5)), [{}]

    def night(events, **more):
        return holders_in(run(write_events(source, events), **options | more))

    holders.append(night(events[:600]))
    night(events[600:700], previous=table, membership=tmp_path / "lost.parquet")
    holders.append(night([], previous=table))
    holders.append(night(events[700:], previous=table))
    check_lives(History(past), holders)
    assert History(past).membership().equals(pl.read_parquet(table))
    assert History(past).hierarchy()["community"].sort().to_list() == sorted(holders[-1])
    pl.read_parquet(table)[1:].write_parquet(other := tmp_path / "other.parquet")
    with pytest.raises(UsageError, match="not the membership with which the history"):
        night([], previous=other)
    with pytest.raises(UsageError, match="a series of runs"):
        night([])

    night([], previous=other, history=tmp_path / "new", state=tmp_path / "s")
    history = History(tmp_path / "new")
    assert history.membership(batch=0).equals(pl.read_parquet(other))
    assert history.membership(batch=1).equals(pl.read_parquet(table))
    with pytest.raises(NotRecorded):
        history.membership(at="2020-01-01")


def test_a_time_stands_for_the_last_batch_that_is_not_later(tmp_path):
    days = [1, 5, 3, 8]
    follows = [{"follower": 0, "followee": day, "time": NEW_YEAR + day * DAY} for day in days]
    source = write_events(tmp_path / "in.jsonl", follows)
    run(source, history=tmp_path, window="1y", batch_size=1)
    history = History(tmp_path)
    assert history.batches()["time"].dt.day().to_list() == [2, 6, 4, 9]
    found = [history.batch_at(date(2024, 1, day)) for day in range(1, 11)]
    assert found == [0, 1, 1, 3, 3, 3, 3, 3, 4, 4]
    east = timezone(timedelta(hours=2))
    same = "2024-01-04", "2024-01-04T02:00+02:00", datetime(2024, 1, 4, 2, tzinfo=east)
    assert {history.batch_at(at) for at in (*same, NEW_YEAR + 3 * DAY, "1704326400")} == {3}
    assert history.batch_at("2024-01-04T01:59+02:00") == 1
    assert history.membership(at="2023-01-01").is_empty()
    assert history.user(5).rows() == [(2, datetime(2024, 1, 6, tzinfo=UTC), None, 3)]
    for wrong in "last Tuesday", "20240104", NEW_YEAR * 1000, float("nan"):
        with pytest.raises(ValueError, match="is no time such as"):
            history.membership(at=wrong)
    with pytest.raises(ValueError, match="not both"):
        history.membership(at="2024-01-04", batch=1)
    with pytest.raises(NotRecorded, match="ends at batch 4"):
        history.membership(batch=5)


def test_with_no_times_a_batch_has_that_of_its_reading(saved, tmp_path):
    before = datetime.now(UTC)
    run(saved("ann bob\n"), history=tmp_path / "past")
    assert before <= History(tmp_path / "past").user("ann")["time"].item() <= datetime.now(UTC)


def test_old_batches_and_removed_users_are_forgotten(tmp_path, in_small_files):
    events = [{"follower": "leaver", "followee": "1"}, *random_events(3, 599, 60)]
    events[100] = {"op": "remove_user", "user": "leaver"}
    timed = [it | {"time": NEW_YEAR + at // 20 * DAY} for at, it in enumerate(events)]
    past, changes = tmp_path / "past", tmp_path / "c.jsonl"
    options = {"history": past, "history_keep": "10d", "changes": changes}
    run(write_events(tmp_path / "in.jsonl", timed), batch_every="1d", **options)
    history = audit(past, lines(changes), gaps=[(1, 20)])
    assert history.batch_at("2024-01-20") == history.forgotten == 20
    with pytest.raises(NotRecorded, match=r"begins at batch 20 \(2024-01-20T.*--history-keep"):
        history.membership(at="2024-01-19")
    for file in filter(lambda path: path.is_file(), past.rglob("*")):
        text = str(pl.read_parquet(file).rows()) if file.suffix == ".parquet" else file.read_text()
        assert "leaver" not in text
    states = memberships(lines(changes), 30)
    community, size = Counter(states[20].values()).most_common(1)[0]
    expected = [(20, size, None, None), *life(states, range(21, 31), community)]
    assert history.community(community).drop("time").rows() == expected


def test_ids_of_any_kind_are_sorted_as_parquet_sorts_them():
    long = "did:plc:" + "x" * 20
    for ids in ["9", "10", "é", "a\0", "a", "Z", "a", long + "b", long + "a"], [long + "b", long]:
        rows = pl.DataFrame({"user": ids}).with_row_index()
        assert by_user([rows]).rows() == sorted(enumerate(ids), key=lambda it: it[1].encode())


def test_a_folder_that_cannot_be_read_says_why(saved, tmp_path):
    past, source = tmp_path / "[past]", saved("ann bob\n")
    with pytest.raises(HistoryError, match="there is no history in"):
        History(past)
    run(source, history=past)
    [file] = (past / "changes").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(HistoryError, match="cannot be read"):
        History(past).user("ann")
    file.unlink()
    with pytest.raises(HistoryError, match="lacks a file"):
        History(past).user("ann")
    manifest = json.loads((past / "history.json").read_text())
    (past / "history.json").write_text(json.dumps(manifest | {"version": 2, "tables": 0}))
    with pytest.raises(HistoryError, match="from a newer livescc"):
        History(past)
    assert "from a newer livescc" in livescc("run", source, "--history", past, status=2).stderr
    (past / "history.json").write_text("{")
    with pytest.raises(HistoryError, match="is damaged"):
        History(past)
