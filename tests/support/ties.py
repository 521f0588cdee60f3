"""Which edges count and what they weigh, by the written rules and in decimal arithmetic."""

import random
from collections import defaultdict
from decimal import Decimal

from livescc import Graph
from support.oracle import Model

AMOUNTS = [0, 0.1, 0.1, 0.2, 0.7, 1, 2.5, 0.001, 1234.56]


def with_weights(events, seed=0):
    rng = random.Random(seed)
    return [it | {"weight": rng.choice(AMOUNTS)} if it["op"] == "follow" else it for it in events]


def as_flags(options):
    flags = [(f"--{name.replace('_', '-')}", value) for name, value in options.items()]
    return [flag if value is True else f"{flag}={value}" for flag, value in flags]


def counting(follows, weights=None, min_weight=0, max_degree=None):
    """From the weights of each edge's follows: the edges that count with theirs, and the hubs."""
    weigh = {
        None: lambda _: 1,
        "count": len,
        "sum": lambda parts: float(sum(Decimal(str(part)) for part in parts)),
        "last": lambda parts: parts[-1],
    }[weights]
    heavy = {edge: weigh(parts) for edge, parts in follows.items() if parts}
    heavy = {edge: weight for edge, weight in heavy.items() if weight > 0 and weight >= min_weight}
    others = defaultdict(set)
    for a, b in heavy:
        others[a] |= {b} - {a}
        others[b] |= {a} - {b}
    hubs = {user: len(it) for user, it in others.items() if max_degree and len(it) > max_degree}
    return {edge: weight for edge, weight in heavy.items() if hubs.keys().isdisjoint(edge)}, hubs


class TieModel(Model):
    """Works all out again from the first event after each batch. `window` is in seconds."""

    def __init__(self, algorithm="scc", window=None, forget_idle=False, **rule):
        super().__init__(algorithm)
        self._leiden = Graph(1, algorithm="leiden", **rule) if algorithm == "leiden" else None
        self._window, self._forgets_idle, self._rule = window, forget_idle, rule
        self._history, self.weights, self.hubs = [], {}, {}

    def change(self, settings, known):
        """The changes of a batch that takes up other settings, with only these events known."""
        vars(self).update(
            (name, value)
            for name, value in vars(TieModel(**settings)).items()
            if name not in ("membership", "batch", "next_id")
        )
        return self.apply(known)

    def play(self, events):
        self._history += events
        if self._window:
            self._history.sort(key=lambda it: (it["time"], it["op"] in ("unfollow", "remove_user")))
        users, follows = set(), {}
        for event in self._history:
            edge, user = (event.get("follower"), event.get("followee")), event.get("user")
            match event["op"]:
                case "follow":
                    users.update(edge)
                    age = self._window and self._history[-1]["time"] - event["time"]
                    if not self._window or age < self._window:
                        follows.setdefault(edge, []).append(event)
                case "unfollow":
                    follows.pop(edge, None)
                case "add_user":
                    users.add(user)
                case "remove_user":
                    users.discard(user)
                    follows = {edge: parts for edge, parts in follows.items() if user not in edge}
        self.users = {user for edge in follows for user in edge} if self._forgets_idle else users
        self.follows = follows
        weights = {edge: [it.get("weight") for it in parts] for edge, parts in follows.items()}
        self.weights, self.hubs = counting(weights, **self._rule)
        self.edges = set(self.weights)


def weights_of(graph):
    return {(a, b): weight[0] if weight else 1 for a, b, *weight in graph.edges().iter_rows()}


def check(graph, model):
    assert (weights_of(graph), dict(graph.hubs().iter_rows())) == (model.weights, model.hubs)
    assert graph.stats().edges == len(model.edges)
