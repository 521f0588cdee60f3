//! The users and edges as they stand before a batch, whether the edges count or not.

use livescc_graph::{Exclusive, Pool, Side, VertexId};

use super::aside::Aside;
use super::steps::Edge;
use crate::users::Editor;

/// What the network lends the stage while no other update runs.
pub type Access<'a> = (Editor<'a>, &'a Exclusive<'a>, &'a Pool);

pub(super) struct PendingBatch<'a> {
    pub users: Editor<'a>,
    pub graph: &'a Exclusive<'a>,
    pub pool: &'a Pool,
    pub aside: &'a mut Aside,
}

impl<'a> PendingBatch<'a> {
    pub fn new((users, graph, pool): Access<'a>, aside: &'a mut Aside) -> Self {
        Self { users, graph, pool, aside }
    }

    #[inline]
    pub fn has_user(&self, vertex: VertexId) -> bool {
        self.graph.community(vertex).is_some()
    }

    pub fn has_edge(&self, edge: Edge) -> bool {
        self.aside.get(edge).is_some() || self.graph.edges().has_edge(edge[0], edge[1])
    }

    /// Along edges that count.
    pub fn stored_neighbours(&self, vertex: VertexId, side: Side) -> Vec<VertexId> {
        let mut found = Vec::new();
        self.graph.edges().neighbours(vertex, side, usize::MAX, &mut found);
        found
    }

    pub fn edges_on(&self, user: VertexId, side: Side) -> impl Iterator<Item = Edge> {
        let edge = move |other| if side == Side::Out { [user, other] } else { [other, user] };
        let stored = self.stored_neighbours(user, side).into_iter().map(edge);
        stored.chain(self.aside.of_user(user, side).map(|(edge, _)| edge))
    }

    /// A follow of oneself comes twice.
    pub fn edges_of(&self, user: VertexId) -> impl Iterator<Item = Edge> {
        Side::BOTH.into_iter().flat_map(move |side| self.edges_on(user, side))
    }

    pub fn edges(&self) -> Vec<Edge> {
        let from = |tail| {
            self.graph.edges().expect(tail..self.graph.end(), Side::Out, usize::MAX);
            self.edges_on(tail, Side::Out)
        };
        (1..self.graph.end()).flat_map(from).collect()
    }
}
