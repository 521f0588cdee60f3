"""Begins spans, adds checkpoints to them, and cuts them short at either end."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from livescc.connectors.history.compaction import with_runs
from livescc.connectors.history.folder import PART_ROWS, Drafts, Folder
from livescc.history.layout import LOGS, SCHEMAS, Manifest, Run, Span, Table
from livescc.history.records import BATCH, END, Records, by_user

CHANGES_PER_USER = 8
"""So many make a checkpoint due."""

_Edits = list[tuple[Table, list[Run], list[Run]]]
"""For some tables, the runs to take out and those to put in."""


def begin(folder: Folder, span: Span, membership: pl.DataFrame, tree: pl.DataFrame) -> None:
    with folder.drafting() as drafts:
        edits = _checkpoint(drafts, span.first, by_user([membership]), tree)
        _commit(folder, edits, lambda it: replace(it, spans=(*it.spans, span), since_checkpoint=0))


def checkpoint_if_due(folder: Folder) -> None:
    records = folder.records()
    batch, changes = records.manifest.last, records.manifest.since_checkpoint
    if changes >= max(PART_ROWS, CHANGES_PER_USER * records.manifest.users):
        with folder.drafting() as drafts:
            edits = _checkpoint_of(drafts, records, batch)
            _commit(
                folder,
                edits,
                lambda it: replace(it, since_checkpoint=it.since_checkpoint - changes),
            )


def take_back(folder: Folder, batch: int) -> None:
    """All that follows this batch; with -1, everything."""
    records = folder.records()
    before = records.manifest
    spans = tuple(it._replace(last=min(it.last, batch)) for it in before.spans if it.first <= batch)
    with folder.drafting() as drafts:
        edits = _trimmed(drafts, records, 0, batch)
        latest = records.read("batches", lambda it: it.select(_time("latest_time").max()), 0, batch)
        fields = {
            "spans": spans,
            "confirmed": max(0, min(before.confirmed, batch)),
            "forgotten": before.forgotten if spans else 0,
            "latest_time": latest.max().item(),
        }
        _commit(folder, edits, lambda it: replace(it, **fields))


def last_old_batch(records: Records, read_by: int, timed_by: int | None) -> int | None:
    """The last that was read by the one time, or after which events had not passed the other."""
    manifest = records.manifest
    old = [it.last for it in manifest.spans[:-1] if it.first == it.last and it.read_at <= read_by]
    limits = {"read_at": read_by} | ({} if timed_by is None else {"latest_time": timed_by})
    is_old = pl.any_horizontal(_time(name) <= limit for name, limit in limits.items())
    for run in reversed(manifest.runs("batches")):
        if any(run.least.get(name, END) <= limit for name, limit in limits.items()):
            found = records.read("batches", lambda it: it.filter(is_old), run.first, run.last)
            return max([found["batch"][-1], *old])
    return max(old, default=None)


def forget(folder: Folder, batch: int) -> None:
    """What this batch and all before it did. The state that they left stays, as a checkpoint."""
    records = folder.records()
    spans = records.manifest.spans
    start = next((it for it in spans if it.last > batch), spans[-1])
    with folder.drafting() as drafts:
        edits: _Edits = []
        if start.first < batch:
            times = _time("time"), _time("read_at")
            time, read_at = records.read("batches", lambda it: it.select(times), batch, batch).row(
                0
            )
            start = start._replace(first=batch, time=time, read_at=read_at)
            edits = _checkpoint_of(drafts, records, batch)
        edits += _trimmed(drafts, records, start.first, END)

        def shortened(manifest: Manifest) -> Manifest:
            first, *later = (span for span in manifest.spans if span.last >= start.first)
            spans = start._replace(last=first.last), *later
            return replace(manifest, spans=spans, forgotten=batch)

        _commit(folder, edits, shortened)


def _time(column: str) -> pl.Expr:
    return pl.col(column).to_physical()


def _checkpoint_of(drafts: Drafts, records: Records, batch: int) -> _Edits:
    if records.checkpoint_before(batch) == batch:
        return []
    return _checkpoint(drafts, batch, records.membership(batch), records.tree(batch))


def _checkpoint(drafts: Drafts, batch: int, membership: pl.DataFrame, tree: pl.DataFrame) -> _Edits:
    def written(table: Table, rows: pl.DataFrame) -> tuple[Table, list[Run], list[Run]]:
        rows = rows.with_columns(batch=pl.lit(batch, pl.Int64)).select(SCHEMAS[table].names())
        return table, [], [drafts.run(table, batch, batch, [rows])]

    return [written("checkpoints", membership), *([written("trees", tree)] if len(tree) else [])]


def _trimmed(drafts: Drafts, records: Records, start: int, last: int) -> _Edits:
    """Leaves the checkpoint after batch `start`, and all that follows it up to `last`."""
    edits: _Edits = []
    for table in SCHEMAS:
        first = start + 1 if table in LOGS else start
        old = [run for run in records.manifest.runs(table) if run.first < first or run.last > last]
        new = []
        for run in old:
            if (lowest := max(run.first, first)) <= (highest := min(run.last, last)):
                scans = (records.scan(table, part) for part in run.parts)
                frames = (it.filter(BATCH.is_between(lowest, highest)).collect() for it in scans)
                new.append(drafts.run(table, lowest, highest, frames))
        edits.append((table, old, [run for run in new if run.rows]))
    return edits


def _commit(folder: Folder, edits: _Edits, change: Callable[[Manifest], Manifest]) -> None:
    def edited(manifest: Manifest) -> Manifest:
        for table, old, new in edits:
            manifest = with_runs(manifest, table, old, new)
        return change(manifest)

    folder.commit(edited)
