"""What one would write without livescc: polars reads a file, and NetworKit's PLM groups it.

Its arguments are the file, its separator, whether it has a header, and the CSV file to write.
"""

import sys

import networkit
import numpy as np
import polars as pl


def main(source: str, separator: str, has_header: str, target: str) -> None:
    has_names = has_header == "True"
    edges = pl.read_csv(source, separator=separator, has_header=has_names, comment_prefix="#")
    users = pl.concat(edges.get_columns()).unique()
    # A join is far quicker than `replace_strict`.
    nodes = users.to_frame("user").with_row_index("node")
    numbered = (
        ends.to_frame("user").join(nodes, "user", "left", maintain_order="left")["node"]
        for ends in edges.get_columns()
    )
    graph = networkit.Graph(len(users))
    graph.addEdges(tuple(ends.to_numpy().astype(np.uint64) for ends in numbered))
    graph.removeSelfLoops()
    found = networkit.community.PLM(graph).run().getPartition()
    pl.DataFrame({"user": users, "community": found.getVector()}).write_csv(target)


if __name__ == "__main__":
    main(*sys.argv[1:])
