"""How a history begins: where the first run starts in the topic, and what it loads before."""

import hashlib
import logging
import re
import uuid
from datetime import UTC, datetime
from pathlib import Path
from threading import Event

from livescc._core import Chunk, Previous
from livescc.connectors.kafka.journal import BootstrapFile, Origin, StoredPlan
from livescc.connectors.kafka.losses import START_AFRESH, has_records
from livescc.connectors.kafka.run.job import Job
from livescc.errors import RunError, UsageError
from livescc.runtime.input_options import InputOptions

log = logging.getLogger(__name__)

Start = str | datetime | int | dict[int, int] | None


def parse_start(text: str | None) -> Start:
    if text is None or text in ("earliest", "latest"):
        return text
    if re.fullmatch("[0-9]+", text):
        return int(text)
    if re.fullmatch("[0-9]+:[0-9]+(,[0-9]+:[0-9]+)*", text):
        return {int(p): int(offset) for p, offset in (pair.split(":") for pair in text.split(","))}
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"--start {text!r} is none of earliest, latest, a time such as 2026-01-31T12:00Z, an"
            " offset, or offsets by partition such as 0:120,1:98"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def new_origin(job: Job, halt: Event) -> Origin:
    """For a leader that has found the journal empty."""
    cluster, topics, options = job.cluster, job.topics, job.options
    if job.previous and not options.bootstrap:
        raise UsageError("on a topic, --previous needs --bootstrap: an export of all the follows")
    require_empty(job, topics.membership, halt)
    ends = cluster.end_offsets(topics.input, halt)
    topic_id = cluster.describe(topics.input, halt).id
    return Origin(
        run=uuid.uuid4().hex,
        topic_id=topic_id.hex if topic_id else None,
        starts=tuple(_starts(job, ends, halt)),
        compacted_below=tuple(ends) if options.start == "earliest" else (),
        settings=job.input_options.decisive(),
        rules=job.input_options.rules,
        bootstrap=_describe_file("--bootstrap", options.bootstrap) if options.bootstrap else None,
        previous=_describe_file("--previous", job.previous.path) if job.previous else None,
    )


def check_origin(job: Job, origin: Origin, halt: Event) -> None:
    """Refuse to go on with a history that was made from another input."""
    topic_id = job.cluster.describe(job.topics.input, halt).id
    if topic_id and origin.topic_id and topic_id.hex != origin.topic_id:
        raise RunError(
            f"{job.topics.prefix}.* holds the results of another topic, or {job.topics.input} was"
            " deleted and made again: use a new --prefix and a new --state"
        )
    if job.options.bootstrap and not origin.bootstrap:
        log.warning("--bootstrap is ignored: %s.* began without it", job.topics.prefix)
    if job.previous and not origin.previous:
        log.warning("--previous is ignored: %s.* began without it", job.topics.prefix)


def require_empty(job: Job, table: str, halt: Event) -> None:
    if has_records(job.cluster, table, halt):
        raise RunError(
            f"{table} holds results, but {job.topics.journal} has no record of them: delete the"
            f" output topics, or {START_AFRESH}"
        )


def reload_bootstrap(
    job: Job, wanted: BootstrapFile, options: InputOptions, plan: StoredPlan | None
) -> Chunk:
    """The first batch again, for a rebuild."""
    path = _same_file(job, "--bootstrap", job.options.bootstrap, wanted)
    return job.read_file(path, options, plan)[0]


def load_previous(job: Job, origin: Origin) -> Previous | None:
    if origin.previous is None:
        return None
    _same_file(job, "--previous", job.previous.path if job.previous else None, origin.previous)
    assert job.previous
    return job.previous.read()


def _same_file(job: Job, flag: str, path: Path | None, wanted: BootstrapFile) -> Path:
    if path is None or _describe_file(flag, path).sha256 != wanted.sha256:
        raise UsageError(
            f"{job.topics.prefix}.* began with the file {wanted.name} (SHA-256 {wanted.sha256}):"
            f" to rebuild, give the same file as {flag}, or restore the state directory"
        )
    return path


def _describe_file(flag: str, path: Path) -> BootstrapFile:
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"{flag} {path} must be a regular file, as it is read twice")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise UsageError(f"cannot read {flag} {path}: {error.strerror}") from None
    return BootstrapFile(name=path.name, sha256=digest.hexdigest())


def _starts(job: Job, ends: list[int], halt: Event) -> list[int]:
    topic, start = job.topics.input, parse_start(job.options.start)
    firsts = job.cluster.start_offsets(topic, halt)
    if start in ("earliest", "latest"):
        return firsts if start == "earliest" else ends
    if isinstance(start, datetime):
        found = job.cluster.offsets_at(topic, max(0, round(start.timestamp() * 1000)), halt)
        # Unless an earlier record is still there, some of those that are gone may be later too.
        starts = [end if at < 0 else at for at, end in zip(found, ends, strict=True)]
        starts = [0 if at == first else at for at, first in zip(starts, firsts, strict=True)]
    elif isinstance(start, dict):
        if sorted(start) != list(range(len(ends))):
            raise UsageError(f"--start must name each partition of {topic}, 0 to {len(ends) - 1}")
        starts = [offset for _, offset in sorted(start.items())]
    else:
        starts = [start if isinstance(start, int) else 0] * len(ends)
    for partition, (offset, first, end) in enumerate(zip(starts, firsts, ends, strict=True)):
        if offset > end:
            raise UsageError(f"--start: partition {partition} of {topic} ends at offset {end}")
        if offset < first:
            raise RunError(
                f"retention has taken the events below offset {first} of partition {partition} of"
                f" {topic}, so the graph could be wrong: load an export with --bootstrap and give"
                " its time as --start, or accept the loss with --start earliest"
            )
    return starts
