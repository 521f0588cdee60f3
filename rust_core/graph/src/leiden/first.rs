//! The first revision, which settles the batches that release 0.2.0 recorded, and no others.
//!
//! It takes the same steps as the current one, at other times and with other settings. Nothing
//! here may change: a replay must arrive at the ids that were published.

use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Communities, State, shuffle};
use super::flat::FlatGraph;
use super::live::Live;
use super::queue::{Queue, URGENCIES};
use super::solver::{Clustering, Clusters, Effort, Level, Solver};
use crate::algorithm::Batch;
use crate::membership::Group;

const LEAST_WORK: u64 = if cfg!(test) { 16 } else { 1 << 16 };
const MOST_ROUNDS: usize = 8;
const TINY: u64 = if cfg!(test) { 1 << 5 } else { 1 << 12 };
const SMALL: u64 = if cfg!(test) { 1 << 9 } else { 1 << 17 };
const EFFORT: Effort = Effort {
    tolerance_up: 1e-4,
    tolerance_down: 1e-4,
    many_links: if cfg!(test) { 1 << 10 } else { 1 << 19 },
    refines_below: usize::MAX,
    worth_leaving: 0.0,
};

/// What this revision keeps for each community.
#[derive(Clone, Copy)]
pub(super) struct Account {
    /// The graph's volume when it was last refined.
    pub(super) refined_at: u64,
    pub(super) urgency: u8,
}

impl Default for Account {
    fn default() -> Self {
        Self::at(0)
    }
}

impl Account {
    pub(super) fn at(refined_at: u64) -> Self {
        Self { refined_at, urgency: 4 }
    }

    /// After a refinement that found `gain` in `volume`.
    pub(super) fn after(self, gain: f64, volume: u64, refined_at: u64) -> Self {
        let aim = 0.001 * volume as f64;
        let urgency = self.urgency + u8::from(gain > aim) - u8::from(gain < aim / 2.0);
        Self { refined_at, urgency: urgency.clamp(*URGENCIES.start(), *URGENCIES.end()) }
    }
}

#[derive(Default)]
pub(super) struct Schedule {
    /// The group that the sweep looked at last.
    pub(super) cursor: u64,
    /// The changes since the last whole run, and the users and edges then.
    pub(super) changes: u64,
    pub(super) size_then: u64,
}

impl Schedule {
    /// Counts a batch's changes, and makes a whole run if one is due. Says whether it did.
    pub(super) fn run_whole_if_due(
        &mut self,
        live: &mut Live,
        batch: &Batch<State>,
        (changes, size): (u64, u64),
    ) -> bool {
        self.changes += changes;
        let may_grow = size <= (16 * SMALL).min(SMALL + 128 * changes);
        let has_grown = 4 * size >= 5 * self.size_then && may_grow;
        let has_changed = size <= SMALL && self.changes * if size <= TINY { 32 } else { 8 } >= size;
        let rivals = match () {
            _ if batch.afresh || (changes > 0 && changes == size) => 4 * usize::from(size <= SMALL),
            _ if changes > 0 && (has_grown || has_changed) => 1,
            _ if changes > 0 && 4 * changes >= size => 0,
            _ => return false,
        };
        run_whole(live, batch, rivals);
        *self = Self { size_then: size, ..Self::default() };
        true
    }

    pub(super) fn follow(&mut self, live: &mut Live, batch: &Batch<State>, changes: u64) {
        let (mut to_move, mut to_refine) = (LEAST_WORK + 96 * changes, LEAST_WORK + 96 * changes);
        live.settle(batch, &mut to_move);
        self.sweep(live, changes);
        if live.queue.holds_back(changes, &live.communities) {
            return;
        }
        for _ in 0..MOST_ROUNDS {
            let groups = live.queue.take(&mut to_refine, &live.communities);
            if groups.is_empty() {
                break;
            }
            live.refine(batch, groups, EFFORT, starts_alone);
            live.settle(batch, &mut to_move);
        }
    }

    /// Finds the communities that were last refined in a graph of another size.
    fn sweep(&mut self, Live { queue, communities, .. }: &mut Live, changes: u64) {
        let (groups, now) = (queue.accounts.len() as u64, communities.volume);
        for _ in 0..(16 * changes * groups).div_ceil(now.max(groups).max(1)).min(groups) {
            self.cursor = (self.cursor + 1) % groups;
            let then = queue.accounts[self.cursor as usize].first.refined_at;
            let is_stale = now.abs_diff(then) > now.min(then) / 4;
            if is_stale && communities.all[self.cursor as usize].size > 1 {
                queue.enqueue(self.cursor as Group);
            }
        }
    }
}

/// Every other time, for a large community.
fn starts_alone(communities: &Communities, group: Group, seed: u64) -> bool {
    communities.all[group as usize].volume >= communities.volume / 32
        && shuffle(group, seed).is_multiple_of(2)
}

/// Louvain's method, or else searches from scratch, and then refinement for as long as it gains.
fn run_whole(live: &mut Live, batch: &Batch<State>, rivals: usize) {
    let (edges, pool) = (batch.edges, batch.pool);
    batch.counts.recomputes.add(1);
    for _ in 0..rivals.max(1) {
        live.seed += 1;
        let FlatGraph { vertices, level } =
            FlatGraph::<u32>::copy((edges, live.communities.weighing), live.seed, |_| 0, pool);
        let Communities { groups, moves, resolution, .. } = &mut live.communities;
        let of = vertices.iter().map(|&vertex| groups[vertex as usize]).collect();
        let mut found = Clustering::new(&level, of);
        let (expected, tallies) = (*resolution / level.links.len().max(1) as f64, &live.tallies);
        let solver = Solver { expected, effort: EFFORT, tallies, pool };
        if rivals > 0 {
            found = challenge(&solver, &level, found);
        } else {
            let effort = Effort { refines_below: 0, ..EFFORT };
            Solver { effort, ..solver }.improve(&level, &mut found);
        }
        let Clusters { of, count } = Clusters::number(0, found.of);
        for (&vertex, number) in vertices.iter().zip(of) {
            moves.push((vertex, std::mem::replace(&mut groups[vertex as usize], number + 1)));
        }
        live.communities.recount(edges, count + 1);
    }
    (live.tallies, live.queue) = (Default::default(), Queue::new(&live.communities, None));
    live.pending.clear();
    (1..edges.end()).for_each(|vertex| edges[vertex].margin.store(0, Relaxed));
    live.connect(edges, true);
    for _ in 0..MOST_ROUNDS {
        (1..live.communities.all.len()).for_each(|group| live.queue.enqueue(group as Group));
        let groups = live.queue.take(&mut { u64::MAX }, &live.communities);
        let gain = live.refine(batch, groups, EFFORT, starts_alone);
        live.settle(batch, &mut (LEAST_WORK + live.communities.volume));
        if gain <= 0.0005 * live.communities.volume as f64 {
            break;
        }
    }
    live.queue.stagger(&live.communities, live.seed);
}

/// Crosses the standing communities with a rival that is found from scratch.
fn challenge(solver: &Solver, level: &Level<u32>, standing: Clustering) -> Clustering {
    let mut rival = Clustering::singletons(level);
    solver.improve(level, &mut rival);
    let agreed = Clusters::number(0, standing.of.clone()).split_by(&rival.of);
    let crossed = [&standing, &rival].map(|start| {
        let mut found = Clustering::new(level, start.of.clone());
        solver.improve_above(level, &mut found, &agreed);
        solver.improve(level, &mut found);
        found
    });
    crossed.into_iter().fold(standing, |best, next| {
        let score = solver.score(level, &best);
        if solver.score(level, &next) > score.max(score * 1.004) { next } else { best }
    })
}
