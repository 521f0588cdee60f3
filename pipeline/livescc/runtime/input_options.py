"""All that the Rust core is told: how to read, what a community is, and what the engine keeps."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from livescc.errors import RunError
from livescc.options.conditions import flag_name
from livescc.options.model import Field, Invalid, field_validator
from livescc.options.values import DAY, MINUTE, duration, meaning, period
from livescc.runtime.algorithm_options import AlgorithmOptions
from livescc.runtime.reading_options import ReadingOptions
from livescc.runtime.tie_options import TieOptions

FIXED = {
    "undirected": "the follows that were read would keep the directions that they were given",
    "bipartite": "every id would be spelled anew, and so be another user",
}
"""The options that --change-settings cannot change, and why."""


class Difference(NamedTuple):
    option: str
    then: object
    now: object

    def describe(self, earlier_runs: str) -> str:
        flag, then, now = self._words()
        return f"{flag} differs from {earlier_runs} (they had {then}, and this run has {now})"

    def remedy(self, afresh: str) -> str:
        if self.option in FIXED:
            return f"--change-settings cannot change that, so use their options, or {afresh}"
        return f"add --change-settings to go on under the new options, or use theirs, or {afresh}"

    def as_change(self) -> str:
        return "{} from {} to {}".format(*self._words())

    def as_kept(self) -> str:
        return "{} is {}, not {}".format(*self._words())

    def _words(self) -> tuple[str, object, object]:
        then, now = ("none" if it in (None, (), []) else it for it in (self.then, self.now))
        return flag_name(self.option), then, now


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
        idle = self._free()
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

    def with_settings(self, stored: Mapping[str, Any]) -> "InputOptions":
        """With a stored `decisive` in place of their own. What decides nothing stays."""
        if not self.differences(stored):
            return self
        for name in sorted(stored.keys() - self.model_fields.keys()):
            raise RunError(f"the settings have {flag_name(name)}, from a newer livescc: upgrade")
        own = self.model_dump(include=self._free())
        return InputOptions(**own | dict(stored))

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

    def _free(self) -> set[str]:
        # The journal has `remember_rows` for each batch, and ids as text are what `auto` gives.
        free = {"strict", "max_users", "max_edges", "remember_rows"}
        return free | ({"base64_ids"} if self.base64_ids == "text" else set())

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
