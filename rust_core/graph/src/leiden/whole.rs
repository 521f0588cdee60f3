//! Runs Louvain's method over a copy of the whole graph, from the groups as they are.
//! O(vertices + edges) for each of its passes.
//!
//! A small graph has few communities, so one poor border costs much of its modularity, and often
//! no local step leads away from it. There the groups are set against a rival found from scratch.

use super::communities::{Communities, Edges};
use super::solver::{Clustering, Level, Solver};
use crate::membership::Group;
use crate::store::{NONE, VertexId};

/// How many vertices a worker copies at a time.
const TASK: usize = 4096;
/// Users are moved for a rival's sake only if that raises modularity by this factor.
const WORTH_MOVING: f64 = 1.004;

/// Numbers the groups from 1 again, and counts them afresh. They may not be connected.
pub(super) fn regroup(
    edges: Edges,
    communities: &mut Communities,
    solver: &Solver,
    seed: u64,
    has_rival: bool,
) {
    let present = (1..edges.end()).filter(|&vertex| communities.groups[vertex as usize] != NONE);
    let mut turns: Vec<_> = present
        .map(|vertex| (edges[vertex].turn(seed), vertex, edges.degree(vertex) as u32))
        .collect();
    turns.sort_unstable_by_key(|&(turn, ..)| turn);
    let vertices: Vec<VertexId> = turns.iter().map(|&(_, vertex, _)| vertex).collect();
    let level = copy(edges, &vertices, turns.into_iter().map(|(.., degree)| degree), solver);

    let of: Vec<Group> =
        vertices.iter().map(|&vertex| communities.groups[vertex as usize]).collect();
    let mut found = Clustering::new(&level, of);
    let chance = communities.resolution / level.links.len().max(1) as f64;
    if has_rival {
        found = challenge(&Solver { chance, refines: true, ..*solver }, &level, found);
    } else {
        Solver { chance, ..*solver }.improve(&level, &mut found);
    }
    drop(level);

    let (mut numbers, mut end) = (vec![NONE; found.volumes.len()], 1);
    for (&vertex, &community) in vertices.iter().zip(&found.of) {
        let number = &mut numbers[community as usize];
        if *number == NONE {
            (*number, end) = (end, end + 1);
        }
        communities
            .moves
            .push((vertex, std::mem::replace(&mut communities.groups[vertex as usize], *number)));
    }
    communities.recount(edges, end as usize);
}

/// Moves the users on whom both partitions agree together, starting from each in turn. The result
/// nearest to `standing` wins unless another is clearly better.
fn challenge(solver: &Solver, level: &Level<u32>, standing: Clustering) -> Clustering {
    let mut rival = Clustering::new(level, (0..standing.of.len() as u32).collect());
    solver.improve(level, &mut rival);
    let mut numbers = foldhash::HashMap::default();
    let mut number = |pair| {
        let next = numbers.len() as u32;
        *numbers.entry(pair).or_insert(next)
    };
    let cores: Vec<u32> = standing.of.iter().zip(&rival.of).map(&mut number).collect();
    let count = numbers.len();
    let crossed = [&standing, &rival].map(|start| {
        let mut found = Clustering::new(level, start.of.clone());
        solver.improve_above(level, &mut found, (&cores, count));
        solver.improve(level, &mut found);
        found
    });
    crossed.into_iter().fold(standing, |best, next| {
        let score = solver.score(level, &best);
        if solver.score(level, &next) > score.max(score * WORTH_MOVING) { next } else { best }
    })
}

fn copy(
    edges: Edges,
    vertices: &[VertexId],
    degrees: impl Iterator<Item = u32>,
    solver: &Solver,
) -> Level<u32> {
    let mut nodes = vec![0; edges.end() as usize];
    vertices.iter().zip(0..).for_each(|(&vertex, node)| nodes[vertex as usize] = node);
    let (mut volumes, mut starts) = (Vec::with_capacity(vertices.len()), vec![0]);
    for degree in degrees {
        starts.push(starts[volumes.len()] + degree as usize);
        volumes.push(degree.into());
    }
    let mut links = vec![0; starts[vertices.len()]];
    let mut rest = &mut links[..];
    let tasks = vertices.chunks(TASK).enumerate().map(|(task, vertices)| {
        let length = starts[task * TASK + vertices.len()] - starts[task * TASK];
        (vertices, rest.split_off_mut(..length).expect("the degrees add up"))
    });
    solver.pool.map(tasks, vertices.len() > TASK, |(vertices, links)| {
        let mut next = 0;
        for (index, &vertex) in vertices.iter().enumerate() {
            edges.look_ahead(&vertices[index..], |_| {});
            edges.adjacent(vertex).for_each(|other| {
                links[next] = nodes[other as usize];
                next += 1;
            });
        }
    });
    Level { fixed: 0, volumes, starts, links }
}
