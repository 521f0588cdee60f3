//! A cell that holds several followees.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::cell::Cell;
use crate::Options;
use crate::words::{self, Float};

/// Without the brackets and quotes that Python, JSON and PostgreSQL write around a list's ids.
pub(crate) fn split<'a>(text: &'a str, separator: &'a str) -> impl Iterator<Item = &'a str> {
    let inside = |[open, close]: [char; 2]| text.strip_prefix(open)?.strip_suffix(close);
    let inside = [['[', ']'], ['{', '}']].into_iter().find_map(inside);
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
#[inline(always)]
pub(super) fn followees<'a>(cell: &'a Cell<'_>, options: &'a Options) -> Option<Vec<Cell<'a>>> {
    let is_one = matches!(cell, Cell::Text(text) if !text.is_empty());
    if is_one && options.list_separator.is_none() { None } else { items(cell, options) }
}

fn items<'a>(cell: &'a Cell<'_>, options: &'a Options) -> Option<Vec<Cell<'a>>> {
    match cell {
        _ if is_no_link(cell, options) => Some(Vec::new()),
        Cell::Text(text) => {
            Some(split(text, options.separator()?).map(|id| Cell::Text(id.into())).collect())
        }
        Cell::Other(json) if options.rules.reads_lists => {
            Some(serde_json::from_str::<Vec<_>>(json).ok()?.into_iter().map(item).collect())
        }
        _ => None,
    }
}

fn item(json: &RawValue) -> Cell<'_> {
    let json = json.get();
    match (serde_json::from_str::<Cow<'_, str>>(json), words::float(json)) {
        (Ok(text), _) => Cell::Text(text),
        (_, Some(Float::Whole(id))) => Cell::Text(id.to_string().into()),
        _ if json.bytes().all(|it| it.is_ascii_digit() || it == b'-') => Cell::Text(json.into()),
        _ => Cell::Other(json),
    }
}
