"""The bytes of a file or a pipe, unpacked, a piece at a time."""

import os
import select
import stat
import time
from collections.abc import Generator, Iterator
from itertools import chain

from livescc._core import Unpacker

PIECE_BYTES = 2 << 20
PAUSE_SECONDS = 0.05

Pieces = Iterator[bytes | float]
"""Bytes, never empty, and the seconds of each wait for a pipe, never long."""


def is_regular(descriptor: int) -> bool:
    return stat.S_ISREG(os.fstat(descriptor).st_mode)


def unpacked(descriptor: int) -> Pieces:
    start, pieces = yield from peek(_read(descriptor), 4)
    unpacker = Unpacker.for_start(start)
    if unpacker is None:
        yield from pieces
        return
    for piece in chain(pieces, [b""]):
        if isinstance(piece, bytes):
            unpacker.feed(piece)
            yield from iter(lambda: unpacker.read(PIECE_BYTES), b"")
        else:
            yield piece


def peek(pieces: Pieces, length: int) -> Generator[float, None, tuple[bytes, Pieces]]:
    """Return the first bytes or line, and the pieces with it still in them. Waits are passed on."""
    start = b""
    for piece in pieces:
        if not isinstance(piece, bytes):
            yield piece
        elif len(start := start + piece) >= length or start.endswith(b"\n"):
            break
    return start[:length], chain([start] if start else [], pieces)


def _read(descriptor: int) -> Pieces:
    if is_regular(descriptor):
        yield from iter(lambda: os.read(descriptor, PIECE_BYTES), b"")
        return
    # A pipe gives little at a time, so all that is ready is joined, to be worth several workers.
    ready = bytearray()
    while True:
        started = time.monotonic()
        is_readable = select.select([descriptor], [], [], 0 if ready else PAUSE_SECONDS)[0]
        if not ready:
            yield time.monotonic() - started
        more = os.read(descriptor, PIECE_BYTES) if is_readable else None
        ready += more or b""
        if ready and (not more or len(ready) >= PIECE_BYTES):
            yield bytes(ready)
            ready.clear()
        if more == b"":
            return


def lines_after(pieces: Iterator[object], place: int) -> Iterator[bytes]:
    """The text from the first line end at or after `place`, without that."""
    texts = (piece for piece in pieces if isinstance(piece, bytes))
    for text in texts:
        if (end := text.find(b"\n", max(0, place))) >= 0:
            yield from filter(None, chain([text[end + 1 :]], texts))
            return
        place -= len(text)
