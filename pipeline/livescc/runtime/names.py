"""What a run knows of its users beside their ids. It is for display only."""

import logging
from threading import Event

from livescc import _core

log = logging.getLogger(__name__)


class Names:
    """This one knows nothing, so ids stand in. Any thread may read the attributes."""

    def __init__(self) -> None:
        self.directory = _core.Directory([], [])
        self.version = 0
        """How often a table has been read."""

    def refresh(self) -> None:
        """Read the table again now, if it has changed."""

    def watch(self, stop: Event) -> None:
        """Do so whenever it changes, until `stop` is set."""

    def log_coverage(self, graph: _core.Graph, users: int) -> None:
        """A table whose ids are of another kind names nobody, and would otherwise not show it."""
        if self.version and users:
            named = self.directory.count_in(graph)
            hint = "" if named else "; if its ids are in another column, give --id-column"
            level = logging.INFO if named else logging.WARNING
            log.log(level, f"--users names {named:,} of the graph's {users:,} users{hint}")
