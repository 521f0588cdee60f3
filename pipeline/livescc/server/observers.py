"""Starts the server beside a run. Its libraries are imported only if there is an address."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from livescc.options.extras import large_imports
from livescc.runtime.stages import Observer
from livescc.runtime.status import Status
from livescc.server.options import ServerOptions

if TYPE_CHECKING:
    from livescc.runtime.metrics import ProcessMetrics
    from livescc.server.service import Service

log = logging.getLogger(__name__)


@contextmanager
def serving(options: ServerOptions, metrics: ProcessMetrics, status: Status) -> Iterator[Service]:
    with large_imports():
        from livescc.server.service import Service

    service = Service(options, metrics.registry, status)
    if options.listen is not None:
        log.info("the live page is at %s", service.start())
    try:
        yield service
    finally:
        service.close()


@contextmanager
def server_observers(
    options: ServerOptions, status: Status, keeps_snapshots: bool
) -> Iterator[list[Observer]]:
    """The metrics and the query service, if there is an address to serve them on."""
    if options.listen is None:
        yield []
        return
    from livescc.runtime.metrics import Metrics

    metrics = Metrics(status, keeps_snapshots)
    with serving(options, metrics, status) as service:
        yield [metrics, service]
