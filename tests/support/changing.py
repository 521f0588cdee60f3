"""What must hold of a batch that goes on from an earlier membership, by the written id rule."""

from support.oracle import inherited_ids, partition, user_order


def check_ids(before, after, last_id):
    """Each community has the id that it inherits, or else the next fresh one."""
    groups = sorted(partition(after), key=lambda group: min(map(user_order, group)))
    fresh = iter(range(last_id + 1, last_id + 1 + len(groups)))
    expected = [id or next(fresh) for id in inherited_ids(before, groups)]
    assert [after[next(iter(group))] for group in groups] == expected


def differences(before, after, batch):
    users = sorted(before.keys() | after.keys(), key=user_order)
    rows = (
        {"batch": batch, "user": it, "old": before.get(it), "new": after.get(it)} for it in users
    )
    return [row for row in rows if row["old"] != row["new"]]


def kept(before, after):
    """The share of users that have the same id."""
    return sum(after.get(user) == id for user, id in before.items()) / len(before)
