"""Options of the membership table."""

from pathlib import Path
from typing import ClassVar

from livescc.options.conditions import Needs, needs
from livescc.options.model import Field, Options, SecretStr, field_validator

PROGRESS_ENDING = "_progress"
HIERARCHY_ENDING = "_hierarchy"
_LONGEST_NAME = 63 - len(PROGRESS_ENDING)


class PostgresOptions(Options):
    applies: ClassVar[Needs] = needs("postgres")

    postgres: str | None = Field(
        None,
        description="Keep a table of every user's community in this PostgreSQL database.",
        metavar="URL",
    )
    postgres_table: str = Field(
        "livescc_membership",
        description="The name of that table.",
        metavar="[SCHEMA.]NAME",
    )
    postgres_password: SecretStr | None = Field(None, description="The database's password.")
    postgres_password_file: Path | None = Field(None, description="File with that password.")

    @field_validator("postgres_table")
    @classmethod
    def _check_table(cls, table: str) -> str:
        parts = table.split(".")
        if len(parts) > 2 or not all(0 < len(part.encode()) <= _LONGEST_NAME for part in parts):
            raise ValueError(f"give NAME or SCHEMA.NAME, each of 1 to {_LONGEST_NAME} bytes")
        return table
