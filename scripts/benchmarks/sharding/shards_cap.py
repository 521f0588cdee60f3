"""A graph that stops one process under a cap on memory, and runs on shards on several nodes."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.sharding import shards
from benchmarks.sharding.ray_nodes import descendants, ray_nodes
from benchmarks.sharding.shards import memory
from benchmarks.support.streams import Ints, check_partition, solve
from benchmarks.support.tables import Table

CAP, NODES = 350_000_000, 4


def run_under_cap(*arguments: object) -> tuple[bool, int, int]:
    """Ends the run once any process, of it or of Ray, has ever been above the cap.

    Returns whether it finished, its own peak, and the highest peak of the others.
    """
    command = [sys.executable, "-m", "livescc", "run", *map(str, arguments)]
    own = others = 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            peaks = {pid: memory(pid, "VmHWM") for pid in descendants(os.getpid())}
            own, others = max(own, peaks.pop(process.pid, 0)), max([others, *peaks.values()])
            if max(own, others) > CAP:
                process.kill()
            time.sleep(0.05)
    if process.returncode and max(own, others) <= CAP:
        raise RuntimeError("the run failed below the cap")
    return not process.returncode, own, others


def under_a_cap(path: Path, labels: Ints) -> Table:
    table, state = path.with_name("membership.csv"), path.with_name("state")
    rows = []

    def attempt(what: str, *options: object) -> None:
        table.unlink(missing_ok=True)
        finished, own, others = run_under_cap(path, "--membership", table, *options)
        if finished:
            users, communities = pl.read_csv(table).to_numpy().T
            check_partition(communities, labels[users])
        outcome = "scipy's communities" if finished else "killed at the cap"
        rows.append([what, outcome, f"{own / 1e6:.0f} MB", f"{others / 1e6:.0f} MB" * (others > 0)])

    attempt("one process")
    with ray_nodes(NODES, cpus=1) as nodes:
        options = "--ray-address", nodes.address, "--state", state
        attempt(f"{NODES} shards on {NODES} nodes, with a snapshot", "--shards", NODES, *options)
        attempt(f"{NODES - 1} shards, from that snapshot", "--shards", NODES - 1, *options)
    header = ["Run", "Outcome", "The coordinator's peak", "The highest of the others"]
    return Table("shards-cap", header, rows, is_for_docs=False)


def run() -> list[Table]:
    with TemporaryDirectory() as folder:
        edges = shards.write_events(path := Path(folder, "events.csv"))
        return [under_a_cap(path, solve(shards.USERS, edges, runs=1).labels)]
