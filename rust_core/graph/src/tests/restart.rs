//! What a batch promises that starts the algorithm anew.

use std::collections::{BTreeMap, BTreeSet};

use super::hierarchy::levels;
use super::leiden::{Mirrored, image, stranded};
use super::model::Model;
use super::properties::{Stream, seeds, tunings};
use crate::{AlgorithmKind, ByIndex, Graph, MAX_ID, Tree, Update, VertexId, VertexOrder};

fn draw_kind(stream: &mut Stream) -> AlgorithmKind {
    let resolution = stream.rng.choice([0.5, 1.0, 1.0, 2.0]).unwrap();
    let max_size = stream.rng.choice([None, None, Some(3), Some(8), Some(8), Some(20)]).unwrap();
    let leiden = AlgorithmKind::Leiden { resolution, max_size };
    stream.rng.choice([AlgorithmKind::Scc, AlgorithmKind::Weak, leiden, leiden, leiden]).unwrap()
}

fn draw_batch(stream: &mut Stream, most: u32) -> Vec<Update> {
    Vec::from_iter((0..stream.rng.u32(..=most)).map(|_| stream.next()))
}

/// Updates that build the model's graph, with vertices as `place` numbers them.
fn contents(model: &Model, place: impl Fn(VertexId) -> VertexId) -> Vec<Update> {
    let edges = model.edges.iter().map(|&(tail, head)| Update::AddEdge(place(tail), place(head)));
    edges.chain(model.vertices.iter().map(|&it| Update::AddVertex(place(it)))).collect()
}

/// Each user's community at each level. A graph with no tree has only the top.
fn ids_by_level(graph: &Graph, vertices: VertexId) -> Vec<BTreeMap<VertexId, u64>> {
    let by_user = |level: BTreeMap<u64, Vec<VertexId>>| {
        level.into_iter().flat_map(|(id, all)| all.into_iter().map(move |it| (it, id))).collect()
    };
    let mut all: Vec<_> = levels(graph, vertices).into_iter().map(by_user).collect();
    if graph.kind().max_size().is_none() {
        all[0] =
            (1..=vertices).filter_map(|it| Some((it, graph.community(it).unwrap()?))).collect();
    }
    all
}

fn groups(ids: &BTreeMap<VertexId, u64>) -> Vec<Vec<VertexId>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    ids.iter().for_each(|(&vertex, id)| groups.entry(id).or_default().push(vertex));
    Vec::from_iter(BTreeSet::from_iter(groups.into_values()))
}

#[test]
fn another_algorithm_takes_the_ids_by_the_rule_and_goes_on_like_a_restored_graph() {
    for seed in seeds(24) {
        let vertices = if cfg!(miri) { 12 } else { [12, 40, 150, 500][seed as usize % 4] };
        let (mut stream, mut model) = (Stream::new(seed, vertices), Model::default());
        let kind = draw_kind(&mut stream);
        let [plain, mirrored] =
            [(1, 0), (3, 1)].map(|(n, at)| Graph::with_tuning(kind, n, tunings()[at]));
        let (mirror, mut tree) = (Mirrored(vertices), Tree::default());
        for step in 0..if cfg!(miri) { 2 } else { 10 } {
            let context = format!("seed {seed}, step {step}");
            let restored = Graph::restore(&image(&plain), 2).expect(&context);
            let updates = draw_batch(&mut stream, vertices);
            model.apply(&updates);
            let report = plain.apply(&updates).unwrap();
            assert_eq!(restored.apply(&updates).unwrap(), report, "{context}");
            assert_eq!(mirror.apply(&mirrored, &updates, &[]), report, "{context}");
            tree.apply(&report.tree);

            model.apply(&draw_batch(&mut stream, vertices / 4));
            let (before, last_id) =
                (ids_by_level(&plain, vertices), plain.stats().unwrap().last_id);
            let (old, settings) = (image(&plain).ids, (draw_kind(&mut stream), stream.rng.bool()));
            let replace = |graph: &Graph, updates: Vec<Update>, order: &dyn VertexOrder| {
                let weights = vec![1.0; updates.len() * usize::from(settings.1)];
                graph
                    .exclusive(|graph| graph.replace(settings, (&updates, &weights), order))
                    .unwrap()
            };
            let report = replace(&plain, contents(&model, |it| it), &ByIndex);
            let mut other = replace(&mirrored, contents(&model, |it| mirror.flip(it)), &mirror);
            other.changes.iter_mut().for_each(|change| change.vertex = mirror.flip(change.vertex));
            assert_eq!(other, report, "{context}");
            assert_eq!(plain.check_invariants(), Ok(()), "{context}");
            assert_eq!(BTreeSet::from_iter(image(&plain).edges.edges()), model.edges, "{context}");
            let is_coarse = settings.0.revision().is_some() && settings.0.resolution() <= 1.0;
            assert!(!is_coarse || stranded(&plain).is_none(), "{context}");

            let mut ids: Vec<_> = old.into_iter().chain([0; 600]).collect();
            for change in &report.changes {
                assert_eq!(ids[change.vertex as usize - 1], change.old, "{context}");
                ids[change.vertex as usize - 1] = change.new;
            }
            assert!(ids.starts_with(&image(&plain).ids), "{context}");
            tree.apply(&report.tree);
            assert!(plain.read_tree(|published, _| *published == tree).unwrap(), "{context}");
            let (mut rule, after) = (Model::default(), ids_by_level(&plain, vertices));
            (rule.ids, rule.last_id) = (before[0].clone(), last_id);
            rule.relabel(groups(&after[0]));
            assert_eq!(rule.ids, after[0], "{context}");
            for (was, is) in before.iter().zip(&after) {
                let was = BTreeSet::from_iter(was.values());
                assert!(is.values().all(|id| was.contains(id) || *id > last_id), "{context}");
            }
        }
    }
}

#[test]
fn the_top_or_the_smallest_communities_take_a_tables_ids_by_the_rule() {
    for seed in seeds(60) {
        let vertices = if cfg!(miri) { 12 } else { [12, 40, 300][seed as usize % 3] };
        let (mut stream, mut model) = (Stream::new(seed, vertices), Model::default());
        let (earlier, graph) = [(); 2].map(|()| Graph::new(draw_kind(&mut stream), 2)).into();
        let updates = draw_batch(&mut stream, 4 * vertices);
        model.apply(&updates);
        earlier.apply(&updates).unwrap();
        model.apply(&draw_batch(&mut stream, vertices / 4));
        let label = |id| if id % 5 == 0 { id + MAX_ID } else { 3 * id };
        let rows = (1..).zip(image(&earlier).ids).filter(|&(_, id)| id != 0);
        let previous = Vec::from_iter(rows.map(|(vertex, id)| (vertex, label(id))));
        let updates = contents(&model, |it| it);
        let report = graph
            .exclusive(|it| it.apply_after((&previous, 5000), (&updates, &[]), &ByIndex, true));
        assert_eq!(graph.check_invariants(), Ok(()), "seed {seed}");
        Graph::restore(&image(&graph), 1).unwrap();

        let ids = BTreeMap::from_iter((1..).zip(image(&graph).ids).filter(|&(_, id)| id != 0));
        let (limit, sizes) =
            (graph.kind().max_size().unwrap_or(u32::MAX), earlier.size_counts().unwrap());
        let over =
            sizes.iter().filter(|it| it.0 > limit).map(|&(size, count)| u64::from(size) * count);
        let is_top = 2 * over.sum::<u64>() > previous.len() as u64;
        let mut rule = Model::default();
        rule.ids = previous.into_iter().filter(|&(_, label)| label < MAX_ID).collect();
        rule.last_id = 5000;
        if is_top {
            let tops = ids_by_level(&graph, vertices).swap_remove(0);
            rule.relabel(groups(&tops));
            assert_eq!(rule.ids, tops, "seed {seed}");
            continue;
        }
        let mut changes = [rule.relabel(groups(&ids)).changes, report.unwrap().changes];
        if graph.kind().max_size().is_some() {
            // The levels above draw fresh ids too.
            changes.iter_mut().flatten().for_each(|change| change.new = change.new.min(5001));
        }
        assert_eq!(changes[0], changes[1], "seed {seed}");
    }
}
