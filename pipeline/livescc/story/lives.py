"""The lives of communities at any level, worked out for many at once from their flows."""

import polars as pl

from livescc.story import levels
from livescc.story.levels import BATCH
from livescc.story.logs import PARTS_SHOWN, Log, Span

SIZES_SHOWN = 600
PARTNERS_SHOWN = 8
_COMMUNITY, _SIZE, _USERS = pl.col("community"), pl.col("size"), pl.col("users")
_SIDES = {"came_from": ("joined", "new", "old"), "went_to": ("left", "old", "new")}
_EXCHANGE = "joined", "left", *_SIDES


class Lives:
    def __init__(self, log: Log, ids: list[int]) -> None:
        moves, sizes = [], []
        for span in log.spans:
            moves.append(_moves(log, ids, span))
            sizes.append(_sizes(moves[-1], ids, log.first_sizes(ids, span), span))
        self._moves = pl.concat(moves)
        # A start at which it has no members is news only if it had some before the gap.
        was_alive = _SIZE.shift(fill_value=0).over("community") > 0
        self._sizes = pl.concat(sizes).filter(pl.col("is_step") | (_SIZE > 0) | was_alive)

    def keep_largest(self, count: int) -> int:
        """By the greatest size that they reached. Tells how many are left out."""
        peaks = self._sizes.group_by("community").agg(_SIZE.max()).sort(-_SIZE, "community")
        self._sizes = self._sizes.join(
            peaks.head(count), "community", "semi", maintain_order="left"
        )
        return max(0, len(peaks) - count)

    def step_counts(self) -> pl.Series:
        return self._sizes.group_by("community").agg(pl.col("is_step").sum())["is_step"]

    def told(self, limit: int, before: int | None = None, most: int = SIZES_SHOWN) -> pl.DataFrame:
        """A row for each that is on record, with `limit` steps before a batch and `most` sizes."""
        steps = self._sizes.filter("is_step").drop("is_step")
        page = steps.filter(before > BATCH) if before is not None else steps
        page = page.with_columns(rest=pl.int_range(pl.len()).over("community"))
        page = page.group_by("community", maintain_order=True).tail(limit)
        latest = steps.unique("community", keep="last")
        step = pl.struct("batch", "time", "size", *_EXCHANGE)
        is_birth = pl.col("is_step").first() & pl.col("is_first").first()
        found = [
            self._sizes.group_by("community").agg(
                began=pl.when(is_birth).then(pl.struct("batch", "time").first()),
                step_count=pl.col("is_step").sum(),
                thinned=pl.len() > most,
            ),
            _thinned(self._sizes, most)
            .group_by("community")
            .agg(sizes=pl.struct("batch", "time", "size")),
            self._exchanged(latest, ["community", "batch"]).select("community", latest=step),
            self._exchanged(page, ["community", "batch"])
            .group_by("community")
            .agg(
                steps=step.sort_by(-BATCH),
                next=pl.when(pl.col("rest").min() > 0).then(BATCH.min().cast(pl.String)),
            ),
        ]
        rows = self._exchanged(found[0], ["community"], PARTNERS_SHOWN)
        for more in found[1:]:
            rows = rows.join(more, "community", "left")
        return rows.with_columns(pl.col("steps").fill_null([])).sort("community")

    def _exchanged(
        self, rows: pl.DataFrame, by: list[str], most: int = PARTS_SHOWN
    ) -> pl.DataFrame:
        """Adds how many joined and left, and from and to where."""
        moves, is_other = self._moves.join(rows, by, "semi"), pl.col("other").is_not_null()
        for side, (total, _, _) in _SIDES.items():
            shares = moves.filter(side=side).group_by(*by, "other").agg(_USERS.sum())
            largest = pl.struct(community="other", users="users").filter(is_other).head(most)
            sums = (
                shares.sort(-_USERS, "other")
                .group_by(by)
                .agg(
                    _USERS.sum().alias(total),
                    users=_USERS.filter(is_other).sum(),
                    communities=is_other.sum(),
                    largest=largest,
                )
            )
            counts = pl.col("users", "communities").fill_null(0)
            others = pl.struct(counts, pl.col("largest").fill_null([])).alias(side)
            joined = rows.join(sums, by, "left")
            rows = joined.select(*rows.columns, pl.col(total).fill_null(0), others)
        return rows


def _moves(log: Log, ids: list[int], span: Span) -> pl.DataFrame:
    """batch, time, community, side, other, users. A null `other` is outside the graph."""
    tree = log.tree(span)
    among = levels.with_parts(tree, ids)
    flows = log.flows(among, span)
    flows = pl.concat([flows, levels.carried(flows, tree, among, span.first)])
    found = []
    for level, own in levels.levels_of(tree, ids).items():
        rows = levels.lifted(flows, "old", BATCH - 1, tree, level)
        rows = levels.lifted(rows, "new", BATCH, tree, level)
        rows = rows.filter(pl.col("old").ne_missing(pl.col("new")))
        found += [
            rows.filter(pl.col(end).is_in(own)).select(
                "batch", "time", "users", community=end, other=other, side=pl.lit(side)
            )
            for side, (_, end, other) in _SIDES.items()
        ]
    return pl.concat(found)


def _sizes(moves: pl.DataFrame, ids: list[int], starts: list[int], span: Span) -> pl.DataFrame:
    """In batch order. `is_first` marks a step before which there were no members."""
    gain = pl.when(pl.col("side") == "came_from").then(_USERS).otherwise(-_USERS)
    steps = moves.group_by("community", "batch", "time").agg(gain=gain.sum())
    start = pl.DataFrame([ids, starts], {"community": pl.Int64, "gain": pl.Int64}, orient="col")
    start = start.with_columns(
        batch=pl.lit(span.first, pl.Int64), time=pl.lit(span.start, pl.Float64)
    )
    size = pl.col("gain").cum_sum().over("community")
    return (
        pl.concat([start.select(steps.columns), steps.sort("batch")])
        .with_columns(size=size, is_step=span.first < BATCH, is_first=size == pl.col("gain"))
        .drop("gain")
    )


def _thinned(sizes: pl.DataFrame, most: int) -> pl.DataFrame:
    """A line through the first, last, least and greatest of each few looks like the whole."""
    place, count = pl.int_range(pl.len()), pl.len().cast(pl.Int64)
    few = pl.when(count > most).then(place * (most // 4) // count).otherwise(place)
    is_kept = (place == 0) | (place == count - 1) | (place == _SIZE.arg_min())
    is_kept |= (place == _SIZE.arg_max()) | ~pl.col("is_step")
    return sizes.with_columns(few=few.over("community")).filter(is_kept.over("community", "few"))
