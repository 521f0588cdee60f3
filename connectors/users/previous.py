"""The table that --previous names, and a word on what became of its ids."""

import logging
from contextlib import suppress
from pathlib import Path

import polars as pl

from livescc._core import InputError, Previous, batch_tables
from livescc.connectors.files.options import FileOptions
from livescc.connectors.users.table import read_frames
from livescc.errors import UsageError, printable
from livescc.graph.previous import read_previous
from livescc.graph.results import LAST_ID_KEY
from livescc.runtime.stages import Commit, Observer

log = logging.getLogger(__name__)


class PreviousFile(Observer):
    def __init__(self, path: Path, files: FileOptions) -> None:
        self.path, self._files, self._subject = path, files, f"--previous {path}"

    def read(self) -> Previous:
        path, subject = self.path, self._subject
        if not path.exists():
            raise UsageError(f"{subject} does not exist; a first run needs no --previous")
        if not (path.is_file() or path.is_dir()):
            raise UsageError(f"{subject} must be a file or a folder")
        try:
            recorded = _last_id(path)
            frames = read_frames(path, self._files.encoding, self._files.formula_guard)
            read = read_previous(frames, recorded or 0)
        except OSError as error:
            raise UsageError(f"cannot read {subject}: {error.strerror or error}") from error
        except (InputError, ValueError) as error:
            raise UsageError(f"{subject}: {printable(str(error))}") from error
        doubt = ", the largest in it (a --membership in Parquet records those that have ended too)"
        start = f"{read.last_id:,}{doubt if recorded is None and read.last_id else ''}"
        log.info("%s: %s users; fresh ids start above %s", subject, f"{read.users:,}", start)
        for warning in read.warnings:
            log.warning("%s: %s", subject, printable(warning))
        return read.previous

    def committed(self, commit: Commit) -> None:
        if commit.batch.previous is None:
            return
        changes = pl.DataFrame(batch_tables(commit.applied, False)[0])
        new, gone = changes["old"].null_count(), changes["new"].null_count()
        moved = len(changes) - new - gone
        kept = commit.applied.users - moved - new
        counts = (
            f"{kept:,} users keep their id, {moved:,} move, {new:,} had none, {gone:,} are gone"
        )
        log.info("%s: %s", self._subject, counts)
        if gone and not (kept or moved):
            user = changes.filter(pl.col("new").is_null())["user"][0]
            text = "%s: none of its users with an id, such as %r, is here; are they spelled alike?"
            log.warning(text, self._subject, user)


def _last_id(path: Path) -> int | None:
    """As our own Parquet records it. Reading the rows will say if the file is damaged."""
    text = None
    if path.is_file():
        with suppress(pl.exceptions.PolarsError), path.open("rb") as file:
            text = pl.read_parquet_metadata(file).get(LAST_ID_KEY)
    if text is not None and not (text.isascii() and text.isdigit() and int(text) < 2**53):
        raise ValueError(f"its metadata has {LAST_ID_KEY}={text[:40]!r}, which is no community id")
    return None if text is None else int(text)
