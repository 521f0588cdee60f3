//! A graph on shards against the model. Test builds have tiny steps and pieces, and few spares.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::model::Model;
use super::properties::{EXACT, Stream, assert_agrees, cases, tunings};
use crate::{AlgorithmKind, Graph, GraphError, InProcess, Side, Transport, Update, VertexId};

type Edges = BTreeSet<(VertexId, VertexId)>;

/// Counts round trips, notes the longest message, and fails one round trip if asked to.
struct Watched {
    shards: InProcess,
    trips: AtomicUsize,
    longest: AtomicUsize,
    fails_at: usize,
}

impl Watched {
    fn new(shards: usize, fails_at: usize) -> Arc<Self> {
        let (shards, trips, longest) = (InProcess::new(shards), 0.into(), 0.into());
        Arc::new(Self { shards, trips, longest, fails_at })
    }
}

impl Transport for Watched {
    fn shards(&self) -> usize {
        self.shards.shards()
    }

    fn exchange(&self, requests: &[(usize, Vec<u32>)]) -> Result<Vec<Vec<u32>>, String> {
        if self.trips.fetch_add(1, Relaxed) == self.fails_at {
            return Err("gone".into());
        }
        let answers = self.shards.exchange(requests)?;
        for message in requests.iter().map(|(_, request)| request).chain(&answers) {
            self.longest.fetch_max(message.len(), Relaxed);
        }
        Ok(answers)
    }
}

fn sharded(kind: AlgorithmKind, shards: usize) -> (Graph, Arc<Watched>) {
    let (graph, transport) = (Graph::new(kind, 1), Watched::new(shards, usize::MAX));
    graph.move_to_shards(transport.clone()).unwrap();
    (graph, transport)
}

fn clique(vertices: std::ops::RangeInclusive<VertexId>) -> impl Iterator<Item = Update> {
    let heads = vertices.clone();
    vertices.flat_map(move |tail| heads.clone().map(move |head| Update::AddEdge(tail, head)))
}

/// Every way to read edges gives the model's, and the skeleton holds no other.
fn assert_same_edges(graph: &Graph, model: &Model, context: &str) {
    let listed = graph.exclusive(|graph| Ok(graph.adjacency())).unwrap();
    assert_eq!(listed.heads.len(), model.edges.len(), "{context}");
    assert_eq!(listed.edges().collect::<Edges>(), model.edges, "{context}");
    let by_head = graph.read_edges(|edges| {
        let (mut found, mut tails) = (Edges::new(), Vec::new());
        for &head in &model.vertices {
            edges.expect(model.vertices.range(head..).copied(), Side::In, usize::MAX);
            let few = edges.neighbours(head, Side::In, 1, &mut tails);
            assert_eq!(tails.drain(..).count(), few.min(1));
            assert_eq!(edges.neighbours(head, Side::In, usize::MAX, &mut tails), few);
            found.extend(tails.drain(..).map(|tail| (tail, head)));
            assert_eq!(edges.has_edge(1, head), model.edges.contains(&(1, head)));
        }
        found
    });
    assert_eq!(by_head.unwrap(), model.edges, "{context}");
    let (skeleton, _) = graph.exclusive(|graph| graph.freeze_shards()).unwrap();
    let skeleton: Edges = skeleton.edges.edges().collect();
    assert!(skeleton.is_subset(&model.edges), "{context}");
    let is_inside = |(tail, head): &(_, _)| model.ids[tail] == model.ids[head];
    assert!(model.edges.difference(&skeleton).all(is_inside), "{context}");
}

#[test]
fn batches_match_the_model_with_any_number_of_shards() {
    let mut recalled = 0;
    for (kind, seed) in cases(48) {
        let vertices = [5, 20, 80, 300][seed as usize % 4];
        let mut stream = Stream::new(seed, vertices);
        let graph = Graph::with_tuning(kind, 2, tunings()[seed as usize / 4 % 4]);
        let (mut model, moves_at) = (Model::new(kind), [0, 0, 15][seed as usize % 3]);
        for step in 0..if cfg!(miri) { 8 } else { 50 } {
            if step == moves_at {
                graph.move_to_shards(Arc::new(InProcess::new(seed as usize % 5 + 1))).unwrap();
            }
            let longest = stream.rng.choice([3, vertices / 4, 2 * vertices]).unwrap();
            let updates: Vec<_> = (0..stream.rng.u32(..=longest)).map(|_| stream.next()).collect();
            let (single, context) = (stream.next_single(), format!("{kind:?}, {seed}, {step}"));
            assert_eq!(graph.apply(&updates), Ok(model.apply(&updates)), "{context}");
            assert_eq!(graph.update(single), Ok(model.update(single)), "{context}");
            assert_agrees(&graph, &model, &context);
            if step >= moves_at && step % 5 == 0 {
                assert_same_edges(&graph, &model, &context);
            }
        }
        recalled += graph.shards_counters().map_or(0, |counters| counters.recalled_edges);
    }
    assert!(recalled > 0);
}

#[test]
#[cfg_attr(miri, ignore = "too large")]
fn a_giant_falls_in_two_and_a_hub_leaves_in_bounded_pieces() {
    for kind in EXACT {
        let ((graph, transport), mut model) = (sharded(kind, 3), Model::new(kind));
        let bridges = [(1, 61), (61, 1), (2, 62), (62, 2)];
        let halves = clique(1..=60).chain(clique(61..=120));
        let joined = bridges.map(|(tail, head)| Update::AddEdge(tail, head));
        let cut = bridges.map(|(tail, head)| Update::RemoveEdge(tail, head));
        let batches = [halves.chain(joined).collect(), cut.to_vec(), vec![Update::RemoveVertex(1)]];
        for updates in batches {
            assert_eq!(graph.apply(&updates), Ok(model.apply(&updates)));
            assert_same_edges(&graph, &model, "");
            assert!(graph.shards_counters().unwrap().skeleton_edges < 6 * 120);
        }
        assert!(graph.shards_counters().unwrap().recalled_edges >= 60 * 60);
        assert!(transport.longest.load(Relaxed) < 100);
    }
}

#[test]
fn a_small_split_takes_one_round_trip() {
    let (graph, transport) = sharded(AlgorithmKind::Scc, 2);
    let pendant = [Update::AddEdge(1, 9), Update::AddEdge(9, 1)];
    graph.apply(&Vec::from_iter(clique(1..=8).chain(pendant))).unwrap();
    let before = transport.trips.load(Relaxed);
    assert_eq!(graph.apply(&[Update::RemoveEdge(9, 1)]).unwrap().splits.len(), 1);
    assert_eq!(transport.trips.load(Relaxed), before + 1);
}

#[test]
fn frozen_edges_are_those_of_their_batch_whatever_comes_later() {
    for (kind, seed) in cases(10) {
        let ((graph, _), mut model) = (sharded(kind, seed as usize % 3 + 1), Model::new(kind));
        let mut stream = Stream::new(seed, 40);
        let mut next_batch = || Vec::from_iter((0..60).map(|_| stream.next()));
        for updates in [next_batch(), next_batch(), Vec::from_iter(clique(1..=30))] {
            assert_eq!(graph.apply(&updates), Ok(model.apply(&updates)));
        }
        let (_, frozen) = graph.exclusive(|graph| graph.freeze_shards()).unwrap();
        assert_eq!(frozen.count, model.edges.len() as u64);
        let mut found = Vec::new();
        let read = frozen.read(|mut piece| {
            while let [tail, length, rest @ ..] = piece {
                found.extend(rest[..*length as usize].iter().map(|&head| (*tail, head)));
                piece = &rest[*length as usize..];
            }
            graph.apply(&next_batch()).map(drop)
        });
        found.sort_unstable();
        assert_eq!((read, found), (Ok(()), Vec::from_iter(model.edges)));
    }
}

#[test]
fn after_any_lost_round_trip_nothing_is_published_and_nothing_is_answered() {
    for fails_at in 1..if cfg!(miri) { 4 } else { 120 } {
        let (graph, mut model) = (Graph::new(AlgorithmKind::Scc, 1), Model::default());
        graph.move_to_shards(Watched::new(2, fails_at)).unwrap();
        let (mut stream, lost) = (Stream::new(7, 30), GraphError::ShardLost("gone".into()));
        loop {
            let updates: Vec<_> = (0..50).map(|_| stream.next()).collect();
            match graph.apply(&updates) {
                Ok(report) => assert_eq!(report, model.apply(&updates)),
                Err(error) => break assert_eq!(error, lost),
            }
        }
        assert_eq!(graph.stats().unwrap().edges, model.edges.len() as u64);
        assert!(model.ids.iter().all(|(&vertex, &id)| graph.community(vertex) == Ok(Some(id))));
        assert_eq!(graph.apply(&[]), Err(lost.clone()));
        assert_eq!(graph.read_edges(|edges| edges.has_edge(1, 2)), Err(lost));
    }
}

#[test]
fn leiden_is_refused() {
    let graph = Graph::new(AlgorithmKind::Leiden { resolution: 1.0, max_size: None }, 1);
    assert_eq!(graph.move_to_shards(Arc::new(InProcess::new(1))), Err(GraphError::NeedsAllEdges));
}
