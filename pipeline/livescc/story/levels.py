"""Moves between the smallest communities, as they look from a level of the hierarchy.

A community above others gains or loses users in two ways: they move between the smallest, or a
whole part gets another parent. `tree` has batch, community, parent, level and size, in batch order.
A row holds until the community's next, and one with no level takes it out of the tree.
"""

import polars as pl

BATCH = pl.col("batch")


def levels_of(tree: pl.DataFrame, ids: list[int]) -> dict[int, list[int]]:
    """One that is in no tree is at the top."""
    known = dict(tree.select("community", "level").drop_nulls().unique().iter_rows())
    found: dict[int, list[int]] = {0: []}
    for id in ids:
        found.setdefault(known.get(id, 0), []).append(id)
    return found


def with_parts(tree: pl.DataFrame, ids: list[int]) -> list[int]:
    """These, and all that were ever below them."""
    found, tier = set(ids), ids
    while tier:
        tier = list({*tree.filter(pl.col("parent").is_in(tier))["community"]} - found)
        found.update(tier)
    return list(found)


def lifted(
    rows: pl.DataFrame, column: str, batch: pl.Expr, tree: pl.DataFrame, level: int
) -> pl.DataFrame:
    """In place of each community, the one that held it at `level` after that batch."""
    for _ in range(level, tree.select(pl.col("level").max()).item() or 0):
        place = _row_of(rows, column, batch, tree)
        is_below = place["level"].fill_null(0) > level
        rows = rows.with_columns(place["parent"].zip_with(is_below, rows[column]).alias(column))
    return rows


def carried(flows: pl.DataFrame, tree: pl.DataFrame, among: list[int], first: int) -> pl.DataFrame:
    """As flows from a community to itself: those who stayed while it, or one above it, moved."""
    tree = tree.filter(pl.col("community").is_in(among))
    was_placed = pl.col("level").shift().over("community").is_not_null()
    has_moved = pl.col("parent").ne_missing(pl.col("parent").shift().over("community"))
    tier = tree.filter(has_moved, was_placed, pl.col("level").is_not_null(), first < BATCH)
    tier = tier.select("batch", "time", "community", "size")
    families = tree.select(above="parent", child="community").unique()
    smallest = [tier.clear()]
    while len(tier):
        below = tier.join(families, left_on="community", right_on="above")
        place = _row_of(below, "child", BATCH, tree)
        below = below.with_columns(place["size"]).filter(place["parent"] == below["community"])
        smallest.append(tier.join(below, ["batch", "community"], "anti"))
        tier = below.select("batch", "time", community="child", size="size")
    arrivals = flows.group_by("batch", community="new").agg(pl.col("users").sum())
    stayed = pl.col("size") - pl.col("users").fill_null(0)
    return (
        pl.concat(smallest)
        .unique()
        .join(arrivals, ["batch", "community"], "left")
        .select("batch", "time", old="community", new="community", users=stayed)
        .filter(pl.col("users") > 0)
    )


def _row_of(rows: pl.DataFrame, column: str, batch: pl.Expr, tree: pl.DataFrame) -> pl.DataFrame:
    asked = rows.select(batch.alias("batch"), community=column).with_row_index().sort("batch")
    found = asked.join_asof(tree, on="batch", by="community", check_sortedness=False)
    return found.sort("index")
