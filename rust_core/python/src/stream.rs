//! A committed batch as tables, for `livescc.stream`.

use pyo3::prelude::*;

use crate::arrow::ArrowTable;
use crate::engine::Applied;
use crate::results::{changes, community_events};

#[pyfunction]
fn batch_tables(
    py: Python,
    applied: &Applied,
    integers: bool,
) -> PyResult<(ArrowTable, ArrowTable)> {
    let outcome = &applied.0.outcome;
    py.detach(|| Ok((changes(outcome, integers)?, community_events(outcome)?)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(batch_tables, module)?)
}
