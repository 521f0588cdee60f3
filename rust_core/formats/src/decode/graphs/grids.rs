//! Adjacency lists and matrices, SIF and METIS, in which a line holds all the edges of one node.

use std::borrow::Cow;

use super::listing::{
    Listing, Reading, count, each_line, entry, is_nonzero, numbered_lines, values,
};
use crate::decode::delimited::{after_comment_mark, is_ruling};
use crate::plan::{Delimiter, Grid};

/// What stands between and around the ids of a list such as `['ann', 'bob']`.
pub(crate) const LIST_MARKS: [char; 11] = [',', ';', '|', ' ', '\t', '[', ']', '{', '}', '\'', '"'];

impl Grid {
    /// Gives the header, or else nothing, with each row.
    fn each_row(
        self,
        text: &str,
        mut read: impl FnMut(&[Cow<'_, str>], &[Cow<'_, str>]) -> Reading,
    ) -> Reading {
        let mut header = (!self.has_header).then(Vec::new);
        let mut number = 0;
        each_line(text, |line| {
            number += 1;
            if !self.is_row(number, line) {
                return Ok(());
            }
            let row = values(line, self.delimiter)?;
            match &header {
                _ if row.is_empty() => {}
                Some(header) => read(header, &row)?,
                None => header = Some(row),
            }
            Ok(())
        })
    }

    /// Rows have no fixed length, so nothing else would show that a space failed to part two ids.
    pub(super) fn false_blank(self, text: &str) -> Option<String> {
        let parts_at_spaces =
            self.has_lists || matches!(self.delimiter, Delimiter::Blanks | Delimiter::Byte(b' '));
        if !parts_at_spaces || text.is_ascii() {
            return None;
        }
        let mut rows = numbered_lines(text).filter(|&(number, line)| self.is_row(number, line));
        rows.find_map(|(number, line)| {
            let space = line.chars().find(|it| it.is_whitespace() && !it.is_ascii())?;
            Some(format!(
                "line {number} has the space U+{:04X}, which is read as part of an id; if it \
                 stands between two ids, replace it with a plain space",
                u32::from(space)
            ))
        })
    }

    fn is_row(self, number: u64, line: &str) -> bool {
        let is_id = |rest: &str| self.marks_in_ids && !rest.starts_with([' ', '#', '%']);
        number >= self.first_line && after_comment_mark(line).is_none_or(is_id) && !is_ruling(line)
    }

    pub(super) fn adjacency(self, text: &str, listing: &mut Listing) -> Reading {
        self.each_row(text, |_, row| {
            let from = row[0].strip_suffix(':').filter(|_| self.has_lists).unwrap_or(&row[0]);
            listing.node(from)?;
            let splits = |next: char| self.has_lists && LIST_MARKS.contains(&next);
            let neighbours = row[1..].iter().flat_map(|value| value.split(splits));
            neighbours.filter(|to| !to.is_empty()).try_for_each(|to| listing.edge(from, to, false))
        })
    }

    pub(super) fn sif(self, text: &str, listing: &mut Listing) -> Reading {
        self.each_row(text, |_, row| match row {
            [node] => listing.node(node).map(drop),
            [from, relation, others @ ..] if !others.is_empty() => {
                others.iter().try_for_each(|to| match &**relation {
                    "<-" => listing.edge(to, from, false),
                    relation => listing.edge(from, to, matches!(relation, "--" | "<->")),
                })
            }
            _ => Err("a relation has no target".into()),
        })
    }

    /// A row's node follows a column's. Without names, nodes count from 0.
    pub(super) fn matrix(self, text: &str, listing: &mut Listing) -> Reading {
        let (mut names, mut rows) = (Vec::new(), Vec::new());
        self.each_row(text, |header, row| {
            let cells = &row[usize::from(self.has_labels)..];
            if rows.is_empty() {
                // The header may or may not have a cell above the labels.
                let has_corner = self.has_labels
                    && (header.len() != cells.len()
                        || header.first().is_some_and(|first| first.is_empty()));
                names =
                    header.iter().skip(has_corner.into()).map(|name| name.to_string()).collect();
            }
            let linked = cells.iter().enumerate().filter_map(|(at, cell)| {
                is_nonzero(cell).map(|is| is.then(|| (at, entry(cell, listing)))).transpose()
            });
            rows.push((
                self.has_labels.then(|| row[0].to_string()),
                cells.len(),
                linked.collect::<Reading<Vec<_>>>()?,
            ));
            Ok(())
        })?;
        if names.is_empty() {
            let name = |(at, row): (usize, &(Option<String>, _, _))| {
                row.0.clone().unwrap_or(at.to_string())
            };
            names = rows.iter().enumerate().map(name).collect();
        }
        let widest = rows.iter().map(|row| row.1).max().unwrap_or(0);
        let is_named_in_full = self.has_header && self.has_labels;
        if widest > names.len()
            || (!is_named_in_full && (rows.len() != names.len() || widest < names.len()))
        {
            return Err(format!(
                "it is not square: {} rows have up to {widest} values",
                rows.len()
            ));
        }
        names.iter().try_for_each(|name| listing.node(name).map(drop))?;
        rows.iter().enumerate().try_for_each(|(at, (label, _, linked))| {
            let from = label.as_ref().unwrap_or_else(|| &names[at]);
            listing.node(from)?;
            linked.iter().try_for_each(|(to, weight)| {
                listing.edge(from, &names[*to], false)?;
                listing.weigh(weight.as_deref()).map_err(|why| format!("row {}: {why}", at + 1))
            })
        })
    }
}

/// The counts of nodes and edges, and then the neighbours of node 1, node 2 and so on.
struct Metis {
    nodes: usize,
    edges: usize,
    lists: Vec<Vec<usize>>,
    /// Of all those edges in turn, if they have any.
    weights: Vec<usize>,
}

impl Metis {
    fn parse(text: &str) -> Reading<Self> {
        // The two counts, how many numbers stand before a list, and how far apart its nodes are.
        let mut header: Option<(usize, usize, usize, usize)> = None;
        let (mut lists, mut weights) = (Vec::new(), Vec::new());
        each_line(text, |line| {
            if line.starts_with('%') {
                return Ok(());
            }
            let numbers = line.split_whitespace().map(count).collect::<Reading<Vec<_>>>()?;
            match (header, &numbers[..]) {
                (None, []) => {}
                (None, &[nodes, edges, ref rest @ ..]) if rest.len() <= 2 => {
                    // Its digits say whether nodes have sizes, nodes weights, and edges weights.
                    let format = rest.first().copied().unwrap_or(0);
                    if ![0, 1, 10, 11, 100, 101, 110, 111].contains(&format) {
                        return Err("the third number is no format code".into());
                    }
                    let weights = format / 10 % 10 * rest.get(1).copied().unwrap_or(1);
                    header =
                        Some((nodes, edges, weights.saturating_add(format / 100), 1 + format % 10));
                }
                (None, _) => return Err("the counts of nodes and edges must come first".into()),
                (Some((nodes, ..)), []) if lists.len() == nodes => {}
                (Some((nodes, _, skipped, step)), _) => {
                    weights.extend(
                        numbers.iter().skip(skipped).skip(1).step_by(2).filter(|_| step == 2),
                    );
                    let list: Vec<_> = numbers.into_iter().skip(skipped).step_by(step).collect();
                    if lists.len() == nodes || list.iter().any(|to| !(1..=nodes).contains(to)) {
                        return Err(format!("only {nodes} nodes are declared"));
                    }
                    lists.push(list);
                }
            }
            Ok(())
        })?;
        let (nodes, edges, ..) = header.ok_or("it is empty")?;
        Ok(Self { nodes, edges, lists, weights })
    }

    /// Each edge is listed at both of its ends.
    fn is_complete(&self) -> bool {
        Some(self.lists.iter().map(Vec::len).sum()) == self.edges.checked_mul(2)
    }
}

/// Whether these whole lines could begin a METIS file, or be all of one.
pub(crate) fn is_metis(head: &str, is_all: bool) -> bool {
    let Ok(mut metis) = Metis::parse(head) else { return false };
    metis.lists.iter_mut().for_each(|list| list.sort_unstable());
    let is_returned = |from: usize, to: usize| {
        metis.lists.get(to - 1).map_or(!is_all, |back| back.binary_search(&from).is_ok())
    };
    metis.edges > 0
        && (!is_all || metis.is_complete())
        && (1..).zip(&metis.lists).all(|(from, list)| list.iter().all(|&to| is_returned(from, to)))
}

pub(super) fn metis(text: &str, listing: &mut Listing) -> Reading {
    let metis = Metis::parse(text)?;
    if !metis.is_complete() {
        return Err(format!(
            "its lists do not hold the {} edges that it declares, each twice",
            metis.edges
        ));
    }
    listing.numbered_nodes(metis.nodes)?;
    let [mut from_digits, mut to_digits, mut digits] = [itoa::Buffer::new(); 3];
    let mut weights = metis.weights.iter();
    (1..).zip(&metis.lists).try_for_each(|(from, list): (usize, _)| {
        list.iter().try_for_each(|&to| {
            listing.edge(from_digits.format(from), to_digits.format(to), false)?;
            listing.weigh(weights.next().map(|&weight| digits.format(weight)))
        })
    })
}
