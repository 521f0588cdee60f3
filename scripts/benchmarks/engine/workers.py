"""Batches by number of workers, on 3M edges: on a quiet machine, and with one core taken."""

import subprocess
import sys

from benchmarks.engine.churn import Runner, take_turns
from benchmarks.support.shapes import social
from benchmarks.support.tables import Table

WORKERS = [1, 2, 4, 8, 16, 64]


def run() -> list[Table]:
    stream = social(300_000, 4_000_000)
    quiet = [Runner(stream, workers) for workers in WORKERS]
    take_turns(quiet)
    crowded = [Runner(stream, workers) for workers in WORKERS]
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as rival:
        try:
            take_turns(crowded)
        finally:
            rival.kill()
    rows = [
        [name, *(f"{each.rate / 1e6:.2f}" for each in runners)]
        for name, runners in [("a quiet machine", quiet), ("one core taken", crowded)]
    ]
    serial = [["the share of a batch that workers cannot share", f"{quiet[0].serial_share:.0%}"]]
    return [
        Table(
            "workers",
            ["Million events a second, by workers", *map(str, WORKERS)],
            rows,
            is_for_docs=False,
        ),
        Table("serial-share", ["Timed with one worker", "Measured"], serial, is_for_docs=False),
    ]
