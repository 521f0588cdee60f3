"""The settings that each topic needs: creates the outputs with them, and warns of wrong ones."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from threading import Event

from livescc.connectors.kafka.client.address import Topics
from livescc.connectors.kafka.client.cluster import Cluster, RefusedSettings, UnknownSettings
from livescc.connectors.kafka.journal import latest_entry
from livescc.connectors.kafka.losses import naming_losses
from livescc.errors import RunError

log = logging.getLogger(__name__)

INPUT_SETTINGS = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_JOURNAL_SETTINGS = INPUT_SETTINGS
_TABLE_SETTINGS = {
    "cleanup.policy": "compact",
    # A reader that is less than this far behind sees every change.
    "min.compaction.lag.ms": str(3_600_000),
    "delete.retention.ms": str(86_400_000),
}
_EVENT_SETTINGS = {"cleanup.policy": "delete"}
_RETENTION = ("retention.ms", "retention.bytes")
_MAX_BATCH_BYTES = 1_000_000
"""Just within the brokers' default limit."""
_LEAST_BATCH_BYTES = 16 << 10


@dataclass(frozen=True)
class Output:
    topic: str
    partitions: int
    batch_bytes: int


def batch_bytes(cluster: Cluster, settings: Mapping[str, str]) -> int:
    """How large a record batch may be, for a topic with these settings."""
    in_a_request = max(_LEAST_BATCH_BYTES, int(cluster.config["max_request_size"]))
    in_the_topic = int(settings.get("max.message.bytes", _MAX_BATCH_BYTES))
    return min(_MAX_BATCH_BYTES, in_a_request, in_the_topic)


def create(
    cluster: Cluster, topic: str, partitions: int, settings: Mapping[str, str], stop: Event
) -> None:
    """With as many of the settings as a managed service allows, and always the cleanup policy."""
    optional, causes = [name for name in settings if name != "cleanup.policy"], []
    for count in range(len(optional) + 1):
        for left_out in combinations(optional, count):
            kept = {name: value for name, value in settings.items() if name not in left_out}
            try:
                cluster.create(topic, partitions, kept, stop)
            except RefusedSettings as cause:
                causes.append(cause)
                continue
            if left_out:
                text = "created %s with the brokers' own %s, as they refuse ours: %s"
                log.warning(text, topic, " and ".join(left_out), causes[0])
            return
    wanted = ", ".join(f"{name}={value}" for name, value in settings.items())
    raise RunError(
        f"the brokers refuse to create {topic} ({causes[-1]}): create it yourself, with"
        f" partitions={partitions}, {wanted}"
    )


def read_settings(cluster: Cluster, topic: str, stop: Event) -> dict[str, str]:
    try:
        return cluster.settings(topic, stop)
    except UnknownSettings as cause:
        log.warning("cannot check the settings of %s: %s", topic, cause)
        return {}


def prepare(
    cluster: Cluster,
    topics: Topics,
    membership_partitions: int,
    replace_lost: bool,
    stop: Event,
    is_backed_up: bool = False,
) -> dict[str, Output]:
    """Create the output topics of a new history, check all topics, and describe the outputs."""
    journal_exists = cluster.find(topics.journal, stop)
    last = latest_entry(cluster, topics.journal, stop)[1] if journal_exists else None
    if last:
        membership_partitions = len(last.membership_ends)
    wanted = {
        topics.membership: (membership_partitions, _TABLE_SETTINGS),
        topics.communities: (1, _EVENT_SETTINGS),
        topics.rejected: (1, _EVENT_SETTINGS),
        topics.journal: (1, _JOURNAL_SETTINGS),
    }
    if replace_lost or not last:
        for topic, (partitions, needed) in wanted.items():
            create(cluster, topic, partitions, needed, stop)
    return _checked(cluster, topics, wanted, [topics.input], stop, is_backed_up)


def prepare_hierarchy(cluster: Cluster, topics: Topics, stop: Event) -> dict[str, Output]:
    """The same for the one topic that a history may come to need later."""
    create(cluster, topics.hierarchy, 1, _TABLE_SETTINGS, stop)
    return _checked(cluster, topics, [topics.hierarchy], [], stop, is_backed_up=False)


def _checked(
    cluster: Cluster,
    topics: Topics,
    wanted: Collection[str],
    inputs: Collection[str],
    stop: Event,
    is_backed_up: bool,
) -> dict[str, Output]:
    with naming_losses(topics):
        counts = {topic: len(cluster.describe(topic, stop).leaders) for topic in wanted}
    settings = {topic: read_settings(cluster, topic, stop) for topic in (*inputs, *wanted)}
    for warning in _warnings(topics, settings, is_backed_up):
        log.warning("%s", warning)
    return {it: Output(it, counts[it], batch_bytes(cluster, settings[it])) for it in wanted}


def check_writable(cluster: Cluster, topics: Collection[str], stop: Event) -> None:
    for topic in topics:
        if not cluster.may_write(topic, stop):
            raise RunError(f"cannot publish to {topic}: this user lacks Write")


def _warnings(
    topics: Topics, settings: Mapping[str, Mapping[str, str]], is_backed_up: bool
) -> Iterator[str]:
    for topic, found in settings.items():
        policy = found.get("cleanup.policy", "")
        if topic in topics.tables:
            quiet = (
                "users whose community stays" if topic == topics.membership else "rows that stay"
            )
            if policy not in ("compact", ""):
                yield (
                    f"{topic} has cleanup.policy={policy}, so it will lose the {quiet} the same:"
                    " set cleanup.policy=compact"
                )
        elif "compact" in policy:
            yield f"{topic} is compacted, which loses records: set cleanup.policy=delete"
        elif topic in (topics.input, topics.journal):
            limits = [name for name in _RETENTION if found.get(name, "-1") != "-1"]
            if is_backed_up and "retention.bytes" in limits:
                yield (
                    f"{topic} drops records by size, which the margin of backups cannot foresee:"
                    " set retention.bytes=-1, and limit retention.ms instead"
                )
            elif limits and not is_backed_up:
                yield (
                    f"{topic} drops old records ({limits[0]}={found[limits[0]]}), after which the"
                    f" graph cannot be rebuilt without --state: set {limits[0]}=-1, or use"
                    " --backup"
                )
        if found.get("unclean.leader.election.enable") == "true":
            yield f"{topic} can lose committed records: set unclean.leader.election.enable=false"
