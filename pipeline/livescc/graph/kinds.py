"""Counts the members of each kind, where ids have their kind before them: `device_id:7`."""

import polars as pl

MAX_KINDS = 256


def with_kinds(communities: pl.DataFrame, membership: pl.DataFrame) -> pl.DataFrame:
    """Gains a column for each kind, in order of name."""
    kind = pl.col("user").cast(pl.String).str.extract("^([^:]+):")
    members = membership.select("community", kind=kind).drop_nulls()
    kinds: list[str] = members["kind"].unique().sort().to_list()
    if len(kinds) > MAX_KINDS:
        raise ValueError(f"the ids begin with {len(kinds):,} kinds, and the limit is {MAX_KINDS}")
    names = {it: f"{it}:" if it in communities.columns else it for it in kinds}
    counts = members.group_by("community").agg(
        (pl.col("kind") == it).sum().cast(pl.UInt64).alias(name) for it, name in names.items()
    )
    joined = communities.join(counts, on="community", how="left", maintain_order="left")
    return joined.with_columns(joined[name].fill_null(0) for name in names.values())
