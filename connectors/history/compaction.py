"""Merges runs, so that a table has few files and a user's rows lie in few places.

Which to merge is decided by credits, as in the greedy-dual policy of Mathieu, Rajaraman, Young and
Yousefi ("Competitive Data-Structure Dynamization", 2021): when there are too many runs, each earns
the same credit, until one has as much as it has rows. That one is merged with all that are newer.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from threading import Event

import polars as pl

from livescc.connectors.history.folder import PART_ROWS, Folder
from livescc.history.layout import BY_USER, Manifest, Run, Table
from livescc.history.records import Records, by_user

FEWEST_RUNS = 3
FEWEST_RUNS_ROWS = 20_000_000
"""Each tenfold of this many rows allows one more run, so that rows are not rewritten too often."""


class Halted(Exception):
    pass


def compact(folder: Folder, table: Table, expires: bool, halt: Event) -> None:
    """Raises Halted soon after `halt` is set."""
    records = folder.records()
    runs = _open_runs(table, records.manifest.runs(table), expires)
    rows = sum(run.rows for run in runs)
    most = FEWEST_RUNS + math.ceil(math.log10(max(1, rows / FEWEST_RUNS_ROWS)))
    if len(runs) <= most:
        return
    start = min(range(most), key=lambda index: max(0, runs[index].rows - runs[index].credit))
    earned = max(0, runs[start].rows - runs[start].credit)
    kept = [run._replace(credit=run.credit + earned) for run in runs[:start]]

    def frames() -> Iterator[pl.DataFrame]:
        for frame in _merged(records, table, runs[start:]):
            if halt.is_set():
                raise Halted
            yield frame

    with folder.drafting() as drafts:
        merged = drafts.run(table, runs[start].first, runs[-1].last, frames())
        folder.commit(lambda it: with_runs(it, table, runs, [*kept, merged]))


def with_runs(manifest: Manifest, table: Table, old: Sequence[Run], new: Sequence[Run]) -> Manifest:
    gone = {run.parts for run in old}
    runs = [*(run for run in manifest.runs(table) if run.parts not in gone), *new]
    runs.sort(key=lambda run: run.first)
    return replace(manifest, tables={**manifest.tables, table: tuple(runs)})


def _open_runs(table: Table, runs: Sequence[Run], expires: bool) -> Sequence[Run]:
    """Those after the last that is large enough to be left alone."""
    if table not in BY_USER:
        enough = PART_ROWS // 2
    elif expires:
        # The oldest is rewritten whenever some of it expires.
        enough = max(8 * PART_ROWS, sum(run.rows for run in runs) // 4)
    else:
        return runs
    return runs[max((at + 1 for at, run in enumerate(runs) if run.rows >= enough), default=0) :]


def _merged(records: Records, table: Table, runs: Sequence[Run]) -> Iterator[pl.DataFrame]:
    """It holds one file of each run at a time."""
    if table not in BY_USER:
        yield from (records.scan(table, part).collect() for run in runs for part in run.parts)
        return
    unread = [deque(run.parts) for run in runs]
    held = [pl.DataFrame()] * len(runs)
    while True:
        held = [
            records.scan(table, parts.popleft()).collect() if parts and rows.is_empty() else rows
            for rows, parts in zip(held, unread, strict=True)
        ]
        if (bound := min((it[0].user or "" for it in unread if it), default=None)) is None:
            yield by_user(held)
            return
        ends = [rows["user"].search_sorted(bound, side="left") for rows in held]
        yield by_user(rows[:end] for rows, end in zip(held, ends, strict=True))
        held = [rows[end:] for rows, end in zip(held, ends, strict=True)]
