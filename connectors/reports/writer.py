"""Chooses each file's format by its name, and writes it when the run has ended."""

from pathlib import Path
from typing import TYPE_CHECKING

from livescc._core import Directory, Engine
from livescc.connectors.files.atomic import whole_file
from livescc.connectors.files.tables import check_format, write_table
from livescc.connectors.reports.options import ReportOptions
from livescc.errors import UsageError
from livescc.graph import Graph
from livescc.runtime.status import Past, Status
from livescc.runtime.summary import Summary

if TYPE_CHECKING:
    import polars as pl

    from livescc.story.logs import HistoryLog

_OWN_FORMATS = {"report": (".html", ".htm"), "edges": (".graphml",)}


class Reports:
    def __init__(
        self, options: ReportOptions, source: str, formula_guard: bool, bipartite: bool
    ) -> None:
        """Refuses a name of no known format, before any work."""
        self._options, self._source, self._formula_guard = options, source, formula_guard
        self._bipartite = bipartite
        for option, path in options.outputs().items():
            if not _is_table(option, path):
                continue
            try:
                check_format(option, path)
            except UsageError as error:
                own = _OWN_FORMATS[option][0]
                raise UsageError(str(error).replace(" one of ", f" one of {own}, ", 1)) from None

    def write(self, engine: Engine, summary: Summary, status: Status, past: Past | None) -> None:
        """`past` is the history that a page tells of."""
        graph, report, edges = Graph.wrap(engine.graph), self._options.report, self._options.edges
        users = status.names.directory if status.names.version else None
        if report and _is_table("report", report):
            table = graph.communities(kinds=self._bipartite, users=users)
            write_table(table, report, self._formula_guard)
        elif report:
            from livescc.connectors.reports.html import write_html

            with whole_file(report) as file:
                write_html(engine, status, summary, self._source, _log(past, status), file)
        if edges and _is_table("edges", edges):
            write_table(_edges(graph, users), edges, self._formula_guard)
        elif edges:
            from livescc.connectors.reports.graphml import write_graphml

            with whole_file(edges) as file:
                write_graphml(graph, users, file)


def _log(past: Past | None, status: Status) -> "HistoryLog | None":
    from livescc.history import NotRecorded
    from livescc.story.logs import HistoryLog

    assert past, "a run that writes a page keeps a history"
    try:
        return HistoryLog(past.read(), "history" if past is status.past else "run")
    except NotRecorded:
        return None


def _edges(graph: Graph, users: Directory | None) -> "pl.DataFrame":
    table = graph.edges(with_communities=True)
    if users is None:
        return table
    from livescc.graph.names import names_of

    ids, labels, _ = graph.labels(users)
    ends = "follower", "followee"
    return table.with_columns(
        **{f"{end}_name": names_of(table[end], users) for end in ends},
        **{
            f"{it}_label": labels.gather(ids.search_sorted(table[f"{it}_community"])) for it in ends
        },
    )


def writes_page(options: ReportOptions) -> bool:
    return options.report is not None and not _is_table("report", options.report)


def _is_table(option: str, path: Path) -> bool:
    return path.suffix.lower() not in _OWN_FORMATS[option]
