"""What the metrics cost: the same stream through the run loop, with them and without."""

import statistics
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from threading import Event, Thread

from prometheus_client import generate_latest

from benchmarks.support.tables import Table
from livescc import _core
from livescc.runtime.input_options import InputOptions
from livescc.runtime.metrics import Metrics
from livescc.runtime.run_options import RunOptions
from livescc.runtime.stages import CaughtUp, Commit, InputBatch, Observer, Position
from livescc.runtime.status import Status
from livescc.runtime.supervisor import supervise

USERS, EVENTS, PAIRS = 200_000, 6_000_000, 7
BATCH_SIZES = 10_000, 1000
SCRAPE_SECONDS = 1.0


@dataclass
class Recorded:
    records: Sequence[_core.Records]
    identity: str = "a recorded stream"

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        decoder = _core.Decoder(InputOptions(), workers=2)
        for records in self.records:
            now = time.time()
            yield InputBatch(decoder.decode(records, now), {}, oldest=now)


class TimedMetrics(Metrics):
    committing = scraping = 0.0

    def committed(self, commit: Commit) -> None:
        started = time.thread_time()
        super().committed(commit)
        self.committing += time.thread_time() - started

    def scrape_until(self, done: Event) -> None:
        while not done.wait(SCRAPE_SECONDS / 2):
            generate_latest(self.registry)
            done.wait(SCRAPE_SECONDS / 2)
        self.scraping = time.thread_time()


def seconds_to_play(source: Recorded, observers: Sequence[Observer]) -> float:
    finished = supervise(source, [], observers, RunOptions(), InputOptions(), Event())
    assert finished.summary.events == EVENTS
    return finished.summary.seconds


def watched(source: Recorded) -> tuple[float, float]:
    """The time of a run with metrics, and the share of it spent on them."""
    metrics, done = TimedMetrics(Status()), Event()
    scraper = Thread(target=metrics.scrape_until, args=(done,))
    scraper.start()
    seconds = seconds_to_play(source, [metrics])
    done.set()
    scraper.join()
    return seconds, (metrics.committing + metrics.scraping) / seconds


def row(batch_size: int) -> list[str]:
    generator = _core.Generator(USERS, 8, None, 1, False)
    lines = (generator.lines(batch_size, 0, 0) for _ in range(EVENTS // batch_size))
    source = Recorded([_core.Records(batch.splitlines()) for batch in lines])
    bare, ratios, shares = [], [], []
    for _ in range(PAIRS):
        bare.append(seconds_to_play(source, []))
        seconds, share = watched(source)
        ratios.append(bare[-1] / seconds)
        shares.append(share)
    return [
        f"{batch_size:,}",
        f"{EVENTS / statistics.median(bare):,.0f}",
        f"{statistics.median(ratios):.3f}x ({min(ratios):.2f} to {max(ratios):.2f})",
        f"{statistics.median(shares):.2%}",
    ]


def run() -> list[Table]:
    header = "Batch", "Events/s without", "With, against without", "Time in metrics"
    return [Table("metrics-cost", header, [row(size) for size in BATCH_SIZES], is_for_docs=False)]
