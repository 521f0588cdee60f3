"""A kafka:// address, and the topics that belong to it."""

import re
from dataclasses import dataclass
from typing import Self

from livescc.errors import UsageError

SCHEME = "kafka://"
_SERVER = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>[0-9]{1,5}))?")
_TOPIC = re.compile(r"[a-zA-Z0-9._-]{1,249}")


@dataclass(frozen=True)
class Address:
    servers: tuple[str, ...]
    topic: str

    @classmethod
    def parse(cls, url: str) -> Self:
        # The address is never echoed, as a mistaken one may hold a password.
        if "@" in url:
            raise UsageError(
                "a Kafka address takes no user or password: use --sasl-username, and"
                " LIVESCC_SASL_PASSWORD or --sasl-password-file"
            )
        hosts, _, topic = url.removeprefix(SCHEME).partition("/")
        servers = tuple(hosts.split(","))
        if not (url.startswith(SCHEME) and topic and all(map(_is_server, servers))):
            raise UsageError("a Kafka address has the form kafka://HOST:PORT[,HOST:PORT]/TOPIC")
        _check_topic(topic, "the topic")
        return cls(servers, topic)


@dataclass(frozen=True)
class Topics:
    input: str
    prefix: str

    @classmethod
    def of(cls, address: Address, prefix: str | None) -> Self:
        topics = cls(address.topic, prefix or address.topic)
        for name in topics.outputs:
            _check_topic(name, "the prefix with its ending")
        if topics.input in topics.outputs:
            raise UsageError(f"--prefix {prefix} would send results to the input topic")
        return topics

    @property
    def membership(self) -> str:
        return f"{self.prefix}.membership"

    @property
    def hierarchy(self) -> str:
        return f"{self.prefix}.hierarchy"

    @property
    def communities(self) -> str:
        return f"{self.prefix}.communities"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}.rejected"

    @property
    def journal(self) -> str:
        return f"{self.prefix}.batches"

    @property
    def outputs(self) -> tuple[str, ...]:
        return *self.tables, self.communities, self.rejected, self.journal

    @property
    def tables(self) -> tuple[str, ...]:
        """The compacted ones, in which each key's last record counts. The second may not exist."""
        return self.membership, self.hierarchy


def _is_server(server: str) -> bool:
    match = _SERVER.fullmatch(server)
    return match is not None and int(match["port"] or 0) < 2**16


def _check_topic(name: str, what: str) -> None:
    if not _TOPIC.fullmatch(name) or name in {".", ".."}:
        raise UsageError(f"{what} must be 1 to 249 letters, digits, dots, dashes or underscores")
