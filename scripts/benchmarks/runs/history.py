"""What `--history` costs a run, and how fast it answers, on the stream of `livescc generate`.

In that stream circles merge and split all the time, and one event in about fourteen moves a user.
It needs 8 GB in the temporary folder. LIVESCC_SCALE=0.02 runs a fiftieth of it.
"""

import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.support.tables import Table
from livescc import History
from livescc.runtime.batching import FILE_EVENTS

SCALE = float(os.environ.get("LIVESCC_SCALE", 1))
USERS, EVENTS = int(1_000_000 * SCALE), int(100_000_000 * SCALE)
QUESTIONS = 500


def livescc(*arguments: object) -> float:
    command = [sys.executable, "-m", "livescc", *map(str, arguments), "--log-level", "warning"]
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def timed(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def ingest(source: Path) -> tuple[Path, float]:
    """The history, and the share of its speed that the run keeps."""
    past = source.with_suffix(".history")
    plain = livescc("run", source, "--summary", "-")
    kept = livescc("run", source, "--summary", "-", "--history", past)
    print(f"{source.name}: {plain:.1f} s, and {kept:.1f} s with a history", flush=True)
    return past, plain / kept


def first_events(source: Path, events: int) -> Path:
    with source.open("rb") as whole, (head := source.with_stem(str(events))).open("wb") as part:
        part.writelines(islice(whole, events))
    return head


def events_for_a_tenth(past: Path) -> int:
    """The stream's first events move most users, so a tenth of its changes takes far fewer."""
    changes = History(past).batches()["changes"].cum_sum()
    return FILE_EVENTS * int((changes <= changes[-1] // 10).sum())


def check(history: History, log: pl.DataFrame, user: str, at: datetime) -> None:
    moves = log.filter(user=user).drop("user").sort("batch")
    then = moves.filter(pl.col("time") <= at)["new"].last()
    if not history.user(user).equals(moves) or history.community_of(user, at) != then:
        raise AssertionError("the answers differ from the log's")


def questions(past: Path) -> list[float]:
    """Changes, bytes, and the seconds for the whole log, twice, and for both questions."""
    history, rng, files = History(past), random.Random(1), past / "changes" / "*.parquet"
    log, times = pl.read_parquet(files), history.batches()["time"].to_list()
    # Our small row groups slow a whole read down, so the log is read at its best too.
    log.write_parquet(one_file := past / "log.parquet", compression="lz4")
    whole, best = (min(timed(pl.read_parquet, it) for _ in range(3)) for it in (files, one_file))
    asked = [(str(rng.randrange(USERS)), rng.choice(times)) for _ in range(QUESTIONS)]
    moves = statistics.median(timed(history.user, user) for user, _ in asked)
    then = statistics.median(timed(history.community_of, *question) for question in asked)
    for question in asked[:10]:
        check(history, log, *question)
    size = sum(file.stat().st_size for file in past.glob("*/*.parquet"))
    return [len(log), size, whole, best, moves, then]


def run() -> list[Table]:
    with TemporaryDirectory() as folder:
        source = Path(folder, "events.jsonl")
        livescc("generate", source, "--users", USERS, "--events", EVENTS, "--ids", "numbers")
        whole = ingest(source)
        counts = [events_for_a_tenth(whole[0]), EVENTS // 10]
        pasts, speeds = zip(
            *(ingest(first_events(source, it)) for it in counts), whole, strict=True
        )
        changes, sizes, wholes, bests, moves, thens = zip(*map(questions, pasts), strict=True)

    def shares(seconds: tuple[float, ...]) -> list[str]:
        cells = zip(seconds, wholes, bests, strict=True)
        return [f"{it * 1e3:.2f} ms (1/{a / it:.0f}; 1/{b / it:.0f})" for it, a, b in cells]

    stored = (f"{count:,}; {size / 1e6:.0f} MB" for count, size in zip(changes, sizes, strict=True))
    reads = (f"{a * 1e3:.0f} ms; {b * 1e3:.0f} ms" for a, b in zip(wholes, bests, strict=True))
    rows = [
        ["changes; the whole folder", *stored],
        ["speed of the run, against none", *(f"{it:.2f}x" for it in speeds)],
        ["polars reads all changes; a copy in one file", *reads],
        ["`user`", *shares(moves)],
        ["`community_of`, at a time", *shares(thens)],
    ]
    head = [f"{USERS:,} users", *(f"{it:,} events" for it in [*counts, EVENTS])]
    return [Table("history", head, rows)]
