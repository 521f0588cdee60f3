//! Binding for what a view still holds of the past.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use livescc_stream::ids::UserId;
use livescc_stream::outcome::CommunityId;
use livescc_stream::output::json;
use livescc_stream::view;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrow::ArrowTable;
use crate::hierarchy::tree_columns;
use crate::results::{community_array, id_array, number_array};
use crate::view::{FellBehind, View};

#[pyclass(frozen)]
struct Recent {
    view: Py<View>,
    held: view::Recent,
}

#[pymethods]
impl Recent {
    #[new]
    fn new(py: Python<'_>, view: Py<View>) -> Self {
        Self { held: py.detach(|| view.get().0.recent()), view }
    }

    #[getter]
    fn span(&self) -> (u64, u64) {
        (self.held.first, self.held.last)
    }

    #[getter]
    fn has_event_times(&self) -> bool {
        self.held.has_event_times()
    }

    fn moments(&self, py: Python<'_>) -> PyResult<ArrowTable> {
        py.detach(|| {
            let all = self.held.moments();
            let times = Float64Array::from_iter_values(all.iter().map(|it| it.best_time()));
            ArrowTable::from_columns([
                ("batch", number_array(all.iter().map(|it| it.batch))),
                ("time", Arc::new(times) as ArrayRef),
            ])
        })
    }

    fn flows(&self, py: Python<'_>, communities: Option<Vec<CommunityId>>) -> PyResult<ArrowTable> {
        py.detach(|| {
            let (batches, flows): (Vec<_>, Vec<_>) =
                self.held.flows(communities.as_deref()).into_iter().unzip();
            ArrowTable::from_columns([
                ("batch", number_array(batches)),
                ("old", community_array(&Vec::from_iter(flows.iter().map(|it| it.old)))),
                ("new", community_array(&Vec::from_iter(flows.iter().map(|it| it.new)))),
                ("users", number_array(flows.iter().map(|it| it.users))),
            ])
        })
    }

    fn tree_rows(&self, py: Python<'_>) -> PyResult<ArrowTable> {
        py.detach(|| {
            let (batches, rows): (Vec<_>, Vec<_>) = self.held.tree_rows().into_iter().unzip();
            let batches = [("batch", number_array(batches))];
            ArrowTable::from_columns(batches.into_iter().chain(tree_columns(&rows)))
        })
    }

    #[pyo3(signature = (first, last, user=None))]
    fn changes(
        &self,
        py: Python<'_>,
        first: u64,
        last: u64,
        user: Option<&str>,
    ) -> PyResult<ArrowTable> {
        let user = user.map(UserId::parse).transpose();
        let user = user.map_err(|error| PyValueError::new_err(error.to_string()))?;
        py.detach(|| {
            let (batches, all) = self.held.changes(first, last, user);
            ArrowTable::from_columns([
                ("batch", number_array(batches)),
                ("user", id_array(&all.users, false)?),
                ("old", community_array(&all.old)),
                ("new", community_array(&all.new)),
            ])
        })
    }

    fn first_sizes(&self, py: Python<'_>, communities: Vec<CommunityId>) -> PyResult<Vec<u32>> {
        py.detach(|| self.view.get().0.sizes_before(&self.held, &communities))
            .map_err(|_| FellBehind::new_err(()))
    }

    fn events(
        &self,
        py: Python<'_>,
        min_size: u32,
        last: u64,
        skipped: usize,
        limit: usize,
    ) -> (Vec<u8>, u64) {
        py.detach(|| {
            let (events, forgotten) =
                self.view.get().0.communities().feed.page(min_size, last, skipped, limit);
            (json(&events), forgotten)
        })
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Recent>()
}
