//! The `livescc._core` extension module. Each submodule wraps its namesake in the other crates.

mod allocator;
mod arrow;
mod decode;
mod engine;
mod explore;
mod files;
mod frames;
mod gathering;
mod generate;
mod gil;
mod graph;
mod hierarchy;
mod kafka;
mod names;
mod objects;
mod periods;
mod previous;
mod recent;
mod recorder;
mod results;
mod rule;
mod shards;
mod stream;
mod view;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    allocator::set_up();
    arrow::register(module)?;
    decode::register(module)?;
    engine::register(module)?;
    explore::register(module)?;
    files::register(module)?;
    frames::register(module)?;
    names::register(module)?;
    objects::register(module)?;
    periods::register(module)?;
    previous::register(module)?;
    recorder::register(module)?;
    shards::register(module)?;
    stream::register(module)?;
    gathering::register(module)?;
    generate::register(module)?;
    graph::register(module)?;
    kafka::register(module)?;
    recent::register(module)?;
    view::register(module)
}
