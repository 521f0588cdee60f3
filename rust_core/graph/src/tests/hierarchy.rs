//! What weights and a size limit promise after every batch.

use std::collections::{BTreeMap, BTreeSet};

use super::leiden::{Mirrored, image, stranded};
use super::model::Model;
use super::properties::{Stream, seeds, tunings};
use crate::{AlgorithmKind, ByIndex, Graph, Image, NetEffect, Tree, TreeRow, Update, VertexId};

type Weights = BTreeMap<(VertexId, VertexId), f64>;

fn apply(graph: &Graph, updates: &[Update], weights: &[f64]) -> NetEffect {
    graph.exclusive(|graph| Ok(graph.apply(updates, weights, &ByIndex, true))).unwrap()
}

fn weights_of(image: &Image) -> Weights {
    image.edges.edges().zip(image.edges.weights.iter().copied()).collect()
}

fn play(all: &mut Weights, updates: &[Update], weights: &[f64]) {
    for (&update, &weight) in updates.iter().zip(weights) {
        match update {
            Update::AddEdge(tail, head) => _ = all.insert((tail, head), weight),
            Update::RemoveEdge(tail, head) => _ = all.remove(&(tail, head)),
            Update::RemoveVertex(gone) => all.retain(|&(a, b), _| a != gone && b != gone),
            _ => {}
        }
    }
}

/// Mostly of one size, which now and then leaps.
fn draw_weights(stream: &mut Stream, count: usize, usual: &mut f64) -> Vec<f64> {
    let rng = &mut stream.rng;
    *usual = if rng.u8(..30) == 0 { 10f64.powi(rng.i32(-9..12)) } else { *usual };
    (0..count).map(|_| *usual * 10f64.powf(3.0 * rng.f64()).round()).collect()
}

#[test]
fn weights_are_kept_exactly_and_count_in_modularity() {
    for seed in seeds(18) {
        let vertices = if cfg!(miri) { 12 } else { [6, 40, 300][seed as usize / 3 % 3] };
        let kind = AlgorithmKind::parse(["scc", "weak", "leiden"][seed as usize % 3], 1.0).unwrap();
        let (mut stream, mut model) = (Stream::new(seed, vertices), Model::new(kind));
        let (graph, mut all, mut usual) =
            (Graph::build((kind, true), 2, tunings()[1]), Weights::new(), 1.0);
        for step in 0..if cfg!(miri) { 6 } else { 60 } {
            let updates =
                Vec::from_iter((0..stream.rng.u32(..vertices / 2)).map(|_| stream.next()));
            let weights = draw_weights(&mut stream, updates.len(), &mut usual);
            let (report, context) =
                (apply(&graph, &updates, &weights), format!("seed {seed}, step {step}"));
            play(&mut all, &updates, &weights);
            assert_eq!(graph.check_invariants(), Ok(()), "{context}");
            assert_eq!(weights_of(&image(&graph)), all, "{context}");
            let (asked, mut found) =
                (Vec::from_iter(all.keys().copied().chain([(1, 9999)])), Vec::new());
            graph.read_edges(|edges| edges.weights(&asked, &mut found)).unwrap();
            assert!(all.values().chain(&[0.0]).eq(&found), "{context}");
            match graph.stats().unwrap().modularity {
                Some(live) => {
                    assert!((live - image(&graph).modularity()).abs() < 1e-5, "{context}")
                }
                None => assert_eq!(report, model.apply(&updates), "{context}"),
            }
        }
    }
}

/// Each level's communities, with their members in order.
pub(super) fn levels(graph: &Graph, vertices: VertexId) -> Vec<BTreeMap<u64, Vec<VertexId>>> {
    let mut levels = vec![BTreeMap::<_, Vec<_>>::new(); 32];
    for vertex in 1..=vertices {
        let path = graph.read_tree(|tree, ids| tree.path(ids.community(vertex).unwrap_or(0)));
        levels
            .iter_mut()
            .zip(path.unwrap())
            .for_each(|(level, id)| level.entry(id).or_default().push(vertex));
    }
    levels
}

#[test]
fn every_level_follows_the_id_rule_and_is_the_same_however_it_is_computed() {
    let mut deepest = 0;
    for seed in seeds(30) {
        let vertices = if cfg!(miri) { 12 } else { [12, 40, 150, 600][seed as usize % 4] };
        let (resolution, is_weighted) =
            ([1.0, 1.0, 0.5, 1.0, 2.0][seed as usize % 5], seed % 3 == 0);
        let max_size =
            [None, Some(2), Some(4), Some(4), Some(8), Some(8), Some(20)][seed as usize % 7];
        let build = |workers, tuning| {
            Graph::build(
                (AlgorithmKind::Leiden { resolution, max_size }, is_weighted),
                workers,
                tunings()[tuning],
            )
        };
        let (plain, mut reloaded, shared) = (build(1, 0), build(2, 0), build(3, 1));
        let (mut stream, mut usual) = (Stream::new(seed, vertices), 1.0);
        let (mut models, mut tree) = (vec![Model::default(); 32], Tree::default());
        let mut before = levels(&plain, vertices);
        for step in 0..if cfg!(miri) { 6 } else { 70 } {
            let context = format!("seed {seed}, step {step}");
            let longest = stream.rng.choice([2, vertices / 20, vertices / 5, vertices]).unwrap();
            let updates = Vec::from_iter((0..stream.rng.u32(..=longest)).map(|_| stream.next()));
            let weights =
                draw_weights(&mut stream, updates.len() * usize::from(is_weighted), &mut usual);
            let mut last_id = plain.stats().unwrap().last_id;
            let report = apply(&plain, &updates, &weights);
            assert_eq!(plain.check_invariants(), Ok(()), "{context}");
            assert_eq!(Mirrored(vertices).apply(&shared, &updates, &weights), report, "{context}");
            assert_eq!(apply(&reloaded, &updates, &weights), report, "{context}");
            reloaded = Graph::restore(&image(&reloaded), 2).expect(&context);
            assert!(resolution > 1.0 || stranded(&plain).is_none(), "{context}");

            let (after, mut changed) = (levels(&plain, vertices), BTreeSet::new());
            for ((model, was), is) in models.iter_mut().zip(&before).zip(&after) {
                model.last_id = last_id;
                model.relabel(Vec::from_iter(BTreeSet::from_iter(is.values().cloned())));
                last_id = model.last_id;
                assert!(is.iter().all(|(id, members)| model.ids[&members[0]] == *id), "{context}");
                changed.extend(was.keys().chain(is.keys()).filter(|id| was.get(id) != is.get(id)));
            }
            let is_new = |row: &&TreeRow| row.changed == report.batch;
            assert!(report.tree.iter().filter(is_new).map(|row| row.id).eq(changed), "{context}");
            tree.apply(&report.tree);
            assert!(plain.read_tree(|published, _| *published == tree).unwrap(), "{context}");
            for (&id, wanted) in after[0].iter().take(2) {
                let mut members = BTreeSet::new();
                plain.for_members(id, |member| _ = members.insert(member)).unwrap();
                assert!(members.iter().eq(wanted), "{context}");
            }
            deepest = deepest.max(after.iter().filter(|level| !level.is_empty()).count());
            before = after;
        }
    }
    assert!(cfg!(miri) || deepest >= 4);
}
