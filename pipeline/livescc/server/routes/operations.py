"""Totals, probes and metrics."""

import time

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import choose_encoder

from livescc.answers import Instance, Probe, Stats
from livescc.server.problems import RETRY_SOON, Refusal, documented
from livescc.server.routes.parameters import NEEDS_TOKEN
from livescc.server.state import state_of

router = APIRouter(tags=["operations"])


@router.get("/v1/stats", responses=NEEDS_TOKEN, response_model_exclude_none=True)
async def stats(request: Request) -> Stats:
    """The totals as of the latest batch."""
    state = state_of(request)
    names = ("weights", "min_weight", "max_degree") if state.graph else ()
    rule = {name: getattr(state.graph, name) for name in names}
    return Stats(
        **state.view.stats(),
        **rule,
        seconds=state.seconds,
        role=state.status.role,
        ready=state.ready,
    )


@router.get("/v1/instance", responses=NEEDS_TOKEN)
async def instance(request: Request) -> Instance:
    """How this process stands with its input."""
    state = state_of(request)
    status = state.status
    heard_at = None if status.history == "" else status.lag_at
    return Instance(
        id=f"{state.process}-{state.loads}",
        names_version=status.names.version,
        named_users=len(status.names.directory),
        input_ended=state.input_ended,
        waiting_batches=state.waiting.batches,
        waiting_seconds=state.waiting.seconds(),
        broker_silent_seconds=heard_at and time.monotonic() - heard_at,
        **status.window_fields(state.window_end),
    )


@router.get("/healthz", responses=documented({503: "The pipeline has died."}))
async def healthz(request: Request) -> Probe:
    """Whether the pipeline is alive."""
    if state_of(request).failed:
        # Anyone may ask this, so the cause stays in the log.
        raise Refusal(503, "failed", "the pipeline has died; the log says why")
    return Probe(status="ok")


@router.get("/readyz", responses=documented({503: "It has not caught up, or has died."}))
async def readyz(request: Request) -> Probe:
    """Whether this instance has caught up with its source."""
    alive = await healthz(request)
    if not state_of(request).ready:
        raise Refusal(503, "not_ready", "this instance has not caught up", RETRY_SOON)
    return alive


@router.get("/metrics", response_class=PlainTextResponse, responses=NEEDS_TOKEN)
def metrics(request: Request) -> Response:
    """Prometheus text."""
    encode, content_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(state_of(request).registry), headers={"Content-Type": content_type})
