"""Communities and their members. These may wait for a batch, so they run off the event loop."""

import json
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from livescc._core import Fate, View
from livescc.answers import (
    Community,
    CommunityEvents,
    CommunityPage,
    History,
    MemberPage,
    Order,
    PlacedCommunity,
    Retired,
    SizeCount,
    Sizes,
)
from livescc.server.problems import Refusal, documented, invalid
from livescc.server.routes.history import (
    PAST_ERRORS,
    At,
    Batch,
    When,
    ask,
    community_story,
    members_then,
)
from livescc.server.routes.parameters import (
    COMMON_ERRORS,
    Level,
    UserCursor,
    cursor_after,
    user_of_cursor,
)
from livescc.server.state import loaded_view, state_of

if TYPE_CHECKING:
    from livescc._core import Place

MAX_PAGE = 10_000
MAX_SIZE = 2**32 - 1

CommunityId = Annotated[int, Path(ge=1, le=2**53)]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Parent = Annotated[int | None, Query(ge=1, le=2**53, description="Only this one's children.")]
WantsLabels = Annotated[
    bool | None, Query(description="Add `label` and `traits`. That is the default under --users.")
]
CURSOR_HELP = "The `next` of the page before."
NOT_LIVE = {
    **documented({404: "No community is known to have had this id."}),
    410: {"model": Retired, "description": "The id is retired."},
}

router = APIRouter(tags=["communities"], responses=COMMON_ERRORS)


@router.get("/v1/communities", responses=NOT_LIVE)
def communities(
    request: Request,
    limit: Limit = 100,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,10}-[0-9]{1,16}$", description=CURSOR_HELP)
    ] = None,
    min_size: Annotated[int, Query(ge=0)] = 1,
    max_size: Annotated[int | None, Query(ge=0)] = None,
    order: Annotated[Order, Query(description="Newest is by id, from the highest.")] = "largest",
    level: Level = None,
    parent: Parent = None,
    labels: WantsLabels = None,
) -> CommunityPage:
    """Communities of these sizes, ends included; largest first and then by id.

    In a hierarchy these are the smallest ones, unless `level` or `parent` is given.
    """
    view, after = loaded_view(request), None
    check_scope(view, level, parent)
    if cursor:
        size, community = map(int, cursor.split("-"))
        after = community, min(size, MAX_SIZE)
    sizes = min(min_size, MAX_SIZE), MAX_SIZE if max_size is None else min(max_size, MAX_SIZE)
    found, places, batch = view.placed(after, limit + 1, sizes, order, level, parent)
    named = _label_fields(request, [id for id, _ in found[:limit]], labels)
    page = [
        PlacedCommunity(community=id, size=size, **_place_fields(place), **named.get(id, {}))
        for (id, size), place in zip(found[:limit], places, strict=False)
    ]
    following = f"{page[-1].size}-{page[-1].community}" if len(found) > limit else None
    return CommunityPage(communities=page, next=following, batch=batch)


@router.get("/v1/community-sizes", responses=NOT_LIVE)
def community_sizes(request: Request, level: Level = None, parent: Parent = None) -> Sizes:
    """Each size that a community has, and how many have it."""
    view = loaded_view(request)
    check_scope(view, level, parent)
    counts, batch = view.size_counts(level, parent)
    return Sizes(sizes=[SizeCount(size=size, communities=n) for size, n in counts], batch=batch)


@router.get("/v1/communities/{id}", responses=NOT_LIVE)
def community(request: Request, id: CommunityId, labels: WantsLabels = None) -> Community:
    """A community's size and its place in any hierarchy, or what became of it."""
    fate, _, batch = loaded_view(request).community(id)
    check_live(id, fate, batch)
    place = _place_fields(fate.place) | ({"path": fate.path} if fate.path else {})
    named = _label_fields(request, [id], labels).get(id, {})
    return Community(community=id, size=fate.size, batch=batch, **place, **named)


@router.get("/v1/communities/{id}/members", responses=NOT_LIVE | PAST_ERRORS)
async def members(
    request: Request,
    id: CommunityId,
    limit: Limit = 1000,
    cursor: UserCursor = None,
    at: At = None,
    batch: Batch = None,
) -> MemberPage:
    """A community's members: numeric ids by value, and then the others by their bytes."""
    after = user_of_cursor(cursor)
    if (when := When(at, batch)).is_past:
        return await ask(request, lambda history: members_then(history, id, when, after, limit))
    fate, found, batch = await run_in_threadpool(
        loaded_view(request).community, id, after, limit + 1
    )
    check_live(id, fate, batch)
    following = cursor_after(found, limit)
    page = found[:limit]
    return MemberPage(community=id, size=fate.size, members=page, next=following, batch=batch)


@router.get("/v1/communities/{id}/history", responses=NOT_LIVE | PAST_ERRORS)
async def history(
    request: Request, id: CommunityId, limit: Annotated[int, Query(ge=1, le=1000)] = 50
) -> History:
    """A community's latest merges, splits and sizes, as far as this instance remembers them.

    Under --history they come from there, and also for a community that has ended.
    """
    view = loaded_view(request)
    is_kept = state_of(request).status.past is not None
    story = await ask(request, lambda it: community_story(it, id, limit)) if is_kept else None
    return story or await run_in_threadpool(_remembered, view, id, limit)


def _remembered(view: View, id: int, limit: int) -> History:
    fate, _, batch = view.community(id)
    check_live(id, fate, batch)
    story, batch = view.story(id, limit)
    return History(community=id, batch=batch, **json.loads(story))


@router.get("/v1/community-events", response_model=CommunityEvents)
def community_events(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    min_size: Annotated[
        int, Query(ge=1, le=MAX_SIZE, description="The least that the second largest part moved.")
    ] = 1,
) -> Response:
    """A selection of the latest merges and splits, newest first, in which large ones last."""
    body = loaded_view(request).community_events(min_size, limit)
    return Response(body, media_type="application/json")


def _place_fields(place: "Place | None") -> dict[str, Any]:
    return (
        dict(zip(("parent", "level", "changed", "children"), place, strict=True)) if place else {}
    )


def _label_fields(request: Request, ids: list[int], wanted: bool | None) -> dict[int, Any]:
    state = state_of(request)
    if not (state.status.names.version if wanted is None else wanted):
        return {}
    found = state.labels.of(ids, state.graph)
    return {it.community: {"label": it.label, "traits": it.traits} for it in found}


def check_scope(view: View, level: int | None, parent: int | None) -> None:
    """A parent must be live, and its children at the level, if both are given."""
    if parent is None:
        return
    fate, _, batch = view.community(parent)
    check_live(parent, fate, batch)
    below = fate.place[1] + 1 if fate.place else 1
    if level not in (None, below):
        raise invalid(f"query level: the children of community {parent} are at level {below}")


def check_live(community: int, fate: Fate, batch: int) -> None:
    if fate.state == "unused":
        raise Refusal(404, "unknown_community", f"there is no community {community}", batch=batch)
    if fate.state == "retired":
        message = f"community {community} is retired"
        if fate.absorbed_by:
            message += f": community {fate.absorbed_by} absorbed it in batch {fate.absorbed_in}"
        raise Refusal(
            410,
            "retired",
            message,
            community=community,
            absorbed_by=fate.absorbed_by,
            absorbed_in=fate.absorbed_in,
            successor=fate.successor,
            batch=batch,
        )
