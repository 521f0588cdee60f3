"""Options for the table of users."""

from pathlib import Path
from typing import Annotated

from livescc.options.conditions import Takes, needs
from livescc.options.model import Field, Options

_SHOWN = needs("listen", "report", "edges", "hierarchy")
_NO_COUNT = Takes(lambda text: not text.isdigit())


class UsersOptions(Options):
    users: Annotated[Path | None, _SHOWN, _NO_COUNT] = Field(
        None,
        description="A table with a row for each user: its id, and whatever else is known. It "
        "gives names, labels and traits, and is read again when it changes.",
        metavar="FILE",
    )
    name_column: Annotated[str | None, needs("users")] = Field(
        None,
        description="Its column to show in place of ids. Default: name or label.",
        metavar="NAME",
    )
    id_column: Annotated[str | None, needs("users")] = Field(
        None,
        description="Its column of ids. Default: id, user_id or the like, or else the first.",
        metavar="NAME",
    )
