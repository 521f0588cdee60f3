"""The client for asyncio answers as the one that blocks does."""

import asyncio
import inspect

import httpx
import pytest

from livescc import AsyncClient, Client
from livescc.client import ClientError
from support.fixtures.serving import arrivals, follows, ring

CALLS = {
    "user": [(1,), ("nobody",)],
    "same": [(1, 2), (1, "a/b")],
    "why": [(1, 3)],
    "suggestions": [(1,)],
    "search": [("A/",)],
    "names": [([1, "a/b"],)],
    "labels": [([2, 1],)],
    "neighbours": [(3,), (1, "followers")],
    "instance": [()],
    "community": [(1,)],
    "communities": [(1,)],
    "members": [(1, 2)],
    "community_events": [()],
    "stats": [()],
    "links": [(3,)],
    "neighbourhood": [(3,)],
    "community_graph": [(1, 2)],
    "community_map": [(), ([2, 1],)],
    "community_sizes": [()],
    "history": [(1,)],
}


def methods(kind):
    public = (name for name in vars(kind) if not name.startswith("_") or name == "__init__")
    return {name: inspect.signature(getattr(kind, name)).parameters for name in public}


def test_it_has_the_same_methods_and_parameters():
    assert methods(AsyncClient) == methods(Client) | {"aclose": methods(Client)["close"]}


def test_it_gives_the_same_answers(serve):
    served = serve(max_lookup=2, token="sesame")
    served.feed(ring([1, 2, 3]) + follows((3, "a/b")))
    blocking = Client(served.url, "sesame")

    async def compare(client, name, arguments):
        asked, expected = (getattr(it, name)(*arguments) for it in (client, blocking))
        if inspect.isasyncgen(asked):
            assert [item async for item in asked] == list(expected)
        else:
            assert await asked == expected

    async def main():
        async with AsyncClient(served.url, "sesame") as client:
            calls = ((name, arguments) for name in CALLS for arguments in CALLS[name])
            await asyncio.gather(*(compare(client, *call) for call in calls))
            found = await client.lookup([3, "a/b", None, "nobody", 1])
            assert found["community"].to_list() == [1, 2, None, None, 1]
            with pytest.raises(ClientError) as caught:
                await client.community(99)
            assert caught.value.error == "unknown_community"

    asyncio.run(main())


def test_it_retries_without_holding_up_the_loop(serve):
    served = serve(loaded=False)

    async def main():
        async with AsyncClient(served.url, retries=0) as client:
            with pytest.raises(ClientError, match="still loading"):
                await client.user("ann")
        asyncio.get_running_loop().call_later(0.2, served.load)
        async with AsyncClient(served.url, retries=10) as client:
            assert await client.user("ann") is None

    asyncio.run(main())


def test_changes_resume_on_a_restarted_server_and_can_be_cancelled(serve):
    first = serve()
    first.feed(arrivals("ab"))

    async def main():
        async with AsyncClient(first.url) as client:
            following = client.changes(after=0)
            assert (await anext(following)).user == "a"
            first.close()
            second = serve(listen=str(httpx.URL(first.url).port))
            second.feed(arrivals("ab"))
            second.feed(arrivals("c"))
            assert [(await anext(following)).user for _ in range(2)] == ["b", "c"]
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(following), 0.1)
            assert (await client.stats()).users == 3

    asyncio.run(main())
