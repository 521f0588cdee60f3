//! Copies the edges as they were at one instant, while batches go on.
//!
//! The copy takes a slice of the vertices at a time, between two batches. A batch that is about to
//! change the followees of a vertex that is not yet copied sets them aside first. That is at most one
//! more copy of the edges, however long the capture lasts.

use std::ops::Range;
use std::sync::{Arc, Weak};

use foldhash::HashMap;
use livescc_graph::{Adjacency, Exclusive, Graph, GraphError, Side, Update, VertexId};
use parking_lot::Mutex;

/// The vertices and edges in a slice: about a millisecond's work.
const SLICE: usize = if cfg!(test) { 8 } else { 1 << 18 };

#[derive(Default)]
struct CaptureProgress {
    uncopied: Range<VertexId>,
    /// Where in `heads` the followees of each changed vertex are.
    set_aside: HashMap<VertexId, Range<usize>>,
    heads: Vec<VertexId>,
}

impl CaptureProgress {
    fn preserve(&mut self, tail: VertexId, graph: &Exclusive) {
        if self.uncopied.contains(&tail) {
            self.set_aside.entry(tail).or_insert_with(|| {
                let start = self.heads.len();
                graph.edges().neighbours(tail, Side::Out, usize::MAX, &mut self.heads);
                start..self.heads.len()
            });
        }
    }
}

/// Those under way.
#[derive(Default)]
pub(super) struct Captures(Mutex<Vec<Weak<Mutex<CaptureProgress>>>>);

impl Captures {
    pub(super) fn begin(&self, graph: &Exclusive) -> EdgeCapture {
        let progress = CaptureProgress { uncopied: 1..graph.end(), ..CaptureProgress::default() };
        let progress = Arc::new(Mutex::new(progress));
        self.0.lock().push(Arc::downgrade(&progress));
        EdgeCapture(progress)
    }

    /// To be called before the updates are applied.
    pub(super) fn preserve(&self, updates: &[Update], graph: &Exclusive) {
        self.0.lock().retain(|progress| {
            let Some(progress) = progress.upgrade() else { return false };
            let progress = &mut *progress.lock();
            for &update in updates {
                match update {
                    Update::AddEdge(tail, _) | Update::RemoveEdge(tail, _) => {
                        progress.preserve(tail, graph)
                    }
                    Update::RemoveVertex(vertex) => {
                        let mut tails = vec![vertex];
                        graph.edges().neighbours(vertex, Side::In, usize::MAX, &mut tails);
                        tails.into_iter().for_each(|tail| progress.preserve(tail, graph));
                    }
                    _ => {}
                }
            }
            true
        });
    }
}

pub(super) struct EdgeCapture(Arc<Mutex<CaptureProgress>>);

impl EdgeCapture {
    /// The next vertices as they were, or `None` after the last.
    pub(super) fn next_slice(&self, graph: &Graph) -> Result<Option<Adjacency>, GraphError> {
        let Range { start, end } = self.0.lock().uncopied;
        if start >= end {
            return Ok(None);
        }
        let now = graph.exclusive(|graph| Ok(graph.stored_adjacency(start, SLICE)))?;
        let progress = &mut *self.0.lock();
        let mut then =
            Adjacency { heads: Vec::with_capacity(now.heads.len()), ..Adjacency::default() };
        let mut rest = now.heads.as_slice();
        for (vertex, &degree) in (start..end).zip(&now.degrees) {
            let heads = rest.split_off(..degree as usize).expect("the degrees add up");
            let earlier = progress.set_aside.get(&vertex);
            let heads = earlier.map_or(heads, |place| &progress.heads[place.clone()]);
            then.degrees.push(heads.len() as u32);
            then.heads.extend_from_slice(heads);
        }
        progress.uncopied.start += then.degrees.len() as VertexId;
        Ok(Some(then))
    }
}
