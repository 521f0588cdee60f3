//! Binding for records and their decoding.

use livescc_stream::decode;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

#[pyclass(frozen, module = "livescc._core")]
pub struct Records(pub decode::Records);

#[pymethods]
impl Records {
    #[new]
    #[pyo3(signature = (values, partition = 0, offset = 0))]
    fn new(values: Vec<Option<PyBackedBytes>>, partition: i32, offset: i64) -> Self {
        let mut records = decode::Records::default();
        for (value, offset) in values.iter().zip(offset..) {
            records.push(value.as_deref(), decode::Place::Offset { partition, offset });
        }
        Self(records)
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }
}

#[pyclass(frozen, module = "livescc._core")]
pub struct Chunk(pub decode::Chunk);

#[pymethods]
impl Chunk {
    fn __len__(&self) -> usize {
        self.0.events.len()
    }

    #[getter]
    fn rejected(&self) -> usize {
        self.0.rejects.len()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Records>()?;
    module.add_class::<Chunk>()
}
