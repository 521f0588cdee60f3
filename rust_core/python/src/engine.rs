//! Binding for the engine and its snapshots.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use livescc_formats::Time;
use livescc_stream::engine::{self, EngineError, Totals};
use livescc_stream::events::Op;
use livescc_stream::network::shards::{SECTION, ShardsError, Transport};
use livescc_stream::network::{GraphError, Network};
use livescc_stream::output;
use livescc_stream::snapshot::{self, Sections};
use livescc_stream::ties::Mistimed;
use parking_lot::Mutex;
use pyo3::create_exception;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use crate::decode::{Chunk, input_error, read_settings};
use crate::graph::{Graph, graph_error};
use crate::previous::Previous;
use crate::shards::transport;

create_exception!(livescc._core, SnapshotError, PyException);
create_exception!(livescc._core, CapError, PyException);

fn engine_error(error: impl Into<EngineError>) -> PyErr {
    match error.into() {
        EngineError::Graph(error @ (GraphError::FixedOnShards | GraphError::NeedsAllEdges)) => {
            input_error(error)
        }
        EngineError::Graph(error) => graph_error(error),
        error @ EngineError::OverCap { .. } => CapError::new_err(error.to_string()),
        EngineError::Snapshot(error @ snapshot::SnapshotError::Damaged(_)) => {
            SnapshotError::new_err(error.to_string())
        }
        error => input_error(error),
    }
}

fn shards_error(error: ShardsError) -> PyErr {
    match error {
        ShardsError::Snapshot(error) => engine_error(error),
        ShardsError::Graph(error) => graph_error(error),
        ShardsError::Io(error) => error.downcast().map_or_else(PyErr::from, shards_error),
    }
}

/// Restores what `restore` makes of a snapshot, and then its edges, on `shards` if there are any.
fn open<T>(
    path: &Path,
    shards: Option<Arc<dyn Transport>>,
    restore: impl FnOnce(&Sections) -> PyResult<(T, Arc<Network>)>,
) -> PyResult<T> {
    let file = fs::read(path)?;
    let mut sections = Sections::parse(&file).map_err(engine_error)?;
    let hidden = sections.take(SECTION).map(Vec::from);
    let (restored, network) = restore(&sections)?;
    drop(file);
    if let Some(shards) = shards {
        network.move_to_shards(shards).map_err(engine_error)?;
    }
    if let Some(section) = hidden {
        network.restore_hidden_edges(&section, path).map_err(shards_error)?;
    }
    Ok(restored)
}

fn events_by_op(totals: &Totals) -> BTreeMap<&'static str, u64> {
    Op::ALL.map(Op::name).into_iter().zip(totals.events).collect()
}

fn seconds(time: Time) -> f64 {
    time as f64 / 1e6
}

fn by_kind(counts: Mistimed) -> BTreeMap<&'static str, u64> {
    [("expired_on_arrival", counts.expired_on_arrival), ("time_outliers", counts.time_outliers)]
        .into()
}

#[pyclass(frozen, module = "livescc._core")]
pub struct Applied(pub engine::Applied);

#[pymethods]
impl Applied {
    #[getter]
    fn batch(&self) -> u64 {
        self.0.outcome.batch
    }

    #[getter]
    fn time(&self) -> Option<i64> {
        self.0.outcome.known_time()
    }

    #[getter]
    fn has_previous(&self) -> bool {
        self.0.outcome.previous.is_some()
    }

    #[getter]
    fn events(&self) -> BTreeMap<&'static str, u64> {
        events_by_op(&self.0.counts)
    }

    #[getter]
    fn rejects(&self) -> BTreeMap<String, u64> {
        self.0.counts.rejects.clone()
    }

    #[getter]
    fn mistimed(&self) -> BTreeMap<&'static str, u64> {
        by_kind(self.0.mistimed)
    }

    #[getter]
    fn window_end(&self) -> Option<f64> {
        self.0.window_end.map(seconds)
    }

    #[getter]
    fn changes(&self) -> usize {
        self.0.outcome.changes.len()
    }

    #[getter]
    fn merges(&self) -> usize {
        self.0.outcome.merges.len()
    }

    #[getter]
    fn splits(&self) -> usize {
        self.0.outcome.splits.len()
    }

    #[getter]
    fn users(&self) -> u64 {
        self.0.stats.users
    }

    #[getter]
    fn edges(&self) -> u64 {
        self.0.stats.edges
    }

    #[getter]
    fn communities(&self) -> u64 {
        self.0.stats.communities
    }

    #[getter]
    fn largest(&self) -> u64 {
        self.0.stats.largest
    }

    #[getter]
    fn modularity(&self) -> Option<f64> {
        self.0.stats.modularity
    }

    #[getter]
    fn tree_counts(&self) -> (usize, u64) {
        self.0.outcome.tree.as_ref().map_or((0, 0), |tree| (tree.rows.len(), tree.communities))
    }

    fn changes_digest(&self, py: Python<'_>) -> String {
        format!("{:016x}", py.detach(|| self.0.outcome.digest()))
    }

    fn describe_rejects(&self, limit: usize) -> Vec<String> {
        self.0.rejects.iter().take(limit).map(ToString::to_string).collect()
    }

    fn changes_jsonl(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| output::changes_jsonl(&self.0.outcome))
    }

    fn communities_jsonl(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| output::communities_jsonl(&self.0.outcome))
    }

    fn rejects_jsonl(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| output::rejects_jsonl(self.0.outcome.batch, &self.0.rejects))
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct Snapshot(Mutex<snapshot::Snapshot>);

#[pymethods]
impl Snapshot {
    fn write(&self, py: Python<'_>, path: PathBuf, position: &[u8]) -> PyResult<u64> {
        py.detach(|| {
            let mut snapshot = self.0.lock();
            snapshot.add("position", position.to_vec());
            snapshot.write(&path).map_err(|error| shards_error(error.into()))
        })
    }
}

#[pyclass(frozen, module = "livescc._core", name = "Engine")]
pub struct PyEngine {
    engine: Mutex<engine::Engine>,
    /// Held apart, so that readers never wait for a batch.
    network: Arc<Network>,
}

impl From<engine::Engine> for PyEngine {
    fn from(engine: engine::Engine) -> Self {
        Self { network: engine.network().clone(), engine: engine.into() }
    }
}

#[pymethods]
impl PyEngine {
    #[new]
    #[pyo3(signature = (options, workers, shards = None))]
    fn new(
        py: Python<'_>,
        options: &Bound<'_, PyAny>,
        workers: usize,
        shards: Option<Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let engine = Self::from(engine::Engine::new(read_settings(options)?, workers));
        if let Some(shards) = transport(shards)? {
            py.detach(|| engine.network.move_to_shards(shards)).map_err(graph_error)?;
        }
        Ok(engine)
    }

    #[staticmethod]
    #[pyo3(signature = (path, workers, options, shards = None, keeps_own = false))]
    fn load(
        py: Python<'_>,
        path: PathBuf,
        workers: usize,
        options: &Bound<'_, PyAny>,
        shards: Option<Bound<'_, PyAny>>,
        keeps_own: bool,
    ) -> PyResult<(Self, Vec<u8>)> {
        let (options, shards) = (read_settings(options)?, transport(shards)?);
        let restore = |sections: &Sections| {
            let position = sections.require("position").map_err(engine_error)?;
            let engine = engine::Engine::restore(sections, (options, keeps_own), workers)
                .map_err(engine_error)?;
            let network = engine.network().clone();
            Ok(((engine.into(), position.to_vec()), network))
        };
        py.detach(|| open(&path, shards, restore))
    }

    #[getter]
    fn graph(&self) -> Graph {
        Graph { network: self.network.clone() }
    }

    #[getter]
    fn batch(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(py.detach(|| self.network.stats()).map_err(graph_error)?.batch)
    }

    #[getter]
    fn events(&self, py: Python<'_>) -> BTreeMap<&'static str, u64> {
        py.detach(|| events_by_op(self.engine.lock().totals()))
    }

    #[getter]
    fn rejects(&self, py: Python<'_>) -> BTreeMap<String, u64> {
        py.detach(|| self.engine.lock().totals().rejects.clone())
    }

    #[getter]
    fn mistimed(&self, py: Python<'_>) -> BTreeMap<&'static str, u64> {
        py.detach(|| by_kind(self.network.mistimed()))
    }

    #[getter]
    fn window_end(&self, py: Python<'_>) -> Option<f64> {
        py.detach(|| self.network.window_end().map(seconds))
    }

    #[getter]
    fn modularity(&self) -> PyResult<Option<f64>> {
        Ok(self.network.stats().map_err(graph_error)?.modularity)
    }

    #[pyo3(signature = (chunk, previous = None))]
    fn apply(
        &self,
        py: Python<'_>,
        chunk: &Chunk,
        previous: Option<&Previous>,
    ) -> PyResult<Applied> {
        let previous = previous.map(|it| &it.0);
        let applied = py.detach(|| self.engine.lock().apply_after(&chunk.0, previous));
        let applied = applied.map_err(engine_error)?;
        crate::allocator::suit_graph(applied.stats.edges);
        Ok(Applied(applied))
    }

    fn has_settings(&self, py: Python<'_>, options: &Bound<'_, PyAny>) -> PyResult<bool> {
        let settings = read_settings(options)?;
        Ok(py.detach(|| self.engine.lock().has_settings(&settings)))
    }

    fn check_change(
        &self,
        py: Python<'_>,
        options: &Bound<'_, PyAny>,
    ) -> PyResult<Vec<&'static str>> {
        let settings = read_settings(options)?;
        py.detach(|| self.engine.lock().check_change(&settings)).map_err(engine_error)
    }

    fn change(&self, py: Python<'_>, options: &Bound<'_, PyAny>) -> PyResult<Applied> {
        let settings = read_settings(options)?;
        py.detach(|| self.engine.lock().change(settings)).map(Applied).map_err(engine_error)
    }

    fn capture(&self, py: Python<'_>) -> PyResult<Snapshot> {
        Ok(Snapshot(py.detach(|| self.engine.lock().capture()).map_err(graph_error)?.into()))
    }
}

#[pyfunction]
fn save_graph(py: Python<'_>, graph: PyRef<'_, Graph>, path: PathBuf) -> PyResult<u64> {
    let network = &graph.network;
    py.detach(|| Ok(network.capture_graph().map_err(graph_error)?.write(&path)?))
}

#[pyfunction]
fn load_graph(py: Python<'_>, path: PathBuf, workers: usize) -> PyResult<Graph> {
    let restore = |sections: &Sections| {
        let network = Arc::new(Network::restore(sections, workers).map_err(engine_error)?);
        Ok((Graph { network: network.clone() }, network))
    };
    py.detach(|| open(&path, None, restore))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("SnapshotError", module.py().get_type::<SnapshotError>())?;
    module.add("CapError", module.py().get_type::<CapError>())?;
    module.add_function(wrap_pyfunction!(save_graph, module)?)?;
    module.add_function(wrap_pyfunction!(load_graph, module)?)?;
    module.add_class::<Applied>()?;
    module.add_class::<Snapshot>()?;
    module.add_class::<PyEngine>()
}
