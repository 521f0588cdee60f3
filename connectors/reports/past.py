"""What a report holds of the past: the page's questions, answered ahead and within bounds."""

from typing import Any

import polars as pl

from livescc.story import questions
from livescc.story.flows import Flows
from livescc.story.levels import BATCH
from livescc.story.lives import SIZES_SHOWN, Lives
from livescc.story.logs import HistoryLog

LIVES = 20_000
STEPS = 60_000
SIZES = 150_000
"""Steps and sizes are of all lives together. The longest lives give way first."""
EVENTS = 5000
"""Of any size, and as many again of the large ones."""
MOVES = 500_000
_CHANGES_READ = 5_000_000
_FEWEST_SIZES = 8


def past_of(log: HistoryLog, users: list[str], largest: list[int], notable: int) -> dict[str, Any]:
    """`users` are the report's, `largest` its communities, and `notable` a large event's size."""
    flows = questions.flows(log, Flows())
    feeds: list[questions.Fields] = [
        questions.feed(log, least, EVENTS) | {"min_size": least} for least in sorted({1, notable})
    ]
    events = [event for feed in feeds for event in feed["events"]]
    linked = [it for column in flows["columns"] for it in column["largest"]]
    linked += events + [part for event in events for part in event["parts"]]
    lives = _lives(
        log.within(questions.MOST_FLOWS), [*largest, *(it["community"] for it in linked)]
    )
    return {"flows": flows, "feeds": feeds, "lives": lives, "moves": _moves(log, users)}


def _lives(log: HistoryLog, ids: list[int]) -> dict[str, Any]:
    """Of a short past, any community's life may go in. Of a long one, only these."""
    is_short = log.within(_CHANGES_READ).begins != "bound"
    if is_short:
        for span in log.spans:
            flows = log.flows(None, span)
            ends = [flows["old"], flows["new"], log.tree(span)["community"]]
            ids += pl.concat(ends).drop_nulls().unique().to_list()
    lives = Lives(log, sorted(set(ids)))
    left_out = lives.keep_largest(LIVES)
    counts = lives.step_counts()
    most = min(max(_cap(counts, SIZES), _FEWEST_SIZES), SIZES_SHOWN)
    # As text, which is much quicker to write, and which the page parses when it needs it.
    told = lives.told(_cap(counts, STEPS), most=most).drop("latest", "next").write_json()
    is_whole = is_short and not left_out
    return questions.extent(log) | {"all": told, "none": questions.no_life(), "is_whole": is_whole}


def _cap(counts: pl.Series, total: int) -> int:
    """The most that each may have, for all to stay within the total. One at least."""
    low, high = 1, total
    while low < high:
        middle = (low + high + 1) // 2
        fits = counts.clip(upper_bound=middle).sum() <= total
        low, high = (middle, high) if fits else (low, middle - 1)
    return low


def _moves(log: HistoryLog, users: list[str]) -> dict[str, Any]:
    """The latest whole batches that fit, as columns. A user is its place among `users`."""
    log = log.within(_CHANGES_READ, "changes")
    places = pl.DataFrame({"user": users}, {"user": pl.String}).with_row_index("place")
    rows = log.changes(None).join(places, "user")
    if len(rows) > MOVES:
        first = rows["batch"].top_k(MOVES + 1).min()
        assert isinstance(first, int)
        log, rows = log.after(first), rows.filter(first < BATCH)
    columns = rows.sort("place", -BATCH).select("batch", "old", "new", user="place")
    times = rows.select("batch", "time").unique().sort("batch").rows()
    return questions.extent(log) | {"columns": columns.to_dict(as_series=False), "times": times}
