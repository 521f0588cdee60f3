"""What both clients know of the API, with no input or output: requests, retries and events."""

import json
import random
from collections.abc import Iterable, Iterator
from datetime import date
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from urllib.parse import quote

import httpx
from pydantic import ValidationError

from livescc import answers
from livescc.errors import RunError, UsageError

if TYPE_CHECKING:
    import polars as pl

UserId = str | int
Time = str | date | float
"""ISO 8601, a date or a datetime, in UTC unless it has a zone; or Unix time in seconds."""
AnswerType = TypeVar("AnswerType", bound=answers.Answer)
PageType = TypeVar("PageType", bound=answers.Page)
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)

PASSING_STATUSES = frozenset({408, 429, 502, 503, 504})
LONGEST_PAUSE = 5.0
# The server sends something on a stream every ten seconds.
STREAM_SILENCE_SECONDS = 30.0


class ClientError(RunError):
    """`error` is the server's code, or `unreachable`; `details` is its whole answer."""

    def __init__(self, details: dict[str, Any], status: int | None = None) -> None:
        super().__init__(details["message"])
        self.error: str = details["error"]
        self.details, self.status = details, status


class Api(Generic[Http]):
    def __init__(
        self, kind: type[Http], url: str, token: str | None, timeout: float, retries: int
    ) -> None:
        if token is not None and not (token.isascii() and token.isprintable()):
            raise UsageError("the token must be printable ASCII")
        headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        self.http: Http = kind(base_url=_base_url(url), headers=headers, timeout=timeout)
        self._retries = retries

    def get(self, path: str, **query: Any) -> httpx.Request:
        given = {name: value for name, value in query.items() if value is not None}
        return self.http.build_request("GET", path, params=given)

    def post_lookup(self, body: bytes) -> httpx.Request:
        headers = {"Content-Type": "application/json"}
        return self.http.build_request("POST", "v1/lookup", content=body, headers=headers)

    def parse(self, kind: type[AnswerType], body: str | bytes) -> AnswerType:
        try:
            return kind.model_validate_json(body)
        except ValidationError as error:
            message = f"{self._address} does not answer as livescc does"
            raise ClientError({"error": "unexpected", "message": message}) from error

    def pause_after(self, attempt: int, failure: httpx.Response | Exception | str) -> float:
        """The seconds to wait before another attempt. Raises ClientError if there is to be none."""
        asked = ""
        if isinstance(failure, httpx.Response):
            error, asked = self._refusal(failure), failure.headers.get("Retry-After", "")
        else:
            message = f"no answer from {self._address}: {str(failure) or type(failure).__name__}"
            error = ClientError({"error": "unreachable", "message": message})
        if attempt >= self._retries or error.status not in {None, *PASSING_STATUSES}:
            raise error
        # Random, so that clients which failed together do not return together.
        pause: float = 0.2 * 2 ** min(attempt, 10) * random.uniform(0.5, 1)
        return min(max(pause, int(asked) if asked.isdecimal() else 0), LONGEST_PAUSE)

    @property
    def _address(self) -> str:
        return str(self.http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def _refusal(self, response: httpx.Response) -> ClientError:
        try:
            answers.Problem.model_validate_json(response.content)
        except ValidationError:
            message = f"{self._address} answered {response.status_code} {response.reason_phrase}"
            return ClientError({"error": "unexpected", "message": message}, response.status_code)
        return ClientError(response.json(), response.status_code)


class ChangeFeed:
    """A reader's place in the server-sent events, across connections."""

    def __init__(
        self, api: Api[Any], users: Iterable[UserId] | None, after: int | str | None
    ) -> None:
        if isinstance(users, str) or (users is not None and not (users := list(users))):
            raise ValueError("users must be a list of one or more ids, or None for all")
        self._api, self._users = api, users
        self._last_id = "" if after is None else str(after)
        self._unfinished, self._failures = b"", 0

    def connect(self) -> httpx.Request:
        self._unfinished = b""
        request = self._api.get("v1/changes", user=self._users, after=self._last_id)
        request.extensions["timeout"]["read"] = STREAM_SILENCE_SECONDS
        return request

    def read(self, piece: bytes) -> Iterator[answers.Change]:
        # Split as bytes: Python ends a line of text at characters that an id may hold.
        *blocks, self._unfinished = (self._unfinished + piece).split(b"\n\n")
        for block in blocks:
            fields = (line.partition(": ") for line in block.decode().split("\n"))
            event = {name: value for name, _, value in fields}
            if event.get("event") == "behind":
                raise ClientError(json.loads(event["data"]))
            self._last_id, self._failures = event.get("id", self._last_id), 0
            if "data" in event:
                yield self._api.parse(answers.Change, event["data"])

    def pause_after(self, fault: Exception | None) -> float:
        self._failures += 1
        # Connecting again after the first break is no retry.
        return self._api.pause_after(self._failures - 2, fault or "the stream keeps closing")


def user_path(user: UserId) -> str:
    # Unescaped, the ids "." and ".." would be taken for steps in the path.
    return "v1/users/" + quote(str(user), safe="").replace(".", "%2E")


def moment(at: Time | None, batch: int | None) -> dict[str, Any]:
    """The parameters that ask about the past."""
    if isinstance(at, date):
        at = at.isoformat()
    return {"at": at if at is None or isinstance(at, str) else f"{at:f}", "batch": batch}


def next_page(query: dict[str, Any], page: answers.Page) -> dict[str, Any]:
    """A time may stand for a later batch by the next page, so its batch is asked for."""
    pinned = {} if query.get("at") is None else {"at": None, "batch": page.batch}
    return query | pinned | {"cursor": page.next}


def table_frame(response: httpx.Response) -> "pl.DataFrame":
    import polars as pl  # It is slow to import.

    batch = pl.lit(int(response.headers["Livescc-Batch"]), pl.Int64)
    return pl.read_parquet(response.content).with_columns(batch=batch)


def _base_url(url: str) -> httpx.URL:
    """Takes whatever --listen takes, too."""
    whole = url
    if "://" not in url:
        port = url.removeprefix(":")
        whole = f"http://127.0.0.1:{port}" if port.isdecimal() else f"http://{url}"
    try:
        parsed = httpx.URL(whole)
    except httpx.InvalidURL as error:
        raise UsageError(f"the server's URL is malformed: {error}") from None
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise UsageError("the server's URL must be like http://HOST:PORT")
    return parsed
