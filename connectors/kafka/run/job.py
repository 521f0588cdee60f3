"""What the source and the sink of a Kafka run share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from livescc._core import Chunk, Previous
from livescc.connectors.kafka.client.address import Topics
from livescc.connectors.kafka.client.cluster import Cluster
from livescc.connectors.kafka.client.options import ConsumerOptions
from livescc.connectors.kafka.journal import Cut, Origin, StoredPlan, Written
from livescc.connectors.registry.schemas import Schemas
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import InputBatch


class PreviousTable(Protocol):
    path: Path

    def read(self) -> Previous: ...


@dataclass(frozen=True)
class Job:
    cluster: Cluster
    topics: Topics
    options: ConsumerOptions
    input_options: InputOptions
    """This instance's own. Those of the history may differ: see `settings`."""
    change_settings: bool
    batch_size: int | None
    workers: int
    instance: str | None
    """A name in the group that lasts through restarts, so that one needs no session to expire."""
    read_file: Callable[[Path, InputOptions, StoredPlan | None], tuple[Chunk, StoredPlan]]
    previous: PreviousTable | None = None
    schemas: Schemas | None = None
    is_backed_up: bool = False

    @property
    def may_change(self) -> bool:
        return self.change_settings or self.options.revert_change is not None

    @property
    def group(self) -> str:
        return self.options.group or f"livescc.{self.topics.prefix}"


@dataclass(frozen=True, kw_only=True)
class KafkaBatch(InputBatch):
    origin: Origin
    options: InputOptions
    """The history's, after this batch."""
    cut: Cut
    recorded: Written | None
    """Its entry in the journal, if it is a replay."""
    lost: frozenset[str] = frozenset()
    """The output topics that have lost records, which this batch is to make up for."""
