//! A community's best connected members: those with most follows to and from the other members.
//!
//! A member's links inside are at most its links in all. So members are counted in that order,
//! until the next could not be among the best, or the work is spent.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crossbeam_epoch::pin;
use foldhash::HashSet;
use livescc_graph::{CommunityId, NONE, Side, VertexId};

use super::lists::fair_cap;
use crate::ids::IdList;
use crate::network::{Network, Result};

/// Members are looked at this many at a time.
const BLOCK: usize = 64;

/// A community of any level, and its first members in user order, or all of them.
pub struct Sample {
    pub id: CommunityId,
    pub size: u32,
    pub members: IdList,
    /// About how many edges a question may read of it.
    pub work: usize,
}

pub(super) struct Member {
    /// Into the sample.
    pub index: usize,
    pub vertex: VertexId,
    pub links: usize,
}

pub(super) struct Best {
    /// Most links first, and then in user order.
    pub members: Vec<Member>,
    pub is_exact: bool,
}

impl Network {
    pub(super) fn best_connected(&self, sample: &Sample, count: usize) -> Result<Best> {
        let find = |user| self.users.find(user, &pin());
        let found = sample.members.iter().map(find).enumerate().filter(|it| it.1 != NONE);
        let (indices, members): (Vec<_>, Vec<_>) = found.unzip();
        let own: HashSet<_> = self.smallest_in(sample.id)?.into_iter().collect();
        let (mut best, mut spent) = (BinaryHeap::<(Reverse<usize>, usize)>::new(), 0);
        let mut is_exact = sample.members.len() >= sample.size as usize;
        for block in self.by_degree(&members)?.chunks(BLOCK) {
            if let Some(&worst) = best.peek().filter(|_| best.len() == count) {
                let is_settled = worst < (Reverse(block[0].0), block[0].1);
                if is_settled || spent >= sample.work {
                    is_exact &= is_settled;
                    break;
                }
            }
            let vertices: Vec<_> = block.iter().map(|&(_, at)| members[at]).collect();
            let degrees = block.iter().map(|&(degree, _)| degree).collect();
            // Once the work runs short, a part of each list stands for the whole.
            let cap = fair_cap(degrees, sample.work.saturating_sub(spent)).max(16);
            let mut inside = vec![0.0; block.len()];
            for side in Side::BOTH {
                let lists = self.lists(&vertices, side, cap, usize::MAX)?;
                let communities = self.communities_of(&lists.neighbours)?;
                (spent, is_exact) = (spent + communities.len(), is_exact && lists.is_whole());
                for (index, &vertex) in vertices.iter().enumerate() {
                    let counts = |&at: &usize| {
                        own.contains(&communities[at]) && lists.neighbours[at] != vertex
                    };
                    inside[index] +=
                        lists.range(index).filter(counts).count() as f64 * lists.scale(index);
                }
            }
            for (inside, &(_, at)) in inside.into_iter().zip(block) {
                best.push((Reverse(inside.round() as usize), at));
                if best.len() > count {
                    best.pop();
                }
            }
        }
        let member = |(Reverse(links), at)| {
            let (index, vertex): (usize, VertexId) = (indices[at], members[at]);
            Member { index, vertex, links }
        };
        let best: Vec<(Reverse<usize>, usize)> = best.into_sorted_vec();
        Ok(Best { members: best.into_iter().map(member).collect(), is_exact })
    }

    /// Each vertex's follows and followers in the whole graph, and its index; most first.
    pub(super) fn by_degree(&self, vertices: &[VertexId]) -> Result<Vec<(usize, usize)>> {
        let (outs, ins) = (self.degrees(vertices, Side::Out)?, self.degrees(vertices, Side::In)?);
        let degrees = outs.iter().zip(ins).map(|(follows, followers)| follows + followers);
        let mut ranked: Vec<_> = degrees.zip(0..).collect();
        ranked.sort_unstable_by_key(|&(degree, index)| (Reverse(degree), index));
        Ok(ranked)
    }
}
