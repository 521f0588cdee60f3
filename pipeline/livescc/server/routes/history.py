"""The past, from the folder of --history. With none, a question about it is refused."""

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from livescc import answers
from livescc.errors import LivesccError
from livescc.server.problems import Refusal, documented, invalid, unknown_user
from livescc.server.routes.parameters import (
    COMMON_ERRORS,
    USER_IN_PATH,
    cursor_after,
    user_in_path,
)
from livescc.server.state import State, state_of

if TYPE_CHECKING:
    from livescc.history import History

Answer = TypeVar("Answer")
At = Annotated[
    str | None,
    Query(
        max_length=64,
        description="Under --history: as of the last batch whose time is not later than this."
        " ISO 8601, in UTC unless it has a zone, or Unix time.",
    ),
]
Batch = Annotated[
    int | None, Query(ge=0, lt=2**63, description="Under --history: as of this batch.")
]
PAST_ERRORS = documented(
    {
        409: "There is no --history, or it does not cover that moment.",
        429: "Too many questions about the past are in hand.",
    }
)
PARTS_SHOWN = 3

router = APIRouter(tags=["users"], responses=COMMON_ERRORS | PAST_ERRORS)


class When(NamedTuple):
    at: str | None
    batch: int | None

    @property
    def is_past(self) -> bool:
        return self != (None, None)

    def batch_in(self, history: "History") -> int:
        try:
            return history.batch_at(self.at, self.batch)
        except ValueError as error:
            raise invalid(f"query at: {error}") from None


async def ask(request: Request, question: Callable[["History"], Answer]) -> Answer:
    """Put a question to a history that has every batch of the view. Questions take turns."""
    state = state_of(request)
    if state.status.past is None:
        message = "this instance keeps no history, so it knows only the present: add --history DIR"
        raise Refusal(409, "no_history", message)
    state.check_loaded()
    with state.questions:
        async with state.historian:
            return await run_in_threadpool(_answer, state, question)


def _answer(state: State, question: Callable[["History"], Answer]) -> Answer:
    from livescc.history import NotRecorded  # Polars is slow to import.

    assert state.status.past is not None
    try:
        return question(state.status.past.read(state.view.next_batch() - 1))
    except NotRecorded as error:
        raise Refusal(409, "not_recorded", str(error)) from None
    except LivesccError as error:
        raise Refusal(503, "not_ready", str(error)) from None


@router.get(
    "/v1/users/{id:path}/history",
    responses=documented({404: "There is no such user, and none is on record."}),
    openapi_extra=USER_IN_PATH,
)
async def user_history(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,18}$", description="The `next` of the page before.")
    ] = None,
) -> answers.UserHistory:
    """Under --history, a user's moves, oldest first; also of a user who has been removed."""
    user = user_in_path(request.scope, request.path_params["id"])

    def question(history: "History") -> answers.UserHistory:
        batch = history.batch_at()
        moves = history.user(user)
        if moves.is_empty() and history.community_of(user, batch=batch) is None:
            raise unknown_user(user, batch=batch)
        moves = moves.filter(moves["batch"].is_between(int(cursor or 0) + 1, batch))
        page = [answers.Move(**row) for row in moves.head(limit).iter_rows(named=True)]
        return answers.UserHistory(
            user=user,
            changes=page,
            gaps=[answers.Gap(first=first, last=last) for first, last in history.gaps()],
            next=str(page[-1].batch) if len(moves) > limit else None,
            batch=batch,
        )

    return await ask(request, question)


def user_then(history: "History", user: str, when: When) -> dict[str, Any]:
    batch = when.batch_in(history)
    if (found := history.standing(user, batch=batch)) is None:
        message = f"there was no user {user!r} after batch {batch}"
        raise Refusal(404, "unknown_user", message, None, user=user, batch=batch)
    path = {"path": found.path} if found.path else {}
    return {"user": user, "community": found.community, "size": found.size, **path, "batch": batch}


def members_then(
    history: "History", community: int, when: When, after: str | None, limit: int
) -> answers.MemberPage:
    batch = when.batch_in(history)
    if not (members := _members(history, community, batch)):
        message = f"there was no community {community} after batch {batch}"
        raise Refusal(404, "unknown_community", message, batch=batch)
    start = 0 if after is None else bisect_right(members, _user_order(after), key=_user_order)
    found = members[start : start + limit + 1]
    return answers.MemberPage(
        community=community,
        size=len(members),
        members=found[:limit],
        next=cursor_after(found, limit),
        batch=batch,
    )


@lru_cache(1)
def _members(history: "History", community: int, batch: int) -> list[str]:
    """For the pages that follow. A run that takes batches back has a new `History`."""
    return history.members(community, batch=batch)


def _user_order(user: str) -> tuple[int, int, str]:
    is_number = user.isascii() and user.isdigit() and str(int(user)) == user and int(user) < 2**63
    return (0, int(user), "") if is_number else (1, 0, user)


def community_story(history: "History", community: int, limit: int) -> answers.History | None:
    """None if it is not on record."""
    import polars as pl

    batch = history.batch_at()
    sizes = history.sizes([community], last=batch).tail(limit)
    if sizes.is_empty():
        return None
    events = history.events(community, limit=limit, last=batch)
    named = pl.col("batch").is_in([*sizes["batch"], *events["batch"]])
    read_at = dict(history.rows("batches", named).select("batch", "read_at").iter_rows())

    def moment(row: dict[str, Any]) -> dict[str, Any]:
        read = read_at.get(row["batch"], row["time"])
        own = None if read == row["time"] else row["time"].timestamp()
        return {"batch": row["batch"], "time": read.timestamp(), "event_time": own}

    parts = pl.coalesce("from", "into")
    by_moved = pl.element().sort_by(
        pl.element().struct["moved"], descending=True, maintain_order=True
    )
    events = events.select(
        "batch",
        "time",
        "community",
        "size",
        type="event",
        part_count=parts.list.len(),
        parts=parts.list.eval(by_moved).list.head(PARTS_SHOWN),
    )
    return answers.History(
        community=community,
        events=[answers.CommunityEvent(**it | moment(it)) for it in events.reverse().to_dicts()],
        sizes=[answers.SizeChange(**it | moment(it)) for it in sizes.reverse().to_dicts()],
        batch=batch,
    )
