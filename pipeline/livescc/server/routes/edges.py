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
    Direction,
    Hub,
    Hubs,
    Link,
    Links,
    Neighbourhood,
    Neighbours,
    Signs,
    Suggestion,
    Suggestions,
    Why,
)
from livescc.graph import Graph
from livescc.graph.results import ExplainedSuggestion, Scope
from livescc.server.problems import Refusal, documented, unknown_user
from livescc.server.routes.communities import (
    MAX_SIZE,
    NOT_LIVE,
    CommunityId,
    Limit,
    Parent,
    check_live,
    check_scope,
)
from livescc.server.routes.parameters import (
    COMMON_ERRORS,
    MAX_LISTED,
    USER_IN_PATH,
    CommunityIds,
    Level,
    UserCursor,
    UserInQuery,
    community_ids,
    cursor_after,
    user_in_path,
    user_of_cursor,
)
from livescc.server.state import state_of

Found = TypeVar("Found")
JSON = "application/json"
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
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 10,
    scope: Annotated[Scope, Query(description="`all` ranks better, and says why.")] = "community",
) -> Suggestions:
    """Whom the user might follow: in its own community, or anywhere."""
    user = user_in_path(request.scope, request.path_params["id"])
    found = await _search(
        request, lambda graph, work: graph.suggestions(user, limit, work, scope=scope)
    )
    ranked = [
        Suggestion(user=it.user, score=it.score, why=it.why, signs=Signs(**it.signs._asdict()))
        if isinstance(it, ExplainedSuggestion)
        else Suggestion(user=it.user, score=it.score)
        for it in found.users
    ]
    return Suggestions(suggestions=ranked, truncated=found.truncated)


@router.get(
    "/v1/users/{id:path}/neighbours", openapi_extra=USER_IN_PATH, response_model_exclude_unset=True
)
async def neighbours(
    request: Request,
    direction: Direction = "follows",
    limit: Limit = 1000,
    cursor: UserCursor = None,
) -> Neighbours:
    """Those whom the user follows, or who follow it."""
    user = user_in_path(request.scope, request.path_params["id"])
    page, is_in = (user_of_cursor(cursor), limit + 1), direction == "followers"
    found = await _search(
        request, lambda graph, work: _core.neighbours(graph.core, user, is_in, page, work)
    )
    if found is None:
        raise unknown_user(user)
    users, weights, total = found
    return Neighbours(
        users=users[:limit],
        **({"weights": weights[:limit]} if weights else {}),
        total=total,
        next=cursor_after(users, limit),
        truncated=total > state_of(request).options.query_work,
    )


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


@router.get("/v1/community-map", response_model=CommunityMap, responses=NOT_LIVE)
async def community_map(
    request: Request,
    communities: Annotated[str | None, CommunityIds] = None,
    limit: Annotated[
        int, Query(ge=1, le=MAX_LISTED, description="With no ids, this many of the largest.")
    ] = 30,
    level: Level = None,
    parent: Parent = None,
) -> Response:
    """The follows inside some communities, and between each two of them."""
    view = state_of(request).view

    def measure(graph: Graph, work: int) -> bytes:
        if communities:
            ids = community_ids(communities)
        else:
            check_scope(view, level, parent)
            largest, _ = view.communities(None, limit, (1, MAX_SIZE), "largest", level, parent)
            ids = [id for id, _ in largest]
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
