"""What became of communities, worked out from the flows between them."""

import polars as pl

from livescc.history.records import BATCH, Records

_OLD, _NEW, _COMMUNITY = pl.col("old"), pl.col("new"), pl.col("community")
_LIFE = ["batch", "time", "community", "size", "joined", "left"]


def touching(communities: list[int]) -> pl.Expr:
    if len(communities) == 1:
        return _OLD.eq(communities[0]) | _NEW.eq(communities[0])
    return _OLD.is_in(communities) | _NEW.is_in(communities)


def sizes(records: Records, communities: list[int], first: int, last: int) -> pl.DataFrame:
    wanted = _COMMUNITY.is_in(communities)
    flows = records.read("flows", lambda it: it.filter(touching(communities)), first, last).lazy()
    moved = pl.col("users") * _OLD.ne_missing(_NEW)
    none = pl.lit(0, pl.Int64)
    arrivals = flows.select("batch", "time", community=_NEW, size="users", joined=moved, left=none)
    partings = flows.select("batch", "time", community=_OLD, size=none, joined=none, left=moved)
    flat = pl.concat([arrivals, partings]).filter(wanted).group_by(_LIFE[:3]).sum().collect()
    # Where there is a tree, it knows better: one that is divided keeps its members.
    levels = records.read("hierarchy", lambda it: it.filter(wanted).select(_LIFE), first, last)
    rows = pl.concat([levels, flat]).unique(["batch", "community"], keep="first")
    rows = rows.filter(pl.col("joined") + pl.col("left") > 0)
    rows = pl.concat([rows, *_at_starts(records, communities, first, last)])
    # A start at which it has no members is news only if it had some before the gap.
    was_alive = pl.col("size").shift(fill_value=0).over("community") > 0
    is_news = pl.col("joined").is_not_null() | (pl.col("size") > 0) | was_alive
    return rows.sort("batch", "community").filter(is_news)


def _at_starts(
    records: Records, communities: list[int], first: int, last: int
) -> list[pl.DataFrame]:
    """The sizes at each span's checkpoint."""
    wanted, found = _COMMUNITY.is_in(communities), []
    for span in records.manifest.spans:
        if span.time is not None and first <= span.first <= last:
            counts = _start_sizes(records, span.first, wanted)
            size = _COMMUNITY.replace_strict(*counts, default=0, return_dtype=pl.Int64)
            unknown = pl.lit(None, pl.Int64)
            rows = pl.DataFrame({"community": communities}, {"community": pl.Int64}).select(
                batch=pl.lit(span.first, pl.Int64),
                time=pl.lit(span.time).cast(pl.Datetime("us", "UTC")),
                community=_COMMUNITY,
                size=size,
                joined=unknown,
                left=unknown,
            )
            found.append(rows)
    return found


def _start_sizes(records: Records, batch: int, wanted: pl.Expr) -> pl.DataFrame:
    """Community and size."""
    tree = records.read("trees", lambda it: it.select("community", "size"), batch, batch)
    if len(tree):
        return tree.filter(wanted)
    users = records.read(
        "checkpoints", lambda it: it.select(_COMMUNITY).filter(wanted), batch, batch
    )
    return users.group_by("community").agg(size=pl.len().cast(pl.Int64))


def largest(records: Records, count: int, level: int | None, first: int, last: int) -> pl.DataFrame:
    def peaks(rows: pl.LazyFrame) -> pl.LazyFrame:
        peak = rows.drop_nulls().group_by("community").agg(pl.col("size").max())
        return peak.top_k(count, by=["size", "community"], reverse=[False, True])

    def of_flows(flows: pl.LazyFrame) -> pl.LazyFrame:
        return peaks(flows.select(community="new", size="new_size"))

    def at_level(rows: pl.LazyFrame) -> pl.LazyFrame:
        return peaks(rows.filter(pl.col("level") == level).select("community", "size"))

    starts = [span.first for span in records.manifest.spans if first <= span.first <= last]
    if level is None:
        found = [records.read("flows", of_flows, first, last)]
        for start in starts:
            users = records.read("checkpoints", lambda it: it.select(_COMMUNITY), start, start)
            found.append(users.group_by("community").agg(size=pl.len().cast(pl.Int64)))
    else:
        found = [records.read("hierarchy", at_level, first, last)]
        found += [records.read("trees", at_level, start, start) for start in starts]
    ranked = peaks(pl.concat(found).lazy()).sort("size", "community", descending=[True, False])
    return ranked.rename({"size": "peak"}).collect()


def events(
    records: Records, community: int | None, min_size: int, limit: int | None, first: int, last: int
) -> pl.DataFrame:
    is_part = pl.col("merge") | pl.col("split")
    if community is not None:
        own = is_part & touching([community])
        batches = records.read("flows", lambda it: it.filter(own).select(BATCH), first, last)
        wanted = batches["batch"].unique().sort()
        wanted = wanted if limit is None or min_size > 1 else wanted.tail(limit)
        first, last = (wanted[0], wanted[-1]) if len(wanted) else (1, 0)
        is_part &= BATCH.is_in(wanted.implode())

    def parts(flows: pl.LazyFrame) -> pl.LazyFrame:
        return flows.filter(is_part)

    def of_run(flows: pl.DataFrame) -> pl.DataFrame:
        both = [_events(flows, *kind, community, min_size) for kind in _KINDS]
        return pl.concat(both, how="diagonal").sort("batch", maintain_order=True)

    found = [of_run(records.read("flows", parts, 1, 0))]
    for flows in records.newest_first("flows", parts, first, last):
        found.append(of_run(flows))
        if limit is not None and sum(map(len, found)) >= limit:
            break
    rows = pl.concat(found[::-1]).select(BATCH, "time", "event", _COMMUNITY, "size", "from", "into")
    return rows if limit is None else rows.tail(limit)


_KINDS = ("split", "old", "new", "into"), ("merge", "new", "old", "from")


def _events(
    flows: pl.DataFrame,
    event: str,
    whole: str,
    part: str,
    name: str,
    community: int | None,
    min_size: int,
) -> pl.DataFrame:
    parts = pl.struct(community=part, size=f"{part}_size", moved="users").sort_by(part)
    concerns = pl.lit(True) if community is None else touching([community]).any()
    second = pl.col("users").top_k(2).min()
    return (
        flows.filter(event)
        .group_by("batch", "time", community=whole, size=f"{whole}_size")
        .agg(parts.alias(name), is_wanted=concerns & (second >= min_size))
        .filter("is_wanted")
        .with_columns(event=pl.lit(event))
        .sort("batch", "community")
    )
