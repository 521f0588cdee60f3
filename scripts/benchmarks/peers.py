"""livescc against the paper's algorithm and differential-dataflow, on the same streams."""

from dataclasses import replace

from benchmarks.native import player
from benchmarks.shapes import social
from benchmarks.streams import Stream, check_graph, solve, time_batch
from benchmarks.tables import Table

BATCH_SIZES = [1_000, 10_000]
EVENTS_FOR_EACH_SIZE = 50_000


def row(name: str, events: int, ours: float, theirs: float, *targets: str) -> list[str]:
    rates = [f"{events / seconds:,.0f}" for seconds in (ours, theirs)]
    return [name, *rates, f"{theirs / ours:,.0f}x", *targets]


def against_the_paper() -> list[str]:
    stream = social(10_000, events=10_000)
    with player(stream) as playing:
        ours, theirs = (playing.play("livescc-bench", engine, 1)[0] for engine in ("fine", "paper"))
    return row(
        "the paper's algorithm, single calls", len(stream.events), ours, theirs, "100x", "1,000x"
    )


def our_times(stream: Stream) -> list[float]:
    graph, times = stream.load(workers=2), []
    for part, size in enumerate(BATCH_SIZES):
        events = stream.events[part * EVENTS_FOR_EACH_SIZE :][:EVENTS_FOR_EACH_SIZE]
        frames = list(replace(stream, events=events).batches(size))
        times.append(sum(time_batch(graph, frame) for frame in frames))
    check_graph(graph, solve(stream.users, stream.final_edges(), runs=1))
    return times


def against_differential_dataflow() -> list[list[str]]:
    stream = social(events=EVENTS_FOR_EACH_SIZE * len(BATCH_SIZES))
    with player(stream) as playing:
        by_workers = [playing.play("livescc-peers", workers, *BATCH_SIZES) for workers in (1, 2)]
    return [
        row(
            f"differential-dataflow, batches of {size:,}",
            EVENTS_FOR_EACH_SIZE,
            ours,
            min(theirs),
            "10x",
            "50x",
        )
        for size, ours, *theirs in zip(BATCH_SIZES, our_times(stream), *by_workers, strict=True)
    ]


def run() -> list[Table]:
    header = ["Against", "Our events/s", "Its events/s", "Ratio", "Must reach", "Aim"]
    return [Table("peers", header, [against_the_paper(), *against_differential_dataflow()])]
