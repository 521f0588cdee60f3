//! Goes on under another rule or window, from all that the stage still knows. O(edges + rows).
//!
//! Whatever holds the times and the shares of edges is emptied into one list of marks, which are put
//! back in the form that the new settings keep.

use std::sync::Arc;

use livescc_formats::{Chunk, Time, UNTIMED};
use livescc_graph::{Update, VertexId};

use super::hubs::Hubs;
use super::idle::Idle;
use super::net::ABSENT;
use super::pending::{Access, PendingBatch};
use super::rule::{Feed, Rule, Weighing};
use super::shares::Shares;
use super::stage::{Passed, Ties};
use super::stamp::{Stamp, UNKNOWN, is_follow};
use super::steps::{Edge, Mark, ShareId};
use super::window::Window;
use crate::snapshot::Sliced;

/// So many events say what time it is, of which a few may be wrong.
const WITNESSES: usize = 15;

/// An edge that the stage or the store has, or is to have.
struct Kept {
    edge: Edge,
    weight: f64,
    /// What it weighs in the store, or zero.
    stored: f64,
}

impl Ties {
    /// What the store must change, or if `whole`, what an empty one must be given.
    pub fn change(&mut self, settings: (Rule, Feed), whole: bool, access: Access) -> Passed {
        let aside = Arc::clone(&self.aside);
        let aside = &mut *aside.lock();
        let batch = &mut PendingBatch::new(access, aside);
        let (mut kept, mut ended) = (kept_edges(batch), Vec::new());
        let mut users: Vec<_> = (0..batch.graph.end()).map(|user| batch.has_user(user)).collect();
        if settings != (self.rule, self.feed) {
            let restamp = self.restamp(settings.1);
            let revived = self.recast(settings, &restamp, &mut kept, batch);
            ended.extend(kept.extract_if(.., |it| it.weight == ABSENT));
            kept.extend(revived);
            self.judge_users(&kept, &mut users, batch);
        }

        let is_hub = |user| self.hubs.as_ref().is_some_and(|hubs| hubs.has(user));
        let (least, mut steps) = (self.rule.least(), Passed::default());
        let mut push = |update, weight| {
            steps.updates.push(update);
            steps.weights.extend(self.rule.weights.map(|_| weight));
        };
        for Kept { edge: edge @ [a, b], weight, stored } in kept.into_iter().chain(ended) {
            let counts = weight >= least && !is_hub(a) && !is_hub(b);
            if counts && (whole || weight != stored) {
                push(Update::AddEdge(a, b), weight);
            } else if !counts && stored > 0.0 && !whole {
                push(Update::RemoveEdge(a, b), 0.0);
            }
            match counts || weight == ABSENT {
                true if stored > 0.0 => {}
                true => batch.aside.remove(edge, &mut batch.users),
                false => batch.aside.set(edge, weight, &mut batch.users),
            }
        }
        batch.aside.shrink(&mut batch.users);
        for (user, is_present) in (0..).zip(users) {
            match (batch.has_user(user) && !whole, is_present) {
                (false, true) => push(Update::AddVertex(user), 0.0),
                (true, false) => push(Update::RemoveVertex(user), 0.0),
                _ => {}
            }
        }
        steps
    }

    /// Gives the follows from before the window a time, once some events have told what time it is.
    pub(super) fn date_unknown(&mut self, chunk: &Chunk, batch: &mut PendingBatch) {
        let Some(length) = self.feed.window else { return };
        let times = chunk.times.iter().copied().chain(chunk.latest).filter(|&time| time != UNTIMED);
        if times.clone().next().is_none() || !self.window.as_ref().is_some_and(Window::has_unknown)
        {
            return;
        }
        let mut first: Vec<_> = times.clone().take(WITNESSES).collect();
        first.sort_unstable();
        let [usual, late] = [2, 3].map(|quarters| first[quarters * first.len() / 4]);
        let believable = (length / 4).max(4 * (late - usual));
        // They came before all of these events, so each unfollow must be later.
        let time = times.filter(|&time| usual - time <= believable).fold(usual, Time::min);
        let dated = |stamp| if stamp == UNKNOWN { 2 * time } else { stamp };
        self.recast((self.rule, self.feed), &dated, &mut [], batch);
    }

    /// With no window, the order of shares is all that counts, and new ones have the stamp 0.
    fn restamp(&self, feed: Feed) -> impl Fn(Stamp) -> Stamp + use<> {
        let now = self.window.as_ref().map(|window| window.bounds()[1]);
        move |stamp| match (now, feed.window) {
            (None, Some(_)) => UNKNOWN,
            (Some(now), None) => (stamp - now).min(0),
            _ => stamp,
        }
    }

    /// Takes up the settings, and gives each of the `kept` its new weight. Returns the edges that a
    /// longer window brings back.
    fn recast(
        &mut self,
        (rule, feed): (Rule, Feed),
        restamp: &dyn Fn(Stamp) -> Stamp,
        kept: &mut [Kept],
        batch: &mut PendingBatch,
    ) -> Vec<Kept> {
        // A weight is no count, and a count is not what the last follow weighed.
        let keeps_weights = match (self.rule.weights, rule.weights) {
            (Some(Weighing::Count), Some(Weighing::Last)) => false,
            (Some(old), Some(new)) => old == new || new != Weighing::Count,
            _ => false,
        };
        let expired_before = self.window.as_ref().map(Window::expired);
        let mut marks = self.marks(kept, feed);
        marks.retain(|mark| {
            let is_live = is_follow(mark.id.stamp) && Some(mark.id.stamp) >= expired_before;
            is_live || feed.window.is_some()
        });
        for mark in &mut marks {
            let is_one = !keeps_weights && is_follow(mark.id.stamp);
            (mark.id.stamp, mark.weight) =
                (restamp(mark.id.stamp), if is_one { 1.0 } else { mark.weight });
        }
        let mut shares = Shares::default();
        shares.last_serial = self.shares.lock().last_serial.max(rule.weights.is_some().into());
        let had_shares = self.rule.weights.is_some();
        self.rows.recast((rule, feed, had_shares), restamp, (&mut marks, &mut shares), batch);
        if rule.weights.is_some() {
            marks.iter().for_each(|mark| shares.add(mark.edge, mark.id, mark.weight));
        }
        let recast = |length| (length, feed.forgets_idle, rule.weights.is_some());
        self.window =
            Window::recast(self.window.take(), feed.window.map(recast), restamp, &marks, batch);

        let weight_of = |edge, before| match (&self.window, rule.weights) {
            (Some(window), None) => window.is_live(edge).then_some(1.0),
            (Some(window), Some(weighing)) => shares.weight(edge, window.expired(), weighing),
            (None, weighing) => weighing
                .and_then(|weighing| shares.weight(edge, Stamp::MIN, weighing))
                .or(Some(if keeps_weights { before } else { 1.0 })),
        };
        kept.iter_mut().for_each(|it| it.weight = weight_of(it.edge, it.weight).unwrap_or(ABSENT));
        let was_expired =
            |mark: &&Mark| feed.window.is_some() && Some(mark.id.stamp) < expired_before;
        let mut revived: Vec<_> = marks.iter().filter(was_expired).map(|mark| mark.edge).collect();
        revived.sort_unstable();
        revived.dedup();
        revived.retain(|&edge| !batch.has_edge(edge));
        let revive = |edge| Some(Kept { edge, weight: weight_of(edge, 1.0)?, stored: 0.0 });
        let revived = revived.into_iter().filter_map(revive).collect();
        if feed.window.is_none() {
            let is_held = |edge| self.rows.holds(edge, feed.is_undirected);
            marks.iter().filter(|it| !is_held(it.edge)).for_each(|it| shares.remove(it.edge));
            shares.shrink();
        }
        (self.rule, self.feed, self.shares) = (rule, feed, Arc::new(shares.into()));
        revived
    }

    /// Those that are kept, and one for each edge that has none, if anything will ask for it.
    fn marks(&self, kept: &[Kept], feed: Feed) -> Vec<Mark> {
        let shares = &*self.shares.lock();
        let slices = (0..shares.slice_count()).flat_map(|slice| shares.slice(slice));
        let mut marks: Vec<_> =
            slices.map(|((edge, id), weight)| Mark { edge, id, weight }).collect();
        if let Some(window) = &self.window {
            window.complete(&mut marks);
        } else if feed.window.is_some() || self.rows.len() > 0 {
            let mark = |&Kept { edge, weight, .. }| Mark { edge, id: ShareId::default(), weight };
            marks.extend(kept.iter().filter(|it| !shares.has(it.edge)).map(mark));
        }
        marks
    }

    /// Counts hubs and idle users again, and says in `is_present` who is in the graph from now on.
    fn judge_users(&mut self, kept: &[Kept], is_present: &mut Vec<bool>, batch: &mut PendingBatch) {
        let weighed = || kept.iter().map(|it| (it.edge, it.weight));
        self.hubs = self.rule.max_degree.map(|cap| Hubs::of(cap, self.rule.least(), weighed()));
        let (before, idle) = (self.idle.take(), Idle::of(kept.iter().map(|it| it.edge)));
        let Some(window) = &mut self.window else { return };
        is_present.resize(is_present.len().max(window.end_of_users() as usize), false);
        for (user, is_present) in (0 as VertexId..).zip(is_present) {
            if !self.feed.forgets_idle || !idle.has(user) {
                *is_present = window.has_user(user);
            } else if *is_present && !before.as_ref().is_some_and(|it| it.has(user)) {
                window.hold_idle(user, &mut batch.users);
                *is_present = false;
            }
        }
        self.idle = self.feed.forgets_idle.then_some(idle);
    }
}

fn kept_edges(batch: &PendingBatch) -> Vec<Kept> {
    let (mut kept, mut weights) = (Vec::new(), Vec::new());
    for edges in batch.edges().chunks(1 << 12) {
        weights.clear();
        if batch.graph.is_weighted() {
            let pairs = Vec::from_iter(edges.iter().map(|&edge| edge.into()));
            batch.graph.edges().weights(&pairs, &mut weights);
        }
        weights.resize(edges.len(), 1.0);
        kept.extend(edges.iter().zip(&weights).map(
            |(&edge, &stored)| match batch.aside.get(edge) {
                Some(weight) => Kept { edge, weight, stored: 0.0 },
                None => Kept { edge, weight: stored, stored },
            },
        ));
    }
    kept
}
