//! Takes a batch from user ids to vertices, through the graph, and back.

use crossbeam_epoch::pin;
use livescc_graph::{Exclusive, NONE, NetEffect, Update, VertexId};

use super::{Network, Previous, Result};
use crate::events::{Event, Events, Op};
use crate::ids::{IdList, UserId};
use crate::outcome::{Changes, Outcome};
use crate::ties::Passed;
use crate::users::{BLOCK, Editor, SharedId};

/// The events that a worker looks up at a time.
const TASK: usize = if cfg!(test) { 3 } else { 1024 };
const LEAST_SHARED: usize = 2 * TASK;
/// New users are entered after at most this many events, so that later ones find them in parallel.
/// Rounds are shorter while many are new.
const ROUND: usize = 32 * TASK;

impl Network {
    /// Fills a new network with one static pass. Its first batch will be number 1.
    pub fn load(&self, edges: &Events, weights: &[f64], previous: Option<&Previous>) -> Result<()> {
        self.pass((|_: &Exclusive| self.resolve(edges, false), weights), |passed, graph| {
            if let Some(previous) = previous {
                return self.conclude_after(previous, (passed, false), graph).map(drop);
            }
            graph.load(&passed.updates, &passed.weights, &self.users.order(&pin()));
            Ok(())
        })?
    }

    /// See [`livescc_graph::Graph::use_revision`].
    pub fn use_revision(&self, revision: Option<u32>) -> Result<()> {
        self.graph.use_revision(revision)
    }

    /// Applies the next batch, which is numbered even if it is empty.
    pub fn apply(&self, events: &Events) -> Result<Outcome> {
        self.apply_weighted(events, &[], true)
    }

    /// `weights` has one for each event, or none if all weigh 1. Merges and splits are left out
    /// unless it `finds_events`.
    pub fn apply_weighted(
        &self,
        events: &Events,
        weights: &[f64],
        finds_events: bool,
    ) -> Result<Outcome> {
        self.pass((|_: &Exclusive| self.resolve(events, false), weights), |passed, graph| {
            self.conclude(passed, graph, finds_events)
        })
    }

    pub(crate) fn share_id(&self, user: UserId) -> SharedId {
        self.users.share(user)
    }

    /// Unless it `enters_all`, an unfollow or a removal that names an unknown user is `Nothing`.
    pub(super) fn resolve(&self, events: &Events, enters_all: bool) -> Result<Vec<Update>> {
        let mut updates = vec![Update::Nothing; events.len()];
        let (mut start, mut length) =
            (0, if self.stats()?.users == 0 { LEAST_SHARED } else { ROUND });
        while start < events.len() {
            let round = &mut updates[start..events.len().min(start + length)];
            let worth_sharing = round.len() >= LEAST_SHARED;
            let tasks = round.chunks_mut(TASK).enumerate();
            let unsettled = self.pool().map(tasks, worth_sharing, |(task, updates)| {
                self.look_up(events, start + task * TASK, updates)
            });
            let guard = &pin();
            let users = &mut self.users.edit(guard);
            let mut settled = 0;
            for (index, vertices) in unsettled.into_iter().flatten() {
                updates[index] = settle(users, events.get(index), vertices, enters_all)?;
                settled += 1;
            }
            start += length;
            length = if 4 * settled > length { 4 * TASK } else { ROUND.min(2 * length) };
        }
        Ok(updates)
    }

    /// Fills in the updates from `start` on, but for those that must edit the table of ids or may
    /// depend on such an edit. Returns these, with the vertices found for them.
    fn look_up(
        &self,
        events: &Events,
        start: usize,
        updates: &mut [Update],
    ) -> Vec<(usize, [VertexId; 2])> {
        let guard = &pin();
        let mut unsettled = Vec::new();
        let mut found = [NONE; BLOCK];
        for (block, updates) in updates.chunks_mut(BLOCK / 2).enumerate() {
            let start = start + block * (BLOCK / 2);
            let found = &mut found[..2 * updates.len()];
            self.users.find_all(|index| events.users().get(2 * start + index), found, guard);
            for ((update, &[first, second]), index) in
                updates.iter_mut().zip(found.as_chunks().0).zip(start..)
            {
                let op = events.ops()[index];
                if op.is_edge() && first != NONE && second != NONE {
                    let is_follow = op == Op::Follow;
                    *update = if is_follow {
                        Update::AddEdge(first, second)
                    } else {
                        Update::RemoveEdge(first, second)
                    };
                } else {
                    unsettled.push((index, [first, second]));
                }
            }
        }
        unsettled
    }

    pub(super) fn conclude(
        &self,
        passed: &Passed,
        graph: &mut Exclusive,
        finds_events: bool,
    ) -> Outcome {
        let Passed { updates, weights, .. } = passed;
        self.captures.preserve(updates, graph);
        let effect = graph.apply(updates, weights, &self.users.order(&pin()), finds_events);
        self.outcome(effect, graph)
    }

    /// Names the users, and frees the vertices of those who are gone.
    pub(super) fn outcome(&self, effect: NetEffect, graph: &Exclusive) -> Outcome {
        let (NetEffect { batch, changes, merges, splits, tree }, guard) = (effect, &pin());
        let mut table = self.users.edit(guard);
        let users: IdList = changes.iter().map(|change| table.id(change.vertex)).collect();
        let (old, new) = changes.iter().map(|change| (change.old, change.new)).unzip();
        for gone in changes.iter().filter(|change| change.new == 0) {
            table.note_for_sweep(gone.vertex);
        }
        table.sweep(graph);
        let tree = self.tree_changes(tree);
        let changes = Changes { users, old, new };
        Outcome { batch, changes, merges, splits, tree, ..Outcome::default() }
    }
}

/// The update for an event of whose users some were not `found` at first.
fn settle(
    users: &mut Editor,
    event: Event,
    found: [VertexId; 2],
    enters_all: bool,
) -> Result<Update> {
    let mut vertex = |found, user| match event.op {
        _ if found != NONE => Ok(found),
        _ if enters_all => users.enter(user),
        Op::Follow | Op::AddUser => users.enter_to_stay(user),
        Op::Unfollow | Op::RemoveUser => Ok(users.find(user)),
    };
    let first = vertex(found[0], event.first)?;
    let second = if event.op.is_edge() { vertex(found[1], event.second)? } else { first };
    Ok(match event.op {
        _ if first == NONE || second == NONE => Update::Nothing,
        Op::Follow => Update::AddEdge(first, second),
        Op::Unfollow => Update::RemoveEdge(first, second),
        Op::AddUser => Update::AddVertex(first),
        Op::RemoveUser => {
            // A user who comes and goes within the batch is in none of its changes.
            users.note_for_sweep(first);
            Update::RemoveVertex(first)
        }
    })
}
