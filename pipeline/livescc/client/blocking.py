"""The client that waits for each answer."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import count
from typing import TYPE_CHECKING, Literal, Self

import httpx

from livescc import answers
from livescc.client.protocol import (
    AnswerType,
    Api,
    ChangeFeed,
    ClientError,
    PageType,
    Time,
    UserId,
    moment,
    next_page,
    table_frame,
    user_path,
)

if TYPE_CHECKING:
    import polars as pl


class Client:
    """Asks a `livescc run --listen` or a `livescc replica`. Threads may share one.

    A request that meets a network fault, or a server that is busy or still loading, is sent again
    up to `retries` times, after pauses that double. `timeout` is in seconds, for each attempt.
    """

    def __init__(
        self, url: str, token: str | None = None, *, timeout: float = 10.0, retries: int = 3
    ) -> None:
        self._api = Api(httpx.Client, url, token, timeout, retries)

    def close(self) -> None:
        self._api.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def user(
        self, user: UserId, *, at: Time | None = None, batch: int | None = None
    ) -> answers.User | None:
        """A user's community and its size, or None if there is no such user.

        With `at` or `batch`, as they were then, from a server with --history.
        """
        try:
            return self._get(answers.User, user_path(user), **moment(at, batch))
        except ClientError as error:
            if error.error != "unknown_user":
                raise
            return None

    def user_history(
        self, user: UserId, limit: int = 1000, cursor: str | None = None
    ) -> answers.UserHistory:
        """A user's moves, oldest first, from a server with --history."""
        path = f"{user_path(user)}/history"
        return self._get(answers.UserHistory, path, limit=limit, cursor=cursor)

    def same(self, a: UserId, b: UserId) -> answers.Same:
        return self._get(answers.Same, "v1/same", a=a, b=b)

    def why(self, a: UserId, b: UserId) -> answers.Why:
        return self._get(answers.Why, "v1/why", a=a, b=b)

    def suggestions(
        self, user: UserId, limit: int = 10, *, scope: Literal["community", "all"] | None = None
    ) -> answers.Suggestions:
        path = f"{user_path(user)}/suggestions"
        return self._get(answers.Suggestions, path, limit=limit, scope=scope)

    def search(self, text: str, limit: int = 20) -> answers.Found:
        """Users by a part of their id or name."""
        return self._get(answers.Found, "v1/search", q=text, limit=limit)

    def names(self, users: Iterable[UserId]) -> answers.UserNames:
        return self._get(answers.UserNames, "v1/names", user=list(users))

    def labels(self, communities: Iterable[int]) -> answers.Labels:
        ids = ",".join(f"{community:d}" for community in communities)
        return self._get(answers.Labels, "v1/labels", communities=ids)

    def neighbours(
        self,
        user: UserId,
        direction: answers.Direction = "follows",
        limit: int = 1000,
        cursor: str | None = None,
    ) -> answers.Neighbours:
        query = {"direction": direction, "limit": limit, "cursor": cursor}
        return self._get(answers.Neighbours, f"{user_path(user)}/neighbours", **query)

    def instance(self) -> answers.Instance:
        return self._get(answers.Instance, "v1/instance")

    def hubs(self, limit: int = 100) -> answers.Hubs:
        return self._get(answers.Hubs, "v1/hubs", limit=limit)

    def links(self, user: UserId, limit: int = 100) -> answers.Links:
        """The user's follows and followers in each community: what explains a Leiden membership."""
        return self._get(answers.Links, f"{user_path(user)}/links", limit=limit)

    def neighbourhood(self, user: UserId, limit: int = 100) -> answers.Neighbourhood:
        return self._get(answers.Neighbourhood, f"{user_path(user)}/graph", limit=limit)

    def community_graph(self, community: int, limit: int = 200) -> answers.CommunityGraph:
        """Its best connected members, and the follows among them."""
        path = f"v1/communities/{community:d}/graph"
        return self._get(answers.CommunityGraph, path, limit=limit)

    def community_map(
        self, communities: Iterable[int] = (), limit: int = 30
    ) -> answers.CommunityMap:
        """The follows inside and between these communities, or else the `limit` largest."""
        ids = ",".join(f"{community:d}" for community in communities) or None
        return self._get(answers.CommunityMap, "v1/community-map", communities=ids, limit=limit)

    def history(self, community: int, limit: int = 50) -> answers.History:
        return self._get(answers.History, f"v1/communities/{community:d}/history", limit=limit)

    def community_sizes(
        self, *, level: int | None = None, parent: int | None = None
    ) -> answers.Sizes:
        return self._get(answers.Sizes, "v1/community-sizes", level=level, parent=parent)

    def membership(self, level: int | None = None) -> "pl.DataFrame":
        """Every user, as one batch left them: user, community, batch."""
        return table_frame(self._send(self._api.get("v1/membership.parquet", level=level)))

    def hierarchy(self) -> "pl.DataFrame":
        """Every community at every level: community, parent, level, size, changed, batch."""
        return table_frame(self._send(self._api.get("v1/hierarchy.parquet")))

    def community(self, community: int) -> answers.Community:
        """For a retired id, the ClientError's `details` name the community that absorbed it."""
        return self._get(answers.Community, f"v1/communities/{community:d}")

    def communities(
        self,
        page_size: int = 1000,
        *,
        min_size: int | None = None,
        max_size: int | None = None,
        order: answers.Order | None = None,
        level: int | None = None,
        parent: int | None = None,
    ) -> Iterator[answers.PlacedCommunity]:
        """Every community of these sizes; largest first, unless `order` says otherwise.

        In a hierarchy these are the smallest, or those at a `level`, or a `parent`'s children.
        """
        query = {"min_size": min_size, "max_size": max_size, "order": order}
        query |= {"level": level, "parent": parent}
        for page in self._pages(answers.CommunityPage, "v1/communities", page_size, **query):
            yield from page.communities

    def members(
        self,
        community: int,
        page_size: int = 10_000,
        *,
        at: Time | None = None,
        batch: int | None = None,
    ) -> Iterator[str]:
        """Whoever is a member throughout the walk comes exactly once.

        With `at` or `batch`, those who were members then, also of a community that has ended.
        """
        path = f"v1/communities/{community:d}/members"
        for page in self._pages(answers.MemberPage, path, page_size, **moment(at, batch)):
            yield from page.members

    def community_events(self, limit: int = 50, min_size: int = 1) -> answers.CommunityEvents:
        path = "v1/community-events"
        return self._get(answers.CommunityEvents, path, limit=limit, min_size=min_size)

    def stats(self) -> answers.Stats:
        return self._get(answers.Stats, "v1/stats")

    def lookup(
        self,
        frame: "pl.DataFrame | pl.LazyFrame | Iterable[UserId | None]",
        column: str = "user",
        chunk_size: int = 10_000,
    ) -> "pl.DataFrame":
        """The frame, or the list of ids as one, with the columns `community` and `batch` added.

        The community of an unknown user is null. Each request asks about `chunk_size` rows, or
        fewer if the server says so, and is answered from one batch.
        """
        from livescc.client.lookup import BulkLookup  # Polars is slow to import.

        lookup = BulkLookup(frame, column, chunk_size)
        while body := lookup.next_request():
            try:
                response = self._send(self._api.post_lookup(body))
                lookup.answered(response.content)
            except ClientError as error:
                if error.status != 413:
                    raise
                lookup.was_too_large()
        return lookup.result()

    def changes(
        self, users: Iterable[UserId] | None = None, after: int | str | None = None
    ) -> Iterator[answers.Change]:
        """Changes after a batch, or from the first `next` on. It resumes by itself after a fault.

        A reader that is too slow gets a ClientError whose `error` is `fell_behind`.
        """
        feed = ChangeFeed(self._api, users, after)
        while True:
            fault = None
            try:
                with closing(self._send(feed.connect(), stream=True)) as response:
                    for piece in response.iter_bytes():
                        yield from feed.read(piece)
            except httpx.TransportError as error:
                fault = error
            time.sleep(feed.pause_after(fault))

    def _pages(
        self, kind: type[PageType], path: str, page_size: int, **query: object
    ) -> Iterator[PageType]:
        while True:
            page = self._get(kind, path, limit=page_size, **query)
            yield page
            if page.next is None:
                return
            query = next_page(query, page)

    def _get(self, kind: type[AnswerType], path: str, **query: object) -> AnswerType:
        response = self._send(self._api.get(path, **query))
        return self._api.parse(kind, response.content)

    def _send(self, request: httpx.Request, stream: bool = False) -> httpx.Response:
        attempts = count()
        while True:
            failure: httpx.Response | Exception
            try:
                failure = response = self._api.http.send(request, stream=stream)
                if response.is_success:
                    return response
                response.read()
            except httpx.TransportError as error:
                failure = error
            time.sleep(self._api.pause_after(next(attempts), failure))
