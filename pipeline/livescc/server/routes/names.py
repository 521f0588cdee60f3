"""Search, names and labels."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from livescc.answers import MAX_ID_BYTES, Found, Labels, UserNames
from livescc.server.problems import documented
from livescc.server.routes.parameters import COMMON_ERRORS, CommunityIds, UserId, community_ids
from livescc.server.state import loaded_view, state_of

MAX_FOUND = 100
MAX_NAMED = 1000

ERRORS = COMMON_ERRORS | documented({429: "Too many searches are in hand."})
router = APIRouter(tags=["names"], responses=ERRORS)


@router.get("/v1/search", response_model=Found)
async def search(
    request: Request,
    q: Annotated[str, Query(min_length=1, max_length=MAX_ID_BYTES)],
    limit: Annotated[int, Query(ge=1, le=MAX_FOUND)] = 20,
) -> Response:
    """Users whose id or name holds every word of `q`, whatever the case or accents."""
    state, view = state_of(request), loaded_view(request)
    directory, graph = state.status.names.directory, state.graph.core if state.graph else None
    with state.searches:
        async with state.searcher:
            body = await run_in_threadpool(directory.search, view, graph, q, limit)
    return Response(body, media_type="application/json")


@router.get("/v1/names")
async def names(
    request: Request, user: Annotated[list[UserId], Query(max_length=MAX_NAMED)]
) -> UserNames:
    """The names that --users gives these users."""
    return UserNames(names=state_of(request).status.names.directory.names(user))


@router.get("/v1/labels")
async def labels(request: Request, communities: Annotated[str, CommunityIds]) -> Labels:
    """Each community's best connected members by name, and what sets its members apart."""
    state = state_of(request)
    state.check_loaded()
    with state.searches:
        async with state.searcher:
            found = await run_in_threadpool(
                state.labels.of, community_ids(communities), state.graph
            )
    return Labels(labels=found)
