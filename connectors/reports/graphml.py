"""A graph as GraphML. A node's id is the user's; it carries a `name`, and its `community`."""

from __future__ import annotations

import logging
import re
from typing import TYPE_CHECKING, BinaryIO

from livescc._core import Directory
from livescc.graph import Graph

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_ROWS = 1 << 18
_HEAD = b"""<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="name" for="node" attr.name="name" attr.type="string"/>
<key id="community" for="node" attr.name="community" attr.type="long"/>
"""
_WEIGHT_KEY = b'<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
_LABELS = "community_label", "community_traits"
_TEXT_KEY = '<key id="{0}" for="node" attr.name="{0}" attr.type="string"/>\n'
_EDGE = '<edge source="{}" target="{}"/>\n'
_WEIGHTED_EDGE = '<edge source="{}" target="{}"><data key="weight">{}</data></edge>\n'
# A parser would turn the last three into spaces.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_ESCAPES |= {"\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"


def write_graphml(graph: Graph, directory: Directory | None, file: BinaryIO) -> None:
    import polars as pl  # It is slow to import, and most runs do not need it.

    users, ends = map(pl.DataFrame, graph.core.subgraph(None, False))
    names = _spelled_for_xml(users["user"]).str.replace_many(_ESCAPES)

    def write(rows: pl.DataFrame, template: str, *columns: str) -> None:
        file.write(rows.select(pl.format(template, *columns).str.join()).item().encode())

    nodes = pl.DataFrame({"id": names, "name": names, "community": users["community"]})
    file.write(_HEAD + (_WEIGHT_KEY if graph.weights else b""))
    if directory is not None:
        nodes = _named(nodes, users["user"], graph, directory)
        file.write("".join(map(_TEXT_KEY.format, _LABELS)).encode())
    file.write(b'<graph edgedefault="directed">\n')
    data = "".join(f'<data key="{key}">{{}}</data>' for key in nodes.columns[1:])
    for rows in nodes.iter_slices(_ROWS):
        write(rows, f'<node id="{{}}">{data}</node>\n', *rows.columns)
    for rows in ends.iter_slices(_ROWS):
        named = rows.with_columns(names.gather(rows[end]).alias(end) for end in rows.columns[:2])
        write(named, _WEIGHTED_EDGE if graph.weights else _EDGE, *rows.columns)
    file.write(b"</graph>\n</graphml>\n")


def _named(nodes: pl.DataFrame, users: pl.Series, graph: Graph, table: Directory) -> pl.DataFrame:
    import polars as pl

    from livescc.graph.names import names_of

    def as_text(column: pl.Expr) -> pl.Expr:
        return column.str.replace_all(_NOT_XML, "\ufffd").str.replace_many(_ESCAPES)

    texts = pl.col("label"), pl.col("traits").list.join("; ")
    labels = graph.labels(table).select("community", *map(as_text, texts))
    labels.columns = ["community", *_LABELS]
    named = nodes.with_columns(name=as_text(pl.lit(names_of(users, table))).fill_null(pl.col("id")))
    return named.join(labels, "community", "left", maintain_order="left")


def _spelled_for_xml(users: pl.Series) -> pl.Series:
    """XML has no way to hold most control characters. Two users never get the same spelling."""
    odd = users.str.contains(_NOT_XML).arg_true()
    if odd.is_empty():
        return users
    taken, spellings = set(users.filter(users.str.contains("\\u", literal=True))), []
    for user in users.gather(odd):
        spelling = re.sub(_NOT_XML, lambda found: f"\\u{ord(found[0]):04x}", user)
        while spelling in taken:
            spelling += "~"
        taken.add(spelling)
        spellings.append(spelling)
    log.warning(
        "--edges: XML cannot hold the control characters in %d ids, so they are spelled out, as in "
        "%s; .parquet keeps every id as it is",
        len(odd),
        spellings[0],
    )
    return users.clone().scatter(odd, spellings)
