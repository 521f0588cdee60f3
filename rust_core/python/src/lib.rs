//! The `livescc._core` extension module. Each submodule wraps its namesake in `livescc-stream`.

mod arrow;
mod decode;
mod engine;
mod generate;
mod graph;
mod kafka;
mod view;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    arrow::register(module)?;
    decode::register(module)?;
    engine::register(module)?;
    generate::register(module)?;
    graph::register(module)?;
    kafka::register(module)?;
    view::register(module)
}
