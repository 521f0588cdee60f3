"""Gives a run its shards, and new ones each time that it starts over."""

from __future__ import annotations

import logging
from threading import Event
from typing import TYPE_CHECKING

from livescc.errors import RunError, UsageError
from livescc.options.conditions import flag_name
from livescc.runtime.input_options import InputOptions
from livescc.shards import cluster
from livescc.shards.options import ShardOptions

if TYPE_CHECKING:
    from livescc.shards.actors import Actors

log = logging.getLogger(__name__)

LOSSES_IN_A_ROW = 4
"""A run stops after this many with no new batch between them, as when shards run out of memory."""


class RayShards:
    def __init__(
        self, options: ShardOptions, input_options: InputOptions, can_reread: bool, stop: Event
    ) -> None:
        """Refuses what cannot run on shards. `can_reread` is false for a pipe."""
        self.check(input_options)
        cluster.require_ray()
        _say_what_stays(input_options)
        self._options, self._can_reread, self._stop = options, can_reread, stop
        self._actors: Actors | None = None
        self._furthest_batch = self._losses = 0

    def check(self, options: InputOptions) -> None:
        if options.algorithm == "leiden":
            raise UsageError(
                "--shards cannot run --algorithm leiden: it weighs every follow of a user at each"
                " move, while shards hold the follows that decide nothing under scc and weak"
            )
        for option in ("weights", "max_degree", "forget_idle"):
            if getattr(options, option):
                raise UsageError(
                    f"--shards cannot run with {flag_name(option)}: that looks up each edge that a"
                    " batch touches, while shards hold most edges elsewhere, with no weights"
                )

    def start(self) -> Actors:
        count = self._options.shards or 1
        cluster.join(self._options.ray_address, count)
        from livescc.shards.actors import Actors

        self.end()
        self._actors = Actors(count, self._options.shard_timeout)
        self._actors.wait_until_placed(self._stop)
        return self._actors

    def end(self) -> None:
        if self._actors is not None:
            self._actors.end()
        self._actors = None

    def lost(self, error: Exception, batch: int) -> None:
        if batch > self._furthest_batch:
            self._furthest_batch, self._losses = batch, 0
        self._losses += 1
        if self._stop.is_set():
            raise RunError(f"{error}; the run was stopping, so it took no last snapshot")
        if not self._can_reread:
            raise RunError(f"{error}; a pipe cannot be read again, so the run cannot go back")
        if self._losses >= LOSSES_IN_A_ROW:
            raise RunError(
                f"{error}; that is {self._losses} losses with no new batch. If the shards run out"
                " of memory, add nodes and raise --shards"
            )


def _say_what_stays(options: InputOptions) -> None:
    stays = "on the coordinator, whose memory thus grows with the edges even under --shards"
    if options.window:
        log.warning("--window keeps a time for each follow %s", stays)
    if not options.remember_rows:
        return
    if options.format in ("debezium", "jetstream"):
        log.warning("the rows that are remembered of a change feed stay %s", stays)
    elif options.format == "auto":
        log.info("if the input is a change feed, the rows that are remembered stay %s", stays)
