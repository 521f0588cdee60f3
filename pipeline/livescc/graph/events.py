"""From a table to the columns that the core reads as events, under our own names.

The plan for a table of columns says which holds what, and the same decoder reads them, so that a
frame is read as its Parquet file would be.
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, TypeGuard

import polars as pl

from livescc import _core
from livescc.errors import printable
from livescc.graph.columns import SAMPLE_COLUMNS, SAMPLE_ROWS, for_core, holds_ids
from livescc.graph.matrices import as_matrix
from livescc.graph.tables import InputTable, as_table, is_list

Chosen = Mapping[str, list[str | int] | str | int | None]
"""For each role, the column that the caller named, or `none`. Followees may have a list of them."""

READ_WEIGHTS = ("sum", "last")
ROLES = ("op", "user", "follower", "followee")
_ENDS = ROLES[2:]
_PLAIN = frozenset(_ENDS), frozenset(ROLES)
_READY = frozenset(
    {pl.String, pl.Null, pl.Int8, pl.Int16, pl.Int32, pl.Int64}
    | {pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64}
)
_AS_MATRIX = "if it is an adjacency matrix, pass scipy.sparse.csr_array(it)"
_EXACT_BITS: dict[type, int] = {pl.Float64: 53, pl.Float32: 24}


class Reading(NamedTuple):
    labels: dict[str, str]
    """The caller's name for each column that is read, by our own, for messages."""
    plan: _core.Plan | None = None


class EventFrame(NamedTuple):
    frame: pl.DataFrame
    reading: Reading


@dataclass(frozen=True)
class Options:
    """Those of the decoder."""

    columns: tuple[tuple[str, str], ...] = ()
    list_separator: str | None = None
    minds_weights: bool = False
    reads_weights: bool = False
    bipartite: bool = False
    more_followee_columns: tuple[str, ...] = ()

    def for_core(self) -> str:
        others = {name: value for name, value in vars(self).items() if name != "columns"}
        return json.dumps({f"{role}_column": name for role, name in self.columns} | others)


def is_plain(data: object) -> TypeGuard[pl.DataFrame]:
    """Whether its columns are our own. A stream of small batches should pay for nothing else."""
    return (
        isinstance(data, pl.DataFrame)
        and _PLAIN[0] <= set(data.columns) <= _PLAIN[1]
        and _READY.issuperset(map(type, data.dtypes))
    )


def read_events(
    data: object,
    chosen: Chosen,
    algorithm: str,
    weights: str | None,
    list_separator: str | None,
    bipartite: bool,
    is_whole: bool = False,
) -> EventFrame:
    """For a graph with this algorithm and these weights.

    Only in a whole table do a column's values give it a role: a batch may not be typical.
    """
    options = Options(
        list_separator=list_separator,
        minds_weights=is_whole and algorithm == "leiden" and not weights,
        reads_weights=weights in READ_WEIGHTS,
        bipartite=bipartite,
    )
    if options.list_separator == "":
        raise ValueError("list_separator is the text between two followees, such as a comma")
    if chosen.get("weight") is not None and not options.reads_weights:
        raise ValueError("weight= needs a graph with weights='sum' or weights='last'")
    weight = str(chosen.get("weight") or "weight") if options.reads_weights else None
    table = as_table(data, weight)
    if all(it is None for role, it in chosen.items() if role != "weight") and not options.bipartite:
        table = as_matrix(table, weight) or table
    try:
        roles, plan = _find_columns(table, chosen, options, is_whole)
    except ValueError:
        if table.is_empty():
            return EventFrame(pl.DataFrame(), Reading({}))
        raise
    wanted = {at: _is_user(role) for role, at in roles.items()}
    read = dict(zip(wanted, table.read(wanted), strict=True))
    columns = {role: read[at] for role, at in roles.items()}
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{it.name!r} has {len(it)}" for it in columns.values())
        raise ValueError(f"the columns differ in length: {lengths}")
    if not any(map(len, columns.values())):
        return EventFrame(pl.DataFrame(), Reading({}))
    labels = {role: printable(column.name) for role, column in columns.items()}
    # Beside our own two names, an `action` of likes and clicks has always been passed over.
    is_lenient = labels.get("op") != "op" and chosen.get("op") is None
    is_lenient &= all(labels.get(end, end) == end for end in _ENDS)
    if "op" in columns and not _holds_operations(columns["op"], is_lenient):
        del columns["op"], labels["op"]
    if options.list_separator and not plan:
        plan, _ = _core.Plan.of_columns(_ENDS, options)
    lists = [it for it in columns if "followee" in it and columns[it].dtype in (pl.List, pl.Array)]
    single = [role for role in filter(_is_user, columns) if role not in lists]
    ids = {role: id_column(columns.pop(role)) for role in single}
    if "weight" in columns and columns["weight"].dtype == pl.Boolean:
        columns["weight"] = columns["weight"].cast(pl.UInt8)
    marks = for_core(pl.DataFrame(columns)).to_dict() if columns else {}
    frame = pl.DataFrame([(ids | marks)[role].alias(role) for role in labels])
    return EventFrame(frame, Reading(labels, plan))


def _is_user(role: str) -> bool:
    return holds_ids(role) and role != "key"


def _holds_operations(words: pl.Series, is_lenient: bool) -> bool:
    """Or else it is passed over: it has words that we do not know, and none that removes."""
    if not isinstance(words.dtype, pl.String | pl.Categorical | pl.Enum | pl.Null):
        if is_lenient:
            return False
        raise TypeError(f"column {words.name!r} must hold text, not {words.dtype}")
    if not is_lenient:
        return True
    removes = _core.removes(words.unique().cast(pl.String).fill_null("").to_list())
    return None not in removes or any(removes)


def id_column(column: pl.Series) -> pl.Series:
    """As text or integers, which Rust reads."""
    dtype = column.dtype
    if type(dtype) in _READY:
        return column
    if column.null_count() == len(column):
        return pl.Series(column.name, [], pl.String).clear(len(column))
    if bits := _EXACT_BITS.get(type(dtype)):
        return _whole_numbers(column.fill_nan(None), bits)
    is_whole = dtype.is_integer() or (isinstance(dtype, pl.Decimal) and dtype.scale == 0)
    if is_whole or isinstance(dtype, pl.Categorical | pl.Enum):
        return column.cast(pl.String)
    raise TypeError(f"column {column.name!r} must hold text or integers, not {dtype}")


def _whole_numbers(column: pl.Series, bits: int) -> pl.Series:
    """pandas turns a column of integers into floats as soon as one is missing."""
    wrong = ((column != column.floor()) | (column.abs() >= 2**bits)).arg_true()
    if wrong.is_empty():
        return column.cast(pl.Int64)
    value: float = column[wrong[0]]
    cause = "may have been rounded" if value.is_integer() else "is no whole number"
    raise ValueError(
        f"column {column.name!r}, row {wrong[0]}: the {column.dtype} {value} {cause}; "
        "ids are text or integers"
    )


def _find_columns(
    table: InputTable, chosen: Chosen, options: Options, is_whole: bool
) -> tuple[dict[str, int], _core.Plan | None]:
    """Each role's column, and the plan, if the values had a say in it."""
    names = tuple(map(str, table.labels))
    wanted = {
        role: [_name(table, role, it) for it in (given if isinstance(given, list) else [given])]
        for role, given in chosen.items()
        if given is not None
    }
    named = {role: columns[0] for role, columns in wanted.items() if columns}
    more = tuple(wanted.pop("followee", [])[1:])
    if (more and not options.bipartite) or any(len(it) > 1 for it in wanted.values()):
        raise ValueError("only followee= takes several columns, and only with bipartite=True")
    is_bare = list(table.labels) == list(range(len(names))) and table.is_ordered
    if is_bare and options.reads_weights and len(names) == 3 and named.keys() <= {"weight"}:
        named = {"follower": "0", "followee": "1", "weight": "2"} | named
    # Our own names stand, whatever other usual ones lie beside them.
    for role in ROLES if {*_ENDS} <= {*names} else ():
        if role in names and role not in named.values() and (role != "user" or "op" in names):
            named.setdefault(role, role)
    options = replace(options, columns=tuple(named.items()), more_followee_columns=more)
    named = {role: name for role, name in named.items() if name != "none" or _is_user(role)}
    try:
        by_names = _plan_by_names(names, options)
    except _core.InputError as error:
        # Rows and arrays have no names, so a pair can only be what it seems.
        if not named and is_bare and len(names) == 2:
            return _find_columns(table, {"follower": 0, "followee": 1}, options, False)
        raise ValueError(_as_arguments(str(error))) from None
    roles = _places(by_names, names)
    if not named and len(names) > 2 and list(table.labels) == list(range(len(names))):
        has_two_rows = len(list(table.first(0, 3))) == 2
        hint = "if the rows are the two ends, transpose it" if has_two_rows else _AS_MATRIX
        raise ValueError(
            f"the columns have no names; choose two with follower= and followee=, or {hint}"
        )
    if not table.is_ordered and not named and _is_guess(names, roles):
        raise ValueError(
            "a dict must hold columns, such as follower and followee; for a dict of each user's "
            "followees, pass networkx.DiGraph(it)"
        )
    if "follower" in roles and roles["follower"] == roles.get("followee"):
        raise ValueError(f"follower and followee are both {names[roles['follower']]!r}")
    plan = None
    if is_whole and "op" not in roles:
        roles, plan = _weigh_values(table, options) or (roles, None)
    if options.reads_weights or options.bipartite:
        plan = plan or by_names
    roles.pop("time", None)
    if all(_is_user(role) or role == "weight" for role in roles):
        roles.pop("user", None)
    return roles, plan


def _weigh_values(table: InputTable, options: Options) -> tuple[dict[str, int], _core.Plan] | None:
    names = list(map(str, table.labels))
    columns = [
        list(map(_as_text, table.first(at, SAMPLE_ROWS)))
        for at in range(min(len(names), SAMPLE_COLUMNS))
    ]
    rows = list(zip(*columns, strict=False))
    try:
        plan, notes = _core.Plan.of_columns(names, options, rows, len(rows) < SAMPLE_ROWS)
    except _core.InputError as error:
        if "a removal or a sign" not in str(error):
            raise ValueError(_as_arguments(str(error))) from None
        doubt = printable(str(error).partition(";")[0])
        warnings.warn(f"{doubt}; every row is read as a follow", stacklevel=5)
        return None
    for note in notes:
        warnings.warn(_as_arguments(note), stacklevel=5)
    roles = _places(plan, names)
    if plan.op_words:
        at = roles.pop("op")
        if not any(sign.startswith("-") for sign in columns[at]):
            return None
        raise ValueError(
            f"column {names[at]!r} holds 1 and -1 for follows and removals; "
            "map them to follow and unfollow, and use apply"
        )
    return roles, plan


def _as_text(value: object) -> str:
    if isinstance(value, int | float | str):
        return str(value)[:200]
    return "" if value is None else "?" if is_list(value) else str(value)[:200]


def _as_arguments(message: str) -> str:
    """The core names the command line's options."""
    message = re.sub(
        r"(--(?:op-column|deleted-column|list-separator)) (\w+)\b(?! is not)", r"\1 '\2'", message
    )
    message = re.sub(r"--weights (\w+)", r"weights='\1'", message)
    message = re.sub(r"--weight-column (\w+)(?= is given)", r"weight='\1'", message)
    message = message.replace("--bipartite", "bipartite=True")
    message = re.sub(r"--(\w+)-column ?", r"\1=", message).replace("=and ", "= and ")
    return printable(message.replace("--list-separator ", "list_separator="))


def _is_guess(names: tuple[str, ...], roles: Mapping[str, int]) -> bool:
    """Whether the ends were found by their places: they then move if the names are reversed."""
    try:
        turned = _places(_plan_by_names(names[::-1], Options()), names[::-1])
    except _core.InputError:
        return True
    return any(names[roles[end]] != names[~turned[end]] for end in _ENDS if end in roles)


@lru_cache(maxsize=64)
def _plan_by_names(names: tuple[str, ...], options: Options) -> _core.Plan:
    return _core.Plan.of_columns(names, options)[0]


def _places(plan: _core.Plan, names: Sequence[str]) -> dict[str, int]:
    return {role: names.index(name) for role, name in plan.columns}


def _name(table: InputTable, role: str, column: str | int) -> str:
    """An integer is a label, as in pandas, or else a position from 0."""
    if column in table.labels:
        return str(column)
    if isinstance(column, str):
        return column
    if not 0 <= column < len(table.labels):
        raise ValueError(f"{role}={column}, but the columns are 0 to {len(table.labels) - 1}")
    return str(table.labels[column])
