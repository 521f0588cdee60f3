"""The whole membership, or the whole hierarchy, as one file."""

import asyncio
import io
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from livescc._core import ArrowTable, View
from livescc.graph.results import LAST_ID_KEY
from livescc.server.problems import documented
from livescc.server.routes.parameters import COMMON_ERRORS, Level
from livescc.server.state import State, state_of

PARQUET = "application/vnd.apache.parquet"
BATCH_HEADER = "Livescc-Batch"
PIECE_BYTES = 1 << 18
PIECE_SECONDS = 30.0
"""A client that takes longer over one piece loses its slot."""

Export = Callable[[View], tuple[ArrowTable, int]]
"""Gives a table, and its batch."""

router = APIRouter(tags=["users"], responses=COMMON_ERRORS)


class Download(Response):
    """Holds a slot until the client has the last piece, which bounds the copies in memory."""

    def __init__(self, state: State, name: str, export: Export) -> None:
        super().__init__()
        state.check_loaded()
        self._state, self._name, self._export = state, name, export

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(PIECE_SECONDS):
                await send(message)

        with self._state.downloads, suppress(TimeoutError):
            async with self._state.exporter:
                body, batch = await run_in_threadpool(_parquet, self._state, self._export)
            headers = {
                BATCH_HEADER: str(batch),
                "Content-Length": str(len(body)),
                "Content-Disposition": f'attachment; filename="{self._name}.parquet"',
            }
            pieces = (body[at : at + PIECE_BYTES] for at in range(0, len(body), PIECE_BYTES))
            await StreamingResponse(pieces, 200, headers, PARQUET)(scope, receive, send_in_time)


def _responses(columns: str) -> dict[int | str, dict[str, Any]]:
    return {
        200: {
            "description": f"The columns {columns}. {BATCH_HEADER} names the batch.",
            "content": {PARQUET: {}},
        },
        **documented({429: "Too many downloads are under way."}),
    }


@router.get(
    "/v1/membership.parquet", response_class=Response, responses=_responses("user and community")
)
async def membership(request: Request, level: Level = None) -> Response:
    """Every user's community at `level`, or else its smallest, as one batch left it."""
    return Download(state_of(request), "membership", lambda view: view.membership(level))


@router.get(
    "/v1/hierarchy.parquet",
    response_class=Response,
    responses=_responses("community, parent, level, size and changed"),
)
async def hierarchy(request: Request) -> Response:
    """Every community at every level, as one batch left them."""
    return Download(state_of(request), "hierarchy", lambda view: view.hierarchy())


def _parquet(state: State, export: Export) -> tuple[bytes, int]:
    import polars as pl  # It is slow to import, and no other route needs it.

    table, batch = export(state.view)
    metadata = {"livescc.batch": str(batch)}
    if state.graph:
        metadata[LAST_ID_KEY] = str(state.graph.stats().last_id)
    pl.DataFrame(table).write_parquet(file := io.BytesIO(), metadata=metadata)
    return file.getvalue(), batch
