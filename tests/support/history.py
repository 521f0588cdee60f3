"""Checks a history against a plain replay of the changes that its run put out."""

import json
from collections import Counter, defaultdict
from itertools import groupby

import polars as pl

from livescc import History
from support.oracle import user_order


def write_events(path, events):
    with path.open("a") as file:
        file.writelines(json.dumps(event) + "\n" for event in events)
    return path


def lines(path):
    """As they would be with no times."""
    rows = map(json.loads, path.read_text().splitlines())
    return [{name: row[name] for name in row if name != "time"} for row in rows]


def memberships(changes, last):
    """After each batch from 0 to `last`."""
    by_batch, states = defaultdict(list), [{}]
    for change in changes:
        by_batch[change["batch"]].append(change)
    for batch in range(1, last + 1):
        state = states[-1] | {change["user"]: change["new"] for change in by_batch[batch]}
        states.append({user: community for user, community in state.items() if community})
    return states


def stored(folder, table):
    """As a reader finds it who knows nothing of livescc."""
    return pl.read_parquet(folder / table / "*.parquet")


def assert_each_batch_once(folder):
    for table, key in ("changes", ["user"]), ("flows", ["old", "new"]), ("batches", []):
        if any((folder / table).glob("*")):
            assert stored(folder, table).select("batch", *key).is_unique().all()


def life(states, batches, community):
    """Batch, size, joined and left."""
    members = [{user for user, id in state.items() if id == community} for state in states]
    rows = ((it, members[it - 1], members[it]) for it in batches)
    return [(it, len(new), len(new - old), len(old - new)) for it, old, new in rows if old != new]


def audit(folder, changes, gaps=(), is_flat=True):
    history = History(folder)
    assert history.gaps() == list(gaps)
    spans = history.spans().select("first", "last").rows()
    batches = [batch for first, last in spans for batch in range(first + 1, last + 1)]
    states, recorded = memberships(changes, spans[-1][1]), set(batches)
    assert max(change["batch"] for change in changes) <= spans[-1][1]

    def key(change):
        return change["user"], change["batch"]

    known = sorted((change for change in changes if change["batch"] in recorded), key=key)
    assert sorted(stored(folder, "changes").drop("time").to_dicts(), key=key) == known
    counts = Counter(change["batch"] for change in known)
    totals = stored(folder, "batches").sort("batch").select("batch", "users", "changes")
    assert totals.rows() == [(it, len(states[it]), counts[it]) for it in batches]

    moves = {user: list(rows) for user, rows in groupby(known, lambda change: change["user"])}
    users = sorted(moves)[:: len(moves) // 8 + 1]
    for user in users:
        assert (
            history.user(user).drop("time").with_columns(user=pl.lit(user)).to_dicts()
            == moves[user]
        )
    for batch in {*batches[:: len(batches) // 5 + 1], *(end for span in spans for end in span)}:
        expected = sorted(states[batch].items(), key=lambda row: user_order(row[0]))
        assert history.membership(batch=batch).rows() == expected
        for user in users:
            assert history.community_of(user, batch=batch) == states[batch].get(user)
    for community, _ in Counter(it["old"] for it in known if it["old"] and is_flat).most_common(3):
        found = history.community(community).drop("time").drop_nulls()
        assert found.rows() == life(states, batches, community)
    return history
