//! Exact counts for every community of a whole graph, at every level.
//!
//! An edge is inside the smallest community that holds both its ends, and inside all above that.
//! O(levels * (edges + users log users)).

use std::cmp::Reverse;

use foldhash::HashMap;
use livescc_graph::{CommunityId, Tree};

use crate::network::Subgraph;

#[derive(Clone, Default)]
pub struct Counted {
    pub id: CommunityId,
    pub parent: Option<u32>,
    pub level: u32,
    pub size: u32,
    pub children: u32,
    /// Self-follows are among the edges, and in their weight.
    pub edges: u64,
    pub loops: u64,
    pub weight: f64,
}

/// A user is an index into the subgraph's, and a community an index into `communities`.
pub struct Census {
    pub graph: Subgraph,
    pub communities: Vec<Counted>,
    /// Each user's smallest community.
    pub homes: Vec<u32>,
    /// Where each user's part of `inside` starts, and lastly where it ends.
    starts: Vec<usize>,
    /// At each level from the top, a user's follows and followers among the other members.
    inside: Vec<[u32; 2]>,
    /// Community, links inside and user, in order: the members of each, best connected first.
    ranking: Vec<(u32, Reverse<u32>, u32)>,
}

impl Census {
    pub fn new(graph: Subgraph, tree: &Tree) -> Self {
        let (mut communities, homes) = place(&graph.communities, tree);
        let mut starts = vec![0];
        for &home in &homes {
            starts.push(starts[starts.len() - 1] + communities[home as usize].level as usize + 1);
        }
        let mut inside = vec![[0; 2]; starts[homes.len()]];
        for (at, (tail, head)) in pairs(&graph).enumerate() {
            let ends = [tail, head].map(|user| homes[user as usize]);
            let mut shared = smallest_with(&communities, ends);
            while let Some(counted) = shared.map(|index| &mut communities[index as usize]) {
                counted.edges += 1;
                counted.loops += u64::from(tail == head);
                counted.weight += graph.weights.get(at).unwrap_or(&1.0);
                for (side, user) in [tail, head].into_iter().enumerate().filter(|_| tail != head) {
                    inside[starts[user as usize] + counted.level as usize][side] += 1;
                }
                shared = counted.parent;
            }
        }
        let mut census = Self { graph, communities, homes, starts, inside, ranking: Vec::new() };
        let rows = |user| {
            let places = census.upwards(user).zip(census.inside(user).iter().rev());
            places.map(move |(community, [out, back])| (community, Reverse(out + back), user))
        };
        let mut ranking: Vec<_> = (0..census.homes.len() as u32).flat_map(rows).collect();
        ranking.sort_unstable();
        ranking.iter().for_each(|row| census.communities[row.0 as usize].size += 1);
        Self { ranking, ..census }
    }

    /// The user's communities, from its smallest to the top.
    pub fn upwards(&self, user: u32) -> impl Iterator<Item = u32> {
        let parent = |&index: &u32| self.communities[index as usize].parent;
        std::iter::successors(Some(self.homes[user as usize]), parent)
    }

    pub fn inside(&self, user: u32) -> &[[u32; 2]] {
        &self.inside[self.starts[user as usize]..self.starts[user as usize + 1]]
    }

    /// Each community in turn, with its members and their links inside it, best connected first.
    pub fn ranked(
        &self,
    ) -> impl Iterator<Item = (&Counted, impl Iterator<Item = (u32, u32)> + Clone)> {
        let members = self.ranking.chunk_by(|a, b| a.0 == b.0);
        let member = |&(_, Reverse(links), user): &(u32, Reverse<u32>, u32)| (user, links);
        self.communities.iter().zip(members.map(move |rows| rows.iter().map(member)))
    }
}

pub fn pairs(graph: &Subgraph) -> impl Iterator<Item = (u32, u32)> {
    let repeated = |(&degree, tail)| std::iter::repeat_n(tail, degree as usize);
    graph.degrees.iter().zip(0..).flat_map(repeated).zip(graph.heads.iter().copied())
}

/// The communities that hold a user, each after its parent, and the smallest of each user.
fn place(smallest: &[CommunityId], tree: &Tree) -> (Vec<Counted>, Vec<u32>) {
    let (mut all, mut places) = (Vec::<Counted>::new(), HashMap::<CommunityId, u32>::default());
    let mut home = |&id: &CommunityId| {
        if let Some(&place) = places.get(&id) {
            return place;
        }
        let (mut parent, above) = (None, tree.path(id).into_iter().filter(|&it| it != id));
        for (id, level) in above.chain([id]).zip(0..) {
            parent = Some(*places.entry(id).or_insert_with(|| {
                parent.inspect(|&it: &u32| all[it as usize].children += 1);
                all.push(Counted { id, parent, level, ..Counted::default() });
                all.len() as u32 - 1
            }));
        }
        places[&id]
    };
    let homes = smallest.iter().map(&mut home).collect();
    (all, homes)
}

/// The smallest community that holds both. A parent comes before its children.
fn smallest_with(communities: &[Counted], [mut a, mut b]: [u32; 2]) -> Option<u32> {
    while a != b {
        let later = if a > b { &mut a } else { &mut b };
        *later = communities[*later as usize].parent?;
    }
    Some(a)
}
