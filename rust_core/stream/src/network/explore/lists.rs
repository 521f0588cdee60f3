//! The neighbours and communities of many users, read without holding batches up.

use crossbeam_epoch::pin;
use livescc_graph::{CommunityId, NONE, Side, VertexId};

use crate::ids::UserId;
use crate::network::{Network, Result, SLICE};

/// Finding a user's list is a cache miss, worth about this many edges.
const LIST_COST: usize = 16;

/// Some of the neighbours, on one side, of each of some users.
#[derive(Default)]
pub struct Lists {
    /// How many each has in all.
    pub degrees: Vec<usize>,
    /// Where each list ends in `neighbours`.
    pub ends: Vec<usize>,
    pub neighbours: Vec<VertexId>,
}

impl Lists {
    pub fn range(&self, index: usize) -> std::ops::Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }

    /// How many neighbours each of those that were read stands for.
    pub fn scale(&self, index: usize) -> f64 {
        self.degrees[index] as f64 / self.range(index).len().max(1) as f64
    }

    pub fn is_whole(&self) -> bool {
        self.degrees.iter().sum::<usize>() == self.neighbours.len()
    }
}

impl Network {
    /// At most `cap` neighbours of each vertex in turn. It stops after the one that uses up `work`.
    pub(super) fn lists(
        &self,
        vertices: &[VertexId],
        side: Side,
        cap: usize,
        work: usize,
    ) -> Result<Lists> {
        let mut lists = Lists::default();
        let goes_on =
            |lists: &Lists| lists.ends.len() < vertices.len() && lists.neighbours.len() < work;
        while goes_on(&lists) {
            self.graph.read_edges(|edges| {
                let spent = |lists: &Lists| lists.neighbours.len() + LIST_COST * lists.ends.len();
                let until = spent(&lists) + SLICE;
                while goes_on(&lists) && spent(&lists) < until {
                    let vertex = vertices[lists.ends.len()];
                    edges.expect(vertices[lists.ends.len()..].iter().copied(), side, cap);
                    lists.degrees.push(edges.neighbours(vertex, side, cap, &mut lists.neighbours));
                    lists.ends.push(lists.neighbours.len());
                }
            })?;
        }
        Ok(lists)
    }

    pub(super) fn degrees(&self, vertices: &[VertexId], side: Side) -> Result<Vec<usize>> {
        Ok(self.lists(vertices, side, 0, 1)?.degrees)
    }

    /// 0 for a vertex that is absent.
    pub(super) fn communities_of(&self, vertices: &[VertexId]) -> Result<Vec<CommunityId>> {
        let of = |&vertex| Ok(self.graph.community(vertex)?.unwrap_or(0));
        vertices.iter().map(of).collect()
    }

    /// Of each edge, or nothing if the graph has no weights.
    pub(super) fn weights_of(
        &self,
        edges: impl Iterator<Item = (VertexId, VertexId)>,
    ) -> Result<Vec<f64>> {
        let mut weights = Vec::new();
        if self.graph.is_weighted() {
            for slice in Vec::from_iter(edges).chunks(SLICE) {
                self.graph.read_edges(|reader| reader.weights(slice, &mut weights))?;
            }
        }
        Ok(weights)
    }

    /// The smallest communities, which are what vertices carry, that make up one of any level.
    pub(super) fn smallest_in(&self, id: CommunityId) -> Result<Vec<CommunityId>> {
        let leaves = self.graph.read_tree(|tree, _| tree.leaves(id))?;
        Ok(if leaves.is_empty() { vec![id] } else { leaves })
    }

    /// Of those who are still there.
    pub(super) fn vertices_of<'a>(&self, users: impl Iterator<Item = UserId<'a>>) -> Vec<VertexId> {
        let guard = &pin();
        users.map(|user| self.users.find(user, guard)).filter(|&vertex| vertex != NONE).collect()
    }

    pub(super) fn name(&self, vertex: VertexId) -> Option<String> {
        self.users.id(vertex, &pin()).map(|user| user.to_string())
    }
}

/// The highest cap under which the amounts add up to `total` or less; at least 1.
pub fn fair_cap(mut amounts: Vec<usize>, mut total: usize) -> usize {
    amounts.sort_unstable();
    for (index, &amount) in amounts.iter().enumerate() {
        let share = total / (amounts.len() - index);
        if amount > share {
            return share.max(1);
        }
        total -= amount;
    }
    usize::MAX
}
