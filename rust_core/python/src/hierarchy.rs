//! The hierarchy as Arrow columns.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use livescc_stream::hierarchy::TreeRow;
use livescc_stream::outcome::CommunityId;
use pyo3::prelude::*;

use crate::arrow::ArrowTable;
use crate::results::{community_array, number_array};

pub fn tree_columns(rows: &[TreeRow]) -> [(&'static str, ArrayRef); 5] {
    [
        ("community", number_array(rows.iter().map(|row| row.id))),
        ("parent", community_array(&Vec::from_iter(rows.iter().map(|row| row.parent)))),
        ("level", number_array(rows.iter().map(|row| row.level))),
        ("size", number_array(rows.iter().map(|row| row.size))),
        ("changed", number_array(rows.iter().map(|row| row.changed))),
    ]
}

pub fn tree_table(rows: &[TreeRow]) -> PyResult<ArrowTable> {
    ArrowTable::from_columns(tree_columns(rows))
}

/// Of a graph with no size limit: it has one level, and keeps no record of last changes.
pub fn flat_table(mut sizes: Vec<(CommunityId, u32)>) -> PyResult<ArrowTable> {
    sizes.sort_unstable();
    let row = |(id, size)| TreeRow { id, parent: 0, level: 0, size, changed: 0 };
    let rows = Vec::from_iter(sizes.into_iter().map(row));
    let [known @ .., (name, _)] = tree_columns(&rows);
    let unknown: ArrayRef = Arc::new(Int64Array::new_null(rows.len()));
    ArrowTable::from_columns(known.into_iter().chain([(name, unknown)]))
}
