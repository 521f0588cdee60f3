"""A read replica: the query service, fed from a run's output topics and holding no graph."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from threading import Event

from livescc.connectors.kafka.client.address import Address, Topics
from livescc.connectors.kafka.client.cluster import Cluster
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.connectors.kafka.client.retry import Stopped
from livescc.connectors.kafka.mirror import Follower, News, mirror
from livescc.runtime.stages import Observer
from livescc.server.service import Service

log = logging.getLogger(__name__)


def run_replica(
    source: str,
    options: KafkaOptions,
    service: Service,
    observers: Sequence[Observer],
    stop: Event,
    follower: Follower | None = None,
) -> None:
    """Mirror the run whose input is `source`, until `stop` is set."""
    address, view = Address.parse(source), service.state.view
    topics = Topics.of(address, options.prefix)
    try:
        with suppress(Stopped), Cluster(address, options) as cluster:
            holds = service.state.status.set_history
            for news in mirror(cluster, topics, view, stop, holds, follower):
                match news:
                    case News.ADVANCED:
                        service.view_advanced()
                    case News.LOADED:
                        service.view_replaced()
                        for observer in service, *observers:
                            observer.ready()
                        log.info("caught up at batch %(batch)d, with %(users)d users", view.stats())
                    case News.OVERTAKEN:
                        service.not_ready()
    except BaseException as error:
        service.failed(error)
        raise
