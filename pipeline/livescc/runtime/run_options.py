"""Options of the run loop, whatever the source."""

from pathlib import Path
from typing import Annotated

from livescc.options.conditions import Needs, needs
from livescc.options.model import Field, Options

_BY_COUNT = Needs(
    "batches by count; --batch-every cuts by time", lambda use: not use.has("batch_every")
)
_A_PAST = Needs("--state or a kafka:// address", lambda use: use.is_kafka or use.has("state"))


class RunOptions(Options):
    workers: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="Threads that decode and apply. Default: the cores, within any CPU quota.",
    )
    batch_size: Annotated[int | None, _BY_COUNT] = Field(
        None,
        ge=1,
        le=100_000_000,
        description="Files: exactly this many accepted events a batch. Kafka: at most this many."
        " Default: 10000, or more where a backlog gains by it.",
    )
    summary: Path | None = Field(
        None, description="Write the final counts here as JSON; - is standard output."
    )
    state: Path | None = Field(
        None, description="Keep the graph in this directory, and resume from it."
    )
    change_settings: Annotated[bool, _A_PAST] = Field(
        False,
        description="Go on from the state directory, or a topic's journal, under this run's"
        " options where they differ. Communities keep their ids.",
    )
    previous: Path | None = Field(
        None,
        description="A table of user and community, from an earlier run or another tool: go on"
        " from its ids. The whole file, or the --bootstrap, is then one batch.",
        metavar="FILE",
    )
    snapshot_seconds: Annotated[float, needs("state")] = Field(
        60, ge=0, description="Time between snapshots in the state directory."
    )
    snapshots_kept: Annotated[int, needs("state")] = Field(
        3, ge=2, description="How many snapshots to keep."
    )
