//! Takes a batch from user ids to vertices, through the graph, and back.

use crossbeam_epoch::{Guard, pin};
use livescc_graph::{Exclusive, NONE, Report, Update, VertexId};

use super::directory::BLOCK;
use super::{Network, Result};
use crate::events::{Events, Op};
use crate::ids::IdList;
use crate::outcome::{Changes, Outcome};

/// The events that a worker looks up at a time.
const TASK: usize = if cfg!(test) { 3 } else { 512 };
const LEAST_SHARED: usize = 4 * TASK;
/// New users are entered after this many events, so that later ones find them in parallel.
const ROUND: usize = 64 * TASK;

impl Network {
    /// Builds a graph with one static pass. Its first batch will be number 1.
    pub fn from_edges(edges: &Events, workers: usize) -> Result<Self> {
        let network = Self::new(workers);
        network.graph.exclusive(|graph| {
            let updates = network.resolve(edges)?;
            graph.load(&updates, &network.directory.order(&pin()));
            Ok(())
        })?;
        Ok(network)
    }

    /// Applies the next batch, which is numbered even if it is empty.
    pub fn apply(&self, events: &Events) -> Result<Outcome> {
        self.graph.exclusive(|graph| {
            let _muster = (events.len() >= LEAST_SHARED).then(|| self.crew().muster());
            let updates = self.resolve(events)?;
            let guard = &pin();
            let report = graph.apply(&updates, &self.directory.order(guard));
            Ok(self.conclude(report, graph, guard))
        })
    }

    fn resolve(&self, events: &Events) -> Result<Vec<Update>> {
        let mut updates = vec![Update::Nothing; events.len()];
        for (round, updates) in updates.chunks_mut(ROUND).enumerate() {
            let worth_sharing = updates.len() >= LEAST_SHARED;
            let tasks = updates.chunks_mut(TASK).enumerate();
            let unsettled = self.crew().map(tasks, worth_sharing, |(task, updates)| {
                self.look_up(events, round * ROUND + task * TASK, updates)
            });
            for (index, vertices) in unsettled.into_iter().flatten() {
                updates[index - round * ROUND] = self.settle(events, index, vertices)?;
            }
        }
        Ok(updates)
    }

    /// Fills in the updates from `start` on, but for those that must edit the directory or may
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
            self.directory.find_all(|index| events.users().get(2 * start + index), found, guard);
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

    fn settle(
        &self,
        events: &Events,
        index: usize,
        [first, second]: [VertexId; 2],
    ) -> Result<Update> {
        let (guard, event) = (&pin(), events.get(index));
        let enter = |vertex, user| {
            if vertex == NONE { self.directory.edit(guard).enter(user) } else { Ok(vertex) }
        };
        Ok(match event.op {
            Op::Follow => Update::AddEdge(enter(first, event.first)?, enter(second, event.second)?),
            Op::AddUser => Update::AddVertex(enter(first, event.first)?),
            Op::Unfollow => self.on_edge(Update::RemoveEdge, event.first, event.second, guard),
            Op::RemoveUser => match self.directory.find(event.first, guard) {
                NONE => Update::Nothing,
                vertex => {
                    self.directory.edit(guard).note_removed(vertex);
                    Update::RemoveVertex(vertex)
                }
            },
        })
    }

    fn conclude(&self, report: Report, graph: &Exclusive, guard: &Guard) -> Outcome {
        let Report { batch, changes, merges, splits } = report;
        let name =
            |vertex| self.directory.names.get(vertex, guard).expect("a changed user has a name");
        let users: IdList = changes.iter().map(|change| name(change.vertex)).collect();
        let (old, new) = changes.iter().map(|change| (change.old, change.new)).unzip();
        self.directory.edit(guard).sweep(graph);
        Outcome { batch, changes: Changes { users, old, new }, merges, splits }
    }
}
