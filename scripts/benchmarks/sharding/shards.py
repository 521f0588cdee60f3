"""What shards cost and save beside one process.

This module is also the process that is measured, so it imports numpy and polars late.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import TYPE_CHECKING

from benchmarks.sharding.ray_nodes import descendants
from benchmarks.support.tables import ROOT, Table
from livescc import _core
from livescc.options.settings import Settings, fields_of
from livescc.runtime.stages import Commit, Observer
from livescc.wiring import RUN_OPTIONS, run_source

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

USERS, EDGES, CHURN = 200_000, 20_000_000, 4_000_000
ROUNDS = 3


def memory(pid: int, field: str = "VmRSS") -> int:
    """Zero for a process that has ended."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith(field):
                return int(line.split()[1]) * 1024
    return 0


@dataclass
class Figures:
    """Growth is from the moment at which the empty graph stands, shards and all."""

    start_seconds: float = 0
    growing_rate: float = 0
    churning_rate: float = 0
    own_growth: int = 0
    all_growth: int = 0
    all_at_start: int = 0
    skeleton_edges: int = 0
    recalled_edges: int = 0
    sent_bytes: int = 0
    received_bytes: int = 0
    requests: int = 0


class Meter(Observer):
    """Reads memory when the last of the graph's edges is in, before the churn."""

    def __init__(self) -> None:
        self.figures, self._events, self._started = Figures(), 0, time.perf_counter()

    def loaded(self, engine: _core.Engine, saved_at: float | None) -> None:
        self.figures.start_seconds = time.perf_counter() - self._started
        self._graph, self._own, self._all = engine.graph, *self._memory()
        self.figures.all_at_start, self._started = self._all, time.perf_counter()

    def committed(self, commit: Commit) -> None:
        self._events += sum(commit.applied.events.values())
        figures, seconds = self.figures, time.perf_counter() - self._started
        if self._events == EDGES:
            own, everyone = self._memory()
            figures.own_growth, figures.all_growth = own - self._own, everyone - self._all
            figures.growing_rate, self._started = EDGES / seconds, self._started + seconds
        elif self._events == EDGES + CHURN:
            figures.churning_rate = CHURN / seconds
            if counters := self._graph.shards_counters():
                figures.skeleton_edges = counters["skeleton_edges"]
                figures.recalled_edges = counters["recalled_edges"]
                figures.sent_bytes = sum(counters["sent_bytes"])
                figures.received_bytes = sum(counters["received_bytes"])
                figures.requests = sum(counters["requests"])

    def _memory(self) -> tuple[int, int]:
        own = memory(os.getpid())
        return own, own + sum(map(memory, descendants(os.getpid())))


def measure_here(path: str, options: dict[str, str]) -> None:
    meter = Meter()
    settings = Settings.of_arguments(options, fields_of(RUN_OPTIONS.values()))
    run_source(path, settings, [meter], Event())
    print(json.dumps(asdict(meter.figures)))


def measure(path: Path, **options: object) -> Figures:
    """In a process that has imported no more than a run does."""
    flags = json.dumps({name: str(value) for name, value in options.items()})
    command = [sys.executable, "-m", "benchmarks.sharding.shards", str(path), flags]
    return Figures(**json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def write_events(path: Path) -> NDArray[np.int64]:
    """Writes the graph, with heavy-tailed degrees, and then the churn. Returns the edges left."""
    import numpy as np
    import polars as pl

    rng, wanted = np.random.default_rng(0), EDGES + CHURN // 2

    def draw(weights: NDArray[np.float64]) -> NDArray[np.int64]:
        weights = np.minimum(weights, weights.sum() / 1000)
        return np.arange(USERS).repeat(rng.multinomial(wanted * 6 // 5, weights / weights.sum()))

    activity = rng.lognormal(0, 1.2, USERS)
    fame = np.sqrt(activity) * (rng.pareto(1.3, USERS) + 0.1)
    keys = np.sort(draw(fame) << 32 | rng.permutation(draw(activity)))
    keys = rng.permutation(keys[np.diff(keys, prepend=-1) != 0])[:wanted]
    assert len(keys) == wanted
    # Each new follow comes with the unfollow of a random standing one.
    churn = np.column_stack([keys[EDGES:], keys[: CHURN // 2]]).ravel()
    is_unfollow = (pl.int_range(pl.len()) >= EDGES) & (pl.int_range(pl.len()) % 2 == 1)
    pl.DataFrame({"key": np.concatenate([keys[:EDGES], churn])}).select(
        op=pl.when(is_unfollow).then(pl.lit("unfollow")).otherwise(pl.lit("follow")),
        follower=pl.col("key") % 2**32,
        followee=pl.col("key") // 2**32,
    ).write_csv(path)
    return np.column_stack([keys % 2**32, keys >> 32])[CHURN // 2 :]


def side_by_side(path: Path) -> list[Table]:
    runs: dict[int, list[Figures]] = {0: [], 2: []}
    for _ in range(ROUNDS):
        for shards, found in runs.items():
            changes = path.with_name(f"changes-{shards}.jsonl")
            found.append(measure(path, changes=changes, **({"shards": shards} if shards else {})))
        if len({path.with_name(f"changes-{shards}.jsonl").read_bytes() for shards in runs}) > 1:
            raise AssertionError("the changes differ")

    def median(shards: int, field: str) -> float:
        return float(sorted(getattr(figures, field) for figures in runs[shards])[ROUNDS // 2])

    def row(what: str, field: str, unit: str, ratio: bool = True) -> list[str]:
        one, two = median(0, field), median(2, field)
        spell = {"MB": "{:.0f} MB", "M": "{:.1f}M", "s": "{:.1f} s"}[unit].format
        scale = 1 if unit == "s" else 1e6
        return [what, spell(one / scale), spell(two / scale), f"{two / one:.2f}x" if ratio else ""]

    costs = [
        row("the coordinator's growth in memory", "own_growth", "MB"),
        row("all processes' growth together", "all_growth", "MB"),
        row("events a second, while the graph grows", "growing_rate", "M"),
        row("events a second, half of them unfollows", "churning_rate", "M"),
        row("all processes before the first event", "all_at_start", "MB", ratio=False),
        row("time before the first event", "start_seconds", "s", ratio=False),
    ]
    events, on_shards = EDGES + CHURN, median(2, "all_growth") - median(2, "own_growth")
    units = [
        ["the coordinator's bytes for a user", f"{median(2, 'own_growth') / USERS:.0f}"],
        ["edges in the skeleton for a user", f"{median(2, 'skeleton_edges') / USERS:.1f}"],
        ["the shards' bytes for an edge", f"{on_shards / EDGES:.1f}"],
        ["bytes sent for an event", f"{median(2, 'sent_bytes') / events:.1f}"],
        ["bytes received for an event", f"{median(2, 'received_bytes') / events:.2f}"],
        ["edges recalled for 10,000 events", f"{median(2, 'recalled_edges') / events * 1e4:.0f}"],
        ["calls to each shard for a batch", f"{median(2, 'requests') / 2 / events * 1e4:.2f}"],
    ]
    return [
        Table("shards", ["", "One process", "Two shards", "Ratio"], costs),
        Table("shards-units", ["With two shards", "Measured"], units, is_for_docs=False),
        sizing(
            user_bytes=median(2, "own_growth") / USERS,
            edge_bytes=on_shards / EDGES,
            skeleton=median(2, "skeleton_edges") / USERS,
            sent_bytes=median(2, "sent_bytes") / events,
        ),
    ]


def sizing(user_bytes: float, edge_bytes: float, skeleton: float, sent_bytes: float) -> Table:
    """A calculation for a graph with as many edges for each user as the one that was measured."""
    users, edges, shards, rate = 500_000_000, 50_000_000_000, 32, 1_000_000
    # An event goes to the shard of each end, and once if they are the same.
    sent = sent_bytes * (2 - 1 / shards) / (2 - 1 / 2)
    rows: list[tuple[str, str, float]] = [
        ("the coordinator", f"500M users x {user_bytes:.0f} B", user_bytes * users),
        ("all shards", f"50 billion follows x {edge_bytes:.1f} B", edge_bytes * edges),
        (f"each of {shards} shards", "a share of that", edge_bytes * edges / shards),
        ("more on each during a snapshot, at most", "4 B a follow", 4 * edges / shards),
        (
            "a snapshot on disk",
            f"4 B a follow, 28 B a user, and {skeleton:.1f} follows a user again",
            4 * edges + (28 + 4 * skeleton) * users,
        ),
    ]
    spelled = [[what, how, f"{size / 1e9:,.0f} GB"] for what, how, size in rows]
    traffic = [
        "sent at 1M events a second",
        f"{sent:.0f} B an event",
        f"{sent * rate / 1e6:.0f} MB/s",
    ]
    return Table("shards-sizing", ["What", "From", "Calculated"], [*spelled, traffic])


def skeletons() -> Table:
    """What the coordinator keeps of each graph, when its edges come in a random order."""
    import numpy as np

    from benchmarks.support import shapes
    from benchmarks.support.streams import BATCH, FOLLOW, as_events, to_frame
    from livescc import Graph
    from livescc.runtime.input_options import InputOptions

    class Direct(list[_core.Shard]):
        def exchange(self, requests: Sequence[tuple[int, bytes]]) -> list[bytes]:
            return [self[index].answer(request) for index, request in requests]

    graphs = {"made up, 100 follows a user": shapes.social_edges(20_000, 2_000_000)}
    for name, file in {"Slashdot": "soc-Slashdot0902", "Epinions": "soc-Epinions1"}.items():
        if (path := ROOT.parent / "shared" / "data" / f"{file}.txt.gz").exists():
            edges = shapes.random().permutation(np.loadtxt(path, dtype=np.int64))
            graphs[f"{name}, {len(edges) / len(np.unique(edges)):.0f} follows a user"] = edges
    graphs["no cycles"] = shapes.acyclic().edges
    rows = []
    for name, edges in graphs.items():
        rows.append([name])
        for algorithm in "scc", "weak":
            options = InputOptions.model_validate({"algorithm": algorithm})
            core = _core.Engine(options, 2, Direct([_core.Shard()])).graph
            for start in range(0, len(edges), BATCH):
                Graph.wrap(core).apply(to_frame(as_events(FOLLOW, edges[start : start + BATCH])))
            counters = core.shards_counters()
            assert counters is not None
            rows[-1].append(f"{counters['skeleton_edges'] / len(edges):.0%}")
    header = ["Graph", "Follows that the coordinator keeps, `scc`", "`weak`"]
    return Table("shards-skeletons", header, rows)


def run() -> list[Table]:
    with TemporaryDirectory() as folder:
        write_events(path := Path(folder, "events.csv"))
        return [*side_by_side(path), skeletons()]


if __name__ == "__main__":
    measure_here(sys.argv[1], json.loads(sys.argv[2]))
