"""All that the Rust core is told: how to read, what a community is, and what the engine keeps."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from livescc.options.conditions import flag_name
from livescc.options.model import Field, Invalid, field_validator
from livescc.options.values import DAY, MINUTE, duration, meaning, period
from livescc.runtime.algorithm_options import AlgorithmOptions
from livescc.runtime.reading_options import ReadingOptions
from livescc.runtime.tie_options import TieOptions


class Difference(NamedTuple):
    option: str
    then: object
    now: object

    def describe(self, earlier_runs: str) -> str:
        then, now = ("none" if it in (None, (), []) else it for it in (self.then, self.now))
        return (
            f"{flag_name(self.option)} differs from {earlier_runs} (they had {then}, and this run"
            f" has {now})"
        )


class InputOptions(ReadingOptions, AlgorithmOptions, TieOptions):
    window: str | None = Field(
        None,
        description="Expire a follow once it is this far behind the latest time seen, such as 7d.",
    )
    batch_every: str | None = Field(
        None,
        description="Cut a file into batches by its events' own time, such as 1h, 1d, 1w or 1mo."
        " Changes, merges and splits then carry `time`.",
    )
    strict: bool = Field(False, description="Stop at the first bad record.")
    max_users: int | None = Field(
        None, ge=1, lt=2**63, description="Stop before the graph passes this many users."
    )
    max_edges: int | None = Field(
        None, ge=1, lt=2**63, description="Stop before the graph passes this many edges."
    )

    def __init__(self, **given: Any) -> None:
        if given.get("weight_column") is not None and given.get("weights") is None:
            given["weights"] = "sum"
        super().__init__(**given)
        if self.weights == "count" and self.weight_column is not None:
            raise Invalid("weight_column", "--weights count reads no weights; give sum or last")
        if self.weights is None and self.min_weight is not None:
            raise Invalid("min_weight", "edges have no weights; add --weights count, sum or last")

    @field_validator("window")
    @classmethod
    def _parse_window(cls, window: str | None) -> str | None:
        return None if window is None else duration(window)

    @field_validator("batch_every")
    @classmethod
    def _parse_batch_every(cls, text: str | None) -> str | None:
        return None if text is None else period(text)

    def decisive(self) -> dict[str, Any]:
        """The options that are set and that change results, as JSON values.

        Defaults are left out, so that an option added later fits the histories from before it.
        """
        # The journal has `remember_rows` for each batch, and ids as text are what `auto` gives.
        idle = {"strict", "max_users", "max_edges", "remember_rows"}
        idle |= {"base64_ids"} if self.base64_ids == "text" else set()
        idle |= set() if self.algorithm == "leiden" else {"resolution"}
        idle |= set() if self.window else {"forget_idle"}
        return self.model_dump(mode="json", exclude_defaults=True, exclude=idle)

    def differences(self, stored: Mapping[str, Any]) -> list[Difference]:
        """Where these options mean something else than those whose `decisive` was stored."""
        known = {name: it for name, it in stored.items() if name in self.model_fields}
        then, now = {**stored, **InputOptions(**known).decisive()}, self.decisive()
        usual = {name: option.default for name, option in self.model_fields.items()}
        return [
            Difference(name, then.get(name, usual.get(name)), now.get(name, usual.get(name)))
            for name in sorted(then.keys() | now.keys())
            if then.get(name) != now.get(name)
        ]

    def for_engine(self) -> str:
        """As the engine's `Settings` take them: JSON, with times in microseconds."""
        least = None if self.min_weight is None else repr(self.min_weight)
        parsed = {
            "algorithm": [self.algorithm, repr(self.resolution), self.max_size],
            "rule": [self.weights, least, self.max_degree],
            "window": meaning(self.window),
            "forget_idle": self.forget_idle,
            "batch_every": self.batch_every and dict([meaning(self.batch_every)]),
        }
        plain = self.model_dump(include={"undirected", "strict", "max_users", "max_edges"})
        return json.dumps(plain | parsed)

    def _reads_weights(self) -> bool:
        return self.weights in ("sum", "last")

    def _weighs_edges(self) -> bool:
        return self.weights is not None

    def _minds_weights(self) -> bool:
        return self.algorithm == "leiden" and self.weights is None

    def _times(self) -> dict[str, object] | None:
        window, (unit, count) = meaning(self.window), meaning(self.batch_every) or ("length", 0)
        if not (window or count):
            return None
        return {
            "needed_by": "--window" if window else "--batch-every",
            "span": max(window or 0, count * 365 * DAY // 12 if unit == "months" else count),
            # A wrong time within this expires edges that much too early.
            "tolerance": min(max(window // 4, MINUTE), DAY) if window else DAY,
        }
