"""The past as the page shows it: from --history, or else from the changes that the view holds."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from livescc._core import FellBehind
from livescc.server.problems import RETRY_SOON, Refusal, documented, unknown_user
from livescc.server.routes import history
from livescc.server.routes.communities import CURSOR_HELP, MAX_SIZE, CommunityId, check_live
from livescc.server.routes.parameters import COMMON_ERRORS, USER_IN_PATH, user_in_path
from livescc.server.state import state_of
from livescc.story import answers

if TYPE_CHECKING:
    from livescc.story.flows import Flows
    from livescc.story.logs import Log

FLOWS_SECONDS = 0.5
FLOWS_USERS = 5_000_000
"""Each column reads a whole membership, which would hold other questions up for too long."""

Limit = Annotated[int, Query(ge=1, le=1000)]
Before = Annotated[str | None, Query(pattern="^[0-9]{1,18}$", description=CURSOR_HELP)]
ERRORS = {409: "The history is empty.", 429: "Too many questions about the past are in hand."}

router = APIRouter(tags=["the past"], responses=COMMON_ERRORS | documented(ERRORS))


@router.get(
    "/v1/communities/{id}/life",
    responses=documented({404: "No community is known to have had this id."}),
)
async def life(
    request: Request, id: CommunityId, limit: Limit = 50, cursor: Before = None
) -> answers.Life:
    """A community's sizes, and where its members came from and went; also after its end."""

    def question(log: "Log") -> dict[str, Any]:
        from livescc.story import questions

        found = questions.life(log, id, limit, int(cursor) if cursor else None)
        fate, _, batch = state_of(request).view.community(id)
        if not found["sizes"] and fate.state == "unused":
            check_live(id, fate, batch)
        return found

    return answers.Life(**await _ask(request, question))


@router.get("/v1/community-feed")
async def community_feed(
    request: Request,
    limit: Limit = 50,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,18}-[0-9]{1,9}$", description=CURSOR_HELP)
    ] = None,
    min_size: Annotated[
        int, Query(ge=1, le=MAX_SIZE, description="The least that the second largest part moved.")
    ] = 1,
) -> answers.Feed:
    """Every merge and split: the newest batch first, and within a batch the largest."""

    def question(log: "Log") -> dict[str, Any]:
        from livescc.story import questions

        batch, _, skipped = (cursor or "").partition("-")
        return questions.feed(log, min_size, limit, (int(batch), int(skipped)) if cursor else None)

    return answers.Feed(**await _ask(request, question))


@router.get(
    "/v1/community-flows",
    responses=documented({409: "The history is empty, or the graph has too many users."}),
)
async def community_flows(request: Request) -> answers.Flows:
    """The largest communities at about 20 batches, and the users who passed between them."""
    state = state_of(request)

    def question(log: "Log") -> dict[str, Any]:
        from livescc.story import questions

        if state.view.stats()["users"] > FLOWS_USERS:
            message = (
                f"flows are drawn for up to {FLOWS_USERS:,} users; --report draws them for any"
            )
            raise Refusal(409, "too_large", message)
        return questions.flows(log, _known_flows(state.process, state.loads), FLOWS_SECONDS)

    return answers.Flows(**await _ask(request, question))


@router.get(
    "/v1/users/{id:path}/moves",
    responses=documented({404: "There is no such user, and none is on record."}),
    openapi_extra=USER_IN_PATH,
)
async def moves(request: Request, limit: Limit = 50, cursor: Before = None) -> answers.Moves:
    """A user's moves, newest first; also of a user who has been removed."""
    user = user_in_path(request.scope, request.path_params["id"])

    def question(log: "Log") -> dict[str, Any]:
        from livescc.story import questions

        found = questions.moves(log, user, limit, int(cursor) if cursor else None)
        if not found["count"] and state_of(request).view.user(user)[0] is None:
            raise unknown_user(user, batch=found["batch"])
        return found

    return answers.Moves(**await _ask(request, question))


@lru_cache(1)
def _known_flows(process: str, loads: int) -> "Flows":
    """A view that starts afresh may give the same numbers to other batches."""
    from livescc.story.flows import Flows

    return Flows()


async def _ask(request: Request, question: Callable[["Log"], dict[str, Any]]) -> dict[str, Any]:
    """Polars is slow to import, so that is left to the thread of the first question."""
    state = state_of(request)

    def of_history(kept: Any) -> dict[str, Any]:
        from livescc.story.logs import HistoryLog

        return question(HistoryLog(kept))

    def of_view() -> dict[str, Any]:
        from livescc.story.logs import RecentLog

        try:
            return question(RecentLog(state.view))
        except FellBehind:
            message = "the changes left --change-history-bytes while they were being read"
            raise Refusal(503, "not_ready", message, RETRY_SOON) from None

    if state.status.past is not None and state.view.next_batch() > 1:
        return await history.ask(request, of_history)
    state.check_loaded()
    with state.questions:
        async with state.historian:
            return await run_in_threadpool(of_view)
