//! A whole graph in plain arrays: what a snapshot stores, and what whole-graph figures read.

use foldhash::HashMap;

use super::kind::AlgorithmKind;
use crate::membership::{CommunityId, MAX_ID};
use crate::store::{Adjacency, MAX_VERTEX};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Image {
    pub kind: AlgorithmKind,
    pub is_weighted: bool,
    pub batch: u64,
    pub last_id: CommunityId,
    /// Each vertex's smallest community from vertex 1 on, or 0 if it is absent.
    pub ids: Vec<CommunityId>,
    pub edges: Adjacency,
    /// What the algorithm needs besides, to go on as if it had never stopped.
    pub algorithm: Vec<u64>,
}

/// One community's counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CommunityCounts {
    pub id: CommunityId,
    pub size: u32,
    /// Edges between two of its members.
    pub inside: u64,
    /// Edges from a member to itself. No other count includes them.
    pub loops: u64,
    /// Ends of edges at its members.
    pub volume: u64,
    /// What the edges of `inside` weigh, and the ends of `volume`. With no weights, each is 1.
    pub weight: f64,
    pub strength: f64,
}

impl Image {
    /// Largest first, and then by id. O(vertices + edges).
    pub fn communities(&self) -> Vec<CommunityCounts> {
        let (mut all, mut places) = (vec![CommunityCounts::default()], HashMap::default());
        places.insert(0, 0);
        let mut place = |id| {
            let place = *places.entry(id).or_insert_with(|| {
                all.push(CommunityCounts { id, ..CommunityCounts::default() });
                all.len() as u32 - 1
            });
            all[place as usize].size += 1;
            place
        };
        let places: Vec<u32> = [0].iter().chain(&self.ids).map(|&id| place(id)).collect();
        let weights = self.edges.weights.iter().copied().chain(std::iter::repeat(1.0));
        self.edges.edges().zip(weights).for_each(|((tail, head), weight)| {
            let [from, to] = [tail, head].map(|vertex| places[vertex as usize] as usize);
            if tail == head {
                all[from].loops += 1;
            } else {
                all[from].inside += u64::from(from == to);
                all[from].weight += if from == to { weight } else { 0.0 };
                for end in [from, to] {
                    all[end].volume += 1;
                    all[end].strength += weight;
                }
            }
        });
        all.swap_remove(0);
        all.sort_unstable_by_key(|counts| (std::cmp::Reverse(counts.size), counts.id));
        all
    }

    /// Newman's, at the algorithm's resolution. Each edge counts by its weight, and loops not at all.
    pub fn modularity(&self) -> f64 {
        let all = self.communities();
        if self.is_weighted {
            let total = all.iter().map(|it| it.strength).sum::<f64>().max(f64::MIN_POSITIVE);
            let term = |it: &CommunityCounts| {
                2.0 * (it.weight / total) - self.kind.resolution() * (it.strength / total).powi(2)
            };
            return all.iter().map(term).fold(0.0, |sum, term| sum + term);
        }
        let inside = all.iter().map(|counts| counts.inside).sum();
        let volume = all.iter().map(|counts| counts.volume).sum();
        let squares = all.iter().map(|counts| u128::from(counts.volume).pow(2)).sum();
        crate::leiden::modularity(inside, volume, squares, self.kind.resolution())
    }

    pub(crate) fn validate(&self) -> Result<(), &'static str> {
        let Self { edges: Adjacency { degrees, heads, weights }, ids, batch, last_id, .. } = self;
        let edges: u64 = degrees.iter().map(|&degree| u64::from(degree)).sum();
        if ids.len() > MAX_VERTEX as usize
            || degrees.len() != ids.len()
            || edges != heads.len() as u64
            || weights.len() != if self.is_weighted { heads.len() } else { 0 }
        {
            return Err("its counts disagree");
        }
        if !weights.iter().all(|weight| weight.is_finite() && *weight > 0.0) {
            return Err("a weight is out of range");
        }
        if *last_id >= MAX_ID || *batch > MAX_ID || ids.iter().any(|id| id > last_id) {
            return Err("a community id or the batch number is out of range");
        }
        let present: Vec<bool> = [false].into_iter().chain(ids.iter().map(|&id| id != 0)).collect();
        let tails_present = degrees.iter().zip(ids).all(|(&degree, &id)| degree == 0 || id != 0);
        if !tails_present || heads.iter().any(|&head| present.get(head as usize) != Some(&true)) {
            return Err("an edge names a user who is not there");
        }
        Ok(())
    }
}
