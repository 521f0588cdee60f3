"""What the routes about the past answer. A report holds the same."""

from typing import Literal

from livescc.answers import Answer, Committed, CommunitySize, Page, Part

Source = Literal["history", "memory", "run"]
Beginning = Literal["start", "late", "forgotten", "bound"]


class Dated(Answer):
    batch: int
    time: float | None
    """Unix time: that of its events if it is known, else when it was read, else null."""


class Stretch(Answer):
    """It has all that came after `first`, and up to `last`."""

    first: Dated
    last: Dated


class Kept(Answer):
    """The part of the past that an answer is of."""

    source: Source
    """--history, this instance's memory, or in a report its own run."""
    begins: Beginning
    """With the first batch; or else later, because nothing was recorded before, because that was
    forgotten, or because one answer reads no more."""
    stretches: list[Stretch]
    """Oldest first, with a gap between each two."""
    dated: bool
    """Times tell more than batch numbers: they are the events' own, or span a minute or more."""


class Share(Answer):
    community: int
    users: int


class Others(Answer):
    """The other communities that users came from or went to. New and removed users have none."""

    users: int
    communities: int
    largest: list[Share]


class Exchange(Answer):
    joined: int
    left: int
    came_from: Others
    went_to: Others


class SizeAt(Dated):
    size: int


class Step(SizeAt, Exchange):
    """A batch that changed a community's members."""


class Life(Page, Exchange):
    """Its totals are of all its steps, so a user counts each time that it moves."""

    community: int
    kept: Kept
    began: Dated | None
    """Null if that was not recorded."""
    latest: Step | None
    """Size 0 is its end."""
    sizes: list[SizeAt]
    """Oldest first: after each step, and at the start of each stretch that it lived to see."""
    thinned: bool
    """There were too many sizes, so these are the first, last, least and greatest of each few."""
    steps: list[Step]
    """Newest first."""
    step_count: int


class FeedEvent(SizeAt):
    """`size` is from after a merge, or before a split."""

    type: Literal["merge", "split"]
    community: int
    stayed: int
    """The users of the part that has the community's own id; 0 if no part has."""
    moved: int
    """The users of the other parts."""
    part_count: int
    """How many those are."""
    parts: list[Part]
    """The three of them that moved most."""


class Feed(Page):
    kept: Kept
    events: list[FeedEvent]
    incomplete_to: int | None
    """From memory: of this batch and those before it, some events may be forgotten."""


class Column(Dated):
    users: int
    """Of all communities."""
    largest: list[CommunitySize]


class Ribbon(Answer):
    batch: int
    """That of the later column."""
    old: int
    new: int
    users: int


class Flows(Committed):
    kept: Kept
    columns: list[Column]
    """Evenly spaced batches, oldest first."""
    ribbons: list[Ribbon]
    """The users who were in one column's `old` and in the next one's `new`."""
    unfinished: bool
    """Time ran out before the earlier columns. Ask again for more."""


class UserMove(Dated):
    old: int | None
    new: int | None


class Moves(Page):
    kept: Kept
    moves: list[UserMove]
    """Newest first."""
    count: int
