"""Which community a user is in."""

import asyncio
import json

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from livescc._core import TooManyUsers
from livescc.answers import Lookup, Same, User
from livescc.server.problems import Refusal, documented, invalid, unknown_user
from livescc.server.routes.history import PAST_ERRORS, At, Batch, When, ask, user_then
from livescc.server.routes.parameters import (
    COMMON_ERRORS,
    ID_SCHEMA,
    USER_IN_PATH,
    UserInQuery,
    user_in_path,
)
from livescc.server.state import State, loaded_view, state_of

BODY_SECONDS = 30.0
JSON = "application/json"
LOOKUP_SCHEMA = {
    "type": "object",
    "required": ["users"],
    "properties": {
        "users": {"type": "array", "items": {"anyOf": [ID_SCHEMA, {"type": "integer"}]}}
    },
}

router = APIRouter(tags=["users"], responses=COMMON_ERRORS)


@router.get(
    "/v1/users/{id:path}",
    response_model=User,
    responses=documented({404: "There is no such user."}) | PAST_ERRORS,
    openapi_extra=USER_IN_PATH,
)
async def user(request: Request, at: At = None, batch: Batch = None) -> Response:
    """A user's community and its size, and in a hierarchy those that hold it."""
    state, name = state_of(request), user_in_path(request.scope, request.path_params["id"])
    if not (when := When(at, batch)).is_past:
        return _describe_user(state, name)
    fields = await ask(request, lambda history: user_then(history, name, when))
    if (names := state.status.names).version:
        fields["name"] = names.directory.names([name])[0]
    return Response(json.dumps(fields, separators=(",", ":")), media_type=JSON)


def answer_directly(state: State, scope: Scope) -> Response | None:
    """The route above, in its usual form, at a quarter of what it costs through the framework."""
    folder, _, escaped = scope["path"].rpartition("/")
    if folder != "/v1/users" or scope["method"] != "GET":
        return None
    scope["route"] = router.routes[0]
    return _describe_user(state, user_in_path(scope, escaped))


def _describe_user(state: State, name: str) -> Response:
    state.check_loaded()
    community, size, path, batch = state.view.user(name)
    if community is None:
        raise unknown_user(name, batch=batch)
    above = f',"path":[{",".join(map(str, path))}]' if path else ""
    if (names := state.status.names).version:
        above += f',"name":{json.dumps(names.directory.names([name])[0])}'
    body = f'"user":{json.dumps(name)},"community":{community},"size":{size}{above},"batch":{batch}'
    return Response(f"{{{body}}}", media_type=JSON)


@router.get("/v1/same")
async def same(request: Request, a: UserInQuery, b: UserInQuery) -> Same:
    """Whether two users share a community. False if either is unknown."""
    together, batch = loaded_view(request).same(a, b)
    return Same(same=together, batch=batch)


@router.post(
    "/v1/lookup",
    response_model=Lookup,
    responses=documented(
        {
            408: "The body came too slowly.",
            413: "The body is too large, or names too many users.",
            429: "Too many lookups are in hand.",
        }
    ),
    openapi_extra={"requestBody": {"required": True, "content": {JSON: {"schema": LOOKUP_SCHEMA}}}},
)
async def lookup(request: Request) -> Response:
    """The communities of many users, all as of one batch."""
    state, view = state_of(request), loaded_view(request)
    with state.lookups:
        body = await _read_body(request, state.options.max_body_bytes)
        try:
            answer = await run_in_threadpool(view.lookup, body, state.options.max_lookup)
        except TooManyUsers as error:
            raise Refusal(413, "too_large", str(error)) from None
        except ValueError as error:
            raise invalid(str(error)) from None
    return Response(answer, media_type=JSON)


async def _read_body(request: Request, limit: int) -> bytes:
    too_large = Refusal(413, "too_large", f"the body is over the limit of {limit} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for piece in request.stream():
                body += piece
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise Refusal(408, "too_slow", f"the body did not come in {BODY_SECONDS:g} s") from None
    return bytes(body)
