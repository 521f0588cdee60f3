//! Checks every invariant of the engine. O(vertices + edges); for tests and debugging.

use std::collections::{BTreeMap, HashSet};

use crate::graph::{Graph, GraphError};
use crate::vertex::{NONE, ORPHAN, Side, VertexId};

macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        if !$holds {
            return Err(format!($($message)+));
        }
    };
}

impl Graph {
    /// Describes the first broken invariant, if there is one.
    pub fn check_invariants(&self) -> Result<(), String> {
        let verdict = self.exclusive(|_| {
            // SAFETY: the gate is held, and the checks change nothing.
            let edges = (1..self.vertices.end()).map(|vertex| unsafe { self.check_vertex(vertex) });
            Ok(edges.sum::<Result<u64, _>>().and_then(|edges| self.check_totals(edges)))
        });
        verdict.unwrap_or_else(|error: GraphError| Err(error.to_string()))
    }

    /// Returns the number of edges that leave the vertex.
    ///
    /// # Safety
    /// The caller holds the whole gate, and changes nothing meanwhile.
    unsafe fn check_vertex(&self, vertex: VertexId) -> Result<u64, String> {
        // SAFETY: the caller's promise.
        let set = |vertex, side| unsafe { self.vertices[vertex].neighbours(side) };
        let record = &self.vertices[vertex];
        let root = record.root();
        ensure!(record.lock.is_held_by(0), "{vertex} is still locked");
        let id = self.community(vertex).map_err(|error| error.to_string())?.unwrap_or(0);
        ensure!(id == self.ledger.id_of(root), "{vertex} has the id {id}, and its root another");
        ensure!((id == 0) == (root == NONE), "{vertex} has the id {id} and the root {root}");
        ensure!(self.vertices[root].root() == root, "the root of {vertex} is no root");
        for side in Side::BOTH {
            let (parent, rank) = (record.parent(side), record.rank(side));
            if root == vertex {
                ensure!(rank == 0, "the root {vertex} has rank {rank}");
            } else if root != NONE {
                let above = &self.vertices[parent];
                ensure!(set(vertex, side).contains(parent), "{vertex} has no {side:?} parent");
                ensure!(above.root() == root, "the {side:?} parent of {vertex} is outside");
                ensure!(above.rank(side) < rank && rank != ORPHAN, "{vertex} has rank {rank}");
            }
            for other in set(vertex, side).iter() {
                ensure!(set(other, side.opposite()).contains(vertex), "{other} forgot {vertex}");
            }
        }
        for head in set(vertex, Side::Out).iter() {
            let agrees = self.agrees_with_order(record, &self.vertices[head]);
            ensure!(agrees, "the edge from {vertex} to {head} goes against the order");
        }
        Ok(set(vertex, Side::Out).len() as u64)
    }

    fn check_totals(&self, edges: u64) -> Result<(), String> {
        let mut members = BTreeMap::<VertexId, u32>::new();
        for root in (1..self.vertices.end()).map(|vertex| self.vertices[vertex].root()) {
            *members.entry(root).or_default() += 1;
        }
        members.remove(&NONE);
        let (mut ids, mut sizes) = (HashSet::new(), BTreeMap::<u32, u64>::new());
        for (&root, &size) in &members {
            ensure!(self.vertices[root].size() == size, "the root {root} has the wrong size");
            ensure!(ids.insert(self.ledger.id_of(root)), "the root {root} shares its id");
            *sizes.entry(size).or_default() += 1;
        }
        let users = members.values().map(|&size| u64::from(size)).sum();
        let largest = members.values().max().map_or(0, |&size| u64::from(size));
        let stats = self.stats().map_err(|error| error.to_string())?;
        let published = (stats.users, stats.edges, stats.communities, stats.largest);
        let counted = (users, edges, members.len() as u64, largest);
        ensure!(published == counted, "the totals are {published:?}, but should be {counted:?}");
        ensure!(self.size_counts() == Ok(sizes.into_iter().collect()), "the sizes are miscounted");
        Ok(())
    }
}
