"""How records become events, whether they come from Kafka or from a file."""

import json
from typing import Annotated, Any, Literal, Self

from livescc._core import RULES
from livescc.options.conditions import Needs, needs
from livescc.options.model import Field, Invalid, Options, field_validator
from livescc.options.values import Parsed, instant, meaning

_COLUMNS = {f"{role}_column": role for role in ("follower", "followee", "user", "op", "time")}
_COLUMNS |= {"deleted_column": "ended", "weight_column": "weight"}
"""The options that name a column of the records' own, and the core's name for its role."""
_MEANINGS = ("follow", "unfollow", "add_user", "remove_user", "ignore")

_TIMED = needs("window", "batch_every")
# In a table with no header, a time in one of the first two columns moves the ids along.
_TIME_READ = Needs(
    _TIMED.what, lambda use: _TIMED.holds(use) or use.values["time_column"] in ("1", "2")
)
_OWN_FIELDS = Needs(
    "records with fields of your own; Jetstream's are fixed",
    lambda use: use.values["format"] != "jetstream",
)
_NO_FEED = Needs(
    "events or a table; a change holds one follow", lambda use: use.values["format"] != "debezium"
)
_Column = Annotated[str | None, _OWN_FIELDS]


def _column(holds: str) -> str:
    return f"The column or field that holds {holds}: a name, a dotted path, or a number from 1."


class ReadingOptions(Options):
    """The user's part of a plan. A field here is one of `Options` in the formats crate too."""

    format: Literal[
        "auto", "events", "edges", "debezium", "jetstream", "adjacency", "matrix", "metis", "sif"
    ] = Field("auto", description="What the records are. The last four are shapes of a file.")
    undirected: bool = Field(False, description="Count each follow and unfollow both ways.")
    follower_column: _Column = Field(None, description=_column("the follower"))
    followee_column: Annotated[tuple[str, ...] | None, _OWN_FIELDS] = Field(
        None, description=_column("the followee") + " Several need --bipartite."
    )
    bipartite: bool = Field(
        False,
        description="The columns hold different kinds of id, so each id gets its column's name "
        "before it, as in device_id:7. An empty cell is then no link.",
    )
    user_column: _Column = Field(None, description=_column("the user to add or remove"))
    op_column: _Column = Field(
        None, description=_column("the operation") + " With none, every row is a follow."
    )
    list_separator: Annotated[str | None, _OWN_FIELDS, _NO_FEED] = Field(
        None,
        description="What parts the followees where a cell holds several; none says that no cell "
        "does. Lists in JSON and Parquet need no option.",
    )
    time_column: Annotated[str | None, _TIME_READ] = Field(None, description=_column("the time"))
    weight_column: _Column = Field(
        None, description=_column("a follow's weight") + " Given alone, it means --weights sum."
    )
    deleted_column: _Column = Field(
        None,
        description="The column or field that is set once a follow has ended, such as deleted_at; "
        "none ignores such columns.",
    )
    key_column: str | None = Field(
        None,
        description="The column that tells a table's rows apart, in a change feed and its "
        "--bootstrap file. Default: the Kafka record's key, and the file's id column.",
    )
    remember_rows: Annotated[bool, _OWN_FIELDS] = Field(
        True,
        description="Remember which follow each row of a change feed holds, at about 80 bytes "
        "a row, so that a delete need only name the row.",
    )
    base64_ids: Annotated[Literal["auto", "number", "text"], _OWN_FIELDS] = Field(
        "auto",
        description="What a change feed's ids in base64 are, where no schema says. "
        "With auto, one that looks like a NUMERIC stops the run.",
    )
    op_word: Annotated[tuple[str, ...], _OWN_FIELDS] = Field(
        (), description=f"WORD=MEANING: your own word for one of {', '.join(_MEANINGS)}."
    )
    time_unit: Annotated[
        Literal["auto", "s", "ms", "us", "ns", "d", "date", "spreadsheet"], _TIMED
    ] = Field(
        "auto",
        description="What numeric times are: a count since 1970, a date such as 20250313 or 2025, "
        "or a spreadsheet's days.",
    )
    date_order: Annotated[Literal["dmy", "mdy"] | None, _TIMED] = Field(
        None,
        description="Whether a date such as 01/02/2024 has the day or the month first. "
        "Default: as a day above 12 among a file's first rows shows.",
    )
    max_time: Annotated[str | None, _TIMED] = Field(
        None,
        description="Reject times after this ISO 8601 date. "
        "Default: a quarter of the window ahead of the clock, from a minute up to a day.",
    )
    _rules: int = RULES
    _first_rules: int = RULES
    _drops_formula_guards: bool = False
    _export: dict[str, Any] | None = None

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if len(self.followee_column or ()) > 1 and not self.bipartite:
            raise Invalid("followee_column", "several columns of followees need --bipartite")

    @field_validator("followee_column", mode="before")
    @classmethod
    def _list_followee_columns(cls, columns: object) -> object:
        return [columns] if isinstance(columns, str | int) else columns

    @field_validator("followee_column")
    @classmethod
    def _check_followee_columns(cls, columns: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return tuple(dict.fromkeys(filter(cls._check_column, columns or ()))) or None

    @field_validator(*_COLUMNS.keys() - {"followee_column"}, "key_column")
    @classmethod
    def _check_column(cls, column: str | None) -> str | None:
        if column is not None and not column.strip("0 "):
            raise ValueError("give a name, or a number that counts from 1")
        return column

    @field_validator("list_separator")
    @classmethod
    def _check_list_separator(cls, separator: str | None) -> str | None:
        if separator == "":
            raise ValueError("give the text between two followees, such as a comma")
        return separator and {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)

    @field_validator("op_word")
    @classmethod
    def _parse_op_words(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        """Their order and their case mean nothing, except that a word's first meaning holds."""
        words: dict[str, Parsed] = {}
        for pair in pairs:
            word, _, means = (part.strip() for part in pair.rpartition("="))
            if not word or means not in _MEANINGS:
                choices = ", ".join(_MEANINGS)
                raise ValueError(f"{pair!r} is not WORD=MEANING, with one of {choices}")
            word = "".join(it.lower() if it.isascii() else it for it in word)
            words.setdefault(word, Parsed.of(pair, (word, means)))
        return tuple(words[word] for word in sorted(words))

    @field_validator("max_time")
    @classmethod
    def _parse_max_time(cls, moment: str | None) -> str | None:
        return None if moment is None else instant(moment)

    @property
    def rules(self) -> int:
        """The revision of the reading rules. Only a replay uses any but the latest."""
        return self._rules

    def under(self, rules: int, first_rules: int | None = None) -> Self:
        """`first_rules` are those that the history began under, if it began under others."""
        options = self.model_copy()
        options._rules, options._first_rules = rules, first_rules or rules
        return options

    def model_dump(self, **choices: Any) -> dict[str, Any]:
        """One column of followees is text, as histories have it."""
        dumped = super().model_dump(**choices)
        if len(dumped.get("followee_column") or ()) == 1:
            [dumped["followee_column"]] = dumped["followee_column"]
        return dumped

    def _columns(self) -> dict[str, Any]:
        """With the followees' columns as the core takes them: the first, and any more."""
        first, *more = self.followee_column or [None]
        named = {name: getattr(self, name) for name in _COLUMNS}
        return named | {"followee_column": first, "more_followee_columns": more}

    def named_columns(self) -> set[str]:
        named = self._columns() | (self._export or {})
        offered = (name for _, name in named.get("topic_columns", ()))
        own = filter(None, [self.key_column, *map(named.get, _COLUMNS)])
        return {*own, *named["more_followee_columns"], *offered}

    def for_export(self, columns: dict[str, str]) -> Self:
        """The options for a --bootstrap file with these columns.

        It is a table, whatever the topic's format. It goes by the topic's columns if it has them.
        """
        named = self._columns()
        more = named.pop("more_followee_columns")
        own: dict[str, Any] = dict.fromkeys(named) | {"format": "auto", "base64_ids": "auto"}
        for name in ("deleted_column", "op_column"):
            if named[name] == "none":
                own[name] = named.pop(name)
        if self.format not in ("auto", "debezium") and not self.key_column:
            own["remember_rows"] = False
        checked = ReadingOptions.model_validate(columns)
        options = self.model_copy(own | {name: getattr(checked, name) for name in columns})
        ends = [named[f"{end}_column"] or end for end in ("follower", "followee")]
        options._export = {
            "is_export": True,
            "exports_records": self.key_column == "rkey",
            "topic_columns": [(_COLUMNS[name], it) for name, it in named.items() if it],
            "more_followee_columns": more,
            "kinds": [*ends, *more] if self.bipartite else [],
        }
        return options

    def for_core(self) -> str:
        """As the formats crate takes them: JSON, with times in microseconds."""
        parsed = {
            "rules": {"revision": self._rules, "first_revision": self._first_rules},
            "forgets_rows": not self.remember_rows,
            "op_word": list(map(meaning, self.op_word)),
            "times": self._times(),
            "weighs_edges": self._weighs_edges(),
            "reads_weights": self._reads_weights(),
            "minds_weights": self._minds_weights(),
            "max_time": meaning(self.max_time),
            "drops_formula_guards": self._drops_formula_guards,
        }
        plain = self.model_dump(include=ReadingOptions.model_fields, exclude={"remember_rows"})
        return json.dumps(plain | self._columns() | parsed | (self._export or {}))

    def dropping_formula_guards(self, drops: bool) -> Self:
        options = self.model_copy()
        options._drops_formula_guards = drops
        return options

    def _weighs_edges(self) -> bool:
        return self._reads_weights()

    def _reads_weights(self) -> bool:
        return self.weight_column is not None

    def _minds_weights(self) -> bool:
        return False

    def _times(self) -> dict[str, object] | None:
        """What the run needs of the events' times. With nothing, none is read."""
        return None
