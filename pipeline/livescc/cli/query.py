"""`livescc query`: the client's questions from the shell, answered as JSON."""

import json
import logging
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from livescc.cli.flags import Command, read_settings
from livescc.errors import RunError, UsageError
from livescc.options.model import Field, Options, SecretStr

if TYPE_CHECKING:
    from pydantic import BaseModel

    from livescc.client import Client

log = logging.getLogger(__name__)

LINES_AT_ONCE = 10_000
LONGEST_LINE = 4096

Answers = Iterable["BaseModel | dict[str, Any]"]
Question = Callable[..., Answers]


class QueryOptions(Options):
    url: str = Field(
        default="http://127.0.0.1:8080",
        description="The server to ask. A bare port is on loopback.",
        metavar="URL",
    )
    token: SecretStr | None = Field(default=None, description="The server's bearer token.")
    token_file: Path | None = Field(default=None, description="A file that holds the token.")
    timeout: float = Field(
        default=10, gt=0, le=86_400, description="Seconds to wait for an answer."
    )
    retries: int = Field(
        default=3, ge=0, description="Further attempts, if the server is away or busy."
    )


@click.group()
def query() -> None:
    """Ask a running livescc. Answers are JSON, one a line.

    Put -- before an id that starts with a dash.

    \b
    Examples:
      livescc query user ann
      livescc query why ann bob --url http://10.0.0.5:8080
      cut -d, -f1 users.csv | livescc query lookup
    """


def question(ask: Question) -> click.Command:
    """Make a subcommand of a function that takes a client and its own parameters."""

    @wraps(ask)
    def command(**flags: Any) -> None:
        from livescc.client import Client

        own = {
            name: flags.pop(name) for name in flags.keys() - {"config", *QueryOptions.model_fields}
        }
        options = read_settings(flags).get(QueryOptions)
        token = options.token.get_secret_value() if options.token else None
        with Client(options.url, token, timeout=options.timeout, retries=options.retries) as client:
            try:
                _print(ask(client, **own), flush=ask.__name__ == "changes")
            except UnicodeEncodeError:
                raise UsageError("an id on the command line is not UTF-8") from None

    made = click.command(cls=Command, sections={"The server": QueryOptions})(command)
    query.add_command(made)
    return made


def _limit(default: int, most: int = 10_000) -> Callable[[Question], Question]:
    text = f"How many. Default: {default}."
    return click.option("--limit", type=click.IntRange(1, most), default=default, help=text)


def _moment(ask: Question) -> Question:
    at = click.option("--at", metavar="TIME", help="As it was then, such as 2025-01-14.")
    batch = click.option("--batch", type=click.IntRange(0), help="As it was after this batch.")
    return at(batch(ask))


def _print(answers: Answers, flush: bool) -> None:
    # Escaped to ASCII, so that no id can send control codes to a terminal.
    for answer in answers:
        fields = answer if isinstance(answer, dict) else answer.model_dump(mode="json")
        print(json.dumps(fields, separators=(",", ":")), flush=flush)
    sys.stdout.flush()


@question
@click.argument("user")
@_moment
def user(client: "Client", user: str, **moment: Any) -> Answers:
    """A user's community, and its size."""
    if found := client.user(user, **moment):
        return [found]
    if any(it is not None for it in moment.values()):
        raise RunError(f"there was no user {user!r} then")
    raise RunError(f"there is no user {user!r}")


@question
@click.argument("user")
def moves(client: "Client", user: str) -> Answers:
    """A user's moves between communities, from a server with --history."""
    page = client.user_history(user)
    for gap in page.gaps:
        log.warning("the history lacks the moves of batches %d to %d", gap.first, gap.last)
    yield from page.changes
    while page.next is not None:
        page = client.user_history(user, cursor=page.next)
        yield from page.changes


@question
@click.argument("a")
@click.argument("b")
def same(client: "Client", a: str, b: str) -> Answers:
    """Whether two users share a community."""
    return [client.same(a, b)]


@question
@click.argument("a")
@click.argument("b")
def why(client: "Client", a: str, b: str) -> Answers:
    """A shortest follow path each way between two users, and one with directions ignored."""
    return [client.why(a, b)]


@question
@click.argument("user")
@_limit(10, 1000)
@click.option(
    "--scope",
    type=click.Choice(["community", "all"]),
    help="Look in the user's community, which is the default, or anywhere.",
)
def suggestions(client: "Client", user: str, limit: int, scope: Any) -> Answers:
    """Whom a user might follow."""
    return [client.suggestions(user, limit, scope=scope)]


@question
@click.argument("text")
@_limit(20)
def search(client: "Client", text: str, limit: int) -> Answers:
    """Users by a part of their id or name."""
    return [client.search(text, limit)]


@question
@click.argument("user")
@_limit(100)
def links(client: "Client", user: str, limit: int) -> Answers:
    """A user's follows and followers in each community."""
    return [client.links(user, limit)]


@question
@_limit(100)
def hubs(client: "Client", limit: int) -> Answers:
    """The users with more neighbours than --max-degree."""
    return [client.hubs(limit)]


@question
@click.argument("user")
@_limit(100)
def neighbourhood(client: "Client", user: str, limit: int) -> Answers:
    """A user's neighbours, and the follows among them."""
    return [client.neighbourhood(user, limit)]


@question
@click.option("--limit", type=click.IntRange(0), default=10, help="How many, or 0. Default: 10.")
@click.option("--min-size", type=click.IntRange(0), help="Only those with this many users or more.")
@click.option("--max-size", type=click.IntRange(0), help="Only those with this many or fewer.")
@click.option("--level", type=click.IntRange(0), help="Those at this level; 0 is the top.")
@click.option("--parent", type=int, metavar="COMMUNITY", help="This community's children.")
def communities(client: "Client", limit: int, **which: Any) -> Answers:
    """The largest communities; with --limit 0, all."""
    found = client.communities(min(limit or 10_000, 10_000), **which)
    return islice(found, limit or None)


@question
def hierarchy(client: "Client") -> Answers:
    """Every community at every level, with its parent."""
    return client.hierarchy().iter_rows(named=True)


@question
@click.argument("community", type=int)
@_limit(200)
def graph(client: "Client", community: int, limit: int) -> Answers:
    """A community's best connected members, and the follows among them."""
    return [client.community_graph(community, limit)]


@question
@click.argument("community", type=int)
@_limit(50, 1000)
def history(client: "Client", community: int, limit: int) -> Answers:
    """A community's latest merges, splits and sizes."""
    return [client.history(community, limit)]


@question
@click.argument("community", type=int)
def community(client: "Client", community: int) -> Answers:
    """A community's size, or what became of it."""
    return [client.community(community)]


@question
@click.argument("community", type=int)
@_moment
def members(client: "Client", community: int, **moment: Any) -> Answers:
    """Every member of a community."""
    return ({"user": member} for member in client.members(community, **moment))


@question
@click.argument("file", type=click.File("rb"), default="-")
def lookup(client: "Client", file: BinaryIO) -> Answers:
    """The community of each user in FILE or on standard input, one id a line."""
    users = _ids(file)
    while chunk := list(islice(users, LINES_AT_ONCE)):
        yield from client.lookup(chunk).iter_rows(named=True)


@question
@click.argument("users", nargs=-1)
@click.option("--after", metavar="BATCH", help="Start after this batch, rather than now.")
def changes(client: "Client", users: tuple[str, ...], after: str | None) -> Answers:
    """Follow membership changes, of all users or of those named, until Ctrl-C."""
    signal.signal(signal.SIGINT, lambda *_: sys.exit(0))  # It is the way to end this.
    return client.changes(users or None, after)


@question
def stats(client: "Client") -> Answers:
    """The totals as of the latest batch."""
    return [client.stats()]


def _ids(file: BinaryIO) -> Iterator[str]:
    from livescc.answers import checked_id

    for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), b""), 1):
        try:
            if text := line.decode("utf-8-sig" if number == 1 else "utf-8").rstrip("\r\n"):
                yield checked_id(text)
        except ValueError as error:
            raise UsageError(f"{file.name}, line {number}: {error}") from None
