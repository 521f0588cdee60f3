"""What a run found and what to try next, for someone who asked for no output."""

import logging
from collections.abc import Iterator

from livescc._core import Graph, ShardError
from livescc.options.settings import Settings
from livescc.runtime.input_options import InputOptions
from livescc.runtime.summary import Summary
from livescc.runtime.supervisor import Finished

LARGEST_RING = 50
LARGEST_READABLE = 200
SIZES_NAMED = 5
USERS_NAMED = 3
WEAK_MODULARITY = 0.3


log = logging.getLogger(__name__)


def log_findings(finished: Finished, settings: Settings) -> None:
    has_window = settings.get(InputOptions).window is not None
    for line in _lines(finished.summary, finished.engine.graph, has_window):
        log.info("%s", line)


def _lines(summary: Summary, graph: Graph, has_window: bool) -> Iterator[str]:
    sizes = graph.size_counts()
    if summary.rejected:
        yield "to see the records that were rejected, add --rejects rejects.jsonl"
    if not summary.users:
        return
    yield f"{_kind(summary)}: {_spread(sizes)}"
    largest = [size for size, count in sizes[::-1] for _ in range(min(count, SIZES_NAMED))]
    if len(named := [f"{size:,}" for size in largest[:SIZES_NAMED] if size > 1]) > 1:
        yield f"the largest have {', '.join(named[:-1])} and {named[-1]} users"
    if summary.hubs:
        count = "1 hub is" if summary.hubs == 1 else f"{summary.hubs:,} hubs are"
        first = ", the largest" if summary.hubs > USERS_NAMED else ""
        yield f"{count} left alone{first}: {_named(graph.hubs(USERS_NAMED)[0])}"
    if advice := _advice(summary, has_window):
        yield advice
    if summary.algorithm == "weak" and summary.largest > max(summary.users / 2, LARGEST_RING):
        yield from _glue(graph)
    if hint := _about_size(summary):
        yield hint
    if summary.max_size:
        yield "these are the smallest communities; for all levels, add --hierarchy levels.csv"
    yield "to look at them, add --report report.html; for each user's, --membership users.csv"


def _named(degrees: list[tuple[str, int]]) -> str:
    return ", ".join(f"{user!r} with {degree:,}" for user, degree in degrees) + " neighbours"


def _glue(graph: Graph) -> Iterator[str]:
    """Who may be holding a giant together."""
    try:
        best = graph.giants_hubs(USERS_NAMED)
    except ShardError:
        return  # The run's results are whole, and this is only advice.
    most = best[0][1]
    cap = min(10 ** (len(str(most - 1)) - 1), 1000) if most > 10 else max(most // 2, 1)
    yield f"its best connected members are {_named(best)}"
    yield f"if such hubs tie together what does not belong together, try --max-degree {cap}"


def _kind(summary: Summary) -> str:
    if summary.modularity is not None:
        where = " at the top" if summary.max_size else ""
        return f"Leiden communities, of modularity {summary.modularity:.3f}{where}"
    if summary.algorithm == "weak":
        return "groups that follows join, whichever way they point"
    return "groups in which everyone reaches everyone"


def _spread(sizes: list[tuple[int, int]]) -> str:
    def count(least: int, most: int) -> int:
        return sum(count for size, count in sizes if least <= size <= most)

    parts = [
        (count(LARGEST_RING + 1, sizes[-1][0]), f"of over {LARGEST_RING} users"),
        (count(3, LARGEST_RING), f"of 3 to {LARGEST_RING} users"),
        (count(2, 2), "pair" if count(2, 2) == 1 else "pairs"),
        (count(1, 1), "user alone" if count(1, 1) == 1 else "users alone"),
    ]
    return ", ".join(f"{number:,} {name}" for number, name in parts if number)


def _about_size(summary: Summary) -> str | None:
    if summary.oversized:
        subject = "1 community is" if summary.oversized == 1 else f"{summary.oversized:,} are"
        return f"{subject} left over --max-size: modularity cannot divide a star or a clique"
    if (
        summary.algorithm == "leiden"
        and not summary.max_size
        and summary.largest > LARGEST_READABLE
    ):
        return "to divide the large communities into levels that can be read, add --max-size 100"
    return None


def _advice(summary: Summary, has_window: bool) -> str | None:
    if not summary.edges and (summary.min_weight or summary.hubs):
        return "no edge counts: try a " + (
            "higher --max-degree" if summary.hubs else "lower --min-weight"
        )
    if not summary.edges:
        return "no follow is left" + (": try a longer --window" if has_window else "")
    share = summary.largest / summary.users
    giant = f"one giant holds {share:.0%} of the users" if share > 0.5 else None
    if summary.modularity is not None:
        if giant and summary.largest > LARGEST_RING and not summary.max_size:
            return f"{giant}; a higher --resolution gives smaller communities"
        if summary.modularity < WEAK_MODULARITY and summary.users > LARGEST_RING:
            return "the modularity is low, so these groups may be little more than chance"
        return None
    if giant and summary.largest > LARGEST_RING:
        recent = "" if has_window else ", or if there are times, --window 30d"
        return f"{giant}; to find the groups inside it, try --algorithm leiden{recent}"
    if summary.algorithm == "scc" and summary.largest == 1:
        return "no follows form a cycle; to ignore their direction, try --algorithm weak or leiden"
    if summary.algorithm == "scc" and summary.communities > summary.users / 2 > LARGEST_RING:
        return "most users are on no cycle; to group them too, try --algorithm leiden"
    return None
