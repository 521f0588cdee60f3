//! Binding for the table that a run or a graph goes on from.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use livescc_stream::ids::UserId;
use livescc_stream::network::{self, MAX_ID};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::arrow::read_stream;
use crate::decode::input_error;

#[pyclass(frozen, module = "livescc._core")]
pub struct Previous(pub network::Previous);

#[pymethods]
impl Previous {
    #[new]
    fn new(py: Python, table: &Bound<PyAny>, last_id: u64) -> PyResult<Self> {
        let batches = read_stream(table)?;
        py.detach(|| {
            let mut rows = Vec::new();
            for batch in &batches {
                let columns = match batch.columns() {
                    [users, labels] if users.null_count() + labels.null_count() == 0 => {
                        users.as_string_view_opt().zip(labels.as_primitive_opt::<UInt64Type>())
                    }
                    _ => None,
                };
                let (users, labels) = columns
                    .filter(|(_, labels)| !labels.values().contains(&0) && last_id < MAX_ID)
                    .ok_or_else(|| {
                        PyTypeError::new_err("expected ids as text, and labels from 1")
                    })?;
                for (user, &label) in users.iter().flatten().zip(labels.values()) {
                    let bad = |cause| input_error(format!("{user:.40?} is no user id: {cause}"));
                    rows.push((UserId::parse(user).map_err(bad)?, label));
                }
            }
            network::Previous::new(rows, last_id).map(Self).map_err(input_error)
        })
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Previous>()
}
