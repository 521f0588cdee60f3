//! Seeded streams of all four operations, checked against the model after every step.

use fastrand::Rng;

use super::model::Model;
use crate::{Adjacency, AlgorithmKind, Graph, GraphError, Image, Tuning, Update, VertexId};

/// The algorithms that the model knows.
pub(super) const EXACT: [AlgorithmKind; 2] = [AlgorithmKind::Scc, AlgorithmKind::Weak];

/// The default; no recompute; crowded labels; limits so low that every fallback runs; and a border
/// kept for any component.
pub(super) fn tunings() -> [Tuning; 5] {
    let unlimited = Tuning { least_budget: u64::MAX, least_shared: 1, ..Tuning::default() };
    let crowded = Tuning { label_step: 2, ..unlimited };
    let tiny = Tuning {
        budget_percent: 40,
        least_budget: 8,
        label_limit: 6000,
        label_step: 64,
        rank_limit: 40,
        ..crowded
    };
    let bordered = Tuning { least_budget: 6, budget_percent: 100_000, ..unlimited };
    [Tuning::default(), unlimited, crowded, tiny, bordered]
}

/// Draws updates that keep a graph near a chosen density.
pub(super) struct Stream {
    pub(super) rng: Rng,
    vertices: VertexId,
    target_edges: usize,
    /// How far apart the ends of most edges are. A short reach makes long chains and cycles.
    reach: VertexId,
    added: Vec<(VertexId, VertexId)>,
}

impl Stream {
    pub(super) fn new(seed: u64, vertices: VertexId) -> Self {
        let mut rng = Rng::with_seed(seed);
        let density = rng.choice([0.8, 1.2, 1.6, 2.2, 3.0, 8.0]).unwrap();
        let reach = rng.choice([2, 5, vertices, vertices]).unwrap();
        let target_edges = (density * f64::from(vertices)) as usize;
        Self { rng, vertices, target_edges, reach, added: Vec::new() }
    }

    /// For one of several streams into the same graph.
    pub(super) fn shared_by(self, streams: usize) -> Self {
        Self { target_edges: self.target_edges.div_ceil(streams), ..self }
    }

    pub(super) fn next(&mut self) -> Update {
        let tail = self.rng.u32(..self.vertices);
        let near = tail + self.vertices * self.reach + self.rng.u32(..=2 * self.reach) - self.reach;
        let (tail, head) =
            (tail + 1, if self.rng.u8(..20) == 0 { 1 } else { near % self.vertices + 1 });
        let share_of_adds = if self.added.len() < self.target_edges { 80 } else { 30 };
        match self.rng.u8(..100) {
            0..2 => Update::RemoveVertex(head),
            2..4 => Update::AddVertex(tail),
            4..7 => Update::RemoveEdge(tail, head),
            roll if roll < share_of_adds || self.added.is_empty() => {
                self.added.push((tail, head));
                Update::AddEdge(tail, head)
            }
            _ => {
                let (tail, head) = self.added.swap_remove(self.rng.usize(..self.added.len()));
                Update::RemoveEdge(tail, head)
            }
        }
    }

    pub(super) fn next_single(&mut self) -> Update {
        match self.next() {
            Update::AddEdge(tail, head) if self.rng.u8(..4) == 0 => Update::Connect(tail, head),
            update => update,
        }
    }
}

pub(super) fn assert_agrees(graph: &Graph, model: &Model, context: &str) {
    assert_eq!(graph.check_invariants(), Ok(()), "{context}");
    let stats = graph.stats().unwrap();
    assert_eq!(
        (stats.users, stats.edges),
        (model.ids.len() as u64, model.edges.len() as u64),
        "{context}"
    );
    for (&vertex, &id) in &model.ids {
        assert_eq!(graph.community(vertex), Ok(Some(id)), "vertex {vertex}, {context}");
    }
    for &id in model.ids.values().take(2) {
        let mut members = Vec::new();
        graph.for_members(id, |member| members.push(member)).unwrap();
        members.sort_unstable();
        let wanted = model.ids.iter().filter(|&(_, &other)| other == id);
        assert!(wanted.map(|(&member, _)| member).eq(members), "{context}");
    }
}

/// Each seed under each exact algorithm.
pub(super) fn cases(count: u64) -> impl Iterator<Item = (AlgorithmKind, u64)> {
    seeds(count).flat_map(|seed| EXACT.map(|kind| (kind, seed)))
}

/// `LIVESCC_SEEDS=100` runs a hundred times as many.
pub(super) fn seeds(count: u64) -> std::ops::Range<u64> {
    let factor = std::env::var("LIVESCC_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    0..if cfg!(miri) { 1 } else { count * factor }
}

#[test]
fn single_updates_match_the_model() {
    for (kind, seed) in cases(32) {
        let mut stream = Stream::new(seed, [4, 9, 25, 70][seed as usize % 4]);
        let graphs = tunings().map(|tuning| Graph::with_tuning(kind, 1, tuning));
        let mut model = Model::new(kind);
        for step in 0..if cfg!(miri) { 60 } else { 700 } {
            let update = stream.next_single();
            let changed = model.update(update);
            for (tuning, graph) in graphs.iter().enumerate() {
                let context =
                    format!("{kind:?}, seed {seed}, tuning {tuning}, step {step}: {update:?}");
                assert_eq!(graph.update(update), Ok(changed), "{context}");
                assert_agrees(graph, &model, &context);
            }
        }
    }
}

#[test]
fn batches_match_the_model_with_any_workers() {
    for (kind, seed) in cases(45) {
        let vertices = [5, 20, 80, 300, 1500][seed as usize % 5];
        let mut stream = Stream::new(seed, vertices);
        let workers = [1, 2, 8].into_iter().cycle().skip(seed as usize % 3);
        let graphs: Vec<_> =
            workers.zip(tunings()).map(|(n, tuning)| Graph::with_tuning(kind, n, tuning)).collect();
        let mut model = Model::new(kind);
        for step in 0..if cfg!(miri) { 8 } else { 50 } {
            let longest = stream.rng.choice([3, vertices / 4, vertices]).unwrap();
            let updates: Vec<_> = (0..stream.rng.u32(..=longest)).map(|_| stream.next()).collect();
            let single = stream.next_single();
            let (report, changed) = (model.apply(&updates), model.update(single));
            for (tuning, graph) in graphs.iter().enumerate() {
                let context = format!("{kind:?}, seed {seed}, tuning {tuning}, step {step}");
                assert_eq!(graph.apply(&updates).as_ref(), Ok(&report), "{context}");
                assert_eq!(graph.update(single), Ok(changed), "{context}");
                assert_agrees(graph, &model, &context);
            }
        }
    }
}

#[test]
fn a_restored_graph_goes_on_as_the_original_does() {
    for (kind, seed) in cases(20) {
        let mut stream = Stream::new(seed, if cfg!(miri) { 10 } else { 200 });
        let (mut graph, mut model) = (Graph::new(kind, 2), Model::new(kind));
        for _ in 1..6 {
            let updates: Vec<_> = (0..stream.vertices).map(|_| stream.next()).collect();
            assert_eq!(graph.apply(&updates), Ok(model.apply(&updates)));
            graph =
                Graph::restore(&graph.exclusive(|graph| Ok(graph.image())).unwrap(), 1).unwrap();
            assert_agrees(&graph, &model, &format!("{kind:?}, seed {seed}"));
        }
    }
}

#[test]
fn ids_that_are_not_the_components_are_refused() {
    for kind in EXACT {
        let edges = Adjacency { degrees: vec![1, 1, 0], heads: vec![2, 1], weights: Vec::new() };
        let pair = Image { kind, edges, last_id: 3, ..Image::default() };
        let restore =
            |ids: &[u64]| Graph::restore(&Image { ids: ids.into(), ..pair.clone() }, 1).err();
        assert_eq!(restore(&[1, 1, 3]), None);
        for ids in [&[1, 2, 3][..], &[1, 1, 1], &[1, 0, 3], &[1, 1, 4], &[1, 1]] {
            assert!(matches!(restore(ids), Some(GraphError::Damaged(_))), "{ids:?}");
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "too large")]
fn a_ring_of_a_million_needs_no_recursion() {
    const RING: VertexId = 1_000_000;
    let edges: Vec<_> =
        (1..=RING).map(|vertex| Update::AddEdge(vertex, vertex % RING + 1)).collect();
    let weak = Graph::new(AlgorithmKind::Weak, 2);
    weak.apply(&edges).unwrap();
    weak.apply(&[Update::RemoveEdge(RING, 1), Update::RemoveEdge(9, 10)]).unwrap();
    assert_eq!(weak.size_counts(), Ok(vec![(9, 1), (RING - 9, 1)]));
    for tuning in &tunings()[..2] {
        let graph = Graph::with_tuning(AlgorithmKind::Scc, 2, *tuning);
        graph.apply(&edges).unwrap();
        assert_eq!(graph.community_count(), Ok(1));
        assert_eq!(graph.update(Update::RemoveEdge(RING, 1)), Ok(true));
        assert_eq!(graph.community_count(), Ok(RING.into()));
        assert_eq!(graph.update(Update::AddEdge(RING, 1)), Ok(true));
        assert_eq!(graph.community(RING), Ok(Some(1)));
    }
}
