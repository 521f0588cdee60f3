//! Takes a batch through the steps, and passes on what the store must change.

use std::sync::Arc;

use livescc_formats::{Chunk, Time};
use livescc_graph::{Update, VertexId};
use parking_lot::Mutex;

use super::aside::Aside;
use super::hubs::Hubs;
use super::idle::Idle;
use super::net::{ABSENT, Change, Net};
use super::pending::{Access, PendingBatch};
use super::rows::{Review, ReviewError, Rows, Stands};
use super::rule::{Feed, Rule, Weighing};
use super::shares::Shares;
use super::steps::{Edge, Steps};
use super::window::{Mistimed, Window};

/// What the store must do.
#[derive(Default)]
pub struct Passed {
    pub updates: Vec<Update>,
    /// One for each update, if the graph has weights.
    pub weights: Vec<f64>,
    /// Whether an edge that does not count came, went or changed its weight.
    pub changes_aside: bool,
}

impl From<Vec<Update>> for Passed {
    fn from(updates: Vec<Update>) -> Self {
        Self { updates, ..Self::default() }
    }
}

pub struct Ties {
    pub(super) rule: Rule,
    pub(super) feed: Feed,
    pub(super) rows: Rows,
    pub(super) window: Option<Window>,
    /// These two are shared with a snapshot that is being written.
    pub(super) shares: Arc<Mutex<Shares>>,
    pub(super) aside: Arc<Mutex<Aside>>,
    pub(super) hubs: Option<Hubs>,
    pub(super) idle: Option<Idle>,
}

impl Ties {
    pub fn new(rule: Rule, feed: Feed) -> Self {
        Self {
            rule,
            feed,
            rows: Rows::default(),
            window: feed.window.map(|length| Window::new(length, feed.forgets_idle)),
            shares: Arc::default(),
            aside: Arc::default(),
            hubs: rule.max_degree.map(|cap| Hubs::new(cap, rule.least())),
            idle: feed.forgets_idle.then(Idle::default),
        }
    }

    pub fn mistimed(&self) -> Mistimed {
        self.window.as_ref().map(Window::mistimed).unwrap_or_default()
    }

    /// The time that the window has reached.
    pub fn window_end(&self) -> Option<Time> {
        self.window.as_ref()?.end()
    }

    /// Each with its degree, in no set order.
    pub fn hubs(&self) -> impl Iterator<Item = (VertexId, u32)> {
        self.hubs.iter().flat_map(Hubs::iter)
    }

    pub fn hub_count(&self) -> usize {
        self.hubs.as_ref().map_or(0, |hubs| hubs.iter().len())
    }

    /// How many edges do not count.
    pub fn aside_count(&self) -> usize {
        self.aside.lock().len()
    }

    /// How many of these edges are kept, but do not count.
    pub fn count_aside(&self, edges: impl Iterator<Item = Edge>) -> usize {
        let aside = self.aside.lock();
        edges.filter(|&edge| aside.get(edge).is_some()).count()
    }

    /// Decides which of the chunk's row changes can be applied, and changes nothing.
    pub fn review(&self, chunk: &Chunk, stands: Stands) -> Result<Review, ReviewError> {
        self.rows.review(chunk, stands, self.window.is_some())
    }

    /// After the reviewed batch has been applied.
    pub fn conclude(&mut self, review: Review) {
        self.rows.conclude(review);
    }

    /// Whether the chunk's events add no more than they say, whenever they happened.
    pub fn is_literal(&self, chunk: &Chunk) -> bool {
        self.window.is_none() && self.rows.passes(chunk, self.feed.is_undirected)
    }

    /// For events that mean just what they say. `weights` has one for each, or none if all weigh 1.
    pub fn pass(&mut self, (updates, weights): (Vec<Update>, &[f64]), access: Access) -> Passed {
        let aside = Arc::clone(&self.aside);
        let aside = &mut *aside.lock();
        let batch = &mut PendingBatch::new(access, aside);
        let weights = self.given(weights).into();
        self.weigh(Steps { updates, weights, ..Steps::default() }, batch)
    }

    /// `updates` has one for each of the chunk's events, and every user in them has a vertex.
    pub fn pass_chunk(
        &mut self,
        (updates, chunk, review): (Vec<Update>, &Chunk, &Review),
        access: Access,
    ) -> Passed {
        let aside = Arc::clone(&self.aside);
        let aside = &mut *aside.lock();
        let batch = &mut PendingBatch::new(access, aside);
        self.date_unknown(chunk, batch);
        let (times, weights) = (chunk.times[..].into(), self.given(&chunk.weights).into());
        let mut steps = Steps { updates, times, weights, shares: Vec::new() };
        let mut ended = Vec::new();
        if !self.rows.passes(chunk, self.feed.is_undirected) {
            let choices = (self.rule, self.feed);
            let truncates;
            (steps, truncates) =
                self.rows.expand((chunk, &steps, review), choices, &mut self.shares.lock(), batch);
            if truncates {
                ended = batch.edges();
                self.window.iter_mut().for_each(Window::forget_edges);
            }
        }
        let mut passed = match self.window.take() {
            None => self.weigh(steps, batch),
            Some(mut window) => {
                let passed = self.slide(&mut window, steps, chunk, batch);
                self.window = Some(window);
                passed
            }
        };
        // Only the first reading rules have such truncates, and no run with a `Rule` began then.
        passed.updates.splice(..0, ended.into_iter().map(|[a, b]| Update::RemoveEdge(a, b)));
        passed
    }

    /// Of the weights that came with the events, those that the rule wants.
    fn given<'a>(&self, weights: &'a [f64]) -> &'a [f64] {
        if matches!(self.rule.weights, Some(Weighing::Sum | Weighing::Last)) {
            weights
        } else {
            &[]
        }
    }

    /// With no regard to time.
    fn weigh(&mut self, steps: Steps, batch: &mut PendingBatch) -> Passed {
        if self.rule.is_plain() {
            return steps.updates.into();
        }
        let mut shares = self.shares.lock();
        let has_shares = self.window.is_none() && !(shares.is_unused() && steps.shares.is_empty());
        let weighing = self.rule.weights.unwrap_or(Weighing::Last);
        // A single call must say whether it changed anything.
        let compares = self.hubs.is_some() || steps.updates.len() == 1;
        let net = Net::of(&steps, (weighing, compares), has_shares.then_some(&mut shares), batch);
        drop((shares, steps));
        self.place(net, batch)
    }

    fn slide(
        &mut self,
        window: &mut Window,
        steps: Steps,
        chunk: &Chunk,
        batch: &mut PendingBatch,
    ) -> Passed {
        let live = match self.rule.weights {
            None => Steps { updates: window.apply(batch, &steps, chunk), ..Steps::default() },
            Some(weighing) => {
                window.apply_shares(batch, &steps, chunk, (&mut self.shares.lock(), weighing))
            }
        };
        self.rows.keep_time(window.bounds(), self.feed.forgets_idle, &mut batch.users);
        if self.rule.is_plain() && self.idle.is_none() {
            return live.updates.into();
        }
        let compares = self.hubs.is_some() || self.idle.is_some();
        let mut net = Net::of(&live, (Weighing::Last, compares), None, batch);
        if let Some(idle) = &mut self.idle {
            idle.forget(&mut net, &steps.updates, window, batch);
        }
        self.place(net, batch)
    }

    /// Puts each edge in the store if it counts, and aside if not.
    fn place(&mut self, mut net: Net, batch: &mut PendingBatch) -> Passed {
        self.hubs.iter_mut().for_each(|hubs| hubs.update(&mut net, batch));
        let is_hub = |user| self.hubs.as_ref().is_some_and(|hubs| hubs.has(user));
        let (least, is_weighted) = (self.rule.least(), self.rule.weights.is_some());
        let mut passed = Passed::from(Vec::with_capacity(net.len()));
        passed.weights.reserve(if is_weighted { net.len() } else { 0 });
        let mut arrivals = std::mem::take(&mut net.added);
        for (edge @ [a, b], Change { before, after, is_stored, is_followed }) in net.iter() {
            let counts = after >= least && !is_hub(a) && !is_hub(b);
            if counts != is_stored || (counts && after != before) {
                let update = if counts { Update::AddEdge(a, b) } else { Update::RemoveEdge(a, b) };
                passed.updates.push(update);
                passed.weights.extend(is_weighted.then_some(after.max(0.0)));
            }
            let was_aside = if is_stored { ABSENT } else { before };
            let is_aside = if counts { ABSENT } else { after };
            if is_aside != was_aside {
                passed.changes_aside = true;
                match is_aside == ABSENT {
                    true => batch.aside.remove(edge, &mut batch.users),
                    false => batch.aside.set(edge, is_aside, &mut batch.users),
                }
            }
            if is_followed && !counts && before < 0.0 {
                arrivals.extend(edge);
            }
        }
        batch.aside.shrink(&mut batch.users);
        arrivals.retain(|user| !batch.has_user(*user) && !net.removed.contains(user));
        passed.updates.extend(arrivals.into_iter().map(Update::AddVertex));
        for user in net.removed {
            match batch.has_user(user) {
                true => passed.updates.push(Update::RemoveVertex(user)),
                false => _ = batch.users.note_for_sweep(user),
            }
        }
        passed.weights.resize(if is_weighted { passed.updates.len() } else { 0 }, 0.0);
        passed
    }
}
