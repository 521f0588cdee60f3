"""How many held-out follows the suggestions find, against followees of followees. Not timed."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from benchmarks.support.real_graphs import FOLDER, real_graphs
from benchmarks.support.streams import Ints
from benchmarks.support.tables import Table
from livescc import Graph

USERS = 3000
HELD_OUT = 0.1
COUNT = 10
# Each file, its delimiter, whether it has a header, and its first column of ids.
OTHER_FILES = [
    ("twitter-follows.txt.gz", " ", False, 0),
    ("graphrag-relationships.csv", ",", True, 0),
    ("primaryschool.tsv.gz", "\t", False, 1),
]


def graphs() -> dict[str, Ints]:
    found = {graph.name: graph.edges for graph in real_graphs()}
    for name, separator, has_header, first in OTHER_FILES if found else []:
        table = pl.read_csv(FOLDER / name, separator=separator, has_header=has_header)
        ends = table[:, first : first + 2].to_numpy()
        found[name] = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
    return found


def recalls(edges: Ints, users: int = USERS, seed: int = 1) -> tuple[int, float, float]:
    """How many users were asked, and their mean recall by the baseline and by scope="all"."""
    chance, size = np.random.default_rng(seed), edges.max() + 1
    keys = np.unique(edges[:, 0] * size + edges[:, 1])
    edges = np.column_stack(np.divmod(keys, size))
    edges = edges[edges[:, 0] != edges[:, 1]]
    is_held = chance.random(len(edges)) < HELD_OUT
    kept, held = (
        csr_array((np.ones(len(part)), part.T), (size, size))
        for part in (edges[~is_held], edges[is_held])
    )
    graph = Graph.from_edges(edges[~is_held], ids=int)
    asked = [it for it in chance.permutation(np.unique(edges[is_held, 0])) if it in graph][:users]
    counts, shares = kept[asked] @ kept, []
    for row, user in enumerate(asked):
        wanted, reached = held[[user]].indices, counts[[row]]
        is_new = ~np.isin(reached.indices, [user, *kept[[user]].indices])
        others, votes = reached.indices[is_new], reached.data[is_new]
        baseline = others[np.lexsort((others, -votes))[:COUNT]]
        ours = [it.user for it in graph.suggestions(user, COUNT, scope="all").users]
        shares.append([np.isin(wanted, found).mean() for found in (baseline, ours)])
    baseline, ours = np.mean(shares, axis=0)
    return len(asked), baseline, ours


def run() -> list[Table]:
    rows = []
    for name, edges in graphs().items():
        users, baseline, ours = recalls(edges)
        rows.append(
            [name, f"{users:,}", f"{baseline:.3f}", f"{ours:.3f}", f"{ours / baseline:.2f}x"]
        )
        print(*rows[-1], flush=True)
    header = ["Graph", "Users asked", "Followees of followees", '`scope="all"`', "Ratio"]
    return [Table("suggestions", header, rows, is_for_docs=False)]
