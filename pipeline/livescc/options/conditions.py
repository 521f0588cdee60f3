"""When an option applies, so that one which is set in vain gets a warning.

An option states it in its type, and a whole model in a class variable:

    class RunOptions(Options):
        applies: ClassVar[Needs] = KAFKA
        snapshots_kept: Annotated[int, needs("state")] = 3
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from livescc.options.model import Options

KAFKA_SCHEME = "kafka://"


@dataclass(frozen=True)
class Use:
    """One use of a command."""

    command: str
    address: str
    """What it reads, or for `generate` what it writes: a path, `-` or a URL."""
    values: Mapping[str, Any]
    """All of its options by name, defaults included."""

    def has(self, *options: str) -> bool:
        """Whether any of these is on. An option of another command is not."""
        return any(self.values.get(option) not in (None, False, ()) for option in options)

    @property
    def is_kafka(self) -> bool:
        return self.address.startswith(KAFKA_SCHEME)

    @property
    def is_pipe(self) -> bool:
        return is_pipe(self.address)

    @property
    def file_read(self) -> Path | None:
        """The source, or for a topic the file that is loaded before it."""
        return self.values.get("bootstrap") if self.is_kafka else Path(self.address)


@dataclass(frozen=True)
class Needs:
    what: str
    """Ends the sentence "--option has no effect without ..."."""
    holds: Callable[[Use], bool]


@dataclass(frozen=True)
class Takes:
    """For a name that another command has too: which values of a shared setting are meant here."""

    holds: Callable[[str], bool]


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")


def needs(*options: str) -> Needs:
    """Any one of these other options."""
    return Needs(" or ".join(map(flag_name, options)), lambda use: use.has(*options))


KAFKA = Needs("a kafka:// address", lambda use: use.is_kafka)


def unmet(model: type[Options], option: str, use: Use) -> Needs | None:
    """The first thing that the option needs, and that this use lacks."""
    return next((need for need in needs_of(model, option) if not need.holds(use)), None)


def needs_of(model: type[Options], option: str) -> Iterator[Needs]:
    stated = getattr(model, "applies", None), *model.model_fields[option].metadata
    return (need for need in stated if isinstance(need, Needs))


def is_pipe(address: str) -> bool:
    path = Path(address)
    try:
        return address == "-" or path.is_fifo() or path.is_char_device() or path.is_socket()
    except OSError:
        return False  # Reading it will say what is wrong.
