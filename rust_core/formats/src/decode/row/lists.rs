//! A cell that holds several followees.

use super::cell::Cell;
use crate::Options;

/// What stands between the brackets that Python, JSON, R and PostgreSQL write around a list.
pub(crate) fn enclosed(text: &str) -> Option<&str> {
    let inside = |(open, close)| text.strip_prefix(open)?.strip_suffix(close);
    [("[", ']'), ("{", '}'), ("(", ')'), ("c(", ')')].into_iter().find_map(inside)
}

/// Without those brackets, and the quotes within them.
pub(crate) fn split<'a>(text: &'a str, separator: &'a str) -> impl Iterator<Item = &'a str> {
    let inside = enclosed(text);
    let is_padding = move |it: char| it.is_whitespace() || (inside.is_some() && "'\"".contains(it));
    let ids = inside.unwrap_or(text).split(separator).map(move |id| id.trim_matches(is_padding));
    ids.filter(|id| !id.is_empty())
}

/// Where followees are such things as devices and cards, a row need not have each.
#[inline]
pub(super) fn is_no_link(cell: &Cell<'_>, options: &Options) -> bool {
    options.bipartite && cell.written().is_none()
}

/// `None` if the cell is no list.
#[inline]
pub(super) fn followees<'a>(cell: &Cell<'a>, options: &'a Options) -> Option<Vec<Cell<'a>>> {
    match *cell {
        _ if is_no_link(cell, options) => Some(Vec::new()),
        Cell::Text(text) => Some(split(text, options.separator()?).map(Cell::Text).collect()),
        // As the empty cell is in CSV.
        Cell::Missing => options.separator().map(|_| Vec::new()),
        Cell::List(ids) => Some(ids.to_vec()),
        _ => None,
    }
}
