"""The counts at the end of a run. They cover its whole history, across restarts."""

import json
from dataclasses import asdict, dataclass
from typing import Self

from livescc._core import Engine
from livescc.graph import Graph

HUBS_LISTED = 100


@dataclass(frozen=True)
class Summary:
    events: int
    rejected: int
    users: int
    edges: int
    communities: int
    largest: int
    seconds: float
    """Of this process alone."""
    batch: int
    events_by_op: dict[str, int]
    rejected_by_cause: dict[str, int]
    expired_on_arrival: int = 0
    time_outliers: int = 0
    algorithm: str = "scc"
    resolution: float | None = None
    modularity: float | None = None
    """These two are left out unless the algorithm is leiden."""
    weights: str | None = None
    min_weight: float | None = None
    max_degree: int | None = None
    hubs: int | None = None
    largest_hubs: list[dict[str, str | int]] | None = None
    """Each of these five is left out without its option."""
    max_size: int | None = None
    levels: int | None = None
    oversized: int | None = None
    """These three are left out unless there is a hierarchy."""

    @classmethod
    def of(cls, engine: Engine, seconds: float) -> Self:
        graph = Graph.wrap(engine.graph)
        stats = graph.stats()
        largest, hubs = engine.graph.hubs(HUBS_LISTED)
        listed: list[dict[str, str | int]] = [{"user": id, "degree": it} for id, it in largest]
        is_flat = graph.max_size is None
        return cls(
            events=sum(engine.events.values()),
            rejected=sum(engine.rejects.values()),
            users=stats.users,
            edges=stats.edges,
            communities=stats.communities,
            largest=stats.largest,
            seconds=round(seconds, 3),
            batch=stats.batch,
            events_by_op=engine.events,
            rejected_by_cause=engine.rejects,
            algorithm=graph.algorithm,
            resolution=None if engine.modularity is None else graph.resolution,
            modularity=engine.modularity,
            weights=graph.weights,
            min_weight=graph.min_weight,
            max_degree=graph.max_degree,
            hubs=hubs if graph.max_degree else None,
            largest_hubs=listed if graph.max_degree else None,
            max_size=graph.max_size,
            levels=None if is_flat else graph.levels(),
            oversized=None if is_flat else graph.oversized(),
            **engine.mistimed,
        )

    def to_json(self) -> str:
        return json.dumps({name: it for name, it in asdict(self).items() if it is not None})
