"""What the graph's queries return. `Id` is `str`, or `int` for a graph with `ids=int`."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Id = Any
Scope = Literal["community", "all"]
Algorithm = Literal["scc", "weak", "leiden"]
Weights = Literal["count", "sum", "last"]


@dataclass(frozen=True)
class Stats:
    batch: int
    users: int
    edges: int
    communities: int
    largest: int
    last_id: int
    """The highest community id given out so far."""


@dataclass(frozen=True)
class Counters:
    """How updates were settled since the graph was made. These depend on timing."""

    fast: int
    repaired: int
    recomputes: int
    lock_waits: int
    parallel_nanos: int
    """The time of batches spent in work that workers share."""


@dataclass(frozen=True)
class Why:
    """The shortest follow path each way, ends included, or None."""

    a_to_b: list[Id] | None
    b_to_a: list[Id] | None
    truncated: bool
    """A search reached its limit, so a path that is None may yet exist."""
    either_way: list[Id] | None = field(default=None, compare=False)
    """A shortest path from a to b with directions ignored."""
    either_way_truncated: bool = field(default=False, compare=False)
    """Its search reached the limit."""

    def __bool__(self) -> bool:
        """Whether there is a path each way."""
        found = self.a_to_b is not None and self.b_to_a is not None
        if self.truncated and not found:
            raise ValueError("the search hit its limit, so the answer is unknown; see `truncated`")
        return found


LAST_ID_KEY = "livescc.last_id"
"""In the metadata of a membership in Parquet: the largest community id that was ever used."""


class Suggestion(NamedTuple):
    user: Id
    score: float
    """Within a community, a whole number: how many of the user's followees follow this one."""


class Signs(NamedTuple):
    is_follower: bool
    followees: int
    followers: int
    alike: int
    """These count who follows the one suggested: among the user's followees, among its followers,
    and among the 50 users whose follows are most like its own."""


class ExplainedSuggestion(Suggestion):
    """Unpacks as a user and a score, and says why."""

    signs: Signs

    @property
    def why(self) -> str:
        is_follower, *counts = self.signs
        kinds = "the user's followees", "the user's followers", "those with like follows"
        voters = [
            f"{count:,} of {kind}" for count, kind in zip(counts, kinds, strict=True) if count
        ]
        clauses = ["follows the user"] * is_follower
        return "; ".join(clauses + [f"followed by {', '.join(voters)}"] * bool(voters))

    def __repr__(self) -> str:
        return f"Suggestion(user={self.user!r}, score={self.score}, why={self.why!r})"


@dataclass(frozen=True)
class Suggestions:
    users: list[Suggestion]
    truncated: bool
    """The limit left some follows uncounted."""

    def __bool__(self) -> bool:
        return bool(self.users)


class Link(NamedTuple):
    community: int
    follows: int
    """How many of its members the user follows."""
    followers: int
    """How many of its members follow the user."""


class WeightedLink(NamedTuple):
    """A `Link` of a graph with weights."""

    community: int
    follows: int
    followers: int
    weight: float
    """Of all those follows, both ways."""


@dataclass(frozen=True)
class Links:
    community: int
    """The user's own."""
    links: list[Link] | list[WeightedLink]
    """The heaviest first, or without weights those with the most follows and followers."""
    truncated: bool
    """The limit left some follows uncounted."""
