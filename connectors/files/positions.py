"""Where a file was left, and the plan that it was read by, as snapshots and the journal hold it."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

from livescc._core import Plan
from livescc.runtime.stages import Position


@dataclass(frozen=True)
class Resume:
    place: tuple[int, int] | None = None
    """How much was read, and its checksum."""
    plan: Plan | None = None
    settings: dict[str, Any] | None = None
    """The options that the plan was made from: the decisive ones, and `hints`."""
    hints: dict[str, Any] = field(default_factory=dict)
    planned_at: int = 0
    """What lies before this place was read by another plan, and is no sample for a new one."""
    is_checked: bool = False
    """The place has been checked under the plan that its checksum belongs to."""
    earlier_rules: tuple[int, int] | None = None
    """All that 0.1.0 and 0.2.0 stored in place of a plan: their revision, and the file's first."""

    @property
    def has_json_lines(self) -> bool:
        """Whether each line names its own fields, so that any of them can be a sample."""
        match self.plan and json.loads(self.plan.to_json())["layout"]:
            case {"text": [{"framing": "lines"}, None]}:
                return True
        return False

    @classmethod
    def of(cls, position: Position | None) -> Self:
        if not position:
            return cls()
        if "plan" not in position:
            rules = position.get("rules", 1), position.get("first_rules", 1)
            return cls((position["bytes"], position["crc32c"]), earlier_rules=rules)
        return cls(
            (position["read"], position["checksum"]) if "read" in position else None,
            Plan.from_json(json.dumps(position["plan"])),
            position.get("settings"),
            position.get("hints", {}),
            position.get("planned_at", 0),
        )


def from_the_start(position: Position | None) -> Position:
    """The same plan, with nothing read. 0.2.0 stored no position of a file that it sorted."""
    if position is None:
        return {"bytes": 0, "crc32c": 0, "rules": 2, "first_rules": 2}
    return {name: it for name, it in position.items() if name not in ("read", "checksum")}
