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


def user_in_path(scope: Scope, escaped: str) -> str:
    user = unquote(escaped)
    if scope["query_string"]:
        user = QueryParams(scope["query_string"]).get("user", user)
    try:
        return checked_id(user)
    except ValueError as error:
        raise invalid(str(error)) from None
