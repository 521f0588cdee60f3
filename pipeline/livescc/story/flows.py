"""How the largest communities flow into each other: who was where at a few evenly spaced batches.

Those batches are round numbers, so as a run goes on only the last column has to be made again.
"""

import time
from itertools import count, pairwise
from typing import Any

import polars as pl

from livescc.story.logs import Log

COLUMNS = 20
LARGEST = 12
_GAPS_SHOWN = 4


class Flows:
    """Remembers the columns of one sequence of batches."""

    def __init__(self) -> None:
        self._columns: dict[int, dict[str, Any]] = {}
        self._ribbons: dict[tuple[int, int], list[dict[str, int]]] = {}

    def of(self, log: Log, seconds: float = float("inf")) -> dict[str, Any]:
        """Works back from the latest batch. When the time is up, it ends the column in hand."""
        times, deadline = _moments(log), time.monotonic() + seconds
        pairs = list(pairwise(times))
        self._columns = {it: self._columns[it] for it in times if it in self._columns}
        self._ribbons = {it: self._ribbons[it] for it in pairs if it in self._ribbons}
        wanted = {batch for pair in pairs if pair not in self._ribbons for batch in pair}
        batches, later = sorted(wanted, reverse=True), None
        for batch, users in zip(batches, log.memberships(batches), strict=False):
            sizes = users.group_by("community").len("size").filter(pl.col("size") > 1)
            largest = sizes.sort("size", "community", descending=[True, False]).head(LARGEST)
            self._columns[batch] = {"users": len(users), "largest": largest.to_dicts()}
            members = users.join(largest, "community", "semi")
            if later and (batch, later[0]) in pairs and (batch, later[0]) not in self._ribbons:
                self._ribbons[batch, later[0]] = _ribbons(members, *later)
                if time.monotonic() > deadline:
                    break
            later = batch, members
        missing = [index for index, pair in enumerate(pairs) if pair not in self._ribbons]
        done = pairs[missing[-1] + 1 :] if missing else pairs
        shown = sorted({batch for pair in done for batch in pair})
        return {
            "columns": [{"batch": it, "time": times[it], **self._columns[it]} for it in shown],
            "ribbons": [ribbon for pair in done for ribbon in self._ribbons[pair]],
            "unfinished": bool(missing),
        }


def _ribbons(before: pl.DataFrame, batch: int, after: pl.DataFrame) -> list[dict[str, int]]:
    both = before.rename({"community": "old"}).join(after.rename({"community": "new"}), "user")
    rows = both.group_by("old", "new").len("users").sort("old", "new")
    return rows.with_columns(batch=batch).to_dicts()


def _moments(log: Log) -> dict[int, float | None]:
    """The batches of the columns, oldest first, and their times."""
    spans = [(max(span.first, 1), span.last) for span in log.spans if span.last]
    ends = {last for _, last in spans[-_GAPS_SHOWN - 1 :]}
    length = sum(last - first + 1 for first, last in spans)
    steps = (digit * 10**power for power in count() for digit in (1, 2, 3, 5))
    step = next(it for it in steps if length <= it * COLUMNS)
    batches = {it for a, b in spans for it in range(-(-a // step) * step, b + 1, step)}
    # One that is nearly at an end would only repeat it.
    batches = {it for it in batches if not any(0 < end - it < step / 2 for end in ends)} | ends
    return dict(it for it in map(log.moment, sorted(batches)) if it[0])
