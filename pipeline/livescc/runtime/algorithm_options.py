"""What a community is."""

from typing import Annotated, Any

from livescc.graph.results import Algorithm
from livescc.options.conditions import Needs
from livescc.options.model import Field, Invalid, Options

_LEIDEN = Needs("--algorithm leiden", lambda use: use.values["algorithm"] == "leiden")


class AlgorithmOptions(Options):
    algorithm: Algorithm = Field(
        "scc",
        description="scc: users who all reach each other by follows. weak: users joined by follows "
        "either way. leiden: groups with more follows inside than chance would give.",
    )
    resolution: Annotated[float, _LEIDEN] = Field(
        1.0,
        gt=0,
        allow_inf_nan=False,
        description="Above 1 gives more and smaller communities, and below 1 fewer and larger.",
    )
    max_size: int | None = Field(
        None,
        ge=2,
        lt=2**32,
        description="Under leiden, divide each community of more users than this into smaller "
        "ones, and so on down. A user's community is then its smallest.",
    )

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if self.max_size and self.algorithm != "leiden":
            raise Invalid("max_size", f"it needs --algorithm leiden, and this is {self.algorithm}")
