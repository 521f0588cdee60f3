//! The nodes and edges of a graph file, and the events that they stand for.

use std::fmt::Display;

use foldhash::{HashMap, HashSet};

use crate::batch::reject::excerpt;
use crate::decode::framing::{line_at, line_end};
use crate::events::{Event, Op};
use crate::ids::UserId;
use crate::plan::{Delimiter, Rules};
use crate::words::weights;
use crate::{Chunk, Extra, Options};

/// The error says what is wrong, and where once that is known.
pub(crate) type Reading<T = ()> = Result<T, String>;

/// A count alone may declare this many nodes, and one more for each byte of the file.
const UNLISTED_NODES: usize = 1 << 20;

struct ListedNode {
    name: String,
    label: Option<String>,
    has_edge: bool,
}

#[derive(Default)]
pub(super) struct Listing {
    pub rules: Rules,
    /// The attribute that holds an edge's weight, if weights are read.
    pub weight_name: Option<String>,
    most_nodes: usize,
    positions: HashMap<String, u32>,
    nodes: Vec<ListedNode>,
    /// The two ends, and whether it holds both ways.
    edges: Vec<(u32, u32, bool)>,
    /// By rising index of edge. One that states none weighs 1.
    weights: Vec<(usize, f64)>,
    /// Nodes with no edge, once the listing is finished.
    isolated: Vec<u32>,
}

impl Listing {
    pub fn new(file_bytes: usize, options: &Options) -> Self {
        Self {
            rules: options.rules,
            weight_name: options.reads_weights.then(|| options.weight_name().into()),
            most_nodes: file_bytes + UNLISTED_NODES,
            ..Self::default()
        }
    }

    pub fn has(&self, id: &str) -> bool {
        self.positions.contains_key(id)
    }

    pub fn node(&mut self, id: &str) -> Reading<u32> {
        if let Some(&position) = self.positions.get(id) {
            return Ok(position);
        }
        UserId::parse(id).map_err(|error| error.to_string())?;
        let position = u32::try_from(self.nodes.len()).map_err(|_| "too many nodes")?;
        self.positions.insert(id.to_owned(), position);
        self.nodes.push(ListedNode { name: id.to_owned(), label: None, has_edge: false });
        Ok(position)
    }

    /// The nodes 1 to `count`.
    pub fn numbered_nodes(&mut self, count: usize) -> Reading {
        if count > self.most_nodes {
            return Err("far more nodes are declared than the file could list".into());
        }
        (1..=count).try_for_each(|number| self.node(itoa::Buffer::new().format(number)).map(drop))
    }

    pub fn label(&mut self, id: &str, label: &str) -> Reading {
        let position = self.node(id)?;
        self.nodes[position as usize].label =
            UserId::parse(label).is_ok().then(|| label.to_owned());
        Ok(())
    }

    /// For a label that may hold entities, such as `&amp;`.
    pub fn escaped_label(&mut self, id: &str, label: &str) -> Reading {
        self.label(id, &(self.rules.words.unescape)(label))
    }

    pub fn edge(&mut self, from: &str, to: &str, is_mutual: bool) -> Reading {
        let (from, to) = (self.node(from)?, self.node(to)?);
        for end in [from, to] {
            self.nodes[end as usize].has_edge = true;
        }
        self.edges.push((from, to, is_mutual));
        Ok(())
    }

    /// Gives the last edge the weight that is written for it, if any is.
    pub fn weigh(&mut self, weight: Option<&str>) -> Reading {
        let is_read = |text: &&str| self.weight_name.is_some() && !text.is_empty();
        let (Some(text), Some(edge)) = (weight.filter(is_read), self.edges.len().checked_sub(1))
        else {
            return Ok(());
        };
        let weight = weights::parse(text, false)
            .map_err(|why| format!("the weight {} {why}", excerpt(text)))?;
        self.weights.pop_if(|last| last.0 == edge);
        self.weights.push((edge, weight));
        Ok(())
    }

    /// Whether an attribute of this name holds the weights.
    pub fn is_weight(&self, name: &str) -> bool {
        self.weight_name.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(name))
    }

    pub fn check_weights(&self) -> Reading {
        match &self.weight_name {
            Some(name) if self.weights.is_empty() && !self.edges.is_empty() => Err(format!(
                "no edge has a \"{}\"; name the attribute with --weight-column, or give --weights count",
                excerpt(name)
            )),
            _ => Ok(()),
        }
    }

    /// For the formats that declare their nodes first.
    pub fn declared_edge(&mut self, from: &str, to: &str, is_mutual: bool) -> Reading {
        match [from, to].into_iter().find(|id| !self.has(id)) {
            Some(id) => Err(format!("there is no node \"{}\"", excerpt(id))),
            None => self.edge(from, to, is_mutual),
        }
    }

    /// Names users by their labels, if that merges none of them. Says what the file came to.
    pub fn finish(&mut self) -> String {
        self.positions = HashMap::default();
        let mut names = HashSet::default();
        let naming = if self.nodes.iter().all(|node| node.label.is_none()) {
            ""
        } else if self
            .nodes
            .iter()
            .all(|node| names.insert(node.label.as_ref().unwrap_or(&node.name)))
        {
            self.nodes.iter_mut().for_each(|node| {
                if let Some(label) = node.label.take() {
                    node.name = label;
                }
            });
            "; users are named by their labels"
        } else {
            "; users are named by their ids, as two share a label"
        };
        self.isolated =
            (0..).zip(&self.nodes).filter(|(_, node)| !node.has_edge).map(|(at, _)| at).collect();
        let edges = match (self.edges.len(), self.edges.iter().filter(|edge| edge.2).count()) {
            (all, 0) => format!("{all} directed edges"),
            (all, mutual) if mutual == all => {
                format!("{all} undirected edges, which count both ways")
            }
            (all, mutual) => format!("{all} edges, of which {mutual} count both ways"),
        };
        let weights = match self.edges.len() - self.weights.len() {
            _ if self.weight_name.is_none() => String::new(),
            0 => "; each edge has a weight".into(),
            bare => format!("; an edge with no weight weighs 1, as {bare} do"),
        };
        format!("{} nodes and {edges}{naming}{weights}", self.nodes.len())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(|node| &*node.name)
    }

    /// Up to `size` events, from the `start`th on.
    pub fn chunk(&self, start: usize, size: usize) -> Chunk {
        let user =
            |at: u32| UserId::parse(&self.nodes[at as usize].name).expect("checked when listed");
        let mut chunk = Chunk::default();
        for index in (start..self.edges.len() + self.isolated.len()).take(size) {
            let (event, weight) = match self.edges.get(index) {
                Some(&(from, to, is_mutual)) => {
                    chunk.extras.extend(is_mutual.then_some((index - start, Extra::Mutual)));
                    let stated = self.weights.binary_search_by_key(&index, |it| it.0);
                    let follow = Event { op: Op::Follow, first: user(from), second: user(to) };
                    (follow, stated.map_or(1.0, |at| self.weights[at].1))
                }
                None => (
                    Event::on_user(Op::AddUser, user(self.isolated[index - self.edges.len()])),
                    0.0,
                ),
            };
            chunk.events.push(event);
            chunk.weights.extend(self.weight_name.is_some().then_some(weight));
        }
        chunk
    }
}

/// Calls `read` with each line, blank ones too, and names the line in its error.
pub(super) fn each_line<'a>(text: &'a str, mut read: impl FnMut(&'a str) -> Reading) -> Reading {
    numbered_lines(text).try_for_each(|(number, line)| {
        read(line).map_err(|why| format!("line {number}: {why}: {}", excerpt(line)))
    })
}

pub(super) fn numbered_lines(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let line_end = char::from(line_end(text.as_bytes()));
    (1..).zip(text.split_terminator(line_end).map(|line| line.trim_end_matches('\r')))
}

pub(super) fn at_byte(text: &str, at: usize, why: impl Display) -> String {
    format!("line {}: {why}", line_at(text.as_bytes(), at))
}

/// Without the empty ones at the end.
pub(super) fn values(line: &str, delimiter: Delimiter) -> Reading<Vec<std::borrow::Cow<'_, str>>> {
    let mut values: Vec<_> =
        delimiter.split(line).collect::<Result<_, _>>().map_err(|fault| fault.message)?;
    values.truncate(values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1));
    Ok(values)
}

pub(super) fn count(text: &str) -> Reading<usize> {
    text.parse().map_err(|_| format!("\"{}\" is no count", excerpt(text)))
}

/// A matrix's cell as a weight, if weights are read.
pub(super) fn entry(cell: &str, listing: &Listing) -> Option<String> {
    let number = if cell.eq_ignore_ascii_case("true") { "1" } else { cell };
    listing.weight_name.as_ref().map(|_| number.replace(',', "."))
}

/// Whether a cell of a matrix stands for an edge.
pub(crate) fn is_nonzero(cell: &str) -> Reading<bool> {
    match cell {
        "" | "NA" | "False" | "FALSE" | "false" => Ok(false),
        "True" | "TRUE" | "true" => Ok(true),
        _ => match cell.replace(',', ".").parse::<f64>() {
            Ok(number) => Ok(number != 0.0 && number.is_finite()),
            Err(_) => Err(format!("\"{}\" is no number", excerpt(cell))),
        },
    }
}
