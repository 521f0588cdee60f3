"""What livescc should answer, worked out with scipy and the written rules alone.

Leiden has no one right answer. There the groups are those of a graph with one worker that is never
saved; scipy checks that they are connected, and the ids still come from the written rule.
"""

import random
import re
from collections import Counter, defaultdict
from functools import lru_cache

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from livescc import Graph


def components(users, edges, connection="strong"):
    """The strongly or weakly connected components, as a set of frozensets."""
    users = list(users)
    if not users:
        return set()
    index = {user: number for number, user in enumerate(users)}
    pairs = np.array([(index[a], index[b]) for a, b in edges], dtype=np.int32).reshape(-1, 2)
    matrix = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(users), len(users)))
    _, labels = connected_components(matrix, connection=connection)
    return partition(dict(zip(users, labels, strict=True)))


def partition(membership):
    """Group a map of user to community into a set of frozensets."""
    groups = defaultdict(set)
    for user, community in membership.items():
        groups[community].add(user)
    return {frozenset(group) for group in groups.values()}


def is_connected(membership, edges):
    """Whether each community is connected by its own edges, with directions ignored."""
    inside = [(a, b) for a, b in edges if membership[a] == membership[b]]
    return components(membership, inside, "weak") == partition(membership)


def as_frame(events):
    schema = dict.fromkeys(["op", "follower", "followee", "user"], pl.String)
    has_weights = any("weight" in event for event in events)
    return pl.DataFrame(events, schema | ({"weight": pl.Float64} if has_weights else {}))


@lru_cache(maxsize=1 << 16)
def user_order(user):
    if re.fullmatch("0|[1-9][0-9]*", user) and int(user) < 2**63:
        return 0, int(user)
    return 1, user.encode()


def random_events(seed, count, users, weights=(55, 35, 5, 5)):
    """Seeded events of all four kinds, on numeric and text ids. Most unfollows hit an edge."""
    rng = random.Random(seed)
    names = [str(number) if number % 3 else f"user-{number}" for number in range(users)]
    followed, events = [], []
    for op in rng.choices(["follow", "unfollow", "add_user", "remove_user"], weights, k=count):
        a, b = rng.choice(names), rng.choice(names)
        if op == "follow":
            followed.append((a, b))
        elif op == "unfollow" and followed and rng.random() < 0.9:
            a, b = followed.pop(rng.randrange(len(followed)))
        fields = {"user": a} if op.endswith("user") else {"follower": a, "followee": b}
        events.append({"op": op, **fields})
    return events


def inherited_ids(before, groups):
    """For each new group, the id that the rule gives it from an earlier membership, or None."""
    # An old community's heir holds most of its members, or else the first of them.
    shares = defaultdict(list)
    for number, group in enumerate(groups):
        givers = defaultdict(list)
        for user in group & before.keys():
            givers[before[user]].append(user_order(user))
        for old, members in givers.items():
            shares[old].append((-len(members), min(members), number))
    claims = [Counter() for _ in groups]
    for old, options in shares.items():
        count, _, heir = min(options)
        claims[heir][old] = -count
    return [min(claim, key=lambda old: (-claim[old], old), default=None) for claim in claims]


class Model:
    """Applies batches of event dicts, and gives the exact changes that the id rule asks for."""

    def __init__(self, algorithm="scc"):
        self.algorithm = algorithm
        self._leiden = Graph(1, algorithm="leiden") if algorithm == "leiden" else None
        self.users, self.edges, self.membership = set(), set(), {}
        self.batch, self.next_id = 0, 1

    def play(self, events):
        """Change the users and edges only."""
        for event in events:
            op = event.get("op", "follow")
            if op == "add_user":
                self.users.add(str(event["user"]))
            elif op == "remove_user":
                user = str(event["user"])
                self.users.discard(user)
                self.edges = {edge for edge in self.edges if user not in edge}
            else:
                edge = str(event["follower"]), str(event["followee"])
                if op == "follow":
                    self.users.update(edge)
                    self.edges.add(edge)
                else:
                    self.edges.discard(edge)

    def components(self):
        if self._leiden is None:
            return components(
                self.users, self.edges, "weak" if self.algorithm == "weak" else "strong"
            )
        found = dict(self._leiden.membership().iter_rows())
        assert found.keys() == self.users and is_connected(found, self.edges)
        return partition(found)

    def apply(self, events):
        self.play(events)
        if self._leiden is not None:
            self._leiden.apply(as_frame(events))
        self.batch += 1
        before, self.membership = self.membership, self._label(self.membership)
        return [
            {"batch": self.batch, "user": user, "old": old, "new": new}
            for user in sorted(before.keys() | self.users, key=user_order)
            if (old := before.get(user)) != (new := self.membership.get(user))
        ]

    def _label(self, before):
        groups = sorted(self.components(), key=lambda group: min(map(user_order, group)))
        membership = {}
        for group, community in zip(groups, inherited_ids(before, groups), strict=True):
            if community is None:
                community, self.next_id = self.next_id, self.next_id + 1
            membership.update(dict.fromkeys(group, community))
        return membership
