"""A graph as GraphML. A node's id is the user's; it carries that as `name`, and its `community`."""

from __future__ import annotations

import logging
import re
from typing import TYPE_CHECKING, BinaryIO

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
_NODE = '<node id="{}"><data key="name">{}</data><data key="community">{}</data></node>\n'
_EDGE = '<edge source="{}" target="{}"/>\n'
_WEIGHTED_EDGE = '<edge source="{}" target="{}"><data key="weight">{}</data></edge>\n'
# A parser would turn the last three into spaces.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_ESCAPES |= {"\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"


def write_graphml(graph: Graph, file: BinaryIO) -> None:
    import polars as pl  # It is slow to import, and most runs do not need it.

    users, ends = map(pl.DataFrame, graph.core.subgraph(None, False))
    names = _spelled_for_xml(users["user"]).str.replace_many(_ESCAPES)

    def write(rows: pl.DataFrame, template: str, *columns: str) -> None:
        file.write(rows.select(pl.format(template, *columns).str.join()).item().encode())

    file.write(
        _HEAD + (_WEIGHT_KEY if graph.weights else b"") + b'<graph edgedefault="directed">\n'
    )
    for rows in users.with_columns(user=names).iter_slices(_ROWS):
        write(rows, _NODE, "user", "user", "community")
    for rows in ends.iter_slices(_ROWS):
        named = rows.with_columns(names.gather(rows[end]).alias(end) for end in rows.columns[:2])
        write(named, _WEIGHTED_EDGE if graph.weights else _EDGE, *rows.columns)
    file.write(b"</graph>\n</graphml>\n")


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
