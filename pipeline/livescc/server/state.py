"""What the routes read, and the bounds on the work that they may have in hand."""

import asyncio
import time
from secrets import token_hex
from threading import Lock

from fastapi import Request
from prometheus_client import CollectorRegistry

from livescc._core import View
from livescc.graph import Graph
from livescc.runtime.status import Status
from livescc.server.labels import LiveLabels
from livescc.server.options import ServerOptions
from livescc.server.problems import RETRY_SOON, Refusal

LOOKUPS_AT_ONCE = 64
SEARCHES_AT_ONCE = 64
DOWNLOADS_AT_ONCE = 4
QUESTIONS_AT_ONCE = 64


class Slots:
    """Turns a request away when `limit` of its kind are in hand. For the event loop alone."""

    def __init__(self, limit: int, kind: str) -> None:
        self.limit, self.kind, self.taken = limit, kind, 0

    def __enter__(self) -> None:
        if self.taken >= self.limit:
            message = f"the limit of {self.limit} {self.kind} at once is reached"
            raise Refusal(429, "busy", message, RETRY_SOON)
        self.taken += 1

    def __exit__(self, *_: object) -> None:
        self.taken -= 1


class Bell:
    """Wakes the streams, from any thread, and costs nothing while none is waiting."""

    def __init__(self) -> None:
        self._waiting: tuple[asyncio.AbstractEventLoop, asyncio.Event] | None = None

    def next_ring(self) -> asyncio.Event:
        """Take this before looking for news, and wait on it after finding none."""
        waiting = self._waiting
        if waiting is None or waiting[1].is_set():
            waiting = self._waiting = asyncio.get_running_loop(), asyncio.Event()
        return waiting[1]

    def ring(self) -> None:
        if (waiting := self._waiting) and not waiting[1].is_set() and not waiting[0].is_closed():
            waiting[0].call_soon_threadsafe(waiting[1].set)


class Waiting:
    """The batches that were read and are not yet committed."""

    def __init__(self) -> None:
        self.batches, self._since, self._lock = 0, 0.0, Lock()

    def add(self) -> None:
        with self._lock:
            self._since = self._since if self.batches else time.monotonic()
            self.batches += 1

    def remove(self) -> None:
        with self._lock:
            self._since, self.batches = time.monotonic(), max(0, self.batches - 1)

    def seconds(self) -> float:
        """For how long some have waited while none was committed."""
        with self._lock:
            return time.monotonic() - self._since if self.batches else 0.0


class State:
    """The pipeline's threads write the plain attributes; the event loop reads them."""

    def __init__(self, options: ServerOptions, registry: CollectorRegistry, status: Status) -> None:
        assert status.view, "a server answers from the view"
        self.options, self.registry, self.status = options, registry, status
        self.view: View = status.view
        self.graph: Graph | None = None
        self.labels = LiveLabels(self.view, status.names, options.query_work)
        self.process = token_hex(4)
        self.waiting = Waiting()
        self.input_ended = False
        self.window_end: float | None = None
        self.loads = 0
        """How often the view has started afresh."""
        self.ready = False
        self.failed = False
        self.closing = False
        self.seconds = 0.0
        self.bell = Bell()
        self.streams = Slots(options.max_streams, "open streams")
        self.lookups = Slots(LOOKUPS_AT_ONCE, "lookups")
        self.searches = Slots(SEARCHES_AT_ONCE, "searches and drawings")
        self.searcher = asyncio.Lock()
        """Searches take turns, so that together they use one core at most."""
        self.downloads = Slots(DOWNLOADS_AT_ONCE, "downloads of the membership")
        self.exporter = asyncio.Lock()
        self.questions = Slots(QUESTIONS_AT_ONCE, "questions about the past")
        self.historian = asyncio.Lock()

    def check_loaded(self) -> None:
        if not self.loads:
            raise Refusal(503, "not_ready", "the membership is still loading", RETRY_SOON)


def state_of(request: Request) -> State:
    # A framework dependency would cost more than the lookup that it serves.
    state: State = request.scope["app"].state.livescc
    return state


def loaded_view(request: Request) -> View:
    state = state_of(request)
    state.check_loaded()
    return state.view
