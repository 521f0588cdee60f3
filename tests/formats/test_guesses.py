"""Tables whose names mislead: each is read rightly, or the run names the option that does."""

import json
import logging
import warnings
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from livescc import Graph
from livescc.errors import UsageError
from support.cli import livescc
from support.feeds import change
from support.files import FORMS, Run, json_lines, pairs

RING = {"source": [1, 2, 3, 3, 4, 5], "target": [2, 3, 1, 4, 5, 4]}
ALL = pairs("1 2", "2 3", "3 1", "3 4", "4 5", "5 4")
DAYS = [f"2024-03-0{day}" for day in range(1, 7)]
PAST, FUTURE = "2020-01-01", "2131-12-31"


@pytest.fixture(params=["csv", "jsonl", "parquet", "frame"])
def read(request, saved, caplog):
    """Gives a table's edges and its warnings, in which an option is spelled as an argument."""

    def read(columns, **options):
        frame = pl.DataFrame(columns)
        if request.param == "frame":
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                named = {name.removesuffix("_column"): it for name, it in options.items()}
                graph = Graph.from_edges(frame, **named)
            return set(graph.edges().rows()), " ".join(str(it.message) for it in caught)
        caplog.clear()
        run = Run(**options).read(saved(FORMS[request.param](frame)))
        assert run.rejects == []
        return set(run.graph.edges().rows()), caplog.text.replace("-column ", "=")

    return read


def test_the_shared_tables(shared):
    folder = shared / "inputs" / "tables"
    refused = {"typed_ends.csv", "mail_as_advised.csv", "edge_index.csv"}
    warned = {"mention_case.csv", "variant_nbsp.csv", "weights_decide.csv"}
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        flags = [it.removeprefix("--") for it in case.get("options", [])]
        run = Run(**{a.replace("-", "_"): b for a, b in zip(flags[::2], flags[1::2], strict=True)})
        if name in refused:
            with pytest.raises(UsageError, match=case["or_refusal_naming"]):
                run.read(folder / name)
        elif name not in warned:
            stats = run.read(folder / name).graph.stats()
            assert [stats.users, stats.edges, stats.communities, stats.largest] == case["want"], (
                name
            )


@pytest.mark.parametrize(
    ("others", "warning"),
    [
        ({"type": list("CDCDCD")}, "op="),
        ({"type": list("ADAADA")}, "op="),
        ({"end_date": [FUTURE, None] * 3}, ""),
        ({"deleted_at": ["12/31/9999", "1900-01-01", FUTURE, None, None, None]}, ""),
        ({"deleted_at": [2932532, None] * 3}, ""),
        ({"status": ["ended", "missed"] * 3}, "op="),
        ({"duration": [5] * 6, "ended": [True, False] * 3}, "deleted="),
        (
            {"start": [f"{PAST} 09:00"] * 6, "end_time": [f"{PAST} 09:07", None] * 3},
            "deleted=",
        ),
        ({"valid_to": [PAST] * 6}, "deleted="),
        ({"end_date": ["Present", "TBD", "--", "Dec 2131", "00/00/0000", None]}, ""),
        ({"deleted_at": ["1969-12-31 19:00:00", "01/01/1970", "0.000", "not yet", None, None]}, ""),
        (
            {"timestamp": [f"{PAST} 09:00"] * 6, "end_time": [f"{PAST} 09:07", None] * 3},
            "deleted=",
        ),
    ],
)
def test_no_row_is_dropped_without_a_sure_sign(read, others, warning):
    edges, said = read(RING | others)
    assert edges == ALL
    assert warning in said if warning else not said


def test_ends_that_count_steps_are_no_days_in_any_format(read):
    edges, _ = read(RING | {"deleted_at": [5, 60_000, None, None, None, None]})
    assert edges == ALL - pairs("1 2", "2 3")


def test_a_column_of_many_places_holds_no_statuses(read):
    places = ["DEL", *(f"P{n}" for n in range(19))]
    edges, said = read({"source": range(20), "target": range(1, 21), "state": places})
    assert (len(edges), '"DEL" in "state" is not read' in said) == (20, True)


def test_a_debit_after_a_credit_is_a_payment_too(read):
    ledger = {"payer": [1, 1], "payee": [2, 2], "type": ["C", "D"], "amount": [5, 7]}
    assert read(ledger)[0] == pairs("1 2")


@pytest.mark.parametrize(
    "others",
    [
        {"end_date": [PAST, None, FUTURE, None, None, None]},
        {"valid_to": [PAST] + [FUTURE] * 5},
        {"status": ["ended"] + ["active"] * 5},
        {"state": ["DEL", "NY", "CA", "NY", "TX", "CA"]},
        {"end_date": [2020, 2131, None, None, None, None]},
        {"end_date": [43832, 72687, None, None, None, None]},
        {"valid_to": [18263, 60000, None, None, None, None]},
        {"removed": [12, 0, 0, 0, 0, 0]},
        {"active": [0, 5, 12, 1, 1, 1]},
    ],
)
def test_a_likely_end_is_kept_with_the_option_that_ignores_it(read, others):
    edges, said = read(RING | others)
    assert edges == ALL - pairs("1 2")
    assert "deleted=" in said
    assert read(RING | others, deleted_column="none") == (ALL, "")


@pytest.mark.parametrize(
    ("name", "words"),
    [("action", ["PAY", "delete"]), ("type", list("ID")), ("operation", list("CD"))],
)
def test_op_column_none_makes_a_follow_of_every_row(read, name, words):
    table = RING | {name: words * 3}
    assert read(table, op_column="none") == (ALL, "")
    if name != "action":
        with pytest.raises((UsageError, ValueError), match=r"--op-column none|op='none'"):
            read(table)


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_a_guessed_removal_that_undoes_nothing_gets_a_warning(saved, caplog, form):
    Run().read(saved(FORMS[form](pl.DataFrame(RING | {"right": ["create", "delete"] * 3}))))
    assert "undoes no earlier row" in caplog.text and "--op-column none" in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_rows_does_not_decide_what_valid_to_means(read, order):
    table = {
        "source": range(2600),
        "target": range(1, 2601),
        "valid_to": [PAST] * 2500 + [None] * 100,
    }
    assert len(read({name: list(it)[::order] for name, it in table.items()})[0]) == 100


def test_an_end_that_only_later_objects_have_is_read_and_counted(saved, caplog):
    caplog.set_level(logging.INFO)
    rows = [
        {"from": n, "to": n + 1} | ({"valid_to": PAST} if n >= 2500 else {}) for n in range(2600)
    ]
    assert Run().read(saved(json_lines(rows))).graph.stats().edges == 2500
    assert "100 rows were read as the end of a follow" in caplog.messages[-1]


def test_where_the_order_of_rows_decides_a_warning_says_so(read):
    table = {"source": [1, 1], "target": [2, 2], "deleted_at": [None, PAST]}
    edges, said = read(table)
    assert (edges, "order of the rows" in said) == (set(), True)
    assert read({"id": [1, 2]} | table) == (pairs("1 2"), "")


@pytest.mark.parametrize("year", [1, 2131, 2999, 9999])
@pytest.mark.parametrize("unit", [1, 10**3, 10**6])
def test_never_is_no_deletion_as_a_number(year, unit):
    never = int(datetime(year, 12, 31, tzinfo=UTC).timestamp()) * unit
    marks = [never, 2932896, 9223372036825200000, 1_700_000_000 * unit, 77]
    run = Run().take(*(change("c", after=(n, 9), deleted_at=it) for n, it in enumerate(marks)))
    assert run.edges == pairs("0 9", "1 9", "2 9")


@pytest.mark.parametrize(
    "never",
    [-25567, 47482, 84005, 2932532, -3600000, 18000000, 253370764800000, 4102444799999999999],
)
def test_other_numbers_for_never(never, saved):
    row = change("c", after=(1, 2), deleted_at=never)
    assert Run().take(row).edges == Run().read(saved(json_lines([row]))).edges == pairs("1 2")


def test_a_short_number_is_a_day_only_under_the_name_of_a_time():
    marks = [{"deleted_at": 19_000}, {"deleted_at": 60_000}, {"deleted": 60_000}]
    run = Run().take(*(change("c", after=(n, 9), **mark) for n, mark in enumerate(marks)))
    assert run.edges == pairs("1 9")


def test_a_schema_says_that_an_end_is_in_days():
    end = {"field": "deleted_at", "name": "io.debezium.time.Date"}
    schema = {"fields": [{"field": "after", "fields": [end]}]}
    rows = [change("c", after=(days, 2), deleted_at=days) for days in (19_000, 60_000)]
    assert Run().take(*({"schema": schema, "payload": it} for it in rows)).edges == pairs("60000 2")


PAYMENTS = {"payer": RING["source"], "payee": RING["target"]}


@pytest.mark.parametrize(
    "table",
    [
        *(
            PAYMENTS | {"from": [start] * 6, "to": [end] * 6}
            for start, end in [("2020-01", "2021-03"), ("Jan 2020", "May 2020"), ("9:00", "9:30")]
        ),
        PAYMENTS | {"from": [1_700_000_000] * 6, "to": range(1_700_000_050, 1_700_000_056)},
        PAYMENTS | {"from": [2001, 2010] * 3, "to": [2019] * 6},
        {"user_id": RING["source"], "target_id": RING["target"], "source": [11, 12] * 3},
        {"user_id": RING["source"], "target_id": RING["target"], "source": ["web", "ios"] * 3},
        {"from": DAYS, "to": DAYS[::-1], "payer": RING["source"], "payee": RING["target"]},
        {"source": RING["source"], "target": DAYS, "friend_id": RING["target"]},
    ],
)
def test_ends_are_chosen_by_their_values(read, table):
    edges, said = read(table)
    assert (edges, "follower=" in said) == (ALL, True)


def test_ends_with_few_values_beside_a_likelier_pair_get_a_warning(read):
    edges, said = read(PAYMENTS | {"from": ["USD", "EUR"] * 3, "to": ["GBP", "USD"] * 3})
    assert (edges, '"payer"' in said) == (pairs("USD GBP", "EUR USD"), True)


def test_numbers_of_two_things_get_a_warning(saved, caplog):
    Run().read(saved(FORMS["parquet"](pl.DataFrame({"author_id": [1, 2], "paper_id": [1, 1]}))))
    assert "--bipartite" in caplog.text


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RING | {"target_type": ["user"] * 5 + ["page"]}, "target_type"),
        (
            {"from_node": [1], "to_node": [1], "from_entity": ["user"], "to_entity": ["page"]},
            "from_entity",
        ),
        ({"from": ["ann", "bob"], "to": ["bob/ann", "ann"]}, "list.separator.'/'"),
        ({"from": DAYS, "to": DAYS, "a": [1] * 6, "role": ["x"] * 6, "b": [2] * 6}, "holds dates"),
        (RING | {"source_type": ["user"] * 6, "target_type": ["page"] * 6}, "source_type"),
        ({":START_ID(User)": RING["source"], ":END_ID(Page)": RING["target"]}, "User.*Page"),
        ({"from": ["ann", "bob"], "to": ["bob;ann", "ann"]}, "list.separator.';'"),
        ({"from": ["1", "2"], "to": ["[7, 8]", "[9]"]}, "list.separator.','"),
    ],
)
def test_what_would_give_wrong_users_is_refused(read, table, message):
    with pytest.raises((UsageError, ValueError), match=message):
        read(table)


def test_an_id_with_two_roles_gets_a_warning(read):
    edges, said = read(RING | {"source_role": ["driver"] * 6, "target_role": ["rider"] * 6})
    assert (edges, "source_role" in said, "bipartite" in said) == (ALL, True, True)


def test_kinds_whose_ids_differ_are_read(read):
    table = {"from_type": ["user"], "from_id": [1], "to_type": ["page"], "to_id": [2]}
    assert read(table) == (pairs("1 2"), "")


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["b, c", "a"], ","),
        (["['b', 'c']", "['a']"], ","),
        (["b|c|", "a"], "|"),
        (["b c", "a"], " "),
        (["('b', 'c')", "('a',)"], ","),
        (['c("b", "c")', "a"], ","),
    ],
)
def test_lists_in_text(read, cells, separator):
    table = {"when": DAYS[:2], "from": ["a", "b"], "to": cells}
    assert read(table, list_separator=separator) == (pairs("a b", "a c", "b a"), "")


def test_a_list_on_several_lines_of_a_cell(saved, caplog):
    path = saved('from,to\nann,bob\nbob,"ann\ncy"\n')
    Run().read(path)
    assert "--list-separator $'" in caplog.text
    assert Run(list_separator="\n").read(path).edges == pairs("ann bob", "bob ann", "bob cy")


LISTS = {"user": [1, 2, 4], "following": [[2, 3], [1], []]}


@pytest.mark.parametrize("form", ["jsonl", "json", "parquet", "arrow"])
@pytest.mark.parametrize("batch_size", [1, 3])
def test_lists_need_no_option(saved, form, batch_size):
    run = Run().read(saved(FORMS[form](pl.DataFrame(LISTS))), batch_size)
    assert (run.edges, run.users) == (pairs("1 2", "1 3", "2 1"), set("1234"))
    assert run.sizes == {1: [2, 1, 1], 3: [3, 1]}[batch_size]


@pytest.mark.parametrize("held", [pl.DataFrame, pd.DataFrame, dict])
def test_lists_in_the_library(held):
    graph = Graph.from_edges(held(LISTS))
    assert (set(graph.edges().rows()), len(graph)) == (pairs("1 2", "1 3", "2 1"), 4)
    graph.apply(
        held({"op": ["unfollow"], "follower": ["1"], "followee": ["2;3"]}), list_separator=";"
    )
    assert graph.edges().rows() == [("2", "1")]


def test_a_list_in_a_record_counts_whole_or_not_at_all():
    run = Run().take({"from": 1, "to": [2, "3"]}, {"from": 4, "to": [5, None]})
    assert (run.edges, run.causes) == (pairs("1 2", "1 3"), ["bad_id"])
    run.options = run.options.under(2)
    assert run.take({"from": 1, "to": [2]}).causes[1:] == ["bad_id"]


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize(
    "layout",
    [
        *("%d/%m/%Y", "%-m/%-d/%Y %-H:%M", "%d-%m-%Y %T", "%m-%d-%Y", "%m/%d/%y %I:%M %p"),
        *("%m.%d.%Y", "%d-%b-%y", "%b %d %Y", "%A, %B %-dth, %Y at %-I:%M%p", "%Y/%-m/%-d"),
        *("%d%b%Y", "%d%b%Y:%T", "%d-%b-%y %I.%M.%S.000 %p", "%d/%m/%Y %I:%M a.m."),
    ],
)
def test_dates_as_people_write_them(saved, form, layout):
    days = [datetime(2025, 1, 5, 9), datetime(2025, 3, 4, 9), datetime(2025, 3, 18, 9)]
    table = {"from": [1, 2, 3], "to": [2, 3, 4], "date": [it.strftime(layout) for it in days]}
    run = Run(window="30d").read(saved(FORMS[form](pl.DataFrame(table))))
    assert (run.edges, run.rejects) == (pairs("2 3", "3 4"), [])


def test_an_unclear_date_needs_its_order(saved):
    rows = [{"from": 1, "to": 2, "time": "01/02/2024"}, {"from": 2, "to": 3, "time": "01/03/2024"}]
    with pytest.raises(UsageError, match="--date-order"):
        Run(window="7d").read(saved(json_lines(rows)))
    assert "--date-order" in Run(window="7d").take(*rows).rejects[0]["message"]
    assert Run(window="7d", date_order="dmy").take(*rows).edges == pairs("2 3")
    assert Run(window="7d", date_order="mdy").take(*rows).edges == pairs("1 2", "2 3")


@pytest.mark.parametrize(
    ("twin", "difference"),
    [("ann lee", "case"), ("@Ann Lee", "@"), ("Ann\N{NO-BREAK SPACE}Lee", "space")],
)
def test_ids_that_nearly_match_get_one_warning(read, twin, difference):
    edges, said = read({"from": ["Ann Lee", twin, "Bob"], "to": ["bob"] * 3})
    assert (len(edges), said.count("differ only in"), difference in said) == (3, 1, True)


@pytest.mark.parametrize(
    "table",
    [
        *(RING | {name: [1, 2] * 3} for name in ("weight", "num_calls", "Total Amount")),
        {name: it * 3 for name, it in RING.items()},
    ],
)
def test_unread_weights_get_a_warning_under_leiden(read, table):
    assert "weight" in read(table, algorithm="leiden")[1]
    assert read(table)[1] == ""


PAJEK = '*Vertices 2\n1\t"a b"\t0.1\t0.2\n2\t"c"\t0.3\t0.4\n*Arcs :1 "likes"\n1\t2\n'
GEPHI = {"attributes": {}, "nodes": [{"key": "a"}, {"key": "b"}]}
MUTUAL = {"source": "a", "target": "b", "undirected": True}
GML = 'graph [ directed 1 node [ id 1 label "J&ouml;rg" ] node [ id 2 label "R&D &euro; &#233;" ]'


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (PAJEK, {("a b", "c")}),
        (f"Who likes whom\n*Description two\nlines\n{PAJEK}", {("a b", "c")}),
        ('*Vertices 2\n# now arcs\n*Arcs:2 "likes"\n2: 1 2\n', pairs("1 2")),
        (
            json.dumps({"name": "x", "nodes": [{"id": "a"}, {"id": "b"}], "links": [MUTUAL]}),
            pairs("a b", "b a"),
        ),
        ("*Vertices 3 1\n*Matrix\n0 1\n", pairs("1 3")),
        (json.dumps(GEPHI | {"edges": [MUTUAL]}), pairs("a b", "b a")),
        (f"{GML} edge [ source 1 target 2 ] ]", {("Jörg", "R&D € é")}),
        ("%%MatrixMarket matrix coordinate complex\n3 3 2\n1 2 0 0\n2 3 0 1\n", pairs("2 3")),
        ("Account,Bank,Account\n1,7,2\n", pairs("1 2")),
    ],
)
def test_dialects(saved, text, edges):
    options = dict.fromkeys(["follower_column", "followee_column"] * ("Bank" in text), "Account")
    assert Run(**options).read(saved(text)).edges == edges


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0 1 1 2\n1 0 2 1\n", {}, "transpose"),
        ("1 2 3 3 4 5 5\n2 3 1 4 5 4 6\n1 1 1 1 1 1 2\n", {}, "transpose"),
        (json.dumps(RING), {}, "list of objects"),
        (pd.DataFrame(RING).T.to_csv(), {}, "transpose"),
        ("Date,From,To\n2025-01-01,a,b\n", {"format": "adjacency"}, "--list-separator"),
        ("a,b\n1,2\n", {"follower_column": "a", "followee_column": "a"}, "twice"),
    ],
)
def test_shapes_that_are_refused(saved, text, options, message):
    with pytest.raises(UsageError, match=message):
        Run(**options).read(saved(text))


MATRIX = np.array([[0, 2, 0], [1, 0, 0], [0, 0, 0]])


@pytest.mark.parametrize(
    ("matrix", "names"),
    [
        (MATRIX, "012"),
        (MATRIX > 0, "012"),
        (MATRIX.tolist(), "012"),
        (pl.DataFrame(MATRIX), "012"),
        (pd.DataFrame(MATRIX, list("abc"), list("abc"))[list("cab")], "abc"),
        (pl.DataFrame(MATRIX, list("abc")).insert_column(0, pl.Series("", list("abc"))), "abc"),
    ],
)
def test_adjacency_in_the_library(matrix, names):
    graph, (a, b, _) = Graph.from_edges(matrix), names
    assert (set(graph.edges().rows()), len(graph)) == ({(a, b), (b, a)}, 3)


def test_an_unclear_array_is_refused_with_what_to_do():
    with pytest.raises(ValueError, match="csr_array"):
        Graph.from_edges(np.array([[1, 2, 5], [2, 3, 5], [3, 1, 5]]))
    with pytest.raises(ValueError, match="transpose"):
        Graph.from_edges(list(RING.values()))
    with pytest.raises(ValueError, match="reindex"):
        Graph.from_edges(pd.crosstab(pd.Series(list("abcc")), pd.Series(list("bcad"))))


def test_accents_in_two_encodings_get_a_warning(read):
    table = {"from": ["Zo\xeb", "Zoe\N{COMBINING DIAERESIS}"], "to": ["bob"] * 2}
    assert "accents" in read(table)[1]


def test_a_graph_file_warns_of_ids_that_nearly_match(saved, caplog):
    Run().read(saved('*Vertices 2\n1 "Ann"\n2 "ann"\n*Arcs\n1 2\n'))
    assert "differ only in case" in caplog.text


def test_words_above_many_numbers_are_a_header_with_no_warning(saved, caplog):
    run = Run().read(saved("id_1,id_2\n" + "".join(f"{n},{n + 1}\n" for n in range(30))))
    assert (len(run.edges), caplog.text) == (30, "")


def test_options_that_are_given_twice_or_in_vain_get_a_warning(saved):
    flags = ["--op-column", "a", "--op-column", "b", "--header", "yes"]
    said = livescc("run", saved(PAJEK), *flags).stderr
    assert "--op-column is given more than once" in said
    assert "--op-column, --header have no effect on Pajek" in said
