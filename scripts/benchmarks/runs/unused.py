"""Whole runs that use no weights, cap or forgetting, beside release 0.2.0, which had none.

LIVESCC_SCALE=0.1 runs a tenth of it.
"""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support.baseline import baseline_python
from benchmarks.support.tables import Table
from livescc import _core

SCALE = float(os.environ.get("LIVESCC_SCALE", 1))
USERS, EVENTS, ROWS = (int(count * SCALE) for count in (1_000_000, 10_000_000, 2_000_000))
PIECE, START, INTERVAL, ROUNDS = 100_000, 1_700_000_000, 0.01, 3
RECORD = (
    '{{"did":"did:plc:{}","kind":"commit","commit":{{"operation":"create","rkey":"{}",'
    '"collection":"app.bsky.graph.follow","record":{{"subject":"did:plc:{}"}}}}}}\n'
)


def measure(python: str | Path, *arguments: str | Path) -> tuple[float, float]:
    """Processor seconds, and the peak megabytes."""
    command = [python, "-m", "livescc", "run", *arguments, "--workers=2", "--log-level=error"]
    process = os.posix_spawn(python, tuple(command), os.environ)
    _, status, usage = os.wait4(process, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def compare(name: str, *arguments: str | Path) -> list[list[str]]:
    pythons: list[str | Path] = [sys.executable, baseline_python("0.2.0")]
    rounds = [[measure(python, *arguments) for python in pythons] for _ in range(ROUNDS)]
    rows = []
    for at, what in enumerate(("processor seconds", "peak MB")):
        now, then = (min(run[at] for run in side) for side in zip(*rounds, strict=True))
        rows.append([name, what, f"{now:.1f}", f"{then:.1f}", f"{now / then:.2f}"])
    print(*rows, sep="\n", flush=True)
    return rows


def write_inputs(events: Path, feed: Path) -> None:
    generator = _core.Generator(USERS, 10, None, 1, True)
    with events.open("wb") as file:
        for done in range(0, EVENTS, PIECE):
            file.write(generator.lines(PIECE, START + done * INTERVAL, INTERVAL))
    with feed.open("w") as text:
        users = USERS // 5
        text.writelines(RECORD.format(n % users, n, n * n % (users - 1)) for n in range(ROWS))


def run() -> list[Table]:
    with TemporaryDirectory() as folder:
        events, feed = Path(folder, "events.jsonl"), Path(folder, "feed.jsonl")
        # A child's peak memory starts at its parent's, so this process must stay small.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_inputs, (events, feed))
        rows = compare("events", events) + compare("remembered rows", feed)
        rows += compare("a window", events, f"--window={int(EVENTS * INTERVAL / 2)}s")
    header = ["Input", f"Best of {ROUNDS}", "Now", "0.2.0", "Ratio"]
    return [Table("unused", header, rows, is_for_docs=False)]
