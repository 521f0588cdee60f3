//! What is kept from batch to batch, and the users who come and go.
//!
//! Three steps keep the partition good as edges change, each in a file of its own: `local_moving`,
//! `connect` and `refinement`. Workers only ever propose, all from the same state. One thread then
//! carries the proposals out in a fixed order, each only if it still gains. So modularity never
//! falls, and the number of workers makes no difference.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Communities, Edges, State};
use super::gain::Tallies;
use super::queue::Queue;
use super::weights::Mass;
use crate::algorithm::Batch;
use crate::forest::{Forest, InTree};
use crate::membership::Group;
use crate::store::{NONE, VertexId};

pub(super) struct Live {
    pub(super) communities: Communities,
    pub(super) queue: Queue,
    pub(super) forest: Forest,
    /// The vertices whose margin is used up.
    pub(super) pending: Vec<VertexId>,
    /// Changes with every use, so that no order of visits comes twice.
    pub(super) seed: u64,
    pub(super) tallies: Tallies,
    /// Scratch for `subgraph`, by vertex.
    pub(super) places: Vec<AtomicU32>,
}

impl Live {
    pub(super) fn open(&mut self) -> Group {
        let group = self.communities.open();
        self.queue.open(group, &self.communities);
        group
    }

    /// Moves and connects, and then finds a place for those whom that has left alone.
    pub(super) fn settle(&mut self, batch: &Batch<State>, budget: &mut u64) {
        self.move_pending(batch, budget);
        if !self.connect(batch.edges, false) {
            self.move_pending(batch, &mut 0);
            self.connect(batch.edges, false);
        }
    }

    /// Gives a vertex a group of its own, with no volume yet.
    pub(super) fn admit(&mut self, edges: Edges, vertex: VertexId) {
        let group = self.open();
        self.communities.assign(vertex, Mass::default(), group);
        self.communities.all[group as usize].root = vertex;
        edges[vertex].node().make_root();
        edges[vertex].margin.store(-1, Relaxed);
        self.pending.push(vertex);
    }

    /// Removes a vertex that is alone and has no edges, and returns its serial.
    pub(super) fn dismiss(&mut self, edges: Edges, vertex: VertexId) -> u32 {
        self.communities.assign(vertex, Mass::default(), NONE);
        edges[vertex].margin.store(0, Relaxed);
        edges[vertex].serial.swap(0, Relaxed)
    }
}
