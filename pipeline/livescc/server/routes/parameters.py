"""Parameters and errors that several routes share."""

from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Query
from pydantic import AfterValidator
from starlette.datastructures import QueryParams
from starlette.types import Scope

from livescc.answers import MAX_ID_BYTES, checked_id
from livescc.server.problems import documented, invalid

ID_SCHEMA = {"type": "string", "minLength": 1, "maxLength": MAX_ID_BYTES}

NEEDS_TOKEN = documented({401: "The token is missing or wrong."})
COMMON_ERRORS = NEEDS_TOKEN | documented(
    {
        422: "A parameter is wrong; the message names it.",
        503: "The membership is still loading.",
    }
)

# Declared by hand, because routes match the path before it is decoded.
USER_IN_PATH: dict[str, Any] = {
    "parameters": [
        {
            "name": "id",
            "in": "path",
            "required": True,
            "description": "The user's id, percent-encoded.",
            "schema": ID_SCHEMA,
        },
        {
            "name": "user",
            "in": "query",
            "description": "Stands in for the id, where a browser or a proxy rewrites paths.",
            "schema": ID_SCHEMA,
        },
    ]
}


Level = Annotated[
    int | None, Query(ge=0, lt=2**32, description="A level of the hierarchy. The top is 0.")
]
UserId = Annotated[str, AfterValidator(checked_id)]
UserInQuery = Annotated[UserId, Query(min_length=1, max_length=MAX_ID_BYTES)]


MAX_LISTED = 1000
CommunityIds = Query(
    pattern=f"^[0-9]{{1,16}}(,[0-9]{{1,16}}){{0,{MAX_LISTED - 1}}}$",
    description="Ids, with commas between. Those that are not live are left out.",
)
UserCursor = Annotated[
    str | None, Query(max_length=2 * MAX_ID_BYTES, description="The `next` of the page before.")
]


def community_ids(listed: str) -> list[int]:
    return list(dict.fromkeys(map(int, listed.split(","))))


def user_of_cursor(cursor: str | None) -> str | None:
    try:
        return checked_id(bytes.fromhex(cursor).decode()) if cursor else None
    except ValueError:
        raise invalid("query cursor: this is not the `next` of a page of members") from None


def cursor_after(users: list[str], limit: int) -> str | None:
    """`users` has one more than a page, unless this is the last."""
    return users[limit - 1].encode().hex() if len(users) > limit else None


def user_in_path(scope: Scope, escaped: str) -> str:
    user = unquote(escaped)
    if scope["query_string"]:
        user = QueryParams(scope["query_string"]).get("user", user)
    try:
        return checked_id(user)
    except ValueError as error:
        raise invalid(str(error)) from None
