"""The memory that a table of ten million users takes, and how long it takes to read and search."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.support.tables import Table
from livescc import Graph, _core
from livescc.connectors.users.file import UsersFile
from livescc.connectors.users.options import UsersOptions

USERS = 10_000_000
SYLLABLES = ["an", "bé", "cor", "di", "el", "fa", "gun", "ho", "is", "ju", "ka", "lo", "mü", "ne"]


def write_table(path: Path, users: int) -> None:
    """Numeric ids, names of about 16 letters of which most have an accent, and two more columns."""

    def pick(words: list[str], seed: int) -> pl.Expr:
        return pl.lit(pl.Series(words)).gather(pl.col("id").hash(seed) % len(words))

    first, last = (pl.concat_str(pick(SYLLABLES, n) for n in it) for it in (range(3), range(3, 7)))
    pl.select(id=pl.int_range(users)).with_columns(
        name=pl.concat_str(first, last, separator=" ").str.to_titlecase(),
        country=pl.col("id").hash(8) % 200,
        plan=pick(["free", "paid"], 9),
    ).write_csv(path)


def memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def measure(path: Path) -> list[str]:
    before, started = memory("VmRSS"), time.perf_counter()
    directory = UsersFile(path, UsersOptions()).directory
    seconds, users = time.perf_counter() - started, len(directory)
    time.sleep(2)  # The allocators give back what was freed.
    held, peak = memory("VmRSS") - before, memory("VmHWM") - before
    graph, view = Graph(), _core.View(0)
    graph.apply(pl.select(user=pl.int_range(users), op=pl.lit("add_user")))
    view.load(graph.core, _core.CommitStats(1, 0, 0, 0))
    searches = []
    for typed in "munegun", "a", "12345":
        started = time.perf_counter()
        assert json.loads(directory.search(view, graph.core, typed, 20))["users"]
        searches.append(f"{time.perf_counter() - started:.2f} s")
    sizes = f"{held / 1e6:,.0f} MB ({held / users:.0f} bytes each)", f"{peak / 1e6:,.0f} MB"
    return [f"{users:,}", *sizes, f"{seconds:.1f} s", "; ".join(searches)]


def run() -> list[Table]:
    with TemporaryDirectory() as folder:
        write_table(path := Path(folder) / "users.csv", USERS)
        row = json.loads(subprocess.check_output([sys.executable, "-m", __name__, path]))
    header = [
        "Users",
        "Memory",
        "While it is read",
        "Reading",
        "Search: a word; a letter; a number",
    ]
    return [Table("names", header, [row])]


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]))))
