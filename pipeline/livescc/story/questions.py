"""The questions that the page asks about the past. Each gives the fields of one of `answers`."""

from typing import Any

import polars as pl

from livescc.story.flows import Flows
from livescc.story.levels import BATCH
from livescc.story.lives import Lives
from livescc.story.logs import Log

MOST_FLOWS = 20_000_000
"""A life or a page of the feed is looked for among so many of a history's latest flows."""

Fields = dict[str, Any]


def extent(log: Log) -> Fields:
    """What every answer says of the past that it is of."""
    stretches = [
        {"first": {"batch": first, "time": start}, "last": {"batch": last, "time": end}}
        for first, last, start, end in log.spans
    ]
    kept = {"source": log.source, "begins": log.begins, "dated": log.dated, "stretches": stretches}
    return {"kept": kept, "batch": log.spans[-1].last}


def life(log: Log, community: int, limit: int, before: int | None) -> Fields:
    """With no `sizes`, if the log has no trace of it."""
    log = log.within(MOST_FLOWS)
    found = Lives(log, [community]).told(limit, before).to_dicts()
    return (found[0] if found else no_life() | {"community": community}) | extent(log)


def no_life() -> Fields:
    nobody = {"users": 0, "communities": 0, "largest": []}
    totals = {"joined": 0, "left": 0, "came_from": nobody, "went_to": nobody, "step_count": 0}
    return totals | {"sizes": [], "steps": [], "thinned": False} | dict.fromkeys(_UNKNOWN)


_UNKNOWN = "began", "latest", "next"


def feed(log: Log, min_size: int, limit: int, place: tuple[int, int] | None = None) -> Fields:
    """A place is a batch, and how many of its events came on earlier pages."""
    log = log.within(MOST_FLOWS)
    last, skipped = place or (log.spans[-1].last, 0)
    events, forgotten = log.events(min_size, last, skipped, limit + 1)
    page, following = events[:limit], None
    if len(events) > limit:
        batch = page[-1]["batch"]
        count = sum(it["batch"] == batch for it in page) + (skipped if batch == last else 0)
        following = f"{batch}-{count}"
    return {"events": page, "next": following, "incomplete_to": forgotten or None} | extent(log)


def flows(log: Log, known: Flows, seconds: float = float("inf")) -> Fields:
    return known.of(log, seconds) | extent(log)


def moves(log: Log, user: str, limit: int, before: int | None) -> Fields:
    rows = log.changes(user).select("batch", "time", "old", "new").reverse()
    rest = rows.filter(pl.lit(True) if before is None else before > BATCH)
    following = str(rest["batch"][limit - 1]) if len(rest) > limit else None
    page = {"moves": rest.head(limit).to_dicts(), "next": following, "count": len(rows)}
    return page | extent(log)
