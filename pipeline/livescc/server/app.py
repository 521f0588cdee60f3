"""Puts the routes together."""

from copy import copy
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.routing import APIRoute
from starlette.datastructures import QueryParams
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Match
from starlette.types import ASGIApp, Scope

from livescc.server.middleware import OPEN_PATHS, Middleware, QueryMetrics
from livescc.server.problems import answer_with_json, invalid
from livescc.server.routes import (
    changes,
    communities,
    edges,
    history,
    membership,
    names,
    operations,
    story,
    users,
)
from livescc.server.routes.page import add_page
from livescc.server.state import State

# A user's route takes any path below /v1/users/, so the longer ones must come before it.
ROUTERS = (
    edges.router,
    history.router,
    story.router,
    users.router,
    communities.router,
    names.router,
    membership.router,
    changes.router,
    operations.router,
)


def build_app(state: State) -> FastAPI:
    app = FastAPI(
        title="livescc",
        summary="Communities of a changing follow graph. No route changes the graph.",
        version=version("livescc"),
        routes=[copy(route) for router in ROUTERS for route in router.routes],
        # The framework's own pages load their scripts from another site.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.livescc = state
    add_page(app)
    answer_with_json(app)
    _describe(app, needs_token=state.options.token is not None)
    _answer_head(app)
    return app


def with_middleware(app: FastAPI, state: State) -> ASGIApp:
    routes = [route.path_format for route in app.routes if isinstance(route, APIRoute)]

    def shortcut(scope: Scope) -> ASGIApp | None:
        if scope["query_string"] and _asks_about_the_past(app, scope):
            return None
        return users.answer_directly(state, scope)

    guarded = Middleware(app, shortcut, state.options.token, QueryMetrics(state.registry, routes))
    if not state.options.allow_origin:
        return guarded
    # Outermost, since a browser asks leave without the token, and must be able to read a refusal.
    return CORSMiddleware(
        guarded,
        allow_origins=state.options.allow_origin,
        allow_methods=["GET", "HEAD", "POST"],
        allow_headers=["Authorization", "Last-Event-ID"],
        expose_headers=["Retry-After", membership.BATCH_HEADER],
    )


def _asks_about_the_past(app: FastAPI, scope: Scope) -> bool:
    """A route that knows only the present refuses, or its answer would pass for the past."""
    asked = QueryParams(scope["query_string"]).keys() & {"at", "batch"}
    if not asked or not scope["path"].startswith("/v1/"):
        return False
    route = next((it for it in app.routes if it.matches(scope)[0] == Match.FULL), None)
    if isinstance(route, APIRoute):
        for name in asked - {parameter.alias for parameter in route.dependant.query_params}:
            scope["route"] = route
            raise invalid(f"query {name}: {route.path_format} cannot be asked about a past moment")
    return True


def _answer_head(app: FastAPI) -> None:
    """HEAD is GET less the body, which the server drops. The schema need not say so."""
    for route in app.routes:
        if isinstance(route, APIRoute) and route.methods and "GET" in route.methods:
            route.methods = {*route.methods, "HEAD"}


def _describe(app: FastAPI, needs_token: bool) -> None:
    """Add what the framework cannot see, since the middleware stands outside it."""
    schema = app.openapi()
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations_by_method in schema["paths"].items():
        for operation in operations_by_method.values():
            operation["operationId"] = operation["summary"].lower().replace(" ", "_")
            if needs_token and path not in OPEN_PATHS:
                operation["security"] = [{"token": []}]
