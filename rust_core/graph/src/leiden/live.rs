//! The three steps that keep the partition good as edges change: move, polish and connect.
//!
//! Workers only ever propose, all from the same state. One thread then carries the proposals out
//! in a fixed order, each only if it still gains. So modularity never falls, and the number of
//! workers makes no difference.

use std::cmp::Reverse;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Communities, Edges, State};
use super::gain::{ALONE, Choice, LEAST_GAIN, Tallies, Tally};
use super::region::{self, Departures, Target};
use super::schedule::Schedule;
use super::solver::Solver;
use crate::algorithm::Batch;
use crate::forest::{Forest, InTree};
use crate::membership::{Group, Partition};
use crate::store::{NONE, Side, VertexId};

/// How many vertices a worker looks at at a time.
const TASK: usize = if cfg!(test) { 2 } else { 128 };
/// What looking at a vertex costs besides its edges, in edges.
const VISIT_COST: u64 = 8;

pub(super) struct Live {
    pub(super) communities: Communities,
    pub(super) schedule: Schedule,
    pub(super) forest: Forest,
    /// The vertices whose slack is used up.
    pub(super) pending: Vec<VertexId>,
    /// Changes with every use, so that no order of visits comes twice.
    pub(super) seed: u64,
    pub(super) tallies: Tallies,
    /// Scratch for `region`, by vertex.
    pub(super) places: Vec<AtomicU32>,
}

/// A connected part of a group.
struct Fragment {
    group: Group,
    /// The first is the root of its tree.
    members: Vec<VertexId>,
}

impl Live {
    pub(super) fn open(&mut self) -> Group {
        let group = self.communities.open();
        self.schedule.open(group, &self.communities);
        group
    }

    /// Looks at pending vertices, and at those that their moves unsettle, while the budget lasts.
    /// Those who are alone never wait: each came, or was cut off, at a cost that was counted.
    fn move_pending(&mut self, batch: &Batch<State>, budget: &mut u64) {
        let edges = batch.edges;
        loop {
            let is_alone = |vertex: VertexId| {
                self.communities.all[self.communities.groups[vertex as usize] as usize].size == 1
            };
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
                self.tallies.with(communities.all.len(), |tally| {
                    let wants_to_move = |index: usize| {
                        edges.look_ahead(&vertices[index..], |other| communities.prefetch(other));
                        look_at(edges, communities, tally, vertices[index]).map(|_| vertices[index])
                    };
                    (0..vertices.len()).filter_map(wants_to_move).collect::<Vec<_>>()
                })
            });
            let (movers, tallies) = (movers.concat(), std::mem::take(&mut self.tallies));
            tallies.with(self.communities.all.len() + movers.len(), |tally| {
                for (index, &vertex) in movers.iter().enumerate() {
                    edges.look_ahead(&movers[index..], |other| {
                        self.communities.prefetch(other);
                        edges.prefetch(other);
                    });
                    if let Some((choice, degree)) = look_at(edges, &self.communities, tally, vertex)
                    {
                        let from = self.communities.groups[vertex as usize];
                        let to = if choice.target == ALONE { self.open() } else { choice.target };
                        self.communities.assign(vertex, degree, to);
                        self.communities.inside =
                            self.communities.inside.wrapping_add_signed(choice.links);
                        edges[vertex].slack.store(least_slack(degree), Relaxed);
                        self.after_move(edges, vertex, degree, from);
                    }
                }
            });
            self.tallies = tallies;
        }
    }

    /// Moves and connects, and then finds a place for those whom that has left alone.
    pub(super) fn settle(&mut self, batch: &Batch<State>, budget: &mut u64) {
        self.move_pending(batch, budget);
        if !self.connect(batch.edges, false) {
            self.move_pending(batch, &mut 0);
            self.connect(batch.edges, false);
        }
    }

    /// Tells the neighbours, the trees and the schedule that a vertex has left a group.
    fn after_move(&mut self, edges: Edges, vertex: VertexId, degree: usize, from: Group) {
        let groups = &self.communities.groups;
        let to = groups[vertex as usize];
        edges.adjacent(vertex).for_each(|other| {
            let group = groups[other as usize];
            if group != to && edges[other].wear(1 + i32::from(group == from)) {
                self.pending.push(other);
            }
        });
        self.forest.orphan(edges, vertex);
        for group in [from, to] {
            self.schedule.charge(group, degree as u64, &self.communities);
        }
    }

    /// Polishes groups that are connected, and returns what that gained.
    pub(super) fn polish(&mut self, batch: &Batch<State>, mut groups: Vec<Group>) -> f64 {
        self.seed += 1;
        let communities = &self.communities;
        let volume = |group: Group| communities.all[group as usize].volume;
        // The largest first, so that the workers end together.
        groups.sort_by_key(|&group| Reverse(volume(group)));
        let worth_sharing = groups.iter().map(|&group| volume(group)).sum::<u64>()
            >= batch.tuning.least_shared as u64;
        let (chance, tallies, pool) = (communities.chance(), &self.tallies, batch.pool);
        let solver = &Solver { chance, refines: true, tallies, pool, may_share: groups.len() == 1 };
        let plans = pool.map(&groups, worth_sharing && groups.len() > 1, |&group| {
            (
                volume(group),
                region::plan(batch.edges, communities, group, &self.places, solver, self.seed),
            )
        });
        let mut total = 0.0;
        for (group, (volume, plan)) in groups.into_iter().zip(plans) {
            total += self.carry_out(batch.edges, group, volume, &plan);
        }
        total
    }

    /// Makes all of a plan's moves, and takes them back unless they gain enough.
    fn carry_out(&mut self, edges: Edges, from: Group, volume: u64, plan: &Departures) -> f64 {
        let (inside, mut gain, mut moved) =
            (self.communities.inside, 0.0, Vec::with_capacity(plan.len()));
        let (chance, first_move) = (self.communities.chance(), self.communities.moves.len());
        for run in plan.chunk_by(|a, b| a.1 == b.1) {
            let to = if let Target::Existing(group) = run[0].1 { group } else { self.open() };
            let communities = &mut self.communities;
            for &(vertex, _) in run {
                let (mut degree, mut links) = (0, 0);
                edges.adjacent(vertex).map(|other| communities.groups[other as usize]).for_each(
                    |group| {
                        degree += 1;
                        links += i64::from(group == to) - i64::from(group == from);
                    },
                );
                let [before, after] =
                    [from, to].map(|group| communities.all[group as usize].volume as f64);
                gain += links as f64 - chance * degree as f64 * (after - before + degree as f64);
                communities.inside = communities.inside.wrapping_add_signed(links);
                communities.assign(vertex, degree, to);
                moved.push((vertex, degree));
            }
        }
        if gain > LEAST_GAIN {
            self.schedule.settle(from, gain, volume, &self.communities);
            moved
                .into_iter()
                .for_each(|(vertex, degree)| self.after_move(edges, vertex, degree, from));
            return gain;
        }
        moved
            .into_iter()
            .for_each(|(vertex, degree)| self.communities.assign(vertex, degree, from));
        self.communities.moves.truncate(first_move);
        self.communities.inside = inside;
        self.schedule.settle(from, 0.0, volume, &self.communities);
        0.0
    }

    /// Mends the trees, or else builds them all, and makes a group of each piece that came loose.
    /// Says whether every group was connected.
    pub(super) fn connect(&mut self, edges: Edges, rebuilds: bool) -> bool {
        let (communities, mut pieces) = (&self.communities, Vec::new());
        let keep = |members: &[VertexId]| {
            pieces
                .push(Fragment { group: communities.group(members[0]), members: members.to_vec() })
        };
        match rebuilds {
            true => self.forest.rebuild(edges, &communities, keep),
            false => self.forest.repair(edges, &communities, keep),
        }
        pieces.sort_by_key(|piece| piece.group);
        let mut were_connected = true;
        for pieces in pieces.chunk_by(|a, b| a.group == b.group) {
            were_connected &= self.separate(edges, pieces);
        }
        self.communities.close_emptied();
        were_connected
    }

    /// The largest piece keeps the group, wherever the root was: roots depend on chance.
    fn separate(&mut self, edges: Edges, loose: &[Fragment]) -> bool {
        let group = loose[0].group;
        let community = self.communities.all[group as usize];
        let mut pieces: Vec<&[VertexId]> = loose.iter().map(|piece| &piece.members[..]).collect();
        let rooted_size =
            community.size as usize - pieces.iter().map(|piece| piece.len()).sum::<usize>();
        let root_keeps = pieces.iter().all(|piece| piece.len() < rooted_size);
        let mut rooted = Vec::new();
        if rooted_size > 0 && !root_keeps {
            let inside = |vertex: VertexId| self.communities.groups[vertex as usize] == group;
            edges.flood((community.root, rooted_size as u32), inside, &mut rooted);
            pieces.push(&rooted);
        }
        let first_serial = |piece: &[VertexId]| {
            piece.iter().map(|&member| edges[member].serial.load(Relaxed)).min()
        };
        pieces.sort_by_cached_key(|piece| (Reverse(piece.len()), first_serial(piece)));
        if !root_keeps {
            self.communities.all[group as usize].root = pieces.remove(0)[0];
        }
        for piece in &pieces {
            let new = self.open();
            self.communities.all[new as usize].root = piece[0];
            piece
                .iter()
                .for_each(|&member| self.communities.assign(member, edges.degree(member), new));
            // It may well belong with a neighbour.
            self.schedule.charge(new, self.communities.all[new as usize].volume, &self.communities);
            if piece.len() == 1 && edges[piece[0]].wear(i32::MAX) {
                self.pending.push(piece[0]);
            }
        }
        pieces.is_empty()
    }

    /// Gives a vertex a group of its own, with no volume yet.
    pub(super) fn admit(&mut self, edges: Edges, vertex: VertexId, serial: u32) {
        let group = self.open();
        self.communities.assign(vertex, 0, group);
        self.communities.all[group as usize].root = vertex;
        edges[vertex].node().make_root();
        edges[vertex].serial.store(serial, Relaxed);
        edges[vertex].slack.store(-1, Relaxed);
        self.pending.push(vertex);
    }

    /// Removes a vertex that is alone and has no edges, and returns its serial.
    pub(super) fn dismiss(&mut self, edges: Edges, vertex: VertexId) -> u32 {
        self.communities.assign(vertex, 0, NONE);
        edges[vertex].slack.store(0, Relaxed);
        edges[vertex].serial.swap(0, Relaxed)
    }
}

/// So a celebrity's followers are not read again for every new one.
fn least_slack(degree: usize) -> i32 {
    (degree / 16) as i32
}

/// A vertex's better community and its degree, if there is one. If not, the margin by which it
/// stays becomes its slack. Writes to this vertex alone.
#[inline]
fn look_at(
    edges: Edges,
    communities: &Communities,
    tally: &mut Tally,
    vertex: VertexId,
) -> Option<(Choice, usize)> {
    let (groups, mut degree) = (&communities.groups[..], 0);
    tally.add_all(
        edges.adjacent(vertex).inspect(|_| degree += 1).map(|other| (groups[other as usize], 1)),
    );
    let volume_of = |group| communities.all[group as usize].volume as f64;
    let choice =
        tally.choose(groups[vertex as usize], degree as f64, communities.chance(), volume_of);
    if choice.gain > LEAST_GAIN {
        return Some((choice, degree));
    }
    edges[vertex].slack.store(least_slack(degree).max(-choice.gain as i32), Relaxed);
    None
}
