//! Local moving in the live graph: a user goes to the neighbouring community that gains most.
//!
//! A user who stays remembers by what margin. Each change against its community wears that down,
//! and it is looked at again only once the margin is used up. O(its edges) for a look or a move.

use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Communities, Edges, State};
use super::gain::{ALONE, Choice, LEAST_GAIN, Tallies, Tally};
use super::live::Live;
use super::weights::{Mass, Weighing};
use crate::algorithm::Batch;
use crate::membership::Group;
use crate::store::{NONE, Side, VertexId};

/// How many vertices a worker looks at at a time.
const TASK: usize = if cfg!(test) { 2 } else { 128 };
/// What looking at a vertex costs besides its edges, in edges.
const VISIT_COST: u64 = 8;

impl Live {
    /// Looks at pending vertices, and at those that their moves unsettle, while the budget lasts.
    /// Those who are alone never wait: each came, or was cut off, at a cost that was counted.
    pub(super) fn move_pending(&mut self, batch: &Batch<State>, budget: &mut u64) {
        let edges = batch.edges;
        loop {
            let is_alone = |vertex| self.communities.is_alone(vertex);
            let with_turn = |vertex: VertexId| {
                let volume = Side::BOTH.map(|side| edges.neighbours(vertex, side).len() as u64);
                (edges[vertex].turn(self.seed), vertex, VISIT_COST + volume[0] + volume[1])
            };
            let due = self.pending.extract_if(.., |&mut vertex| *budget > 0 || is_alone(vertex));
            let mut turns: Vec<_> = due.map(with_turn).collect();
            if turns.is_empty() {
                return;
            }
            self.seed += 1;
            turns.sort_unstable_by_key(|&(turn, ..)| turn);
            let mut vertices = Vec::with_capacity(turns.len());
            for (_, vertex, cost) in turns {
                let is_due = *budget > 0 || is_alone(vertex);
                if is_due { &mut vertices } else { &mut self.pending }.push(vertex);
                *budget = budget.saturating_sub(cost);
            }
            let communities = &self.communities;
            let movers = batch.pool.map(vertices.chunks(TASK), vertices.len() > TASK, |vertices| {
                Looker::with(&self.tallies, communities.weighing, communities.all.len(), |looker| {
                    let wants_to_move = |index: usize| {
                        edges.look_ahead(&vertices[index..], |other| communities.prefetch(other));
                        let vertex = vertices[index];
                        better_community(edges, communities, looker, vertex).map(|_| vertex)
                    };
                    (0..vertices.len()).filter_map(wants_to_move).collect::<Vec<_>>()
                })
            });
            let (movers, tallies) = (movers.concat(), std::mem::take(&mut self.tallies));
            let (weighing, end) = (self.communities.weighing, self.communities.all.len());
            Looker::with(&tallies, weighing, end + movers.len(), |looker| {
                for (index, &vertex) in movers.iter().enumerate() {
                    edges.look_ahead(&movers[index..], |other| {
                        self.communities.prefetch(other);
                        edges.prefetch(other);
                    });
                    if let Some(found) = better_community(edges, &self.communities, looker, vertex)
                    {
                        edges[vertex].margin.store(weighing.margin(found.1, 0.0), Relaxed);
                        self.carry_out_move(edges, vertex, found);
                    }
                }
            });
            self.tallies = tallies;
        }
    }

    /// Finds a place for each user who was left alone. At a resolution of 1 or less there is one
    /// for all who have a neighbour: their scores in the other communities add up to over zero.
    pub(super) fn place_the_lonely(&mut self, edges: Edges) {
        let mut lonely = self.communities.take_lonely();
        lonely.sort_unstable_by_key(|&vertex| edges[vertex].serial.load(Relaxed));
        lonely.dedup();
        if lonely.is_empty() {
            return;
        }
        let tallies = std::mem::take(&mut self.tallies);
        Looker::with(&tallies, self.communities.weighing, self.communities.all.len(), |looker| {
            for vertex in lonely {
                // The gain may be tiny, as for the last follower of a celebrity.
                if self.communities.is_alone(vertex) {
                    let found = looker.look_at(edges, &self.communities, vertex);
                    if found.0.gain > 0.0 {
                        self.carry_out_move(edges, vertex, found);
                    }
                }
            }
        });
        self.tallies = tallies;
        self.connect(edges, false);
    }

    #[inline(always)]
    fn carry_out_move(&mut self, edges: Edges, vertex: VertexId, found: (Choice, Mass)) {
        let ((choice, mass), from) = (found, self.communities.groups[vertex as usize]);
        let to = if choice.target == ALONE { self.open() } else { choice.target };
        self.communities.assign(vertex, mass, to);
        self.communities.inside = self.communities.inside.wrapping_add_signed(choice.links as i64);
        self.after_move(edges, vertex, mass, from);
    }

    /// Tells the neighbours, the trees and the queue that a vertex has left a group.
    pub(super) fn after_move(&mut self, edges: Edges, vertex: VertexId, mass: Mass, from: Group) {
        let Communities { ref groups, weighing, .. } = self.communities;
        let to = groups[vertex as usize];
        weighing.links(edges, vertex, |other, weight| {
            let group = groups[other as usize];
            if group != to && edges[other].wear(weighing.wear(weight) << u32::from(group == from)) {
                self.pending.push(other);
            }
        });
        self.forest.orphan(edges, vertex);
        for group in [from, to] {
            self.queue.charge(group, mass.volume, &self.communities);
        }
    }
}

/// What one thread needs to look at vertices.
enum Looker<'t> {
    Counting(&'t mut Tally<u32>),
    /// With room for the weights of a vertex's edges.
    Weighing(&'t mut Tally<f64>, Vec<f64>),
}

impl Looker<'_> {
    /// For groups below `end`.
    #[inline]
    fn with<T>(
        tallies: &Tallies,
        weighing: Weighing,
        end: usize,
        work: impl FnOnce(&mut Looker) -> T,
    ) -> T {
        match weighing.0 {
            None => tallies.with(end, |tally| work(&mut Looker::Counting(tally))),
            Some(_) => tallies.with(end, |tally| work(&mut Looker::Weighing(tally, Vec::new()))),
        }
    }

    /// A vertex's best other community.
    #[inline]
    fn look_at(
        &mut self,
        edges: Edges,
        communities: &Communities,
        vertex: VertexId,
    ) -> (Choice, Mass) {
        let [heads, tails] = Side::BOTH.map(|side| edges.neighbours(vertex, side).slots());
        let (groups, slots) = (&communities.groups[..], heads.len() + tails.len());
        let volume_of = |group| communities.all[group as usize].volume.cast_signed() as f64;
        let (own, expected) = (groups[vertex as usize], communities.expected());
        match self {
            Self::Counting(tally) => {
                let (ends, mut degree) = (tally.ends(slots), 0);
                for slots in [heads, tails] {
                    for &other in slots {
                        ends[degree] = groups[other as usize];
                        degree += usize::from((other != NONE) & (other != vertex));
                    }
                }
                let (weights, mass) = (
                    std::iter::repeat_n(1, degree),
                    Mass { ends: degree as u64, volume: degree as u64 },
                );
                (tally.choose(weights, (own, degree as f64), expected, volume_of), mass)
            }
            Self::Weighing(tally, weights) => {
                let (ends, mut volume) = (tally.ends(slots), 0);
                weights.clear();
                communities.weighing.links(edges, vertex, |other, weight| {
                    ends[weights.len()] = groups[other as usize];
                    weights.push(weight.cast_signed() as f64);
                    volume += weight;
                });
                let mass = Mass { ends: weights.len() as u64, volume };
                (
                    tally.choose(
                        weights.iter().copied(),
                        (own, volume as f64),
                        expected,
                        volume_of,
                    ),
                    mass,
                )
            }
        }
    }
}

/// Like `look_at`, if it is worth moving. If not, the vertex notes by what margin it stays.
#[inline]
fn better_community(
    edges: Edges,
    communities: &Communities,
    looker: &mut Looker,
    vertex: VertexId,
) -> Option<(Choice, Mass)> {
    let (choice, mass) = looker.look_at(edges, communities, vertex);
    if choice.gain > LEAST_GAIN {
        return Some((choice, mass));
    }
    edges[vertex].margin.store(communities.weighing.margin(mass, -choice.gain), Relaxed);
    None
}
