"""Formats that describe a whole graph. networkx writes them, and is the judge of what they hold."""

import gzip
import io
import json

import networkx as nx
import pandas as pd
import pytest

from livescc.errors import UsageError
from support.files import Run, pairs


def network(kind, users=12, named=True):
    graph = nx.gnm_random_graph(users, 2 * users, seed=users, directed=kind is nx.DiGraph)
    graph.add_node(users)
    return nx.relabel_nodes(graph, lambda node: f"u{node}" if named else node)


def by(write, **options):
    def text(graph):
        write(graph, file := io.BytesIO(), **options)
        return file.getvalue()

    return text


def matrix(**options):
    return lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv(**options)


def sif(graph):
    ends = graph.to_directed().adjacency()
    return "".join("\t".join([a, "pp", *to] if to else [a]) + "\n" for a, to in ends)


WRITERS = {
    "graphml": by(nx.write_graphml_xml),
    "gexf": by(nx.write_gexf),
    "gml": by(nx.write_gml),
    "pajek": by(nx.write_pajek),
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph)),
    "node-link, spread": lambda graph: json.dumps(
        nx.node_link_data(graph, edges="links"), indent=1
    ),
    "adjacency list": lambda graph: by(nx.write_adjlist)(graph.to_directed()),
    "matrix": matrix(),
    "matrix under a title": lambda graph: "sep=,\nWho follows whom\n\n" + matrix()(graph),
    "matrix with tabs": matrix(sep="\t"),
    "matrix with no labels": matrix(index=False),
    "sif": sif,
}


def check(run, graph):
    assert run.edges == {(str(a), str(b)) for a, b in graph.to_directed().edges}
    assert (run.users, run.rejects) == (set(map(str, graph)), [])


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
@pytest.mark.parametrize("form", WRITERS)
def test_a_graph_is_known_by_its_content(saved, form, kind):
    graph = network(kind)
    check(Run().read(saved(WRITERS[form](graph)), batch_size=7), graph)


@pytest.mark.parametrize("users", [6, 40, 300])
@pytest.mark.parametrize("form", ["matrix", "bare matrix", "adjacency"])
def test_grids_of_numbers_of_any_size(saved, form, users):
    graph = network(nx.DiGraph, users, named=False)
    text = {
        "matrix": matrix(),
        "bare matrix": matrix(index=False, header=False, sep=" "),
        "adjacency": lambda graph: "\n".join(nx.generate_adjlist(graph, ";")),
    }[form](graph)
    check(Run().read(saved(text)), graph)


IGRAPH = """<graphml><key id="v" for="node" attr.name="name"/><graph edgedefault="directed">
<node id="n0"><data key="v">a&amp;b</data></node><node id="n1"><data key="v">cy</data></node>
<node id="n2"><data key="v">dee</data></node>
<edge source="n0" target="n1"/><edge source="n1" target="n2" directed="false"/></graph></graphml>"""
GDF = "nodedef>name VARCHAR\na\nb\nc\nedgedef>node1,node2,directed BOOLEAN\na,b,true\nb,c,false\n"
MIXED = ["1 2", "2 3", "3 2"]


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        (IGRAPH, {}, ["a&b cy", "cy dee", "dee cy"]),
        (GDF, {}, ["a b", "b c", "c b"]),
        ("*Vertices 3\n*Arcs\n1 2 1\n*Edges\n2 3 1\n", {}, MIXED),
        ("*Vertices 3\n*Arcslist\n1 2\n2 3\n3 2\n", {}, MIXED),
        ("*Vertices 3\n*Matrix\n0 1 0\n0 0 1\n0 1 0\n", {}, MIXED),
        ("c roads\np sp 3 3\na 1 2 9\na 2 3 9\na 3 2 9\n", {}, MIXED),
        ("p edge 2 1\ne 1 2\n", {}, ["1 2", "2 1"]),
        ("% a path\n3 2\n2\n1 3\n2\n", {}, ["2 1", *MIXED]),
        ("3 2 1\n2 7\n1 7 3 8\n2 8\n", {}, ["2 1", *MIXED]),
        ("1: 2\n2: 3\n3: 2 3\n", {}, ["3 3", *MIXED]),
        ('1,"[2, 3]"\n2,[3]\n3,[]\n', {}, ["1 2", "1 3", "2 3"]),
        ("1 2 3\n2 3 1\n", {"format": "adjacency"}, ["1 2", "1 3", "2 3", "2 1"]),
        ("1 2 3\n2 3\n3 2 1 2\n", {"format": "edges"}, MIXED),
        ("1 2 0.5\n2 3\n3 2 1.5\n", {}, MIXED),
    ],
)
def test_small_graphs(saved, text, options, edges):
    run = Run(**options).read(saved(text))
    assert (run.edges, run.rejects) == (pairs(*edges), [])


@pytest.mark.parametrize("form", ["adjacency", "sif"])
@pytest.mark.parametrize("space", ["\xa0", "\u2009", "\u3000"])
@pytest.mark.parametrize("delimiter", [" ", "\t"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_space_that_parts_no_ids_is_named(saved, caplog, form, space, delimiter, end):
    text = f"a,pp,b{end}b,pp,a{space}c{end}c,pp,a{end}".replace(",", delimiter)
    assert f"a{space}c" in Run(format=form).read(saved(text)).users
    assert (f"line 2 has the space U+{ord(space):04X}" in caplog.text) == (delimiter == " ")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (IGRAPH[:-12], {}, "GraphML, line 4"),
        (IGRAPH, {"window": "1d"}, "--window needs times.*GraphML"),
        ("graph [\n node [ id 1 ]\n edge [ source 1 ] ]", {}, "GML, line 3: an edge lacks"),
        ("*Vertices 2\n*Arcs\n1 3\n", {}, 'Pajek, line 3: there is no node "3"'),
        ("*Vertices 4000000000\n", {}, "far more nodes"),
        ("p sp 3 3\na 1 2 9\n", {}, "DIMACS.*cut off"),
        ("digraph G {\n a -> b;\n}\n", {}, "Graphviz DOT.*gv2gml"),
        ("dl n=3 format=edgelist1\ndata:\n1 2\n", {}, "UCINET"),
        ("1 ann\n2 bob\n#\n1 2\n", {}, "Trivial Graph Format"),
        ("INSERT INTO follows VALUES (1,2),(2,3);\n", {}, "SQL script.*export"),
        ("(1, 2)\n(2, 3)\n", {}, "a list of tuples"),
        ("<a:ann> <a:knows> <a:bob> .\n", {}, "N-Triples"),
        (",a,b,c\na,0,1,0\nb,0,0,?\nc,1,0,0\n", {}, "looks like an adjacency matrix"),
        ("<?xml version='1.0'?><rss/>", {}, "<rss>"),
        (by(nx.write_multiline_adjlist)(network(nx.DiGraph)), {}, "multi-line adjacency"),
        (by(nx.write_sparse6)(network(nx.Graph)), {}, "nothing in it can be read"),
        ("1 2 3\n2 3\n3 1\n", {}, "--format adjacency or --format edges"),
    ],
)
def test_refusals_name_the_format(saved, text, options, message):
    with pytest.raises(UsageError, match=message):
        Run(**options).read(saved(text))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IGRAPH[:-12].encode(), "GraphML, line 4"),
        (b"graph [\n node [ id 1 ]\n edge [ source 1 ] ]", "GML, line 3: an edge lacks"),
        (b'graph [\n label "\xc3\xa9"\n node [ id "\xff" ] ]', "line 3: not valid UTF-8"),
    ],
    ids=["GraphML", "GML", "encoding"],
)
def test_a_fault_is_placed_whatever_ends_the_lines(saved, text, message, end):
    with pytest.raises(UsageError, match=message):
        Run(encoding="utf-8").read(saved(text.replace(b"\n", end.encode())))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_comment_in_gml_ends_with_its_line(saved, end):
    text = "# a\ngraph [\nnode [ id 1 ]\n# b\nnode [ id 2 ]\nedge [ source 1 target 2 ]\n]\n"
    run = Run().read(saved(text.replace("\n", end)))
    assert set(run.graph.edges().iter_rows()) == {("1", "2"), ("2", "1")}


def test_an_entity_is_never_expanded(saved):
    secret = saved("secret", "secret")
    text = f'<!DOCTYPE g [<!ENTITY x SYSTEM "file://{secret}">]>{IGRAPH.replace("cy", "&x;")}'
    with pytest.raises(UsageError, match="GraphML"):
        Run().read(saved(text))


def test_the_football_games(shared, saved):
    """Girvan and Newman give 115 teams and 613 games."""
    data = (shared / "data" / "football.gml").read_bytes()
    run = Run().read(saved(gzip.compress(data)))
    assert (len(run.users), run.graph.stats().edges, len(run.communities)) == (115, 2 * 613, 1)
    assert "BrighamYoung" in run.users


@pytest.mark.parametrize("rows", [8, 60, 3000])
@pytest.mark.parametrize("third", ["weight", "rating", "time", "label"])
@pytest.mark.parametrize("named", [False, True])
def test_a_plain_edge_list_is_taken_for_nothing_else(saved, rows, third, named):
    graph = network(nx.DiGraph, rows // 2, named)
    frame = pd.DataFrame(list(graph.edges))
    frame[2] = {
        "weight": frame.index * 7 % 11 / 4,
        "rating": frame.index * 7 % 5 + 1,
        "time": frame.index + 1_700_000_000,
        "label": "friend",
    }[third]
    run = Run().read(saved(frame.to_csv(sep=" ", header=False, index=False)))
    assert (run.graph.stats().edges, run.rejects) == (rows, [])
    assert all(run.graph.has_edge(str(a), str(b)) for a, b in graph.edges)
