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
    /// One for each head, if the graph has weights.
    weights: Option<Vec<f64>>,
}

impl CaptureProgress {
    fn preserve(&mut self, tail: VertexId, graph: &Exclusive) {
        if self.uncopied.contains(&tail) {
            self.set_aside.entry(tail).or_insert_with(|| {
                let start = self.heads.len();
                graph.edges().neighbours(tail, Side::Out, usize::MAX, &mut self.heads);
                if let Some(weights) = &mut self.weights {
                    let edges =
                        Vec::from_iter(self.heads[start..].iter().map(|&head| (tail, head)));
                    graph.edges().weights(&edges, weights);
                }
                start..self.heads.len()
            });
        }
    }
}

/// Those under way.
#[derive(Default)]
pub(super) struct Captures(Mutex<Vec<Weak<Mutex<CaptureProgress>>>>);

impl Captures {
    pub(super) fn begin(&self, graph: &Exclusive, is_weighted: bool) -> EdgeCapture {
        let (uncopied, weights) = (1..graph.end(), is_weighted.then(Vec::new));
        let progress = CaptureProgress { uncopied, weights, ..CaptureProgress::default() };
        let progress = Arc::new(Mutex::new(progress));
        self.0.lock().push(Arc::downgrade(&progress));
        EdgeCapture(progress)
    }

    /// To be called before the store is replaced.
    pub(super) fn preserve_all(&self, graph: &Exclusive) {
        for progress in self.0.lock().iter().filter_map(Weak::upgrade) {
            let progress = &mut *progress.lock();
            progress.uncopied.clone().for_each(|tail| progress.preserve(tail, graph));
        }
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
        let mut read = 0;
        for (vertex, &degree) in (start..end).zip(&now.degrees) {
            let (heads, weights, place) = match progress.set_aside.get(&vertex) {
                Some(place) => (&progress.heads, progress.weights.as_deref(), place.clone()),
                None => (&now.heads, Some(&now.weights[..]), read..read + degree as usize),
            };
            read += degree as usize;
            then.degrees.push(place.len() as u32);
            then.heads.extend_from_slice(&heads[place.clone()]);
            then.weights.extend(weights.and_then(|it| it.get(place)).unwrap_or_default());
        }
        progress.uncopied.start += then.degrees.len() as VertexId;
        Ok(Some(then))
    }
}
