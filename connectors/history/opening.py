"""Opens the history that a command's options ask for, and picks what feeds it.

polars is slow to import, so the writer is imported only once there is something to write.
"""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import TYPE_CHECKING

from livescc.connectors.history.options import HistoryOptions
from livescc.errors import UsageError
from livescc.options.extras import large_imports
from livescc.options.settings import Settings
from livescc.options.values import meaning
from livescc.runtime.run_options import RunOptions
from livescc.runtime.status import Status
from livescc.server.options import ServerOptions

if TYPE_CHECKING:
    from livescc.connectors.history.feeds import HistorySink, ReplicaHistory
    from livescc.connectors.history.writer import Writer


def history_writer(
    settings: Settings, status: Status, stack: ExitStack, source: str | None = None
) -> "Writer | None":
    options = settings.get(HistoryOptions)
    if (folder := options.history) is None:
        return None
    if source and Path(source).is_dir() and folder.resolve().is_relative_to(Path(source).resolve()):
        raise UsageError(f"--history {folder} would be taken for a part of the input")
    with large_imports():
        from livescc.connectors.history.writer import Writer
    status.past = writer = stack.enter_context(Writer(folder, meaning(options.history_keep)))
    return writer


def temporary_writer(stack: ExitStack) -> "Writer":
    """For a report alone. It goes with the run, so no server answers from it."""
    with large_imports():
        from livescc.connectors.history.writer import Writer
    folder = stack.enter_context(TemporaryDirectory(prefix="livescc-"))
    return stack.enter_context(Writer(Path(folder), None))


def file_history(writer: "Writer", source: str, settings: Settings, stop: Event) -> "HistorySink":
    from livescc.connectors.history.feeds import FileHistory, SeriesHistory

    options = settings.get(RunOptions)
    if settings.get(HistoryOptions).history is None:
        return FileHistory(writer, stop, source, None, options.previous is not None)
    # A server or a state directory would know the batch by another number than the history.
    if options.previous and not options.state and settings.get(ServerOptions).listen is None:
        return SeriesHistory(writer, stop)
    return FileHistory(writer, stop, source, options.state, options.previous is not None)


def replica_history(
    settings: Settings, status: Status, stack: ExitStack
) -> "ReplicaHistory | None":
    if (writer := history_writer(settings, status, stack)) is None:
        return None
    from livescc.connectors.history.feeds import ReplicaHistory

    assert status.view, "a replica has one"
    return ReplicaHistory(writer, status.view)


def tend_history(settings: Settings, stop: Event) -> None:
    """After a run that is still served: its history, if it has one, expires until `stop`."""
    with ExitStack() as stack:
        if writer := history_writer(settings, Status(), stack):
            writer.tend(stop)
