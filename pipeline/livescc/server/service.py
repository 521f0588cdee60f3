"""The query service: it watches a run or a replica, and answers over HTTP."""

import time
from threading import Event, Thread

from prometheus_client import CollectorRegistry

from livescc._core import Engine
from livescc.graph import Graph
from livescc.runtime.stages import Commit, Observer
from livescc.runtime.status import Status
from livescc.server.app import build_app, with_middleware
from livescc.server.listener import Listener
from livescc.server.options import ServerOptions
from livescc.server.state import State, Waiting


class Service(Observer):
    def __init__(self, options: ServerOptions, registry: CollectorRegistry, status: Status) -> None:
        self.state = State(options, registry, status)
        self.app = build_app(self.state)
        self._listener: Listener | None = None
        self._started, self._closed = time.monotonic(), Event()

    def start(self) -> str:
        """Listen, and return the URL."""
        self._listener = Listener(with_middleware(self.app, self.state), self.state.options)
        watch = self.state.status.names.watch
        Thread(target=watch, args=[self._closed], name="users", daemon=True).start()
        return self._listener.url

    def close(self) -> None:
        self.state.closing = True
        self._closed.set()
        self.state.bell.ring()
        if self._listener:
            self._listener.close()

    def loaded(self, engine: Engine, saved_at: float | None) -> None:
        self.not_ready()
        self.state.graph = Graph.wrap(engine.graph)
        self.state.waiting, self.state.input_ended = Waiting(), False
        self.state.window_end = engine.window_end
        self.view_replaced()

    def taken(self) -> None:
        self.state.waiting.add()

    def ended(self) -> None:
        self.state.input_ended = True

    def committed(self, commit: Commit) -> None:
        self.state.waiting.remove()
        self.state.window_end = commit.applied.window_end
        self.view_advanced()

    def view_replaced(self) -> None:
        self.state.loads += 1
        self.view_advanced()

    def view_advanced(self) -> None:
        self.state.seconds = round(time.monotonic() - self._started, 3)
        self.state.bell.ring()

    def ready(self) -> None:
        self.state.ready = True

    def not_ready(self) -> None:
        self.state.ready = False

    def failed(self, error: BaseException) -> None:
        self.state.failed = True
        self.not_ready()
