//! Binding for the table of users, and for the labels and the search that use it.

use std::sync::Arc;

use arrow_array::builder::{LargeListBuilder, StringViewBuilder};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringViewArray};
use livescc_stream::ids::UserId;
use livescc_stream::names;
use livescc_stream::network::explore;
use livescc_stream::outcome::CommunityId;
use livescc_stream::output::json;
use parking_lot::Mutex;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arrow::{ArrowTable, read_stream};
use crate::explore::{census, samples};
use crate::graph::{Graph, graph_error};
use crate::results::number_array;
use crate::view::View;

fn texts(column: &ArrayRef) -> PyResult<&StringViewArray> {
    column.as_string_view_opt().ok_or_else(|| PyTypeError::new_err("expected a column of text"))
}

fn cell(column: &StringViewArray, row: usize) -> &str {
    if column.is_null(row) { "" } else { column.value(row) }
}

#[pyclass(frozen, module = "livescc._core")]
#[derive(Default)]
pub struct Directory {
    pub table: names::Directory,
    #[pyo3(get)]
    repeated: usize,
    #[pyo3(get)]
    without_id: usize,
}

impl Directory {
    fn add(&mut self, columns: &[&StringViewArray]) -> PyResult<()> {
        let [ids, names, others @ ..] = columns else {
            return Err(PyTypeError::new_err("expected ids and names"));
        };
        for row in 0..ids.len() {
            let Ok(user) = UserId::parse(cell(ids, row)) else {
                self.without_id += 1;
                continue;
            };
            let is_new =
                self.table.add(user, cell(names, row), others.iter().map(|it| cell(it, row)));
            self.repeated +=
                usize::from(!is_new.map_err(|it| PyValueError::new_err(it.to_string()))?);
        }
        Ok(())
    }

    fn name(&self, user: &str) -> Option<&str> {
        self.table.name(UserId::parse(user).ok()?)
    }
}

#[pymethods]
impl Directory {
    #[new]
    fn new(py: Python, columns: Vec<String>, frames: &Bound<PyAny>) -> PyResult<Self> {
        let mut directory = Self { table: names::Directory::new(columns), ..Self::default() };
        for frame in frames.try_iter()? {
            for batch in read_stream(&frame?)? {
                let columns: Vec<_> = batch.columns().iter().map(texts).collect::<PyResult<_>>()?;
                py.detach(|| directory.add(&columns))?;
            }
        }
        Ok(directory)
    }

    fn __len__(&self) -> usize {
        self.table.users().len()
    }

    #[getter]
    fn dropped_columns(&self) -> Vec<&str> {
        self.table.dropped_columns().collect()
    }

    fn names(&self, users: Vec<String>) -> Vec<Option<&str>> {
        users.iter().map(|user| self.name(user)).collect()
    }

    fn name_column(&self, py: Python, users: &Bound<PyAny>) -> PyResult<ArrowTable> {
        let (batches, mut names) = (read_stream(users)?, StringViewBuilder::new());
        for batch in &batches {
            let users = texts(batch.column(0))?;
            py.detach(|| names.extend(users.iter().map(|user| self.name(user?))));
        }
        ArrowTable::from_columns([("name", Arc::new(names.finish()) as ArrayRef)])
    }

    fn count_in(&self, py: Python, graph: &Graph) -> usize {
        let is_there = |&user: &UserId| graph.network.has_user(user).unwrap_or(false);
        py.detach(|| self.table.users().iter().filter(is_there).count())
    }

    fn count_values(&self, py: Python, view: &View) -> ValueCounts {
        ValueCounts(py.detach(|| view.0.count_values(&self.table)))
    }

    fn search(
        &self,
        py: Python,
        view: &View,
        graph: Option<&Graph>,
        typed: &str,
        limit: usize,
    ) -> PyResult<Vec<u8>> {
        let known = (&self.table, graph.map(|it| &*it.network));
        py.detach(|| Ok(json(&view.0.search(known, typed, limit).map_err(graph_error)?)))
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct ValueCounts(names::ValueCounts);

#[pyclass(frozen, module = "livescc._core")]
#[derive(Default)]
struct Labels(Mutex<explore::Labels>);

#[pymethods]
impl Labels {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn of(
        &self,
        py: Python,
        ids: Vec<CommunityId>,
        graph: Option<&Graph>,
        view: &View,
        names: (Py<Directory>, Py<ValueCounts>),
        work: usize,
    ) -> PyResult<Vec<u8>> {
        let (network, names) =
            (graph.map(|it| &*it.network), (&names.0.get().table, &names.1.get().0));
        py.detach(|| {
            let (samples, mut labels) = (samples(view, &ids, work), self.0.lock());
            let found = samples.iter().map(|sample| labels.of_sample(network, sample, names));
            Ok(json(&found.collect::<Result<Vec<_>, _>>().map_err(graph_error)?))
        })
    }

    fn of_all(&self, py: Python, graph: &Graph, directory: &Directory) -> PyResult<ArrowTable> {
        py.detach(|| {
            let census = census(graph)?;
            let (mut labels, mut traits) =
                (StringViewBuilder::new(), LargeListBuilder::new(StringViewBuilder::new()));
            for found in self.0.lock().of_all(&census, &directory.table) {
                labels.append_value(found.label);
                traits.append_value(found.traits.into_iter().map(Some));
            }
            ArrowTable::from_columns([
                ("community", number_array(census.communities.iter().map(|it| it.id))),
                ("label", Arc::new(labels.finish())),
                ("traits", Arc::new(traits.finish())),
            ])
        })
    }
}

type Largest = Vec<(CommunityId, u32, Vec<String>)>;

#[pyfunction]
fn excerpt(
    py: Python,
    graph: &Graph,
    directory: &Directory,
    max_users: usize,
    max_edges: usize,
    listed: usize,
) -> PyResult<(Vec<u8>, Largest)> {
    py.detach(|| {
        let excerpt =
            explore::Excerpt::new(&census(graph)?, &directory.table, max_users, max_edges);
        Ok((json(&excerpt), excerpt.largest(listed)))
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Directory>()?;
    module.add_class::<ValueCounts>()?;
    module.add_class::<Labels>()?;
    module.add_function(wrap_pyfunction!(excerpt, module)?)
}
