//! The follow graph, by user id: the table of user ids over the concurrent graph.

mod batch;
mod capture;
mod change;
pub mod explore;
mod hierarchy;
mod hubs;
mod image;
#[cfg(test)]
mod linearizability;
mod links;
mod listing;
mod paths;
mod saved;
pub mod shards;
mod suggestions;
#[cfg(test)]
mod tests;
mod ties;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam_epoch::{Guard, pin};
use livescc_graph::{CommunityId, Graph, NONE, Update, VertexId};
use parking_lot::Mutex;

pub use self::change::Previous;
pub use self::hubs::Degrees;
pub use self::links::{CommunityLinks, Links};
pub use self::listing::Subgraph;
pub use self::paths::Why;
pub use self::suggestions::Suggestions;
pub use livescc_graph::{
    AlgorithmKind, CommunityCounts, Counters, EventRule, GraphError, MAX_ID, Pool, Stats,
    with_notice_of_delay,
};

use self::capture::Captures;
use crate::ids::UserId;
use crate::ties::{Feed, Rule, Ties};
use crate::users::{FrozenIds, UserTable};

pub type Result<T> = std::result::Result<T, GraphError>;

/// How many users single calls remove before their vertices are freed for others.
const REMOVALS_PER_SWEEP: usize = if cfg!(test) { 2 } else { 1024 };
/// How many edges a long query reads before it lets a batch in.
const SLICE: usize = if cfg!(test) { 16 } else { 16_384 };

/// Every method may be called from any thread.
pub struct Network {
    graph: Graph,
    users: Arc<UserTable>,
    /// Copies of what the stage has, for those who must not wait for a batch.
    rule: Mutex<Rule>,
    is_plain: AtomicBool,
    ties: Mutex<Ties>,
    captures: Captures,
    last_made_up: AtomicU64,
}

impl Network {
    pub fn new(workers: usize) -> Self {
        Self::with_algorithm(AlgorithmKind::default(), workers)
    }

    pub fn with_algorithm(algorithm: AlgorithmKind, workers: usize) -> Self {
        Self::with_ties(algorithm, Rule::default(), Feed::default(), workers)
    }

    pub fn with_ties(algorithm: AlgorithmKind, rule: Rule, feed: Feed, workers: usize) -> Self {
        let new = if rule.weights.is_some() { Graph::weighted } else { Graph::new };
        let network = Self::assemble(new(algorithm, workers), UserTable::with_room_for(0));
        network.set_rule(rule);
        Self { ties: Ties::new(rule, feed).into(), ..network }
    }

    fn assemble(graph: Graph, users: UserTable) -> Self {
        let (users, captures) = (Arc::new(users), Captures::default());
        let ties = Ties::new(Rule::default(), Feed::default()).into();
        let (rule, is_plain) = (Mutex::default(), true.into());
        Self { graph, users, rule, is_plain, ties, captures, last_made_up: AtomicU64::new(0) }
    }

    pub fn algorithm(&self) -> AlgorithmKind {
        self.graph.kind()
    }

    pub fn pool(&self) -> &Pool {
        self.graph.pool()
    }

    pub fn workers(&self) -> usize {
        self.pool().workers()
    }

    /// For saving what refers to users by vertex.
    fn freeze_ids(&self) -> FrozenIds {
        self.users.freeze()
    }

    /// Without `create`, does nothing if either user is missing.
    pub fn add_edge(&self, follower: UserId, followee: UserId, create: bool) -> Result<bool> {
        self.add_weighted([follower, followee], 1.0, create)
    }

    /// The weight is finite and from 0 up. The rule says what it does to the edge's.
    #[inline]
    pub fn add_weighted(
        &self,
        [follower, followee]: [UserId; 2],
        weight: f64,
        create: bool,
    ) -> Result<bool> {
        self.update_weighted(weight, |guard| match create {
            true => Ok(Update::AddEdge(self.enter(follower, guard)?, self.enter(followee, guard)?)),
            false => Ok(self.on_edge(Update::Connect, follower, followee, guard)),
        })
    }

    pub fn remove_edge(&self, follower: UserId, followee: UserId) -> Result<bool> {
        self.update(|guard| Ok(self.on_edge(Update::RemoveEdge, follower, followee, guard)))
    }

    pub fn add_user(&self, user: UserId) -> Result<bool> {
        self.update(|guard| self.enter(user, guard).map(Update::AddVertex))
    }

    pub fn remove_user(&self, user: UserId) -> Result<bool> {
        let vertex = std::cell::Cell::new(NONE);
        let removed = self.update(|guard| {
            vertex.set(self.users.find(user, guard));
            Ok(if vertex.get() == NONE {
                Update::Nothing
            } else {
                Update::RemoveVertex(vertex.get())
            })
        })?;
        if removed && self.users.edit(&pin()).note_for_sweep(vertex.get()) >= REMOVALS_PER_SWEEP {
            self.graph.exclusive(|graph| {
                self.users.edit(&pin()).sweep(graph);
                Ok(())
            })?;
        }
        Ok(removed)
    }

    /// Adds a user under a number that is not in use.
    pub fn new_user(&self) -> Result<UserId<'static>> {
        loop {
            let user = UserId::Number(self.last_made_up.fetch_add(1, Relaxed) + 1);
            if self.add_user(user)? {
                return Ok(user);
            }
        }
    }

    /// The lookup is part of the read, so a vertex that changes hands meanwhile is noticed.
    pub fn community(&self, user: UserId) -> Result<Option<CommunityId>> {
        let guard = &pin();
        self.graph.read(|published| published.community(self.users.find(user, guard)))
    }

    pub fn same_community(&self, first: UserId, second: UserId) -> Result<bool> {
        let guard = &pin();
        let find = |user| self.users.find(user, guard);
        self.graph.read(|published| published.same_community(find(first), find(second)))
    }

    pub fn has_user(&self, user: UserId) -> Result<bool> {
        Ok(self.community(user)?.is_some())
    }

    pub fn has_edge(&self, follower: UserId, followee: UserId) -> Result<bool> {
        self.graph.read_edges(|edges| {
            let [tail, head] = [follower, followee].map(|user| self.users.find(user, &pin()));
            tail != NONE && head != NONE && edges.has_edge(tail, head)
        })
    }

    pub fn community_count(&self) -> Result<u64> {
        self.graph.community_count()
    }

    pub fn stats(&self) -> Result<Stats> {
        self.graph.stats()
    }

    /// Each size that a community has, smallest first, and how many have it.
    pub fn size_counts(&self) -> Result<Vec<(u32, u64)>> {
        self.graph.size_counts()
    }

    pub fn counters(&self) -> Counters {
        self.graph.counters()
    }

    pub fn check_invariants(&self) -> std::result::Result<(), String> {
        self.graph.check_invariants()
    }

    fn update(&self, resolve: impl Fn(&Guard) -> Result<Update>) -> Result<bool> {
        self.update_weighted(1.0, resolve)
    }

    #[inline]
    fn update_weighted(
        &self,
        weight: f64,
        resolve: impl Fn(&Guard) -> Result<Update>,
    ) -> Result<bool> {
        let guard = &pin();
        if !self.is_plain.load(Relaxed) {
            return self.amend(|| resolve(guard), weight);
        }
        self.graph.update_with(&self.users.order(guard), || resolve(guard))
    }

    fn enter(&self, user: UserId, guard: &Guard) -> Result<VertexId> {
        match self.users.find(user, guard) {
            NONE => self.users.edit(guard).enter_to_stay(user),
            vertex => Ok(vertex),
        }
    }

    fn on_edge(
        &self,
        update: fn(VertexId, VertexId) -> Update,
        follower: UserId,
        followee: UserId,
        guard: &Guard,
    ) -> Update {
        match [follower, followee].map(|user| self.users.find(user, guard)) {
            [NONE, _] | [_, NONE] => Update::Nothing,
            [tail, head] => update(tail, head),
        }
    }
}
