//! The formats that mark themselves: those that livescc reads, and those that it can only name.

use serde::de::IgnoredAny;

use super::header::MAX_TITLE_LINES;
use super::sample::{Line, is_number};
use crate::InputError;
use crate::batch::reject::excerpt;
use crate::decode::binary::is_control;
use crate::decode::graphs;
use crate::plan::GraphFormat;

const WHAT_WE_READ: &str = "livescc reads edge lists, CSV, TSV, JSON, Parquet, Arrow, GraphML, GML \
                            and other graph formats, plain, gzip or zstd";

pub(crate) fn refuse_binary(head: &[u8]) -> Result<(), InputError> {
    foreign_kind(head)
        .map_or(Ok(()), |kind| Err(InputError(format!("this is {kind}; {WHAT_WE_READ}"))))
}

fn foreign_kind(head: &[u8]) -> Option<&'static str> {
    let start = &head[..head.len().min(512)];
    Some(match head {
        [b'O', b'b', b'j', 1, ..] => "an Avro container file",
        [b'P', b'K', 3, 4, ..] => "a zip archive, or a spreadsheet (save it as CSV)",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "an Excel workbook (save it as CSV)",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2",
        [0xFD, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
        [0x1F, 0x8B, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] => "compressed twice",
        _ if head.get(257..263) == Some(b"ustar\0") || head.get(257..265) == Some(b"ustar  \0") => {
            "a tar archive"
        }
        // One line of rubbish among JSON is a reject.
        _ if start.windows(2).any(|pair| pair == b"{\"") => return None,
        _ if 20 * start.iter().filter(|&&byte| is_control(byte) && byte != 0x1A).count()
            > start.len().max(40) =>
        {
            "binary data, perhaps Avro or Protobuf"
        }
        _ => return None,
    })
}

/// `head` may end anywhere.
pub(crate) fn graph_format(head: &str) -> Result<Option<GraphFormat>, InputError> {
    let start = head.trim_start();
    if start.starts_with("<?xml")
        || start.starts_with("<!")
        || start.starts_with("<g")
        || start.starts_with("<html")
    {
        match graphs::root_name(start).as_deref() {
            Some("graphml") => return Ok(Some(GraphFormat::GraphMl)),
            Some("gexf") => return Ok(Some(GraphFormat::Gexf)),
            Some(root) if !start.starts_with("<g") => {
                return Err(InputError(format!(
                    "this is XML that begins with <{}>, and neither GraphML nor GEXF; {WHAT_WE_READ}",
                    excerpt(root)
                )));
            }
            _ => {}
        }
    }
    let is_remark = |line: &&str| {
        line.is_empty()
            || *line == "c"
            || ["%", "c ", "c\t"].iter().any(|mark| line.starts_with(mark))
    };
    let first =
        start.split(['\n', '\r']).map(str::trim).find(|line| !is_remark(line)).unwrap_or_default();
    let first: String = first.chars().take(80).flat_map(char::to_lowercase).collect();
    Ok(Some(match first.split_whitespace().collect::<Vec<_>>()[..] {
        ["*vertices" | "*network", ..] => GraphFormat::Pajek,
        ["p", kind, nodes, edges] if !is_number(kind) && is_number(nodes) && is_number(edges) => {
            GraphFormat::Dimacs
        }
        _ if first.starts_with("nodedef>") || first.starts_with("edgedef>") => GraphFormat::Gdf,
        _ if is_node_link(
            start,
            &["directed", "multigraph", "graph", "nodes", "links", "edges"],
        ) =>
        {
            GraphFormat::NodeLink
        }
        _ if graphs::is_gml(start) => GraphFormat::Gml,
        _ => return Ok(None),
    }))
}

/// Pajek below a title or a description, and node-link JSON as Gephi and graphology begin it.
pub(crate) fn after_preamble(head: &str) -> Option<GraphFormat> {
    let counts_vertices = |line: &str| {
        let mut words = line.split_whitespace();
        words.next().is_some_and(|it| it.eq_ignore_ascii_case("*vertices"))
            && words.next().is_some_and(is_number)
    };
    let is_pajek = head.split(['\n', '\r']).take(2 * MAX_TITLE_LINES).any(counts_vertices);
    let is_gephi = || {
        let has_edges = ["\"links\"", "\"edges\""].iter().any(|key| head.contains(key));
        let is_whole = !head.trim().contains("}\n{");
        is_node_link(head.trim_start(), &["attributes", "options"])
            || (has_edges
                && is_whole
                && is_node_link(
                    head.trim_start(),
                    &["name", "meta", "metadata", "description", "version"],
                ))
    };
    is_pajek.then_some(GraphFormat::Pajek).or_else(|| is_gephi().then_some(GraphFormat::NodeLink))
}

/// For a graph format, each of which has its own place for the word.
pub(crate) fn has_weights(head: &[u8]) -> bool {
    memchr::memmem::find(&head.to_ascii_lowercase(), b"weight").is_some()
}

fn is_node_link(start: &str, first_keys: &[&str]) -> bool {
    let Some(inside) = start.strip_prefix('{') else { return false };
    let first_key = inside.split('"').nth(1).unwrap_or_default();
    let has_list = |key| {
        let after =
            inside.split_once(key).and_then(|(_, after)| after.trim_start().strip_prefix(':'));
        after.is_some_and(|value| value.trim_start().starts_with('['))
    };
    first_keys.contains(&first_key) && ["\"nodes\"", "\"links\""].into_iter().any(has_list)
}

/// Refuses text that would pass for an edge list, and says how to make one of it.
pub(crate) fn refuse_other_formats(lines: &[Line]) -> Result<(), InputError> {
    const BY_IGRAPH: &str =
        "convert it with igraph, as in Graph.Read(name, format).write_graphml(\"graph.graphml\")";
    let mut content = lines.iter().filter(|line| {
        !line.is_comment && !["//", "/*", "--"].iter().any(|mark| line.text.starts_with(mark))
    });
    let Some(first) = content.next() else { return Ok(()) };
    let text: String = first.text.chars().take(200).flat_map(char::to_lowercase).collect();
    let opens_block = || {
        text.contains('{') && !text.ends_with("{}") && !text.contains("{'")
            || content.clone().next().is_some_and(|next| next.text.trim() == "{")
    };
    let all = |passes: fn(&str) -> bool| {
        [first].into_iter().chain(content.clone()).all(|line| passes(line.text.trim()))
    };
    let (kind, how) = match text.split([' ', '\t', '{']).collect::<Vec<_>>()[..] {
        ["digraph" | "graph" | "strict", ..] if opens_block() => {
            ("Graphviz DOT", "convert it with gv2gml, which comes with Graphviz")
        }
        ["dl"] | ["dl", "n", "=", ..] => ("a UCINET DL file", BY_IGRAPH),
        ["dl" | "dl,", size, ..] if size.starts_with("n=") => ("a UCINET DL file", BY_IGRAPH),
        ["leda.graph"] => {
            ("a LEDA graph", "convert it with networkx's read_leda and write_graphml")
        }
        ["(tlp", ..] => ("a Tulip graph", "export it as GML"),
        ["create", "table" | "database", ..]
        | ["insert", "into", ..]
        | ["drop", "table", ..]
        | ["copy", _, _, _, ..]
        | ["set" | "pragma" | "begin", ..]
        | ["\\restrict", _]
            if text.ends_with([';', '(']) || text.contains('(') || text.starts_with('\\') =>
        {
            ("an SQL script", "load it, and export the table as CSV with a header")
        }
        _ if all(|text| {
            text.starts_with('(') && text.trim_end_matches([',', ';']).ends_with(')')
        }) =>
        {
            (
                "a list of tuples",
                "take away the brackets and quotes, or pass it to Graph.from_edges",
            )
        }
        _ if all(|text| text.starts_with(['<', '_']) && text.ends_with(" .")) => {
            ("RDF in N-Triples", "keep the subject and the object of each triple")
        }
        _ if is_trivial_graph_format(lines) => {
            ("Trivial Graph Format", "keep the lines below the lone #")
        }
        _ if is_lgl(lines) => ("an LGL file", BY_IGRAPH),
        _ if is_multiline_adjacency(lines) => (
            "a multi-line adjacency list",
            "write it with networkx's write_adjlist or write_edgelist",
        ),
        _ => return Ok(()),
    };
    Err(InputError(format!("this is {kind}, which livescc does not read; {how}")))
}

fn word(line: &Line, at: usize) -> &str {
    line.text.split_whitespace().nth(at).unwrap_or_default()
}

/// Nodes with their labels, a lone `#`, and edges between those nodes.
fn is_trivial_graph_format(lines: &[Line]) -> bool {
    let Some(at) = lines.iter().position(|line| line.text == "#") else { return false };
    let (nodes, edges) = (&lines[..at], &lines[at + 1..]);
    let is_node = |id| nodes.iter().any(|node| word(node, 0) == id);
    !edges.is_empty()
        && nodes.iter().all(|node| !node.is_comment && !is_number(word(node, 1)))
        && edges.iter().take(50).all(|edge| is_node(word(edge, 0)) && is_node(word(edge, 1)))
        && !nodes
            .iter()
            .take(50)
            .all(|node| word(node, 1) != word(node, 0) && is_node(word(node, 1)))
}

/// `# node`, and below it a neighbour to a line, perhaps with a weight.
fn is_lgl(lines: &[Line]) -> bool {
    let headings = || lines.iter().filter(|line| line.is_comment);
    let is_neighbour = |id| lines.iter().any(|line| word(line, 0) == id);
    lines[0].is_comment
        && headings().count() > 2
        && headings().all(|line| word(line, 0) == "#" && word(line, 2).is_empty())
        && headings().take(50).any(|line| is_neighbour(word(line, 1)))
}

/// A node with its degree, and below it that many neighbours with their attributes.
fn is_multiline_adjacency(lines: &[Line]) -> bool {
    let content: Vec<_> = lines.iter().filter(|line| !line.is_comment).take(50).collect();
    content.windows(2).any(|pair| {
        is_number(word(pair[0], 1))
            && word(pair[1], 1).starts_with('{')
            && word(pair[1], 1).contains(['}', ':'])
    })
}

/// An array, or objects that are printed over several lines each.
pub(crate) fn is_spread_json(head: &[u8], line_end: u8) -> bool {
    let is_remark = |line: &&[u8]| matches!(line.trim_ascii(), [] | [b'#' | b'/' | b'`', ..]);
    let remarks = head.split_inclusive(|&byte| byte == line_end).take_while(is_remark);
    match head[remarks.map(<[u8]>::len).sum()..].trim_ascii_start() {
        [b'[', items @ ..] => match items.trim_ascii_start() {
            [b']', rest @ ..] => rest.trim_ascii().is_empty(),
            items => items.starts_with(b"{") || items.starts_with(b"null"),
        },
        text @ [b'{', ..] => {
            let mut values = serde_json::Deserializer::from_slice(text).into_iter::<IgnoredAny>();
            matches!(values.next(), Some(Ok(_))) && text[..values.byte_offset()].contains(&line_end)
        }
        _ => false,
    }
}

pub(crate) fn is_json_lines(lines: &[Line]) -> bool {
    let texts = || lines.iter().filter(|line| !line.is_comment).map(|line| line.text.trim());
    // A GUID in braces is an id, and `[follower]` a column.
    let opens_json = |text: &str| {
        text.strip_prefix(['{', '[']).is_some_and(|rest| {
            text.ends_with(']') && !rest.starts_with(char::is_alphabetic)
                || rest.contains(':')
                || matches!(rest.trim_start().chars().next(), None | Some('"' | '}' | '['))
        })
    };
    let is_object = |text: &str| text.starts_with("{\"") && text.ends_with('}');
    (texts().next().is_some() && texts().all(|text| text == "null" || opens_json(text)))
        || texts().next().is_some_and(|text| text.starts_with('{') && opens_json(text))
        || texts().any(is_object)
}
