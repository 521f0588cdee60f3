//! Binding for the generator of follow streams.

use livescc_stream::generate::{self, IdStyle};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

#[pyclass(module = "livescc._core")]
struct Generator {
    inner: generate::Generator,
    ids: IdStyle,
}

#[pymethods]
impl Generator {
    #[new]
    fn new(
        users: u32,
        follows_per_user: u32,
        circles: Option<u32>,
        seed: u64,
        numeric_ids: bool,
    ) -> PyResult<Self> {
        if users < 2 || follows_per_user == 0 {
            return Err(PyValueError::new_err("a network needs two users and a follow for each"));
        }
        let ids = if numeric_ids { IdStyle::Numbers } else { IdStyle::Names };
        Ok(Self { inner: generate::Generator::new(users, follows_per_user, circles, seed), ids })
    }

    fn lines<'py>(
        &mut self,
        py: Python<'py>,
        count: usize,
        start: f64,
        interval: f64,
    ) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &py.detach(|| self.inner.write(count, start, interval, self.ids)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Generator>()
}
