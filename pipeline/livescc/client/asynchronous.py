"""The client for asyncio. Its methods are those of `blocking.Client`, which describes them."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import aclosing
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


class AsyncClient:
    """`Client`, with `await` for each answer and `async for` over communities, members and changes.

    The tasks of one event loop may share it.
    """

    def __init__(
        self, url: str, token: str | None = None, *, timeout: float = 10.0, retries: int = 3
    ) -> None:
        self._api = Api(httpx.AsyncClient, url, token, timeout, retries)

    async def close(self) -> None:
        await self._api.http.aclose()

    aclose = close

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def user(
        self, user: UserId, *, at: Time | None = None, batch: int | None = None
    ) -> answers.User | None:
        try:
            return await self._get(answers.User, user_path(user), **moment(at, batch))
        except ClientError as error:
            if error.error != "unknown_user":
                raise
            return None

    async def user_history(
        self, user: UserId, limit: int = 1000, cursor: str | None = None
    ) -> answers.UserHistory:
        path = f"{user_path(user)}/history"
        return await self._get(answers.UserHistory, path, limit=limit, cursor=cursor)

    async def same(self, a: UserId, b: UserId) -> answers.Same:
        return await self._get(answers.Same, "v1/same", a=a, b=b)

    async def why(self, a: UserId, b: UserId) -> answers.Why:
        return await self._get(answers.Why, "v1/why", a=a, b=b)

    async def suggestions(
        self, user: UserId, limit: int = 10, *, scope: Literal["community", "all"] | None = None
    ) -> answers.Suggestions:
        path = f"{user_path(user)}/suggestions"
        return await self._get(answers.Suggestions, path, limit=limit, scope=scope)

    async def search(self, text: str, limit: int = 20) -> answers.Found:
        """Users by a part of their id or name."""
        return await self._get(answers.Found, "v1/search", q=text, limit=limit)

    async def names(self, users: Iterable[UserId]) -> answers.UserNames:
        return await self._get(answers.UserNames, "v1/names", user=list(users))

    async def labels(self, communities: Iterable[int]) -> answers.Labels:
        ids = ",".join(f"{community:d}" for community in communities)
        return await self._get(answers.Labels, "v1/labels", communities=ids)

    async def neighbours(
        self,
        user: UserId,
        direction: answers.Direction = "follows",
        limit: int = 1000,
        cursor: str | None = None,
    ) -> answers.Neighbours:
        query = {"direction": direction, "limit": limit, "cursor": cursor}
        return await self._get(answers.Neighbours, f"{user_path(user)}/neighbours", **query)

    async def instance(self) -> answers.Instance:
        return await self._get(answers.Instance, "v1/instance")

    async def hubs(self, limit: int = 100) -> answers.Hubs:
        return await self._get(answers.Hubs, "v1/hubs", limit=limit)

    async def links(self, user: UserId, limit: int = 100) -> answers.Links:
        return await self._get(answers.Links, f"{user_path(user)}/links", limit=limit)

    async def neighbourhood(self, user: UserId, limit: int = 100) -> answers.Neighbourhood:
        return await self._get(answers.Neighbourhood, f"{user_path(user)}/graph", limit=limit)

    async def community_graph(self, community: int, limit: int = 200) -> answers.CommunityGraph:
        path = f"v1/communities/{community:d}/graph"
        return await self._get(answers.CommunityGraph, path, limit=limit)

    async def community_map(
        self, communities: Iterable[int] = (), limit: int = 30
    ) -> answers.CommunityMap:
        ids = ",".join(f"{community:d}" for community in communities) or None
        return await self._get(
            answers.CommunityMap, "v1/community-map", communities=ids, limit=limit
        )

    async def history(self, community: int, limit: int = 50) -> answers.History:
        return await self._get(
            answers.History, f"v1/communities/{community:d}/history", limit=limit
        )

    async def community_sizes(
        self, *, level: int | None = None, parent: int | None = None
    ) -> answers.Sizes:
        return await self._get(answers.Sizes, "v1/community-sizes", level=level, parent=parent)

    async def membership(self, level: int | None = None) -> "pl.DataFrame":
        return table_frame(await self._send(self._api.get("v1/membership.parquet", level=level)))

    async def hierarchy(self) -> "pl.DataFrame":
        return table_frame(await self._send(self._api.get("v1/hierarchy.parquet")))

    async def community(self, community: int) -> answers.Community:
        return await self._get(answers.Community, f"v1/communities/{community:d}")

    async def communities(
        self,
        page_size: int = 1000,
        *,
        min_size: int | None = None,
        max_size: int | None = None,
        order: answers.Order | None = None,
        level: int | None = None,
        parent: int | None = None,
    ) -> AsyncIterator[answers.PlacedCommunity]:
        query = {"min_size": min_size, "max_size": max_size, "order": order}
        query |= {"level": level, "parent": parent}
        async for page in self._pages(answers.CommunityPage, "v1/communities", page_size, **query):
            for found in page.communities:
                yield found

    async def members(
        self,
        community: int,
        page_size: int = 10_000,
        *,
        at: Time | None = None,
        batch: int | None = None,
    ) -> AsyncIterator[str]:
        path = f"v1/communities/{community:d}/members"
        async for page in self._pages(answers.MemberPage, path, page_size, **moment(at, batch)):
            for member in page.members:
                yield member

    async def community_events(self, limit: int = 50, min_size: int = 1) -> answers.CommunityEvents:
        path = "v1/community-events"
        return await self._get(answers.CommunityEvents, path, limit=limit, min_size=min_size)

    async def stats(self) -> answers.Stats:
        return await self._get(answers.Stats, "v1/stats")

    async def lookup(
        self,
        frame: "pl.DataFrame | pl.LazyFrame | Iterable[UserId | None]",
        column: str = "user",
        chunk_size: int = 10_000,
    ) -> "pl.DataFrame":
        from livescc.client.lookup import BulkLookup  # Polars is slow to import.

        lookup = BulkLookup(frame, column, chunk_size)
        while body := lookup.next_request():
            try:
                response = await self._send(self._api.post_lookup(body))
                lookup.answered(response.content)
            except ClientError as error:
                if error.status != 413:
                    raise
                lookup.was_too_large()
        return lookup.result()

    async def changes(
        self, users: Iterable[UserId] | None = None, after: int | str | None = None
    ) -> AsyncIterator[answers.Change]:
        feed = ChangeFeed(self._api, users, after)
        while True:
            fault = None
            try:
                async with aclosing(await self._send(feed.connect(), stream=True)) as response:
                    async for piece in response.aiter_bytes():
                        for found in feed.read(piece):
                            yield found
            except httpx.TransportError as error:
                fault = error
            await asyncio.sleep(feed.pause_after(fault))

    async def _pages(
        self, kind: type[PageType], path: str, page_size: int, **query: object
    ) -> AsyncIterator[PageType]:
        while True:
            page = await self._get(kind, path, limit=page_size, **query)
            yield page
            if page.next is None:
                return
            query = next_page(query, page)

    async def _get(self, kind: type[AnswerType], path: str, **query: object) -> AnswerType:
        response = await self._send(self._api.get(path, **query))
        return self._api.parse(kind, response.content)

    async def _send(self, request: httpx.Request, stream: bool = False) -> httpx.Response:
        attempts = count()
        while True:
            failure: httpx.Response | Exception
            try:
                failure = response = await self._api.http.send(request, stream=stream)
                if response.is_success:
                    return response
                await response.aread()
            except httpx.TransportError as error:
                failure = error
            await asyncio.sleep(self._api.pause_after(next(attempts), failure))
