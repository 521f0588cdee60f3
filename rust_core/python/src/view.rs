//! Binding for the membership view, and for feeding it from the membership topic.

use livescc_stream::hierarchy::{lift, sorted_rows};
use livescc_stream::ids::UserId;
use livescc_stream::outcome::{CommunityId, Outcome};
use livescc_stream::output::json;
use livescc_stream::ties::Mistimed;
use livescc_stream::view::{
    self, ChangeCursor, CommunityIndex, ForeignRecord, LookupError, Order, Ranked, Record, Scope,
    UserIndex,
};
use pyo3::create_exception;
use pyo3::exceptions::{PyException, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use crate::arrow::ArrowTable;
use crate::engine::Applied;
use crate::graph::{Algorithm, Graph, graph_error};
use crate::hierarchy::{flat_table, tree_table};
use crate::kafka::Fetched;
use crate::results::{self, community_array, id_array};

create_exception!(_core, TooManyUsers, PyValueError);
create_exception!(_core, FellBehind, PyException);

fn user_id(text: &str) -> PyResult<UserId<'_>> {
    UserId::parse(text).map_err(|error| PyValueError::new_err(error.to_string()))
}

#[pyclass(frozen)]
struct CommitStats(view::CommitStats);

#[pymethods]
impl CommitStats {
    #[new]
    #[pyo3(signature = (
        batch, events, rejected, edges,
        algorithm=None, modularity=None, expired_on_arrival=0, time_outliers=0,
    ))]
    #[expect(clippy::too_many_arguments)]
    fn new(
        batch: u64,
        events: u64,
        rejected: u64,
        edges: u64,
        algorithm: Option<&Algorithm>,
        modularity: Option<f64>,
        expired_on_arrival: u64,
        time_outliers: u64,
    ) -> Self {
        let mistimed = Mistimed { expired_on_arrival, time_outliers };
        let algorithm = algorithm.map(|it| it.0);
        Self(view::CommitStats { batch, events, rejected, edges, mistimed, algorithm, modularity })
    }
}

/// A community's parent, level and last change, and how many children it has.
type Place = (Option<CommunityId>, u32, u64, usize);

fn place_of(communities: &CommunityIndex, id: CommunityId) -> Option<Place> {
    let tree = communities.tree()?;
    let row = tree.get(id)?;
    let parent = (row.parent != 0).then_some(row.parent);
    Some((parent, row.level, row.changed, tree.children(id).count()))
}

fn scope(level: Option<u32>, parent: Option<CommunityId>) -> Scope {
    parent.map(Scope::ChildrenOf).or(level.map(Scope::Level)).unwrap_or(Scope::Smallest)
}

#[pyclass(frozen, get_all)]
#[derive(Default)]
struct Fate {
    state: &'static str,
    size: u32,
    absorbed_by: Option<CommunityId>,
    absorbed_in: Option<u64>,
    successor: Option<CommunityId>,
    place: Option<Place>,
    path: Vec<CommunityId>,
}

impl From<view::Fate> for Fate {
    fn from(fate: view::Fate) -> Self {
        let retired = Self { state: "retired", ..Self::default() };
        match fate {
            view::Fate::Live { size } => Self { state: "live", size, ..retired },
            view::Fate::NeverUsed => Self { state: "unused", ..retired },
            view::Fate::Retired => retired,
            view::Fate::Absorbed { how, successor } => Self {
                absorbed_by: Some(how.by),
                absorbed_in: Some(how.batch),
                successor,
                ..retired
            },
        }
    }
}

#[pyclass(frozen)]
pub struct View(pub view::View);

impl View {
    /// A read takes far less time than getting the GIL back, so it is released only for a wait.
    fn read<T: Send>(&self, py: Python<'_>, read: impl FnOnce(&UserIndex) -> T + Send) -> T {
        match self.0.try_users() {
            Some(users) => read(&users),
            None => py.detach(|| read(&self.0.users())),
        }
    }
}

#[pymethods]
impl View {
    #[new]
    fn new(history_bytes: usize) -> Self {
        Self(view::View::new(history_bytes))
    }

    fn load(&self, py: Python<'_>, graph: &Graph, stats: &CommitStats) -> PyResult<()> {
        py.detach(|| self.0.load(&graph.network, stats.0)).map_err(graph_error)
    }

    fn commit(&self, py: Python<'_>, applied: &Applied, stats: &CommitStats) -> PyResult<()> {
        py.detach(|| self.0.commit(&applied.0.outcome, stats.0))
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (counts, stats, levels, oversized) = self.read(py, |users| {
            let counts = [
                ("batch", users.stats.batch),
                ("events", users.stats.events),
                ("rejected", users.stats.rejected),
                ("expired_on_arrival", users.stats.mistimed.expired_on_arrival),
                ("time_outliers", users.stats.mistimed.time_outliers),
                ("users", users.user_count as u64),
                ("edges", users.stats.edges),
                ("communities", users.community_count as u64),
                ("largest", users.largest.into()),
            ];
            (counts, users.stats, users.levels, users.oversized)
        });
        let fields = counts.into_py_dict(py)?;
        if let Some(algorithm) = stats.algorithm {
            fields.set_item("algorithm", algorithm.name())?;
            if let Some(modularity) = stats.modularity {
                fields.set_item("resolution", algorithm.resolution())?;
                fields.set_item("modularity", modularity)?;
            }
        }
        if let Some(max_size) = stats.max_size() {
            fields.set_item("max_size", max_size)?;
            fields.set_item("levels", levels)?;
            fields.set_item("oversized", oversized)?;
        }
        Ok(fields)
    }

    fn user(
        &self,
        py: Python<'_>,
        user: &str,
    ) -> PyResult<(Option<CommunityId>, u32, Vec<CommunityId>, u64)> {
        let user = user_id(user)?;
        Ok(self.read(py, |users| {
            let community = users.community(user);
            let path =
                users.stats.max_size().and(community).map_or(Vec::new(), |id| users.path(id));
            (community, community.map_or(0, |id| users.size(id)), path, users.stats.batch)
        }))
    }

    fn same(&self, py: Python<'_>, a: &str, b: &str) -> PyResult<(bool, u64)> {
        let (a, b) = (user_id(a)?, user_id(b)?);
        Ok(self.read(py, |users| {
            let community = users.community(a);
            (community.is_some() && community == users.community(b), users.stats.batch)
        }))
    }

    fn lookup(&self, py: Python<'_>, body: &[u8], limit: usize) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.lookup(body, limit)).map_err(|error| match error {
            LookupError::Invalid(_) => PyValueError::new_err(error.to_string()),
            LookupError::TooMany { .. } => TooManyUsers::new_err(error.to_string()),
        })
    }

    #[pyo3(signature = (after, limit, sizes, order, level=None, parent=None))]
    #[expect(clippy::too_many_arguments)]
    fn communities(
        &self,
        py: Python<'_>,
        after: Option<Ranked>,
        limit: usize,
        sizes: [u32; 2],
        order: &str,
        level: Option<u32>,
        parent: Option<CommunityId>,
    ) -> (Vec<Ranked>, u64) {
        let (found, _, batch) = self.placed(py, after, limit, sizes, order, level, parent);
        (found, batch)
    }

    #[expect(clippy::too_many_arguments)]
    fn placed(
        &self,
        py: Python<'_>,
        after: Option<Ranked>,
        limit: usize,
        sizes: [u32; 2],
        order: &str,
        level: Option<u32>,
        parent: Option<CommunityId>,
    ) -> (Vec<Ranked>, Vec<Option<Place>>, u64) {
        let order = match order {
            "smallest" => Order::Smallest,
            "newest" => Order::Newest,
            _ => Order::Largest,
        };
        py.detach(|| {
            let communities = self.0.communities();
            let found =
                communities.list(scope(level, parent), sizes[0]..=sizes[1], order, after, limit);
            let places = found.iter().map(|&(id, _)| place_of(&communities, id)).collect();
            (found, places, communities.stats.batch)
        })
    }

    #[pyo3(signature = (level=None, parent=None))]
    fn size_counts(
        &self,
        py: Python<'_>,
        level: Option<u32>,
        parent: Option<CommunityId>,
    ) -> (Vec<(u32, u32)>, u64) {
        py.detach(|| {
            let communities = self.0.communities();
            (communities.size_counts(scope(level, parent)), communities.stats.batch)
        })
    }

    fn story(&self, py: Python<'_>, id: CommunityId, limit: usize) -> (Vec<u8>, u64) {
        py.detach(|| {
            let (story, batch) = {
                let communities = self.0.communities();
                (communities.timeline.story(id, limit), communities.stats.batch)
            };
            (json(&story), batch)
        })
    }

    #[pyo3(signature = (level=None))]
    fn membership(&self, py: Python<'_>, level: Option<u32>) -> PyResult<(ArrowTable, u64)> {
        py.detach(|| {
            let read = |it: &CommunityIndex| (level.and(it.tree()).cloned(), it.stats.batch);
            let (mut all, (tree, batch)) = self.0.membership_with(read);
            if let Some((tree, level)) = tree.zip(level) {
                lift(&tree, &mut all.communities, level);
            }
            Ok((results::membership(&all.users, &all.communities, false)?, batch))
        })
    }

    fn hierarchy(&self, py: Python<'_>) -> PyResult<(ArrowTable, u64)> {
        py.detach(|| {
            let communities = self.0.communities();
            let table = match communities.tree() {
                Some(tree) => tree_table(&sorted_rows(tree)),
                None => flat_table(communities.members.ranked().collect()),
            };
            Ok((table?, communities.stats.batch))
        })
    }

    fn tables(&self, py: Python<'_>) -> PyResult<(ArrowTable, Option<ArrowTable>, u64)> {
        py.detach(|| {
            let read = |it: &CommunityIndex| (it.tree().map(sorted_rows), it.stats.batch);
            let (all, (rows, batch)) = self.0.membership_with(read);
            let tree = rows.as_deref().map(tree_table).transpose()?;
            Ok((results::membership(&all.users, &all.communities, false)?, tree, batch))
        })
    }

    fn tree_changes(&self, py: Python<'_>, first: u64, last: u64) -> PyResult<ArrowTable> {
        py.detach(|| {
            tree_table(&self.0.tree_changes(first..=last).map_err(|_| FellBehind::new_err(()))?)
        })
    }

    #[pyo3(signature = (community, after=None, limit=0))]
    fn community(
        &self,
        py: Python<'_>,
        community: CommunityId,
        after: Option<&str>,
        limit: usize,
    ) -> PyResult<(Fate, Vec<String>, u64)> {
        let after = after.map(user_id).transpose()?;
        Ok(py.detach(|| {
            let (fate, members, batch) = {
                let communities = self.0.communities();
                let place = place_of(&communities, community);
                let path =
                    place.and(communities.tree()).map_or(Vec::new(), |it| it.path(community));
                let fate = Fate { place, path, ..communities.fate(community).into() };
                (fate, communities.page(community, after, limit), communities.stats.batch)
            };
            (fate, members.iter().map(|user| user.to_string()).collect(), batch)
        }))
    }

    fn community_events(&self, py: Python<'_>, min_size: u32, limit: usize) -> Vec<u8> {
        py.detach(|| self.0.communities().highlights_json(min_size, limit))
    }

    fn next_batch(&self) -> u64 {
        self.0.next_batch()
    }

    fn changes_after(&self, py: Python<'_>, batch: u64) -> PyResult<(ArrowTable, u64)> {
        py.detach(|| {
            let (all, last) = self.0.changes_after(batch).map_err(|_| FellBehind::new_err(()))?;
            let (old, new) = (community_array(&all.old), community_array(&all.new));
            let columns = [("user", id_array(&all.users, false)?), ("old", old), ("new", new)];
            Ok((ArrowTable::from_columns(columns)?, last))
        })
    }

    fn read_changes(
        &self,
        py: Python<'_>,
        place: (u64, usize),
        users: Option<Vec<String>>,
    ) -> PyResult<(Vec<u8>, (u64, usize))> {
        let mut place = ChangeCursor { batch: place.0, row: place.1 };
        let users: Option<Vec<_>> =
            users.as_ref().map(|users| users.iter().map(|it| user_id(it)).collect()).transpose()?;
        let events = py.detach(|| self.0.read_changes(&mut place, users));
        Ok((events.map_err(|_| FellBehind::new_err(()))?, (place.batch, place.row)))
    }
}

fn take_each(
    py: Python<'_>,
    fetched: &Fetched,
    mut take: impl FnMut(Record<'_>) -> Result<(), ForeignRecord> + Send,
) -> PyResult<()> {
    py.detach(|| {
        fetched.records.iter().try_for_each(|record| {
            take((record.key, record.value)).map_err(|error| {
                let (partition, offset) = (record.partition, record.offset);
                PyValueError::new_err(format!("partition {partition} offset {offset} {error}"))
            })
        })
    })
}

#[pyclass]
#[derive(Default)]
struct ReplicaLoader(view::ReplicaLoader);

#[pymethods]
impl ReplicaLoader {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    #[getter]
    fn changes(&self) -> u64 {
        self.0.changes
    }

    #[getter]
    fn users(&self) -> usize {
        self.0.users()
    }

    fn take(&mut self, py: Python<'_>, fetched: &Fetched) -> PyResult<()> {
        take_each(py, fetched, |row| self.0.take(row))
    }

    fn take_rows(&mut self, py: Python<'_>, fetched: &Fetched) -> PyResult<()> {
        take_each(py, fetched, |row| self.0.take_row(row))
    }

    #[getter]
    fn tree_rows(&self) -> Option<usize> {
        self.0.tree_rows()
    }

    fn publish(&mut self, py: Python<'_>, view: &View, stats: &CommitStats) {
        py.detach(|| std::mem::take(&mut self.0).publish(&view.0, stats.0));
    }
}

#[pyclass]
#[derive(Default)]
pub struct ReplicaBatch {
    records: view::ReplicaBatch,
    /// Once it is published.
    pub outcome: Option<Outcome>,
}

#[pymethods]
impl ReplicaBatch {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn take(&mut self, py: Python<'_>, fetched: &Fetched) -> PyResult<()> {
        take_each(py, fetched, |row| self.records.take(row))
    }

    fn take_rows(&mut self, py: Python<'_>, fetched: &Fetched) -> PyResult<()> {
        take_each(py, fetched, |row| self.records.take_row(row))
    }

    fn publish(
        &mut self,
        py: Python<'_>,
        view: &View,
        stats: &CommitStats,
        changes: usize,
    ) -> bool {
        let records = std::mem::take(&mut self.records);
        self.outcome = py.detach(|| records.publish(&view.0, stats.0, changes));
        self.outcome.is_some()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("TooManyUsers", module.py().get_type::<TooManyUsers>())?;
    module.add("FellBehind", module.py().get_type::<FellBehind>())?;
    module.add_class::<CommitStats>()?;
    module.add_class::<Fate>()?;
    module.add_class::<View>()?;
    module.add_class::<ReplicaLoader>()?;
    module.add_class::<ReplicaBatch>()
}
