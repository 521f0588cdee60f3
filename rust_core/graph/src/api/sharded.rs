//! The calls that only a graph on shards has. All others work the same with shards or without.

use std::sync::Arc;

use super::driver::Driver;
use super::edge_reader::{EdgeHome, StoreAccess};
use super::graph::{Exclusive, Graph};
use super::image::Image;
use crate::error::GraphError;
use crate::membership::ByIndex;
use crate::shards::{FrozenEdges, Remote, ShardsCounters, Transport};
use crate::store::{Adjacency, Side, Update, VertexId};

type Result<T> = std::result::Result<T, GraphError>;

impl Graph {
    /// Empties the shards, gives them every edge, and keeps only a skeleton from then on.
    /// No single update may be under way. Panics if the graph has shards already.
    pub fn move_to_shards(&self, transport: Arc<dyn Transport>) -> Result<()> {
        if self.kind().revision().is_some() || self.is_weighted() {
            return Err(GraphError::NeedsAllEdges);
        }
        self.exclusive(|graph| {
            assert!(self.remote.set(Arc::new(Remote::open(transport)?)).is_ok());
            graph.driver.hand_over(self.remote().expect("it was just set"))
        })
    }

    #[inline]
    pub fn has_shards(&self) -> bool {
        self.remote().is_some()
    }

    pub fn shards_counters(&self) -> Option<ShardsCounters> {
        self.remote().map(Remote::counters)
    }

    /// Asks each shard for its memory, and fails if one is lost.
    pub fn poll_shards(&self) -> Result<()> {
        self.remote().map_or(Ok(()), Remote::poll)
    }

    fn remote(&self) -> Option<&Remote> {
        self.remote.get().map(Arc::as_ref)
    }
}

/// The shards have every edge, so the skeleton in the store is not asked.
impl EdgeHome for Remote {
    fn expect(&self, coming: &mut dyn Iterator<Item = VertexId>, side: Side, limit: usize) {
        self.read_ahead(coming, side, limit);
    }

    fn neighbours(
        &self,
        _: StoreAccess,
        (vertex, side): (VertexId, Side),
        limit: usize,
        into: &mut Vec<VertexId>,
    ) -> usize {
        self.read_set(vertex, side, limit, into)
    }

    fn count(&self, _: StoreAccess, edges: &[(VertexId, VertexId)]) -> usize {
        self.count_edges(edges)
    }

    fn adjacency(&self, _: &mut dyn Driver, end: VertexId) -> Adjacency {
        self.read_all(end)
    }

    fn check(&self) -> Result<()> {
        self.check_whole()
    }
}

impl Exclusive<'_> {
    /// A copy of the skeleton, and every edge as it is now. Panics if there are no shards.
    pub fn freeze_shards(&mut self) -> Result<(Image, FrozenEdges)> {
        let frozen = self.graph.remote.get().expect("the graph has shards").freeze()?;
        let edges = self.stored_adjacency(1, usize::MAX);
        Ok((Image { edges, ..self.image_without_edges() }, frozen))
    }

    /// Adds the edges that a restored skeleton lacks, in no numbered batch. Says whether any vertex
    /// changed community, which none should.
    pub fn fill_in(&mut self, updates: &[Update]) -> bool {
        let request = self.request(&ByIndex);
        !self.driver.batch(request, updates).0.is_empty()
    }
}
