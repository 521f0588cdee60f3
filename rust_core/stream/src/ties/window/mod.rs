//! A sliding window by event time.
//!
//! The graph is what the events would give in order of time, less the follows that are a window
//! or more behind the clock. So each edge keeps the stamp of its latest follow or unfollow, each
//! user those of their latest sight and removal, and an older event loses.
//!
//! An event costs one lookup in a hash table, and an expiry a scan of one bucket. A removal that
//! comes after later events of its user costs a lookup for each of that user's edges.

mod change;
mod clock;
mod edges;
mod saved;
mod users;
mod weighted;

use std::sync::Arc;

use livescc_graph::{Update, VertexId};
use parking_lot::Mutex;

pub use self::clock::Mistimed;

use self::clock::Clock;
use self::edges::EdgeStamps;
use self::users::UserStamps;
use super::due::Due;
use super::pending::PendingBatch;
use super::stamp::{Stamp, is_follow};
use super::steps::{Edge, Steps};
use crate::users::Editor;
use livescc_formats::time::FURTHEST;
use livescc_formats::{Chunk, Time};

/// How many events ahead the tables are loaded.
const AHEAD: usize = 12;

pub(super) struct Window {
    clock: Clock,
    users: UserStamps,
    /// Without weights. It is shared with a snapshot that is being written.
    edges: Arc<Mutex<EdgeStamps>>,
    /// With weights: the edge of each share.
    due: Due<Edge>,
    /// No unfollow in `edges` is later, but for those whose users are held for them.
    last_unfollow: Stamp,
    /// A user who has been seen may then be out of the graph all the same.
    forgets_idle: bool,
}

/// What one batch works with.
struct Pass<'a, 'b> {
    ids: &'a mut Editor<'b>,
    /// Follows with earlier stamps are out of the graph.
    expired: Stamp,
    /// Earlier stamps are out of the table too. It is less than `expired` while the clock may go back.
    dropped: Stamp,
    out: Vec<Update>,
    /// Users who were removed, but seen again after that.
    removed_late: Vec<VertexId>,
}

impl Window {
    pub fn new(length: Time, forgets_idle: bool) -> Self {
        Self {
            clock: Clock::new(length, -FURTHEST),
            users: UserStamps::default(),
            edges: Arc::default(),
            due: Due::default(),
            last_unfollow: Stamp::MIN,
            forgets_idle,
        }
    }

    /// `None` until an event has had a time.
    pub fn end(&self) -> Option<Time> {
        Some(self.clock.now).filter(|&now| now > -FURTHEST)
    }

    /// The earliest stamp that may still matter, and that of a follow with no time.
    pub fn bounds(&self) -> [Stamp; 2] {
        [self.horizon(self.clock.settled), 2 * self.clock.now]
    }

    /// Over the stream's whole history.
    pub fn mistimed(&self) -> Mistimed {
        self.clock.mistimed
    }

    pub fn forget_edges(&mut self) {
        self.edges = Arc::default();
    }

    /// The updates that bring the graph up to date. A follow with no time is as of the clock.
    pub fn apply(&mut self, batch: &mut PendingBatch, steps: &Steps, chunk: &Chunk) -> Vec<Update> {
        let expired_before = self.advance(steps, chunk);
        let edges = Arc::clone(&self.edges);
        let edges = &mut *edges.lock();
        let mut pass = self.begin(&mut batch.users, steps);
        if pass.expired < expired_before {
            self.bring_back(expired_before, edges, &mut pass);
        }
        for (index, &update) in steps.updates.iter().enumerate() {
            if let Some(&(Update::AddEdge(a, b) | Update::RemoveEdge(a, b))) =
                steps.updates.get(index + AHEAD)
            {
                edges.prefetch([a, b]);
                self.users.prefetch(a);
                self.users.prefetch(b);
            }
            let time = steps.time(index);
            match update {
                Update::AddEdge(a, b) => {
                    self.follow([a, b], 2 * time.unwrap_or(self.clock.now), edges, &mut pass)
                }
                Update::RemoveEdge(a, b) => self.unfollow([a, b], time, edges, &mut pass),
                Update::AddVertex(user) => self.add_user(user, time, &mut pass),
                Update::RemoveVertex(user) => self.remove_user(user, time, &mut pass),
                _ => {}
            }
        }
        if chunk.rules.forgets_removed_users && !self.forgets_idle {
            self.users.release_below(pass.expired, pass.ids, |_| false);
        }
        self.expire(edges, &mut pass);
        let Pass { mut out, removed_late, .. } = pass;
        self.end_earlier_edges(removed_late, edges, batch, &mut out);
        out
    }

    /// Keeps a user who has no edge until none of its stamps matters.
    pub fn hold_idle(&mut self, vertex: VertexId, ids: &mut Editor) {
        let user = self.users.get(vertex);
        self.users.hold(vertex, user.seen.max(user.floor).max(self.last_unfollow), ids);
    }

    /// Lets go of those whose stamps matter no more. Returns the idle ones among them.
    pub fn release(
        &mut self,
        ids: &mut Editor,
        is_idle: impl Fn(VertexId) -> bool,
    ) -> Vec<VertexId> {
        self.users.release_below(self.horizon(self.clock.settled), ids, is_idle)
    }

    /// Moves the clock. Returns the earliest stamp that had not expired before.
    fn advance(&mut self, steps: &Steps, chunk: &Chunk) -> Stamp {
        let expired_before = self.horizon(self.clock.now);
        let follows = steps.updates.iter().map(|update| matches!(update, Update::AddEdge(..)));
        let events = steps.times.iter().copied().zip(follows);
        self.clock.advance(events, chunk.latest, chunk.rules.doubts_jumps_in_time);
        expired_before
    }

    fn begin<'a, 'b>(&self, ids: &'a mut Editor<'b>, steps: &Steps) -> Pass<'a, 'b> {
        Pass {
            ids,
            expired: self.horizon(self.clock.now),
            dropped: self.horizon(self.clock.settled),
            out: Vec::with_capacity(2 * steps.updates.len()),
            removed_late: Vec::new(),
        }
    }

    /// The earliest stamp that has not expired at this time.
    fn horizon(&self, time: Time) -> Stamp {
        2 * (time - self.clock.window + 1)
    }

    /// Says of each user whether this brings it into being.
    #[inline(always)]
    fn see(&mut self, [a, b]: Edge, stamp: Stamp, pass: &mut Pass) -> [bool; 2] {
        [self.users.get_mut(a, pass.ids).see(stamp), self.users.get_mut(b, pass.ids).see(stamp)]
    }

    /// For a follow that may add no edge.
    #[inline(always)]
    fn add_new(&self, [a, b]: Edge, [a_is_new, b_is_new]: [bool; 2], pass: &mut Pass) {
        if !self.forgets_idle {
            pass.out.extend(a_is_new.then_some(Update::AddVertex(a)));
            pass.out.extend(b_is_new.then_some(Update::AddVertex(b)));
        }
    }

    #[inline(always)]
    fn follow(&mut self, edge: Edge, stamp: Stamp, edges: &mut EdgeStamps, pass: &mut Pass) {
        let are_new = self.see(edge, stamp, pass);
        let floor = self.users.floor(edge);
        if stamp >= floor.max(pass.dropped) {
            let before = edges.raise(edge, stamp);
            let least_live = floor.max(pass.expired);
            let is_news = |before| before < stamp && (!is_follow(before) || before < least_live);
            if stamp >= least_live && before.is_none_or(is_news) {
                return pass.out.push(Update::AddEdge(edge[0], edge[1]));
            }
        }
        self.add_new(edge, are_new, pass);
    }

    #[inline(always)]
    fn unfollow(
        &mut self,
        edge: Edge,
        time: Option<Time>,
        edges: &mut EdgeStamps,
        pass: &mut Pass,
    ) {
        let ended = match time.map(|time| 2 * time + 1) {
            None => edges.remove(edge),
            Some(stamp) if stamp < pass.dropped => None,
            Some(stamp) => {
                self.hold_for_unfollow(edge, stamp, pass);
                edges.raise(edge, stamp).filter(|&before| before < stamp)
            }
        };
        if ended.is_some_and(is_follow) {
            pass.out.push(Update::RemoveEdge(edge[0], edge[1]));
        }
    }

    #[inline(always)]
    fn hold_for_unfollow(&mut self, edge: Edge, stamp: Stamp, pass: &mut Pass) {
        // An outlier must not put off the forgetting of everyone else.
        let is_ahead = stamp > 2 * self.clock.settled + 1;
        if !is_ahead {
            self.last_unfollow = self.last_unfollow.max(stamp);
        }
        for vertex in edge {
            if is_ahead || !self.users.get(vertex).exists() {
                self.users.hold(vertex, stamp, pass.ids);
            }
        }
    }

    fn add_user(&mut self, vertex: VertexId, time: Option<Time>, pass: &mut Pass) {
        let user = self.users.get_mut(vertex, pass.ids);
        let stamp = time.map_or(user.floor, |time| 2 * time);
        let is_new = user.see(stamp);
        if !self.forgets_idle {
            pass.out.extend(is_new.then_some(Update::AddVertex(vertex)));
        } else if stamp >= user.floor && (time.is_none() || stamp >= pass.dropped) {
            self.users.hold(vertex, 2 * time.unwrap_or(self.clock.settled), pass.ids);
            pass.out.push(Update::AddVertex(vertex));
        }
    }

    fn remove_user(&mut self, vertex: VertexId, time: Option<Time>, pass: &mut Pass) {
        let user = self.users.get_mut(vertex, pass.ids);
        let floor = time.map_or(user.seen.saturating_add(1), |time| 2 * time + 1);
        if floor > user.floor {
            user.floor = floor;
            if user.exists() {
                pass.removed_late.push(vertex);
            } else {
                self.hold_absent(vertex, pass.ids);
                pass.out.push(Update::RemoveVertex(vertex));
            }
        }
    }

    /// Keeps a vertex that is out of the graph until its removal has expired, and with it every
    /// stamp of its edges.
    fn hold_absent(&mut self, vertex: VertexId, ids: &mut Editor) {
        self.users.hold(vertex, self.users.get(vertex).floor.max(self.last_unfollow), ids);
    }

    fn expire(&mut self, edges: &mut EdgeStamps, pass: &mut Pass) {
        edges.retain_below(pass.expired, |edge @ [a, b], stamp| {
            if is_follow(stamp) {
                pass.out.push(Update::RemoveEdge(a, b));
            }
            stamp >= pass.dropped && edge.iter().all(|&vertex| self.users.knows(vertex))
        });
    }

    /// The clock has gone back, so what expired with its jump is live again.
    #[cold]
    fn bring_back(&mut self, expired_before: Stamp, edges: &mut EdgeStamps, pass: &mut Pass) {
        edges.retain_below(expired_before, |edge @ [a, b], stamp| {
            if is_follow(stamp) && stamp >= pass.expired.max(self.users.floor(edge)) {
                pass.out.push(Update::AddEdge(a, b));
            }
            true
        });
    }

    /// Users who were seen again after their removal lose only their earlier edges. Each of those is
    /// in the graph, or was added by this batch.
    fn end_earlier_edges(
        &self,
        mut users: Vec<VertexId>,
        stamps: &EdgeStamps,
        batch: &PendingBatch,
        out: &mut Vec<Update>,
    ) {
        if users.is_empty() {
            return;
        }
        users.sort_unstable();
        users.dedup();
        let is_among = |vertex| users.binary_search(&vertex).is_ok();
        let added = out.iter().filter_map(|update| match *update {
            Update::AddEdge(a, b) if is_among(a) || is_among(b) => Some([a, b]),
            _ => None,
        });
        let mut edges: Vec<Edge> = added.collect();
        edges.extend(users.iter().flat_map(|&user| batch.edges_of(user)));
        edges.retain(|&edge| stamps.get(edge).is_some_and(|it| it < self.users.floor(edge)));
        out.extend(edges.into_iter().map(|[a, b]| Update::RemoveEdge(a, b)));
    }
}
