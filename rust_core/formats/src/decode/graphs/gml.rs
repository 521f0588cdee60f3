//! GML: nested lists of keys and values, as in `graph [ node [ id 1 label "ann" ] ]`.

use super::listing::{Listing, Reading, at_byte};
use crate::decode::framing::line_end;

struct Tokens<'a> {
    rest: &'a str,
    line_end: char,
}

impl<'a> Iterator for Tokens<'a> {
    /// A bracket, a word, a number, or a string with its quotes.
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let mut rest = self.rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once(self.line_end).unwrap_or_default().1.trim_start();
        }
        let length = match rest.as_bytes().first()? {
            b'[' | b']' => Some(1),
            b'"' => rest[1..].find('"').map(|end| end + 2),
            _ => rest.find(|next: char| next.is_whitespace() || matches!(next, '[' | ']' | '"')),
        };
        let (token, rest) = rest.split_at(length.unwrap_or(rest.len()));
        self.rest = rest;
        Some(token)
    }
}

impl<'a> Tokens<'a> {
    fn new(text: &'a str) -> Self {
        Self { rest: text, line_end: line_end(text.as_bytes()).into() }
    }

    /// The next key and value of the open list. A value of `[` opens another.
    fn entry(&mut self) -> Reading<Option<(&'a str, &'a str)>> {
        const CUT_OFF: &str = "the file is cut off";
        match self.next().ok_or(CUT_OFF)? {
            "]" => Ok(None),
            key if !is_key(key) => Err("a value stands where a key should".into()),
            key => match self.next().ok_or(CUT_OFF)? {
                "]" => Err("a key has no value".into()),
                // A string that holds a bracket opens nothing.
                "\"[\"" => Ok(Some((key, "&#91;"))),
                value => Ok(Some((key, value.trim_matches('"')))),
            },
        }
    }

    /// Reads to the end of the open list, and gives the values that it has for these keys.
    fn list<const N: usize>(&mut self, keys: [&str; N]) -> Reading<[Option<&'a str>; N]> {
        let (mut values, mut depth) = ([None; N], 1_usize);
        while depth > 0 {
            match self.entry()? {
                None => depth -= 1,
                Some((_, "[")) => depth += 1,
                Some((key, value)) => {
                    if let Some(at) = keys.iter().position(|&wanted| depth == 1 && wanted == key) {
                        values[at] = Some(value);
                    }
                }
            }
        }
        Ok(values)
    }

    /// Passes over the few entries that may come first, such as `Creator "..."`.
    fn enter_graph(&mut self) -> bool {
        let mut entries = std::iter::from_fn(|| self.entry().ok().flatten()).take(8);
        entries.find(|&(_, value)| value == "[").is_some_and(|(key, _)| key == "graph")
    }
}

fn is_key(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
}

pub(crate) fn is_gml(head: &str) -> bool {
    Tokens::new(head).enter_graph()
}

pub(super) fn read(text: &str, listing: &mut Listing) -> Reading {
    let mut tokens = Tokens::new(text);
    graph(&mut tokens, listing).map_err(|why| at_byte(text, text.len() - tokens.rest.len(), why))
}

fn graph(tokens: &mut Tokens<'_>, listing: &mut Listing) -> Reading {
    tokens.enter_graph();
    let weight_name = listing.weight_name.clone().unwrap_or_default();
    // `directed` may come after the edges.
    let (mut is_directed, mut edges) = (false, Vec::new());
    while let Some(entry) = tokens.entry()? {
        match entry {
            ("directed", value) if value != "[" => is_directed = value != "0",
            ("node", "[") => {
                let [id, label, name] = tokens.list(["id", "label", "name"])?;
                let label = label.or(name).unwrap_or_default();
                listing.escaped_label(id.ok_or("a node has no id")?, label)?;
            }
            ("edge", "[") => match tokens.list(["source", "target", "directed", &weight_name])? {
                [Some(source), Some(target), directed, weight] => {
                    edges.push((source, target, directed.map(|directed| directed != "0"), weight));
                }
                _ => return Err("an edge lacks its source or its target".into()),
            },
            (_, "[") => [] = tokens.list([])?,
            _ => {}
        }
    }
    if tokens.any(|token| token == "graph") {
        return Err("a second graph begins; save each in a file of its own".into());
    }
    (1..).zip(edges).try_for_each(|(number, (source, target, directed, weight)): (u64, _)| {
        listing.edge(source, target, !directed.unwrap_or(is_directed))?;
        listing.weigh(weight).map_err(|why| format!("edge {number}: {why}"))
    })
}
