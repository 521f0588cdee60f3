"""The library: a follow graph whose communities are always up to date.

polars is imported on first use, since the command line often needs no frame.
"""

from __future__ import annotations

import os
import warnings
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from livescc import _core
from livescc.graph.ids import IdType, User, check_integer, is_integer_type
from livescc.graph.levels import at_level, checked_level, checked_limit
from livescc.graph.results import (
    Algorithm,
    Counters,
    ExplainedSuggestion,
    Id,
    Link,
    Links,
    Scope,
    Signs,
    Stats,
    Suggestion,
    Suggestions,
    WeightedLink,
    Weights,
    Why,
)

if TYPE_CHECKING:
    import networkx as nx
    import polars as pl

__all__ = [
    "Counters",
    "Graph",
    "Link",
    "Links",
    "Stats",
    "Suggestion",
    "Suggestions",
    "User",
    "WeightedLink",
    "Why",
]

Column = str | int | None
"""A column's name, or its position from 0."""

MAX_WORKERS = 1024
WORK_LIMIT = 1_000_000
"""How many edges `why` and `links` (each way) and `suggestions` read at most, by default."""


def available_cores() -> int:
    """Those that the process may run on, or fewer under a cgroup's CPU quota; at most 1,024."""
    return min(_core.available_cores(), MAX_WORKERS)


def _worker_count(workers: int | None) -> int:
    if workers is None:
        return available_cores()
    if isinstance(workers, str):
        raise TypeError(f"workers is a number; did you mean algorithm={workers!r}?")
    if not 1 <= workers <= MAX_WORKERS:
        raise ValueError(f"workers must be from 1 to {MAX_WORKERS}, not {workers}")
    return workers


def _kind(algorithm: Algorithm, resolution: float, max_size: int | None) -> _core.Algorithm:
    kind = _core.Algorithm(algorithm, resolution, checked_limit(max_size))
    if kind.resolution != float(resolution):
        warnings.warn('resolution has no effect without algorithm="leiden"', stacklevel=3)
    return kind


def _check_not_negative(**values: int) -> None:
    for name, value in values.items():
        if value < 0:
            raise ValueError(f"{name} must be 0 or more, not {value}")


def _frame(table: _core.ArrowTable) -> pl.DataFrame:
    import polars as pl

    return pl.DataFrame(table)


def _without_weights(frame: object) -> tuple[pl.DataFrame | None, pl.DataFrame | None]:
    """A frame's other columns and its `weight`, if it has that one."""
    import polars as pl

    if not isinstance(frame, pl.DataFrame) or "weight" not in frame.columns:
        return None, None
    others = frame.clone()
    return others, others.drop_in_place("weight").to_frame()


@cache
def _no_changes(integers: bool) -> pl.DataFrame:
    """Most small batches change nothing, and taking a table over would be most of their cost."""
    import polars as pl

    user = int if integers else str
    return pl.DataFrame(schema={"batch": int, "user": user, "old": int, "new": int})


class Graph:
    """A directed graph of users, and its communities.

    Every method may be called from any thread. A user id is text of 1 to 512 bytes, or an
    integer, which is the same user as its decimal spelling. Ids come out as text, or with
    `ids=int` as integers; any other id is then an error.
    """

    _is_bipartite = False

    def __init__(
        self,
        workers: int | None = None,
        *,
        algorithm: Algorithm = "scc",
        resolution: float = 1.0,
        max_size: int | None = None,
        weights: Weights | None = None,
        min_weight: float | None = None,
        max_degree: int | None = None,
        ids: IdType = str,
    ) -> None:
        """`workers` threads share each batch. The default is the cores available.

        A community is a strongly connected component under `scc`, a connected one under `weak`,
        and under `leiden` a connected group with more follows inside it than `resolution` times
        what chance would give. There `max_size` divides each community of more users into smaller
        ones, and so on down. A user's community is then its smallest, unless a `level` is given.

        With `weights`, an edge weighs the number of its follows, the sum of their weights, or its
        latest weight. It counts only while it weighs `min_weight` or more, and while neither of its
        users is a hub, with more than `max_degree` neighbours.
        """
        self._integers, self._workers = is_integer_type(ids), workers
        rule = _core.Rule(weights, min_weight, max_degree)
        self._core = _core.Graph(
            _worker_count(workers), _kind(algorithm, resolution, max_size), rule
        )

    @classmethod
    def wrap(
        cls,
        core: _core.Graph,
        ids: IdType = str,
        workers: int | None = None,
        bipartite: bool = False,
    ) -> Self:
        graph = cls.__new__(cls)
        graph._is_bipartite = bipartite
        graph._core, graph._integers, graph._workers = core, is_integer_type(ids), workers
        return graph

    @classmethod
    def from_edges(
        cls,
        frame: object,
        workers: int | None = None,
        *,
        algorithm: Algorithm = "scc",
        resolution: float = 1.0,
        max_size: int | None = None,
        weights: Weights | None = None,
        min_weight: float | None = None,
        max_degree: int | None = None,
        weight: Column = None,
        follower: Column = None,
        followee: Column | list[str | int] = None,
        op: Column = None,
        deleted: Column = None,
        list_separator: str | None = None,
        bipartite: bool = False,
        previous: object = None,
        ids: IdType = str,
    ) -> Self:
        """Load follows, and run the whole algorithm on them once.

        `frame` is a polars or pandas frame, an Arrow stream, a two-column numpy array, an
        adjacency matrix, a networkx graph, or pairs. Its columns are found as a file's are, unless
        `follower`, `followee`, `op` or `deleted` names them; the last two may be "none". A cell of
        followees may be a list, or text that `list_separator` parts. With `bipartite`, each id gets
        its column's name before it, and `followee` may be a list of columns.

        `weight` names the column or the networkx attribute that holds the weights; a matrix gives
        its values. Given alone, it means `weights="sum"`.

        `previous` is a frame of `user` and `community`, such as an earlier `membership()`. Leiden
        starts from those communities, and they hand their ids on.
        """
        from livescc.graph.events import read_events
        from livescc.graph.previous import previous_of

        integers, count = is_integer_type(ids), _worker_count(workers)
        kind = _kind(algorithm, resolution, max_size)
        rule = _core.Rule(weights or (None if weight is None else "sum"), min_weight, max_degree)
        chosen = {"follower": follower, "followee": followee, "op": op, "deleted": deleted}
        reading = algorithm, rule.weights, list_separator, bipartite
        events = read_events(frame, chosen | {"weight": weight}, *reading, is_whole=True)
        before = None if previous is None else previous_of(previous)
        core = _core.Graph.from_edges(*events, integers, count, kind, rule, before)
        return cls.wrap(core, ids, workers, bipartite)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], workers: int | None = None, *, ids: IdType = str
    ) -> Self:
        """Read what `save` wrote, or a snapshot from a state directory.

        Raises SnapshotError if the file is damaged.
        """
        graph = cls.wrap(_core.load_graph(Path(path), _worker_count(workers)), ids, workers)
        graph.check_ids()
        return graph

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the users, edges, algorithm, ids and batch number, whole or not at all."""
        _core.save_graph(self._core, Path(path))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle or a copy holds what `save` writes, so it shares nothing."""
        state = {name: value for name, value in vars(self).items() if name != "_labels"}
        return state | {"_core": self._core.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = _core.Graph.from_bytes(state["_core"], _worker_count(self._workers))

    def __len__(self) -> int:
        return self.stats().users

    def __bool__(self) -> bool:
        """True even when empty, so that `graph or Graph()` never drops one."""
        return True

    def __contains__(self, user: object) -> bool:
        try:
            return self._core.community(user) is not None  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return False

    def __repr__(self) -> str:
        try:
            stats = self.stats()
        except _core.GraphError as error:
            return f"<{type(self).__name__}: {error}>"
        rule = {name: getattr(self, name) for name in ("weights", "min_weight", "max_degree")}
        return (
            f"<{type(self).__name__}: {stats.users:,} users, {stats.edges:,} edges, "
            f"{stats.communities:,} communities, the largest of {stats.largest:,}"
            f"{'' if self.algorithm == 'scc' else f'; {self.algorithm}'}"
            f"{'' if self.resolution == 1 else f' at resolution {self.resolution:g}'}"
            f"{f'; max_size={self.max_size}' if self.max_size else ''}"
            f"{''.join(f'; {name}={it!r}' for name, it in rule.items() if it is not None)}"
            f"{'; ids=int' if self._integers else ''}>"
        )

    @property
    def algorithm(self) -> Algorithm:
        return self._core.algorithm.name

    @property
    def resolution(self) -> float:
        return self._core.algorithm.resolution

    @property
    def max_size(self) -> int | None:
        return self._core.algorithm.max_size

    @property
    def weights(self) -> Weights | None:
        return self._core.rule.weights

    @property
    def min_weight(self) -> float | None:
        return self._core.rule.min_weight

    @property
    def max_degree(self) -> int | None:
        return self._core.rule.max_degree

    @property
    def core(self) -> _core.Graph:
        """What `wrap` takes. For the rest of the package, and no part of the library's promise."""
        return self._core

    def _in(self, user: User) -> User:
        return check_integer(user) if self._integers else user

    def _out(self, users: list[str]) -> list[Id]:
        return list(map(int, users)) if self._integers else users

    def apply(
        self,
        frame: object,
        *,
        follower: Column = None,
        followee: Column | list[str | int] = None,
        op: Column = None,
        user: Column = None,
        weight: Column = None,
        deleted: Column = None,
        list_separator: str | None = None,
        bipartite: bool = False,
    ) -> pl.DataFrame:
        """Apply events as one batch, and return its changes: batch, user, old, new.

        `frame` is anything that `from_edges` takes. Without a column of operations, every row is
        a follow. A wrong column or value raises TypeError or ValueError before anything is applied.
        """
        from livescc.graph import events

        changes, reads_weights = None, self.weights in events.READ_WEIGHTS
        if (
            follower is followee is op is user is weight is deleted is list_separator is None
            and not bipartite
        ):
            ends, weights = _without_weights(frame) if reads_weights else (frame, None)
            if events.is_plain(ends):
                changes = self._core.apply_plain(ends, self._integers, weights)
        if changes is None:
            chosen = {"follower": follower, "followee": followee, "op": op, "user": user}
            chosen |= {"deleted": deleted, "weight": weight}
            reading = self.algorithm, self.weights, list_separator, bipartite
            read = events.read_events(frame, chosen, *reading)
            changes = self._core.apply(*read, self._integers)
            self._is_bipartite |= bipartite
        return _frame(changes) if len(changes) else _no_changes(self._integers).clone()

    def add_edge(
        self, follower: User, followee: User, create: bool = True, *, weight: float | None = None
    ) -> bool:
        """True if the graph changed. Without `create`, False if either user is missing.

        Under `weights="sum"` or `"last"`, the follow weighs `weight`, or else 1.
        """
        return self._core.add_edge(self._in(follower), self._in(followee), create, weight)

    def remove_edge(self, follower: User, followee: User) -> bool:
        """True if the graph changed."""
        return self._core.remove_edge(self._in(follower), self._in(followee))

    def add_vertex(self, user: User) -> bool:
        """True if the graph changed."""
        return self._core.add_vertex(self._in(user))

    def remove_vertex(self, user: User) -> bool:
        """Remove a user and its edges both ways. True if the graph changed."""
        return self._core.remove_vertex(self._in(user))

    def new_vertex(self) -> Id:
        """Add a user under an id that is not in use, and return the id."""
        return self._out([self._core.new_vertex()])[0]

    def has_edge(self, follower: User, followee: User) -> bool:
        return self._core.has_edge(self._in(follower), self._in(followee))

    def same_community(self, a: User, b: User, level: int | None = None) -> bool:
        """False if either user is unknown."""
        if level is None:
            return self._core.same_community(self._in(a), self._in(b))
        own, other = (at_level(it, level) for it in self._core.paths(self._in(a), self._in(b)))
        return own is not None and own == other

    def community(self, user: User, level: int | None = None) -> int | None:
        """At that level, where 0 is the top, or else its smallest. None if the user is unknown."""
        if level is None:
            return self._core.community(self._in(user))
        return at_level(self.path(user), level)

    def path(self, user: User) -> list[int]:
        """The user's communities from the top down. Empty if the user is unknown."""
        return self._core.path(self._in(user))

    def hierarchy(
        self, *, users: object = None, name: str | None = None, id: str | None = None
    ) -> pl.DataFrame:
        """Every community, from the top down and then by id: community, parent, level, size, and
        the last batch that `changed` its members, which is null without `max_size`. With `users`,
        the columns of `labels` follow."""
        return self._labelled(_frame(self._core.hierarchy()), users, name, id)

    def levels(self) -> int:
        """How many levels the hierarchy has."""
        return self._core.levels()

    def oversized(self) -> int:
        """How many communities are left over `max_size`, as modularity cannot divide them."""
        limit = self.max_size
        return sum(count for size, count in self.size_counts() if limit and size > limit)

    def community_count(self) -> int:
        return self._core.community_count()

    def members(self, community: int) -> list[Id]:
        """At any level, in user order; empty if no community has this id."""
        return self._out(self._core.members(community))

    def membership(self, level: int | None = None) -> pl.DataFrame:
        """Every user and its community at that level, or else its smallest; in user order."""
        return _frame(self._core.membership(self._integers, checked_level(level)))

    def edges(
        self, community: int | None = None, *, with_communities: bool = False
    ) -> pl.DataFrame:
        """Every follow, or those in a community of any level, in user order: follower, followee.

        `with_communities` adds follower_community and followee_community, and weights add weight.
        """
        import polars as pl

        users, ends = map(_frame, self._core.subgraph(community, self._integers))
        wanted = {"": users["user"]} | (
            {"_community": users["community"]} if with_communities else {}
        )
        named = (
            pl.lit(column).gather(pl.col(end)).alias(end + suffix)
            for suffix, column in wanted.items()
            for end in ends.columns[:2]
        )
        return ends.select(*named, *ends.columns[2:])

    def hubs(self) -> pl.DataFrame:
        """The users with more than `max_degree` neighbours, largest first: user, degree."""
        import polars as pl

        hubs = pl.DataFrame(self._core.hubs(2**32)[0], {"user": str, "degree": int}, orient="row")
        return hubs.cast({"user": int}) if self._integers else hubs

    def communities(
        self,
        min_size: int = 1,
        max_size: int | None = None,
        *,
        level: int | None = None,
        kinds: bool | None = None,
        users: object = None,
        name: str | None = None,
        id: str | None = None,
    ) -> pl.DataFrame:
        """Largest first, and then by id: community, size, edges (inside it), density.

        They are those of `membership(level)`. Density is the share of the possible follows between
        two members that exist. With `kinds`, the default once ids were read with `bipartite`, a
        column counts the members of each kind. With `users`, the columns of `labels` follow.
        """
        most = 2**64 - 1 if max_size is None else max_size
        _check_not_negative(min_size=min_size, max_size=most)
        table = _frame(self._core.communities(min_size, most, checked_level(level)))
        table = self._labelled(table, users, name, id)
        if not (self._is_bipartite if kinds is None else kinds):
            return table
        from livescc.graph.kinds import with_kinds

        return with_kinds(table, self.membership(level))

    @cached_property
    def _labels(self) -> _core.Labels:
        return _core.Labels()

    def labels(
        self, users: object = None, *, name: str | None = None, id: str | None = None
    ) -> pl.DataFrame:
        """Every community, at every level and in order of id: community, label, traits.

        A label names three best connected members, who stay in it until others are clearly ahead.
        `users` is a frame with a row for each user, whose columns `id` and `name` are found if
        they are not given. Its other columns give traits. Without it, ids stand in for names.
        """
        from livescc.graph.names import directory_of

        table = self._labels.of_all(self._core, directory_of(users, name, id))
        return _frame(table).sort("community")

    def _labelled(
        self, table: pl.DataFrame, users: object, name: str | None, id: str | None
    ) -> pl.DataFrame:
        if users is name is id is None:
            return table
        labels = self.labels(users, name=name, id=id)
        return table.join(labels, "community", "left", maintain_order="left")

    def modularity(self) -> float:
        """Of the top level, with no self-follow. The two directions of an edge add up."""
        return self._core.modularity()

    def to_networkx(self, community: int | None = None) -> nx.DiGraph[Id]:
        """The whole graph, or one community. Nodes carry `community`, and edges any `weight`."""
        try:
            import networkx as nx
        except ImportError:
            raise ImportError("to_networkx needs networkx: pip install networkx") from None

        users, ends = map(_frame, self._core.subgraph(community, self._integers))
        names = users["user"].to_list()
        graph: nx.DiGraph[Id] = nx.DiGraph()
        graph.add_nodes_from((user, {"community": own}) for user, own in users.iter_rows())
        if self.weights:
            graph.add_weighted_edges_from((names[a], names[b], it) for a, b, it in ends.iter_rows())
        else:
            graph.add_edges_from((names[tail], names[head]) for tail, head in ends.iter_rows())
        return graph

    def links(self, user: User, limit: int = WORK_LIMIT) -> Links:
        """The user's follows and followers in each community: what explains a Leiden membership.

        KeyError if the user is unknown.
        """
        _check_not_negative(limit=limit)
        found = self._core.links(self._in(user), limit)
        if found is None:
            raise KeyError(user)
        community, links, truncated = found
        if self.weights:
            return Links(community, list(map(WeightedLink._make, links)), truncated)
        return Links(community, [Link(*link[:3]) for link in links], truncated)

    def why(self, a: User, b: User, limit: int = WORK_LIMIT) -> Why:
        """Why two users share a community, or which way is missing. KeyError if one is unknown."""
        _check_not_negative(limit=limit)
        for user in (a, b):
            if self.community(user) is None:
                raise KeyError(user)
        there, back, truncated, either, is_cut = self._core.why(a, b, limit)
        return Why(
            there and self._out(there),
            back and self._out(back),
            truncated,
            either and self._out(either),
            is_cut,
        )

    def suggestions(
        self, user: User, count: int = 10, limit: int = WORK_LIMIT, *, scope: Scope = "community"
    ) -> Suggestions:
        """Members of the user's community whom it does not follow, but its followees do.

        The score is how many of them do. `scope="all"` looks at the whole graph and ranks better,
        and each of its suggestions has a `why`. KeyError if the user is unknown.
        """
        _check_not_negative(count=count, limit=limit)
        if scope == "all":
            return self._suggest_anywhere(user, count, limit)
        if scope != "community":
            raise ValueError(f'scope is "community" or "all", not {scope!r}')
        found = self._core.suggestions(self._in(user), count, limit)
        if found is None:
            raise KeyError(user)
        scored, truncated = found
        spell = int if self._integers else str
        return Suggestions([Suggestion(spell(other), score) for other, score in scored], truncated)

    def _suggest_anywhere(self, user: User, count: int, limit: int) -> Suggestions:
        found = _core.suggest_anywhere(self._core, self._in(user), count, limit)
        if found is None:
            raise KeyError(user)
        ranked: list[Suggestion] = []
        for other, score, is_follower, voters in found[0]:
            ranked.append(one := ExplainedSuggestion(self._out([other])[0], score))
            one.signs = Signs(is_follower, *voters)
        return Suggestions(ranked, found[1])

    def stats(self) -> Stats:
        return Stats(*self._core.stats())

    def size_counts(self) -> list[tuple[int, int]]:
        """Each size that a community has, smallest first, and how many have it."""
        return self._core.size_counts()

    def counters(self) -> Counters:
        return Counters(*self._core.counters())

    def check_ids(self) -> None:
        """With `ids=int`, raise ValueError if some user's id is no integer."""
        if self._integers:
            self._core.membership(True)

    def check_invariants(self) -> None:
        """Raise GraphError if the engine's own invariants do not hold. Reads every edge."""
        self._core.check_invariants()
