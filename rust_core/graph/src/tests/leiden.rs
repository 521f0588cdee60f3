//! What `leiden` promises after every batch. Its quality is measured against igraph, in Python.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::model::Model;
use super::properties::{Stream, assert_agrees, seeds, tunings};
use crate::{
    AlgorithmKind, EventRule, Flow, Graph, GraphError, Image, Merge, NetEffect, Part, Split,
    Update, VertexId, VertexOrder,
};

const LEIDEN: AlgorithmKind = AlgorithmKind::Leiden { resolution: 1.0, max_size: None };

pub(super) fn image(graph: &Graph) -> Image {
    graph.exclusive(|graph| Ok(graph.image())).unwrap()
}

/// A community of one user who has a neighbour.
pub(super) fn stranded(graph: &Graph) -> Option<u64> {
    image(graph).communities().iter().find(|it| it.size == 1 && it.volume > 0).map(|it| it.id)
}

/// The same users under other vertex numbers.
pub(super) struct Mirrored(pub(super) VertexId);

impl Mirrored {
    pub(super) fn flip(&self, vertex: VertexId) -> VertexId {
        self.0 + 1 - vertex
    }

    pub(super) fn apply(&self, graph: &Graph, updates: &[Update], weights: &[f64]) -> NetEffect {
        let flip = |&update: &Update| match update {
            Update::AddEdge(tail, head) => Update::AddEdge(self.flip(tail), self.flip(head)),
            Update::RemoveEdge(tail, head) => Update::RemoveEdge(self.flip(tail), self.flip(head)),
            Update::AddVertex(vertex) => Update::AddVertex(self.flip(vertex)),
            Update::RemoveVertex(vertex) => Update::RemoveVertex(self.flip(vertex)),
            other => other,
        };
        let updates: Vec<_> = updates.iter().map(flip).collect();
        let mut report =
            graph.exclusive(|graph| Ok(graph.apply(&updates, weights, self, true))).unwrap();
        report.changes.iter_mut().for_each(|change| change.vertex = self.flip(change.vertex));
        report
    }
}

impl VertexOrder for Mirrored {
    fn key(&self, vertex: VertexId) -> u64 {
        self.flip(vertex).into()
    }
}

/// Newman's definition, term by term.
fn plain_modularity(model: &Model, resolution: f64) -> f64 {
    let edges: Vec<_> = model.edges.iter().filter(|(tail, head)| tail != head).collect();
    let (share, mut volumes) = (1.0 / edges.len() as f64, BTreeMap::<u64, f64>::new());
    let mut inside = 0.0;
    for (tail, head) in edges {
        inside += if model.ids[tail] == model.ids[head] { share } else { 0.0 };
        [tail, head]
            .iter()
            .for_each(|end| *volumes.entry(model.ids[end]).or_default() += share / 2.0);
    }
    inside - resolution * volumes.values().map(|volume| volume * volume).sum::<f64>()
}

#[test]
fn communities_are_connected_and_the_same_however_they_are_computed() {
    for seed in seeds(40) {
        let vertices = if cfg!(miri) { 12 } else { [6, 30, 120, 500, 1500][seed as usize % 5] };
        let resolution = [1.0, 1.0, 0.3, 2.5][seed as usize % 4];
        let kind = AlgorithmKind::Leiden { resolution, max_size: None };
        let (mut stream, mut model) = (Stream::new(seed, vertices), Model::new(kind));
        let (plain, mut reloaded) = (Graph::new(kind, 1), Graph::new(kind, 2));
        let (shared, mirror) = (Graph::with_tuning(kind, 3, tunings()[1]), Mirrored(vertices));
        for step in 0..if cfg!(miri) { 6 } else { 70 } {
            let context = format!("seed {seed}, step {step}");
            let longest = stream.rng.choice([2, vertices / 20, vertices / 5, vertices]).unwrap();
            let updates: Vec<_> = (0..stream.rng.u32(..=longest)).map(|_| stream.next()).collect();
            // Some begin under the first revision, as a replay of an old history does.
            let revision = (seed % 3 == 0 && step < 30).then_some(1);
            [&plain, &reloaded, &shared].iter().for_each(|it| it.use_revision(revision).unwrap());
            let report = plain.apply(&updates).unwrap();
            let wanted = model.adopt(&updates, |vertex| plain.community(vertex).unwrap().unwrap());
            assert_eq!(report.changes, wanted.changes, "{context}");
            assert_agrees(&plain, &model, &context);
            if resolution <= 1.0 && image(&plain).algorithm[0] == 2 {
                assert_eq!(stranded(&plain), None, "{context}");
            }
            for found in [plain.stats().unwrap().modularity.unwrap(), image(&plain).modularity()] {
                assert!((found - plain_modularity(&model, resolution)).abs() < 1e-9, "{context}");
            }
            assert_eq!(mirror.apply(&shared, &updates, &[]), report, "{context}");
            assert_eq!(reloaded.apply(&updates), Ok(report), "{context}");
            reloaded = Graph::restore(&image(&reloaded), 2).unwrap();
        }
    }
}

#[test]
fn a_single_call_is_a_batch_of_one() {
    for seed in seeds(6) {
        let mut stream = Stream::new(seed, 60);
        let [singles, batches] = [(); 2].map(|()| Graph::new(LEIDEN, 1));
        for _ in 0..if cfg!(miri) { 20 } else { 600 } {
            let update = stream.next();
            singles.update(update).unwrap();
            batches.apply(&[update]).unwrap();
            assert!((1..=60).all(|vertex| singles.community(vertex) == batches.community(vertex)));
        }
        assert_eq!(singles.check_invariants(), Ok(()));
    }
}

fn clique(members: std::ops::Range<VertexId>) -> impl Iterator<Item = (VertexId, VertexId)> {
    let end = members.end;
    members.flat_map(move |tail| (tail + 1..end).map(move |head| (tail, head)))
}

#[test]
#[cfg_attr(miri, ignore = "too large")]
fn circles_merge_and_split_while_the_rest_stands_still() {
    let graph = Graph::new(LEIDEN, 1);
    let circles = (0..40).flat_map(|circle| clique(1 + 10 * circle..11 + 10 * circle));
    graph.apply(&circles.map(|(a, b)| Update::AddEdge(a, b)).collect::<Vec<_>>()).unwrap();
    assert_eq!(graph.size_counts(), Ok(vec![(10, 40)]));
    let across: Vec<_> = (1..=10).flat_map(|a| (11..=20).map(move |b| (a, b))).collect();
    let report =
        graph.apply(&across.iter().map(|&(a, b)| Update::AddEdge(a, b)).collect::<Vec<_>>());
    let parts = [1, 2].map(|id| Part { id, size: 10, moved: 10 }).to_vec();
    assert_eq!(report.unwrap().merges, [Merge { id: 1, size: 20, from: parts }]);
    // One edge stays, so it is no cut that parts them.
    let report = graph
        .apply(&across[1..].iter().map(|&(a, b)| Update::RemoveEdge(a, b)).collect::<Vec<_>>());
    let parts = [1, 41].map(|id| Part { id, size: 10, moved: 10 }).to_vec();
    assert_eq!(report.unwrap().splits, [Split { id: 1, size: 20, into: parts }]);
}

#[test]
fn users_who_change_sides_make_no_event() {
    let events = |changes: &[(u64, u64)]| {
        let size_before = |id| [0, 10, 10, 1, 3, 0][id as usize];
        let flows = Flow::of_changes(changes.iter().copied(), size_before);
        let (merges, splits) = EventRule::MostMembers.merges_and_splits(&flows);
        (merges.len(), splits.len())
    };
    assert_eq!(events(&[(1, 2)]), (0, 0));
    assert_eq!(events(&[(1, 2); 4]), (0, 0));
    assert_eq!(events(&[(3, 1), (0, 1)]), (0, 0));
    assert_eq!(events(&[(1, 5)]), (0, 0));
    assert_eq!(events(&[(1, 5); 2]), (0, 1));
    assert_eq!(events(&[(4, 1); 2]), (1, 0));
}

#[test]
#[cfg_attr(miri, ignore = "too large")]
fn a_damaged_record_is_refused_or_harmless() {
    damage(&Graph::new(LEIDEN, 1));
    damage(&Graph::weighted(LEIDEN.with_max_size(4).unwrap(), 1));
}

fn damage(graph: &Graph) {
    let mut stream = Stream::new(3, 40);
    for _ in 0..20 {
        graph.apply(&[(); 8].map(|()| stream.next())).unwrap();
    }
    let (sound, mut rng) = (image(graph), Rng::with_seed(1));
    for _ in 0..1500 {
        let mut damaged = sound.clone();
        let place = rng.usize(..sound.algorithm.len());
        damaged.algorithm[place] ^= 1 << rng.choice([0, 1, 2, 5, 20, 32, 33, 34, 45, 63]).unwrap();
        match Graph::restore(&damaged, 1) {
            Ok(graph) => {
                graph.apply(&[(); 8].map(|()| stream.next())).unwrap();
                assert_eq!(graph.check_invariants(), Ok(()));
            }
            Err(error) => assert!(matches!(error, GraphError::Damaged(_)), "word {place}"),
        }
    }
}
