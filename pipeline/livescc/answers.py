"""What the HTTP API answers. The server's schema and the client share these."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    WithJsonSchema,
    model_serializer,
)

MAX_ID_BYTES = 512

Direction = Literal["follows", "followers"]
Order = Literal["largest", "smallest", "newest"]
# A plain array, since not every OpenAPI tool reads the `prefixItems` of a tuple.
_Pair = Annotated[
    tuple[str, str],
    WithJsonSchema({"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2}),
]
_EXTENSIONS = {"path", "parent", "level", "changed", "children", "max_size", "levels", "oversized"}
_EXTENSIONS |= {"name", "label", "traits", "signs", "why"}
_EXTENSIONS |= {"weights", "weight", "min_weight", "max_degree"}


def checked_id(user: str) -> str:
    if not 0 < (length := len(user.encode())) <= MAX_ID_BYTES:
        raise ValueError(f"a user id is 1 to {MAX_ID_BYTES} bytes long, not {length}")
    return user


class Answer(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Extended(Answer):
    """Has fields that only some options bring. Where they were not given, they do not show."""

    def _absent(self) -> set[str]:
        return _EXTENSIONS - self.model_fields_set

    # A return type would take the place of the model's schema.
    @model_serializer(mode="wrap")
    def _serialize(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        absent = self._absent()
        return {name: value for name, value in handler(self).items() if name not in absent}

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        absent = self._absent()
        return ((name, value) for name, value in super().__repr_args__() if name not in absent)


class Committed(Answer):
    batch: int = Field(ge=0)
    """The answer is true of the graph as this batch left it."""


class User(Committed, Extended):
    user: str
    community: int
    size: int
    path: list[int] | None = None
    """Under --max-size, its communities from the top down. The last is `community`."""
    name: str | None = None
    """Under --users; null if the table has none for this user."""


class Lookup(Committed):
    communities: list[int | None]
    """In the order asked; null for an unknown user."""


class Same(Committed):
    same: bool

    def __bool__(self) -> bool:
        return self.same


class Why(Answer):
    a_to_b: list[str] | None
    b_to_a: list[str] | None
    truncated: bool
    """The work bound was hit, so a path that is null may yet exist."""
    either_way: list[str] | None = None
    """A shortest path from a to b with directions ignored."""
    either_way_truncated: bool = False
    """Its search hit the work bound."""

    def __bool__(self) -> bool:
        """Whether there is a path each way."""
        found = self.a_to_b is not None and self.b_to_a is not None
        if self.truncated and not found:
            raise ValueError("the search hit its bound, so the answer is unknown; see `truncated`")
        return found


class Signs(Answer):
    is_follower: bool
    """It follows the asking user."""
    followees: int
    """How many of the asking user's followees follow it."""
    followers: int
    """How many of the asking user's followers do."""
    alike: int
    """How many do, of the 50 users whose follows are most like the asking user's."""


class Suggestion(Extended):
    user: str
    score: int | float
    """How many of the asking user's followees follow this one; under `scope=all`, only a rank."""
    why: str | None = None
    """Under `scope=all`, a sentence that gives the `signs`."""
    signs: Signs | None = None


class Suggestions(Answer):
    suggestions: list[Suggestion]
    truncated: bool
    """The work bound was hit, so scores may be too low."""

    def __bool__(self) -> bool:
        return bool(self.suggestions)


class CommunitySize(Answer):
    community: int
    size: int


class PlacedCommunity(CommunitySize, Extended):
    """Its place comes only under --max-size, and its label under --users or with `labels=true`."""

    parent: int | None = None
    """Null at the top."""
    level: int | None = None
    """0 at the top."""
    changed: int | None = None
    """The last batch that changed its members."""
    children: int | None = None
    """How many communities it is divided into."""
    label: str | None = None
    traits: list[str] | None = None


class Community(PlacedCommunity, Committed):
    path: list[int] | None = None
    """Under --max-size, the communities from the top down to this one."""


class Page(Committed):
    next: str | None
    """The cursor of the next page; null on the last."""


class CommunityPage(Page):
    communities: list[PlacedCommunity]


class MemberPage(CommunitySize, Page):
    members: list[str]


class Part(CommunitySize):
    moved: int
    """The members that it gave to the merge, or took from the split."""


class Moment(Answer):
    batch: int
    time: float
    """Unix time at which this instance took the batch."""
    event_time: float | None = None
    """Under --batch-every, the Unix time at which the batch's period starts."""


class CommunityEvent(Moment, CommunitySize):
    type: Literal["merge", "split"]
    part_count: int
    parts: list[Part]
    """Those that moved most: eight, or in a community's history three."""


class CommunityEvents(Committed):
    events: list[CommunityEvent]

    def __bool__(self) -> bool:
        return bool(self.events)


class SizeChange(Moment):
    size: int


class History(Committed):
    community: int
    events: list[CommunityEvent]
    """Its merges and splits, and the split that made it; newest first."""
    sizes: list[SizeChange]
    """Its size after each batch that changed its members; newest first."""


class Move(Answer):
    batch: int
    time: datetime
    old: int | None
    """Null for a new user."""
    new: int | None
    """Null for a user who was removed."""


class Gap(Answer):
    first: int
    last: int


class UserHistory(Page):
    user: str
    changes: list[Move]
    """Oldest first."""
    gaps: list[Gap]
    """The batches whose changes are not in the history. The user may have moved in them too."""


class SizeCount(Answer):
    size: int
    communities: int


class Sizes(Committed):
    sizes: list[SizeCount]
    """Smallest first."""


class Link(Extended):
    community: int
    follows: int
    """How many of its members the user follows."""
    followers: int
    """How many of its members follow the user."""
    weight: float | None = None
    """Of all those follows, both ways. Under --weights only."""


class Links(Answer):
    community: int
    """The user's own."""
    links: list[Link]
    """The heaviest first, or without weights those with the most follows and followers."""
    truncated: bool
    """A bound left some follows uncounted, or some communities out."""


class Hub(Answer):
    user: str
    degree: int
    """Its number of neighbours."""


class Hubs(Answer):
    hubs: list[Hub]
    """Largest first."""
    count: int
    """Of all hubs, listed or not."""
    max_degree: int | None
    """Null without --max-degree, when nobody is a hub."""


class Drawing(Answer):
    users: list[str]
    edges: list[_Pair]
    """The follows among these users: follower, followee."""
    weights: list[float] | None = None
    """Of each of those, under --weights."""
    truncated: bool
    """A user, or a follow among these users, is left out."""


class CommunityGraph(Drawing):
    degrees: list[int]
    """Each user's follows and followers among the other members, by which the users are ordered."""
    estimated: bool = False
    """The work bound was hit, so better connected members may be left out."""


class Neighbourhood(Drawing):
    communities: list[int]
    """Of each user. The first is the one asked about."""
    follows: int
    followers: int


class Neighbours(Answer):
    users: list[str]
    """In user order."""
    weights: list[float] | None = None
    """Of each one's follow, under --weights."""
    total: int
    next: str | None
    """The cursor of the next page; null on the last."""
    truncated: bool
    """There are more than the work bound, so the pages leave some out."""


class FoundUser(Answer):
    user: str
    name: str | None
    community: int


class Found(Committed):
    users: list[FoundUser]
    """The closest match first."""
    truncated: bool
    """There are more than the limit, or time ran out."""

    def __bool__(self) -> bool:
        return bool(self.users)


class UserNames(Answer):
    names: list[str | None]
    """In the order asked; null where the table has none."""


class Label(Answer):
    community: int
    label: str
    names: list[str]
    """The parts of the label: up to three best connected members, by name or else by id."""
    traits: list[str]
    """`column=value`, for what its members have far more often than other users do."""
    estimated: bool
    """The work bound was hit, or this is a replica, which names the first members."""


class Labels(Answer):
    labels: list[Label]


class MappedCommunity(CommunitySize):
    edges: int
    """The follows inside it."""
    self_follows: int = 0
    """How many of those are from a member to itself. Density leaves them out."""
    weight: float | None = None
    """Of the follows inside it, under --weights."""
    density: float
    best_connected: str | None
    estimated: bool
    """The work bound was hit, so these come from a sample of its members."""


class MappedLink(Answer):
    source: int
    target: int
    follows: int
    weight: float | None = None
    estimated: bool


class CommunityMap(Answer):
    communities: list[MappedCommunity]
    links: list[MappedLink]
    """The follows from one to another; the 10,000 with most."""


class Change(Answer):
    batch: int
    user: str
    old: int | None
    new: int | None


class Stats(Committed, Extended):
    events: int
    rejected: int
    expired_on_arrival: int = 0
    """Follows that were already older than the window when they came."""
    time_outliers: int = 0
    """Events so far ahead of those around them that they did not move the window."""
    users: int
    edges: int
    communities: int
    largest: int
    algorithm: Literal["scc", "weak", "leiden"] | None = None
    """Absent while the instance is loading, and on a replica until the first batch."""
    resolution: float | None = None
    """Under leiden only."""
    modularity: float | None = None
    """Under leiden only."""
    weights: Literal["count", "sum", "last"] | None = None
    min_weight: float | None = None
    max_degree: int | None = None
    """These three are there if the run has the option. A replica has none."""
    max_size: int | None = None
    """Under --max-size only, as are the next two. `communities` then counts the smallest."""
    levels: int | None = None
    oversized: int | None = None
    """How many communities are over the limit, as modularity finds no way to divide them."""
    seconds: float
    """From this instance's start to its latest batch."""
    role: Literal["leader", "standby", "replica"]
    ready: bool


class Instance(Answer):
    id: str
    """It changes when the process restarts or loads afresh, which voids what a reader has kept."""
    names_version: int
    """How often --users has been read; 0 without it."""
    named_users: int
    """The rows of that table."""
    input_ended: bool
    waiting_batches: int
    """Read, and not yet committed."""
    waiting_seconds: float
    """For how long they have waited with no commit."""
    broker_silent_seconds: float | None
    """Since Kafka last told the lag. Null for other sources, and on a replica."""
    window: str | None
    window_start: float | None
    window_end: float | None
    """The Unix times that the window covers."""


class Probe(Answer):
    status: Literal["ok"]


class Problem(Answer):
    error: str
    """A code for programs."""
    message: str
    """A sentence for people."""


class Retired(Problem, Committed):
    community: int
    absorbed_by: int | None
    """Null if all its members were removed, or if this is no longer known."""
    absorbed_in: int | None
    """The batch in which it was absorbed."""
    successor: int | None
    """The live community at the end of the chain of absorptions."""
