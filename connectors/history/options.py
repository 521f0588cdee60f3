"""Options of the history."""

from pathlib import Path
from typing import Annotated

from livescc.options.conditions import needs
from livescc.options.model import Field, Options, field_validator
from livescc.options.values import duration


class HistoryOptions(Options):
    history: Path | None = Field(
        None,
        description="Keep every change, merge and split in this folder, with its time, as Parquet.",
        metavar="DIR",
    )
    history_keep: Annotated[str | None, needs("history")] = Field(
        None, description="Forget what is older than this, such as 90d.", metavar="TIME"
    )

    @field_validator("history_keep")
    @classmethod
    def _parse_keep(cls, keep: str | None) -> str | None:
        return None if keep is None else duration(keep)
