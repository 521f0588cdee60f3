"""Which edges count, and how much."""

from typing import Annotated

from livescc.graph.results import Weights
from livescc.options.conditions import needs
from livescc.options.model import Field, Options


class TieOptions(Options):
    weights: Weights | None = Field(
        None,
        description="An edge weighs the number of its follows, the sum of their weights, or its"
        " latest weight.",
    )
    min_weight: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="An edge counts only while it weighs this much or more.",
    )
    max_degree: int | None = Field(
        None,
        ge=1,
        lt=2**32,
        description="A user with more neighbours is a hub, whose edges do not count.",
    )
    forget_idle: Annotated[bool, needs("window")] = Field(
        False, description="Under --window, remove a user when its last edge goes."
    )
