"""Questions that need the follows themselves, and so read the live graph."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from livescc.answers import Suggestion, Suggestions, Why
from livescc.graph import Graph
from livescc.server.problems import Refusal, documented, unknown_user
from livescc.server.routes.parameters import COMMON_ERRORS, USER_IN_PATH, UserInQuery, user_in_path
from livescc.server.state import state_of

Found = TypeVar("Found")
ERRORS = {
    404: "There is no such user.",
    409: "This is a replica, which holds no edges.",
    429: "Too many searches are in hand.",
}

router = APIRouter(tags=["follows"], responses=COMMON_ERRORS | documented(ERRORS))


@router.get("/v1/why")
async def why(request: Request, a: UserInQuery, b: UserInQuery) -> Why:
    """A shortest follow path each way, ends included; null where there is none."""
    found = await _search(request, lambda graph, work: graph.why(a, b, limit=work))
    return Why(a_to_b=found.a_to_b, b_to_a=found.b_to_a, truncated=found.truncated)


@router.get("/v1/users/{id:path}/suggestions", openapi_extra=USER_IN_PATH)
async def suggestions(
    request: Request, limit: Annotated[int, Query(ge=1, le=1000)] = 10
) -> Suggestions:
    """Members of the user's community whom the user's followees follow, and the user does not."""
    user = user_in_path(request.scope, request.path_params["id"])
    found = await _search(request, lambda graph, work: graph.suggestions(user, limit, limit=work))
    ranked = [Suggestion(user=it.user, score=it.score) for it in found.users]
    return Suggestions(suggestions=ranked, truncated=found.truncated)


async def _search(request: Request, search: Callable[[Graph, int], Found]) -> Found:
    state = state_of(request)
    if state.role == "replica":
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
