"""The state directory: one process, one source, and the last few snapshots.

A snapshot is the file `snapshot-BATCH.livescc`, with any parts that were written before it under
the same name and another ending.
"""

import fcntl
import json
import logging
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Self

from livescc._core import Engine, InputError, Snapshot, SnapshotError
from livescc.errors import RunError, UsageError
from livescc.options.values import period
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import Position

if TYPE_CHECKING:
    from livescc._core import Transport

log = logging.getLogger(__name__)

BY_PERIOD = " with --batch-every "
_VERSION = 1
_SNAPSHOTS = "snapshot-*.livescc"


@dataclass(frozen=True)
class Positions:
    """Where the source and each sink stood after one batch."""

    source: Position
    sinks: dict[str, Position]


@dataclass(frozen=True)
class Restored:
    engine: Engine
    positions: Positions
    saved_at: float


class Archive(Protocol):
    """Keeps copies of the snapshots elsewhere."""

    def saved(self, batch: int, positions: Positions) -> None:
        """This is now the directory's newest snapshot. Returns at once."""

    def restore(self) -> bool:
        """Put the newest copy that has not been tried into the directory, if there is one."""


def snapshot_path(folder: Path, batch: int) -> Path:
    return folder / _SNAPSHOTS.replace("*", f"{batch:016}")


def snapshot_files(folder: Path, batch: int) -> dict[str, Path]:
    """The snapshot and its parts, by their endings."""
    main = snapshot_path(folder, batch)
    parts = [path for path in folder.glob(f"{main.stem}.*") if path.stem == main.stem]
    return {path.suffix: path for path in [*parts, main]}


def is_same_source(stored: str, identity: str) -> bool:
    """An identity may end in a period, which has many spellings."""

    def parsed(text: str) -> tuple[str, str]:
        source, _, length = text.rpartition(BY_PERIOD)
        try:
            return source, period(length)
        except ValueError:
            return text, ""

    return parsed(stored) == parsed(identity)


def instance_name(path: Path) -> str:
    """Names whichever process holds this directory's lock, the same after a restart."""
    import socket

    return f"livescc-{uuid.uuid5(uuid.NAMESPACE_URL, f'{socket.gethostname()}:{path.resolve()}')}"


class StateDirectory:
    """Locked from creation to the end of the `with` block, or of the process."""

    def __init__(
        self, path: Path, identity: str, snapshots_kept: int, archive: Archive | None = None
    ) -> None:
        """`identity` is the source's."""
        self.path, self._identity, self._kept = path, identity, snapshots_kept
        self._archive = archive
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = (path / "lock").open("a")
        except OSError as error:
            raise UsageError(f"cannot use {path} for --state: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self._lock.close()
            if isinstance(error, BlockingIOError):
                raise UsageError(f"another livescc is using the state directory {path}") from None
            raise UsageError(f"cannot lock the state directory {path}: {error.strerror}") from None
        for leftover in path.glob("*snapshot-*.tmp"):
            leftover.unlink()
        self._remove_stray_parts()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def load(
        self,
        options: InputOptions,
        workers: int,
        shards: "Transport | None" = None,
        keeps_own: bool = False,
    ) -> Restored | None:
        """The newest snapshot that is whole. Refuses one that was made from another source.

        With `keeps_own` it has its own settings, and else other ones than `options` are refused.
        """
        for path in self._newest_first():
            try:
                engine, note = Engine.load(path, workers, options, shards, keeps_own)
            except SnapshotError as error:
                log.warning("passing over the damaged snapshot %s: %s", path, error)
                self._set_aside(path)
            except InputError as error:
                raise UsageError(f"cannot resume from {path}: {error}") from None
            except OSError as error:
                raise RunError(f"cannot read {path}: {error.strerror or error}") from None
            else:
                positions = self._read_note(note, path)
                log.info("resuming after batch %d, from %s", engine.batch, path)
                if self._archive:
                    self._archive.saved(engine.batch, positions)
                return Restored(engine, positions, path.stat().st_mtime)
        return None

    def save(self, snapshot: Snapshot, batch: int, positions: Positions) -> int:
        """Write a snapshot, prune the old ones, and return its size."""
        note = {"version": _VERSION, "identity": self._identity, **vars(positions)}
        size = snapshot.write(snapshot_path(self.path, batch), json.dumps(note).encode())
        if self._archive:
            self._archive.saved(batch, positions)
        for old in self._snapshots()[: -self._kept]:
            old.unlink()
        self._remove_stray_parts()
        return size

    def drop_newest(self) -> None:
        self._snapshots()[-1].unlink()
        self._remove_stray_parts()

    def _newest_first(self) -> Iterator[Path]:
        yield from reversed(self._snapshots())
        while self._archive and self._archive.restore():
            yield from self._snapshots()

    def _remove_stray_parts(self) -> None:
        for part in self.path.glob(f"snapshot-{'[0-9]' * 16}.*"):
            if not part.with_suffix(".livescc").exists() and len(part.suffixes) == 1:
                part.unlink()

    def _snapshots(self) -> list[Path]:
        return sorted(self.path.glob(_SNAPSHOTS))

    def _set_aside(self, path: Path) -> None:
        """Keep the last damaged one for a look, where it does not count among those kept."""
        try:
            path.replace(self.path / "damaged.livescc")
            self._remove_stray_parts()
        except OSError as error:
            raise RunError(f"cannot move {path} aside: {error.strerror}") from None

    def _read_note(self, text: bytes, path: Path) -> Positions:
        note = json.loads(text or b"{}")
        if note.get("version") != _VERSION:
            raise UsageError(f"{path} is from a newer livescc, or was not written by `livescc run`")
        if not is_same_source(note["identity"], self._identity):
            then, now = (it.partition(BY_PERIOD)[0] for it in (note["identity"], self._identity))
            fixed = ", as --change-settings cannot change --batch-every" if then == now else ""
            raise UsageError(
                f"the state in {self.path} belongs to {note['identity']}, not to"
                f" {self._identity}: use another directory{fixed}"
            )
        return Positions(note["source"], note["sinks"])
