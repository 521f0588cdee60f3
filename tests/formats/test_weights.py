"""Weights come out the same from every format that can hold them."""

import base64
import json
from decimal import Decimal

import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.io

from livescc import Graph, stream
from livescc.errors import UsageError
from support.feeds import change
from support.files import FORMS, Keyed, Run, json_lines, written

EDGES = {("0", "1"): 2.5, ("1", "2"): 0.001, ("2", "0"): 40.0, ("2", "3"): 0.9}
TRIPLES = [(int(a), int(b), weight) for (a, b), weight in EDGES.items()]
TABLE = pl.DataFrame(TRIPLES, ["source", "target", "weight"], orient="row")
NETWORK = nx.DiGraph()
NETWORK.add_weighted_edges_from(TRIPLES)
MATRIX = nx.to_numpy_array(NETWORK)


def weights_of(graph):
    return {(a, b): weight for a, b, weight in graph.edges().iter_rows()}


def read(path, **options):
    run = Run(weights="sum", **options).read(path)
    assert run.rejects == []
    return weights_of(run.graph)


@pytest.mark.parametrize("kind", [pl.Float64, pl.Float32, pl.Decimal(9, 3), pl.String])
@pytest.mark.parametrize("form", FORMS)
def test_tables(saved, form, kind):
    table = TABLE.cast({"weight": kind})
    assert read(saved(FORMS[form](table))) == EDGES
    assert read(saved(FORMS[form](table.rename({"weight": "sum"}))), weight_column="sum") == EDGES


TEXTS = {
    "no header": TABLE.write_csv(include_header=False, separator=" "),
    "time first": "".join(f"2025-01-01,{a},{b},{weight}\n" for a, b, weight in TRIPLES),
    "other names": TABLE.rename({"source": "a", "target": "b"}).write_csv(),
    "decimal commas": TABLE.write_csv(separator=";", decimal_comma=True),
    "neo4j": TABLE.rename({"weight": "weight:float"}).write_csv(),
    "own events": TABLE.rename({"source": "follower", "target": "followee"}).write_ndjson(),
    "attributes": "\n".join(nx.generate_edgelist(NETWORK)),
    "graphml": "\n".join(nx.generate_graphml(NETWORK)),
    "gexf": "\n".join(nx.generate_gexf(NETWORK)),
    "gml": "\n".join(nx.generate_gml(NETWORK)),
    "pajek": "\n".join(nx.generate_pajek(NETWORK)),
    "node-link": json.dumps(nx.node_link_data(NETWORK, edges="links")),
    "matrix": written(lambda file: np.savetxt(file, MATRIX, delimiter=",")),
    "gdf": "nodedef>name\nedgedef>node1,node2,weight DOUBLE\n"
    + TABLE.write_csv(include_header=False),
}


@pytest.mark.parametrize("name", TEXTS)
def test_other_layouts_and_graph_formats(saved, name):
    assert read(saved(TEXTS[name])) == EDGES


@pytest.mark.parametrize(
    "content",
    [
        written(lambda file: scipy.io.mmwrite(file, scipy.sparse.coo_array([[0, 3], [3, 0]]))),
        "p sp 2 2\na 1 2 3\na 2 1 3\n",
        "*Vertices 2\n*Matrix\n0 3\n3 0\n",
        "*Vertices 2\n*Edges\n1 2 3 c Blue\n",
    ],
)
def test_formats_that_number_their_nodes(saved, content):
    assert read(saved(content)) == {("1", "2"): 3, ("2", "1"): 3}


def test_metis(saved):
    assert read(saved("2 1 11\n9 2 3\n9 1 3\n"), format="metis") == {("1", "2"): 3, ("2", "1"): 3}


@pytest.mark.parametrize("write", [nx.generate_graphml, nx.generate_gexf, nx.generate_gml])
def test_a_named_attribute_that_one_edge_lacks(saved, write):
    graph = nx.DiGraph([("a", "b", {"sum": 2, "weight": 7}), ("b", "c", {"sum": 4}), ("c", "a")])
    graph.nodes["a"]["sum"] = 9
    wanted = {("a", "b"): 2, ("b", "c"): 4, ("c", "a"): 1}
    assert read(saved("\n".join(write(graph))), weight_column="sum") == wanted
    assert weights_of(Graph.from_edges(graph, weights="sum", weight="sum")) == wanted


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_a_bad_weight_is_rejected_and_an_unfollow_needs_none(saved, form):
    weights = ["3", "-1", "inf", "NaN", "1e999", "$4", "1,234", None, None]
    table = pl.DataFrame({"follower": 1, "followee": range(2, 11), "weight": weights})
    table = table.with_columns(op=pl.Series(["follow"] * 8 + ["unfollow"]))
    run = Run(weights="sum").read(saved(FORMS[form](table)))
    assert weights_of(run.graph) == {("1", "2"): 3}
    assert run.causes == [*["bad_weight"] * 6, "missing_field"]
    assert run.rejects[0].get("row", run.rejects[0].get("line")) == 2 + (form == "csv")
    assert run.rejects[0]["message"] == "the weight -1 is not a finite number from 0 up"
    assert "separator of thousands" in run.rejects[5]["message"]


@pytest.mark.parametrize(
    "content",
    [
        *(FORMS[form](TABLE.rename({"weight": "sum"})) for form in ("csv", "jsonl", "parquet")),
        "1 2\n2 3\n",
        "\n".join(nx.generate_graphml(nx.path_graph(3))),
        "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n",
    ],
    ids=["csv", "json", "parquet", "edges", "graphml", "pattern"],
)
def test_an_input_with_no_weights_is_refused(saved, content):
    with pytest.raises(UsageError, match="give --weights count"):
        read(saved(content))
    assert Run(weights="count").read(saved(content)).edges


def test_periods_and_ended_rows_keep_each_weight_with_its_follow(saved):
    rows = "1,a,b,5,2025-01-03,\n2,b,c,6,2025-01-01,2025-01-02\n3,c,a,7,2025-01-01,\n"
    path = saved(f"id,source,target,weight,time,deleted_at\n{rows}")
    graph = stream(path, weights="sum", batch_every="1d").finish()
    assert weights_of(graph) == {("a", "b"): 5, ("c", "a"): 7}


def test_records_of_a_topic():
    events = [{"follower": 1, "followee": [2, 3], "paid": {"sum": 1.5}}] * 2
    assert set(weights_of(Run(weight_column="paid.sum").take(*events).graph).values()) == {3}
    run = Run(weights="sum", format="edges").take(b"1 2 0.5", b"1 2 {'weight': 2}", b"1 2")
    assert (weights_of(run.graph), run.causes) == ({("1", "2"): 2.5}, ["missing_field"])


CENTS = base64.b64encode((1250).to_bytes(2)).decode()
DECIMAL = {"field": "weight", "name": "org.apache.kafka.connect.data.Decimal"}
DECIMAL["parameters"] = {"scale": "2"}


@pytest.mark.parametrize("weight", [12.5, "12.50", {"scale": 2, "value": CENTS}, CENTS])
def test_each_way_that_debezium_writes_a_decimal(saved, weight):
    value = change("c", after=(1, 2), weight=weight)
    if weight == CENTS:
        assert "decimal.handling.mode" in Run(weights="sum").take(value).rejects[0]["message"]
        value = {"schema": {"fields": [{"field": "after", "fields": [DECIMAL]}]}, "payload": value}
    run = Run(weights="sum").take(Keyed({"id": 9}, value), Keyed({"id": 8}, value))
    assert weights_of(run.graph) == {("1", "2"): 25}
    assert read(saved(json_lines([value]))) == {("1", "2"): 12.5}


def test_an_update_with_no_key_is_no_second_follow(saved):
    changes = [change("c", after=(1, 2), weight=2), change("u", (1, 2), (1, 2), weight=3)]
    assert read(saved(json_lines(changes))) == {("1", "2"): 3}


@pytest.mark.parametrize(
    "edges",
    [
        TABLE,
        TABLE.to_pandas(),
        TABLE.cast({"weight": pl.Decimal(9, 3)}),
        TRIPLES,
        [(a, b, Decimal(str(weight))) for a, b, weight in TRIPLES],
        np.array(TRIPLES),
        NETWORK,
        NETWORK.edges(data=True),
        MATRIX,
        scipy.sparse.csr_array(MATRIX),
    ],
    ids=lambda edges: type(edges).__name__,
)
def test_the_library_takes_weights_however_they_are_held(edges):
    graph = Graph.from_edges(edges, weights="sum")
    assert weights_of(graph) == EDGES
    graph.apply(edges)
    assert weights_of(graph) == {edge: 2 * weight for edge, weight in EDGES.items()}


def test_parallel_edges_add_up_and_an_undirected_one_holds_both_ways():
    graph = nx.MultiGraph([(1, 2, {"weight": 2}), (1, 2, {"weight": 3})])
    assert weights_of(Graph.from_edges(graph, weights="sum")) == {("1", "2"): 5, ("2", "1"): 5}
    assert weights_of(Graph.from_edges(graph, weights="count")) == {("1", "2"): 2, ("2", "1"): 2}


@pytest.mark.parametrize(
    ("weight", "cause"),
    [(-1.0, "-1.0 is not a finite"), (np.inf, "inf is not a finite"), (np.nan, "is null or NaN")],
)
def test_the_library_names_a_bad_weight(weight, cause):
    table = TABLE.with_columns(paid=pl.Series([1.0, weight, 1.0, 1.0]))
    with pytest.raises(ValueError, match=f"column 'paid', row 1: the weight {cause}"):
        Graph.from_edges(table, weights="sum", weight="paid")


def test_the_library_needs_weights_only_for_follows():
    graph, ends = Graph.from_edges(TABLE, weights="last"), TABLE.drop("weight").head(3)
    with pytest.raises(ValueError, match="column 'weight', row 0: a follow needs the column"):
        graph.apply(ends)
    graph.apply(ends.with_columns(op=pl.lit("unfollow")))
    assert weights_of(graph) == {("2", "3"): 0.9}
