//! `_core.Graph`. Every call that can wait or do real work releases the GIL.

use std::sync::Arc;

use livescc_formats::Chunk;
use livescc_stream::ids::IdList;
use livescc_stream::network::{self, AlgorithmKind, Counters, Degrees, Network, Stats};
use livescc_stream::snapshot::Sections;
use livescc_stream::ties::Feed;
use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::allocator;
use crate::arrow::{ArrowTable, read_stream};
use crate::frames::{Frame, Reading};
use crate::gil::detach_if_slow;
use crate::hierarchy::{flat_table, tree_table};
use crate::objects::User;
use crate::previous::Previous;
use crate::rule::{Rule, checked_weight, plain_weights};
use crate::{results, shards};

create_exception!(
    livescc,
    GraphError,
    PyRuntimeError,
    "The graph is full, or refuses use after an internal error."
);

create_exception!(livescc._core, ShardError, GraphError, "A shard is lost, and with it the edges.");

pub fn graph_error(error: network::GraphError) -> PyErr {
    match error {
        network::GraphError::ShardLost(why) => ShardError::new_err(why),
        error => GraphError::new_err(error.to_string()),
    }
}

fn spelled(users: &IdList) -> Vec<String> {
    users.iter().map(|user| user.to_string()).collect()
}

type Path = Option<Vec<String>>;
type Scored = Vec<(String, u32)>;
pub type Links = (u64, Vec<(u64, u32, u32, Option<f64>)>, bool);

pub fn spelled_links(network: &Network, found: network::Links) -> Links {
    let weight = |weight| network.rule().weights.and(Some(weight));
    let links =
        found.links.iter().map(|it| (it.community, it.follows, it.followers, weight(it.weight)));
    (found.community, links.collect(), found.truncated)
}

fn scored(found: Degrees) -> Scored {
    spelled(&found.users).into_iter().zip(found.degrees).collect()
}

/// No community has the id 0, nor any that is out of range. In the tree, 0 stands for the root.
fn community_id(id: i128) -> u64 {
    id.try_into().ok().filter(|&id| id != 0).unwrap_or(u64::MAX)
}

#[pyclass(frozen, module = "livescc._core")]
pub struct Algorithm(pub AlgorithmKind);

#[pymethods]
impl Algorithm {
    #[new]
    #[pyo3(signature = (name, resolution = 1.0, max_size = None))]
    fn new(name: &str, resolution: f64, max_size: Option<u32>) -> PyResult<Self> {
        let kind = AlgorithmKind::parse(name, resolution);
        let kind = kind.and_then(|kind| max_size.map_or(Ok(kind), |it| kind.with_max_size(it)));
        kind.map(Self).map_err(PyValueError::new_err)
    }

    #[getter]
    fn max_size(&self) -> Option<u32> {
        self.0.max_size()
    }

    #[getter]
    fn name(&self) -> &'static str {
        self.0.name()
    }

    #[getter]
    fn resolution(&self) -> f64 {
        self.0.resolution()
    }

    #[getter]
    fn revision(&self) -> Option<u32> {
        self.0.revision()
    }
}

#[pyclass(frozen, module = "livescc._core")]
pub struct Graph {
    pub network: Arc<Network>,
}

impl Graph {
    fn detached<T: Send>(
        &self,
        py: Python,
        call: impl Send + FnOnce(&Network) -> network::Result<T>,
    ) -> PyResult<T> {
        py.detach(|| call(&self.network)).map_err(graph_error)
    }

    fn apply_chunk(&self, chunk: &Chunk, integers: bool) -> PyResult<ArrowTable> {
        let outcome = self.network.apply_weighted(&chunk.events, &chunk.weights, false);
        allocator::suit_graph(self.network.stats().map_or(0, |stats| stats.edges));
        results::changes(&outcome.map_err(graph_error)?, integers)
    }

    /// For a single update or question.
    #[inline]
    fn single<T: Send>(
        &self,
        py: Python,
        call: impl Send + FnOnce(&Network) -> network::Result<T>,
    ) -> PyResult<T> {
        if self.network.has_shards() {
            return self.detached(py, call);
        }
        // SAFETY: each caller passes one call of the network, which calls Python only for shards.
        unsafe { detach_if_slow(py, || call(&self.network)) }.map_err(graph_error)
    }
}

#[pymethods]
impl Graph {
    #[new]
    #[pyo3(signature = (workers, algorithm, rule = None))]
    fn new(workers: usize, algorithm: &Algorithm, rule: Option<&Rule>) -> Self {
        let rule = rule.map(|rule| rule.0).unwrap_or_default();
        Self { network: Arc::new(Network::with_ties(algorithm.0, rule, Feed::default(), workers)) }
    }

    #[staticmethod]
    #[pyo3(signature = (frame, reading, integers, workers, algorithm, rule = None, previous = None))]
    #[expect(clippy::too_many_arguments)]
    fn from_edges(
        py: Python,
        frame: &Bound<PyAny>,
        reading: Reading,
        integers: bool,
        workers: usize,
        algorithm: &Algorithm,
        rule: Option<&Rule>,
        previous: Option<&Previous>,
    ) -> PyResult<Self> {
        let frame = Frame::new(frame, reading, integers)?;
        let graph = Self::new(workers, algorithm, rule);
        py.detach(|| {
            let chunk = frame.edges(graph.network.pool())?;
            graph
                .network
                .load(&chunk.events, &chunk.weights, previous.map(|it| &it.0))
                .map_err(graph_error)
        })?;
        Ok(graph)
    }

    /// Reads what `to_bytes` gave.
    #[staticmethod]
    fn from_bytes(py: Python, snapshot: &[u8], workers: usize) -> PyResult<Self> {
        let network = py.detach(|| Network::restore(&Sections::parse(snapshot)?, workers));
        let network = network.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Self { network: Arc::new(network) })
    }

    /// The bytes of a saved graph.
    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        let mut snapshot = self.detached(py, Network::capture_graph)?;
        let mut bytes = Vec::new();
        py.detach(|| snapshot.write_to(&mut bytes))?;
        Ok(bytes)
    }

    fn apply(
        &self,
        py: Python,
        frame: &Bound<PyAny>,
        reading: Reading,
        integers: bool,
    ) -> PyResult<ArrowTable> {
        let frame = Frame::new(frame, reading, integers)?;
        py.detach(|| self.apply_chunk(&frame.events(self.network.pool())?, integers))
    }

    /// `None`, with nothing applied, unless every value can be taken as it is.
    #[pyo3(signature = (frame, integers, weights = None))]
    fn apply_plain(
        &self,
        py: Python,
        frame: &Bound<PyAny>,
        integers: bool,
        weights: Option<&Bound<PyAny>>,
    ) -> PyResult<Option<ArrowTable>> {
        let frame = Frame::new(frame, Reading::default(), integers)?;
        let weights = weights.map(read_stream).transpose()?;
        let read = || {
            let mut chunk = frame.events(self.network.pool()).ok()?;
            if let Some(column) = weights {
                chunk.weights = plain_weights(&column, chunk.events.ops())?;
            }
            Some(chunk)
        };
        py.detach(|| read().map(|chunk| self.apply_chunk(&chunk, integers)).transpose())
    }

    #[pyo3(signature = (integers = false, level = None))]
    fn membership(&self, py: Python, integers: bool, level: Option<u32>) -> PyResult<ArrowTable> {
        py.detach(|| {
            let table = match level {
                Some(level) => self.network.membership_at(level),
                None => self.network.membership(),
            };
            let table = table.map_err(graph_error)?;
            results::membership(&table.users, &table.communities, integers)
        })
    }

    fn hierarchy(&self, py: Python) -> PyResult<ArrowTable> {
        py.detach(|| {
            if self.network.algorithm().max_size().is_some() {
                return tree_table(&self.network.hierarchy().map_err(graph_error)?);
            }
            let mut ids = self.network.membership().map_err(graph_error)?.communities;
            ids.sort_unstable();
            flat_table(ids.chunk_by(u64::eq).map(|same| (same[0], same.len() as u32)).collect())
        })
    }

    fn levels(&self, py: Python) -> PyResult<u32> {
        self.detached(py, Network::levels)
    }

    fn paths(&self, py: Python, a: User, b: User) -> PyResult<[Vec<u64>; 2]> {
        let users = [a.id()?, b.id()?];
        self.detached(py, |network| network.paths(users))
    }

    fn path(&self, py: Python, user: User) -> PyResult<Vec<u64>> {
        let user = user.id()?;
        self.detached(py, |network| network.paths([user]).map(|[path]| path))
    }

    fn subgraph(
        &self,
        py: Python,
        community: Option<i128>,
        integers: bool,
    ) -> PyResult<(ArrowTable, ArrowTable)> {
        py.detach(|| {
            let part = self.network.subgraph(community.map(community_id)).map_err(graph_error)?;
            let users = results::membership(&part.users, &part.communities, integers)?;
            let weights = self.network.rule().weights.and(Some(part.weights));
            Ok((users, results::ends(&part.degrees, part.heads, weights)?))
        })
    }

    fn communities(
        &self,
        py: Python,
        min_size: u128,
        max_size: u128,
        level: Option<u32>,
    ) -> PyResult<ArrowTable> {
        py.detach(|| {
            let all = match level {
                Some(level) => self.network.communities_at(level),
                None => self.network.communities(),
            };
            let mut all = all.map_err(graph_error)?;
            all.retain(|counts| (min_size..=max_size).contains(&counts.size.into()));
            results::communities(&all)
        })
    }

    #[getter]
    fn algorithm(&self) -> Algorithm {
        Algorithm(self.network.algorithm())
    }

    #[getter]
    fn rule(&self) -> Rule {
        Rule(self.network.rule())
    }

    fn hubs(&self, py: Python, limit: usize) -> (Scored, usize) {
        let (largest, count) = py.detach(|| self.network.hubs(limit));
        (scored(largest), count)
    }

    fn giants_hubs(&self, py: Python, limit: usize) -> PyResult<Scored> {
        self.detached(py, |network| network.giants_hubs(limit).map(scored))
    }

    fn modularity(&self, py: Python) -> PyResult<f64> {
        self.detached(py, Network::modularity)
    }

    fn links(&self, py: Python, user: User, limit: usize) -> PyResult<Option<Links>> {
        let user = user.id()?;
        let found = self.detached(py, |network| network.links(user, limit))?;
        Ok(found.map(|found| spelled_links(&self.network, found)))
    }

    #[pyo3(signature = (follower, followee, create, weight = None))]
    fn add_edge(
        &self,
        py: Python,
        follower: User,
        followee: User,
        create: bool,
        weight: Option<f64>,
    ) -> PyResult<bool> {
        let (follower, followee) = (follower.id()?, followee.id()?);
        let weight = checked_weight(weight, self.network.rule())?;
        self.single(py, |network| network.add_weighted([follower, followee], weight, create))
    }

    fn remove_edge(&self, py: Python, follower: User, followee: User) -> PyResult<bool> {
        let (follower, followee) = (follower.id()?, followee.id()?);
        self.single(py, |network| network.remove_edge(follower, followee))
    }

    fn has_edge(&self, py: Python, follower: User, followee: User) -> PyResult<bool> {
        let (follower, followee) = (follower.id()?, followee.id()?);
        self.single(py, |network| network.has_edge(follower, followee))
    }

    fn add_vertex(&self, py: Python, user: User) -> PyResult<bool> {
        let user = user.id()?;
        self.single(py, |network| network.add_user(user))
    }

    fn remove_vertex(&self, py: Python, user: User) -> PyResult<bool> {
        let user = user.id()?;
        self.single(py, |network| network.remove_user(user))
    }

    fn new_vertex(&self, py: Python) -> PyResult<String> {
        self.single(py, |network| Ok(network.new_user()?.to_string()))
    }

    // These three never wait, and take less time than releasing the GIL would.
    fn community(&self, user: User) -> PyResult<Option<u64>> {
        self.network.community(user.id()?).map_err(graph_error)
    }

    fn same_community(&self, a: User, b: User) -> PyResult<bool> {
        self.network.same_community(a.id()?, b.id()?).map_err(graph_error)
    }

    fn community_count(&self) -> PyResult<u64> {
        self.network.community_count().map_err(graph_error)
    }

    fn members(&self, py: Python, community: i128) -> PyResult<Vec<String>> {
        self.detached(py, |network| Ok(spelled(&network.members(community_id(community))?)))
    }

    fn why(
        &self,
        py: Python,
        a: User,
        b: User,
        limit: usize,
    ) -> PyResult<(Path, Path, bool, Path, bool)> {
        let (a, b) = (a.id()?, b.id()?);
        let why = self.detached(py, |network| network.why(a, b, limit))?;
        let [there, back, either] =
            [why.a_to_b, why.b_to_a, why.either_way].map(|it| it.as_ref().map(spelled));
        Ok((there, back, why.truncated, either, why.either_way_truncated))
    }

    fn suggestions(
        &self,
        py: Python,
        user: User,
        count: usize,
        limit: usize,
    ) -> PyResult<Option<(Scored, bool)>> {
        let user = user.id()?;
        let found = self.detached(py, |network| network.suggestions(user, count, limit))?;
        Ok(found.map(|found| {
            (spelled(&found.users).into_iter().zip(found.scores).collect(), found.truncated)
        }))
    }

    fn stats(&self) -> PyResult<[u64; 6]> {
        let Stats { batch, users, edges, communities, largest, last_id, .. } =
            self.network.stats().map_err(graph_error)?;
        Ok([batch, users, edges, communities, largest, last_id])
    }

    fn size_counts(&self, py: Python) -> PyResult<Vec<(u32, u64)>> {
        self.detached(py, Network::size_counts)
    }

    fn counters(&self) -> [u64; 5] {
        let Counters { fast, repaired, recomputes, lock_waits, parallel_nanos } =
            self.network.counters();
        [fast, repaired, recomputes, lock_waits, parallel_nanos]
    }

    fn shards_counters<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.network.shards_counters().map(|all| shards::counters(py, all)).transpose()
    }

    fn poll_shards(&self, py: Python) -> PyResult<()> {
        self.detached(py, Network::poll_shards)
    }

    fn use_revision(&self, py: Python, revision: Option<u32>) -> PyResult<()> {
        self.detached(py, |network| network.use_revision(revision))
    }

    fn check_invariants(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.network.check_invariants()).map_err(GraphError::new_err)
    }
}

/// The cores that this process may run on, or fewer under a cgroup's CPU quota.
#[pyfunction]
fn available_cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(available_cores, module)?)?;
    module.add("ShardError", module.py().get_type::<ShardError>())?;
    module.add("GraphError", module.py().get_type::<GraphError>())?;
    module.add_class::<Algorithm>()?;
    module.add_class::<Rule>()?;
    module.add_class::<Graph>()
}
