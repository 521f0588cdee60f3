"""Chooses each file's format by its name, and writes it when the run has ended."""

from pathlib import Path

from livescc._core import Engine, View
from livescc.connectors.files.atomic import whole_file
from livescc.connectors.files.tables import check_format, write_table
from livescc.connectors.reports.options import ReportOptions
from livescc.errors import UsageError
from livescc.graph import Graph
from livescc.runtime.summary import Summary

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

    def write(self, engine: Engine, summary: Summary, view: View | None) -> None:
        graph, report, edges = Graph.wrap(engine.graph), self._options.report, self._options.edges
        if report and _is_table("report", report):
            write_table(graph.communities(kinds=self._bipartite), report, self._formula_guard)
        elif report:
            from livescc.connectors.reports.html import write_html

            assert view, "the page tells of the merges and splits that the view remembers"
            with whole_file(report) as file:
                write_html(graph, view, summary, self._source, file)
        if edges and _is_table("edges", edges):
            write_table(graph.edges(with_communities=True), edges, self._formula_guard)
        elif edges:
            from livescc.connectors.reports.graphml import write_graphml

            with whole_file(edges) as file:
                write_graphml(graph, file)


def writes_page(options: ReportOptions) -> bool:
    return options.report is not None and not _is_table("report", options.report)


def _is_table(option: str, path: Path) -> bool:
    return path.suffix.lower() not in _OWN_FORMATS[option]
