"""The final tables: each user's community, and each community's parent."""

from livescc import graph
from livescc._core import Engine, Graph
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.tables import check_format, write_table
from livescc.graph.results import LAST_ID_KEY
from livescc.runtime.names import Names

_TABLES = {"membership": Graph.membership, "hierarchy": Graph.hierarchy}


def check_membership(options: FileOptions) -> None:
    for name, path in options.outputs().items():
        if name in _TABLES:
            check_format(name, path)


def write_membership(engine: Engine, options: FileOptions, names: Names) -> None:
    for name, path in options.outputs().items():
        if name == "hierarchy" and names.version:
            table = graph.Graph.wrap(engine.graph).hierarchy(users=names.directory)
            write_table(table, path, options.formula_guard)
        elif name in _TABLES:
            metadata = {LAST_ID_KEY: str(graph.Graph.wrap(engine.graph).stats().last_id)}
            write_table(_TABLES[name](engine.graph), path, options.formula_guard, metadata)
