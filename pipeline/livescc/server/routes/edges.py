"""Questions that need the follows themselves, and so read the live graph."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from livescc import _core
from livescc.answers import (
    CommunityGraph,
    CommunityMap,
    Hub,
    Hubs,
    Link,
    Links,
    Neighbourhood,
    Suggestion,
    Suggestions,
    Why,
)
from livescc.graph import Graph
from livescc.server.problems import Refusal, documented, unknown_user
from livescc.server.routes.communities import MAX_SIZE, NOT_LIVE, CommunityId, Limit, check_live
from livescc.server.routes.parameters import COMMON_ERRORS, USER_IN_PATH, UserInQuery, user_in_path
from livescc.server.state import state_of

Found = TypeVar("Found")
JSON = "application/json"
MAX_MAPPED = 1000
ERRORS = {
    404: "There is no such user.",
    409: "This is a replica, which holds no edges.",
    429: "Too many searches are in hand.",
}

router = APIRouter(tags=["follows"], responses=COMMON_ERRORS | documented(ERRORS))


@router.get("/v1/why")
async def why(request: Request, a: UserInQuery, b: UserInQuery) -> Why:
    """A shortest path each way, and one with directions ignored; null where there is none."""
    found = await _search(request, lambda graph, work: graph.why(a, b, limit=work))
    return Why(**asdict(found))


@router.get("/v1/hubs")
async def hubs(request: Request, limit: Limit = 100) -> Hubs:
    """The users with more neighbours than --max-degree, whose edges do not count."""

    def list_hubs(graph: Graph, _: int) -> Hubs:
        largest, count = graph.core.hubs(limit)
        found = [Hub(user=user, degree=degree) for user, degree in largest]
        return Hubs(hubs=found, count=count, max_degree=graph.max_degree)

    return await _search(request, list_hubs)


@router.get("/v1/users/{id:path}/suggestions", openapi_extra=USER_IN_PATH)
async def suggestions(
    request: Request, limit: Annotated[int, Query(ge=1, le=1000)] = 10
) -> Suggestions:
    """Members of the user's community whom the user's followees follow, and the user does not."""
    user = user_in_path(request.scope, request.path_params["id"])
    found = await _search(request, lambda graph, work: graph.suggestions(user, limit, limit=work))
    ranked = [Suggestion(user=it.user, score=it.score) for it in found.users]
    return Suggestions(suggestions=ranked, truncated=found.truncated)


@router.get(
    "/v1/users/{id:path}/links", openapi_extra=USER_IN_PATH, response_model_exclude_none=True
)
async def links(request: Request, limit: Limit = 100) -> Links:
    """The user's follows and followers in each community: what explains a Leiden membership."""
    user = user_in_path(request.scope, request.path_params["id"])
    view = state_of(request).view
    found = await _search(
        request, lambda graph, work: _core.committed_links(graph.core, view, user, work)
    )
    if found is None:
        raise unknown_user(user)
    community, counts, truncated = found
    return Links(
        community=community,
        links=[
            Link(community=id, follows=out, followers=back, weight=weight)
            for id, out, back, weight in counts[:limit]
        ],
        truncated=truncated or len(counts) > limit,
    )


@router.get("/v1/users/{id:path}/graph", response_model=Neighbourhood, openapi_extra=USER_IN_PATH)
async def neighbourhood(request: Request, limit: Limit = 100) -> Response:
    """The user, its mutual and then its best connected neighbours, and the follows among them."""
    user = user_in_path(request.scope, request.path_params["id"])
    view = state_of(request).view
    body = await _search(
        request, lambda graph, work: _core.draw_user(graph.core, view, user, limit, work)
    )
    if body is None:
        raise unknown_user(user)
    return Response(body, media_type=JSON)


@router.get("/v1/communities/{id}/graph", response_model=CommunityGraph, responses=NOT_LIVE)
async def community_graph(request: Request, id: CommunityId, limit: Limit = 200) -> Response:
    """A community's best connected members, and the follows among them."""
    view = state_of(request).view

    def draw(graph: Graph, work: int) -> bytes:
        fate, _, batch = view.community(id)
        check_live(id, fate, batch)
        return _core.draw_community(graph.core, view, (id, fate.size), limit, work)

    return Response(await _search(request, draw), media_type=JSON)


@router.get("/v1/community-map", response_model=CommunityMap)
async def community_map(
    request: Request,
    communities: Annotated[
        str | None,
        Query(
            pattern=f"^[0-9]{{1,16}}(,[0-9]{{1,16}}){{0,{MAX_MAPPED - 1}}}$",
            description="Ids, with commas between. Those that are not live are left out.",
        ),
    ] = None,
    limit: Annotated[
        int, Query(ge=1, le=MAX_MAPPED, description="With no ids, this many of the largest.")
    ] = 30,
) -> Response:
    """The follows inside some communities, and between each two of them."""
    view = state_of(request).view

    def measure(graph: Graph, work: int) -> bytes:
        if communities:
            ids = list(dict.fromkeys(map(int, communities.split(","))))
        else:
            ids = [id for id, _ in view.communities(None, limit, (1, MAX_SIZE), "largest")[0]]
        return _core.map_communities(graph.core, view, ids, work)

    return Response(await _search(request, measure), media_type=JSON)


async def _search(request: Request, search: Callable[[Graph, int], Found]) -> Found:
    state = state_of(request)
    if state.status.role == "replica":
        message = "this route needs edges, which a replica does not hold; ask a `livescc run`"
        raise Refusal(409, "needs_edges", message)
    state.check_loaded()
    assert state.graph is not None
    with state.searches:
        async with state.searcher:
            try:
                return await run_in_threadpool(search, state.graph, state.options.query_work)
            except KeyError as error:
                raise unknown_user(error.args[0]) from None
