"""Searches at random for histories that leave live Leiden behind a fresh run.

A history is a few phases on users in circles. Each phase changes the circles or the noise in some
way, and then replaces or adds a share of the edges. A short calm follows, and then the live
modularity is divided by that of `from_edges` on the same edges.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.support.circles import draw_follows
from benchmarks.support.shapes import distinct
from benchmarks.support.streams import FOLLOW, UNFOLLOW, Ints, Stream, as_events
from benchmarks.support.tables import Table
from livescc import Graph

HISTORIES, PHASES, USERS, DEGREE = 20, 5, 60_000, 8
CALM_BATCHES, CALM_EVENTS = 200, 10


def pair(circles: Ints, rng: np.random.Generator) -> Ints:
    return np.asarray(rng.permutation(circles.max() + 1)[circles] // 2)


def halve(circles: Ints, rng: np.random.Generator) -> Ints:
    return 2 * circles + rng.integers(2, size=len(circles))


def cut_across(circles: Ints, rng: np.random.Generator) -> Ints:
    return rng.permutation(circles)


def regroup_some(circles: Ints, rng: np.random.Generator) -> Ints:
    """A fifth of the users, from all circles, form new ones."""
    leaves = rng.random(len(circles)) < 0.2
    return np.where(leaves, circles.max() + 1 + rng.permutation(circles) // 5, circles)


CHANGES: dict[str, Callable[[Ints, np.random.Generator], Ints]] = {
    "the circles stay": lambda circles, rng: circles,
    "circles pair up": pair,
    "circles fall in two": halve,
    "new circles cut across the old": cut_across,
    "a fifth of the users regroup": regroup_some,
}


@dataclass(frozen=True)
class Outcome:
    change: str
    at_once: float
    after_calm: float


class History:
    def __init__(self, seed: int, users: int = USERS) -> None:
        rng = self._rng = np.random.default_rng(seed)
        self._weights = np.ones(users)
        if rng.random() < 0.5:
            self._weights = np.minimum(1 + rng.pareto(1.5, users), 100)
        self._circles = rng.permutation(users) // rng.choice([20, 40, 200, 1000, 6000])
        self._noise = rng.choice([0, 0.1, 0.3])
        self._edges = np.empty((0, 2), int)
        self._edges = self._draw(DEGREE * users)
        self.graph = Graph.from_edges(self._edges, algorithm="leiden")

    def phases(self, count: int) -> Iterator[Outcome]:
        rng = self._rng
        for _ in range(count):
            change = list(CHANGES)[rng.integers(len(CHANGES))]
            self._circles = np.unique(CHANGES[change](self._circles, rng), return_inverse=True)[1]
            self._noise = rng.choice([0, 0.1, 0.3])
            amount = int(rng.choice([0.05, 0.1, 0.2, 0.5, 0.7]) * len(self._edges))
            adding, removing = [(1, 1), (1, 1), (1, 0), (0.3, 0.7)][rng.integers(4)]
            self._play(int(adding * amount), int(removing * amount), rng.choice([1000, 10_000]))
            at_once = self._against_fresh()
            calm = CALM_BATCHES * CALM_EVENTS // 2
            self._play(calm, calm, CALM_EVENTS)
            yield Outcome(change, at_once, self._against_fresh())

    def _draw(self, count: int) -> Ints:
        """Up to so many new edges."""
        drawn = draw_follows(self._circles, self._weights, 2 * count, self._rng, self._noise)
        known = len(self._edges)
        return distinct(np.concatenate([self._edges, drawn]))[known : known + count]

    def _play(self, adding: int, removing: int, batch: int) -> None:
        """The edges that leave are any, or else the oldest, or else first those between circles."""
        rng, new, edges = self._rng, self._draw(adding), self._edges
        is_inside = self._circles[edges[:, 0]] == self._circles[edges[:, 1]]
        keys = [rng.random(len(edges)), np.arange(len(edges)), rng.random(len(edges)) + is_inside]
        leaving = np.argsort(keys[rng.integers(3)])[:removing]
        events = np.concatenate([as_events(FOLLOW, new), as_events(UNFOLLOW, edges[leaving])])
        for frame in Stream(len(self._circles), edges, rng.permutation(events)).batches(batch):
            self.graph.apply(frame)
        self._edges = np.concatenate([np.delete(edges, leaving, axis=0), new])

    def _against_fresh(self) -> float:
        fresh = Graph.from_edges(self._edges, algorithm="leiden")
        return self.graph.modularity() / fresh.modularity()


def run() -> list[Table]:
    outcomes = [it for seed in range(HISTORIES) for it in History(seed).phases(PHASES)]
    rows = []
    for change in CHANGES:
        found = [it for it in outcomes if it.change == change]
        worst = min(it.at_once for it in found), min(it.after_calm for it in found)
        rows.append([change, len(found), *(f"{ratio:.3f}" for ratio in worst)])
    header = ["What changes", "Phases", "The worst at its end", "The worst after the calm"]
    return [Table("leiden-histories", header, rows, is_for_docs=False)]
