//! One community as a level: a whole Leiden iteration runs over its members, with every other community
//! standing still as one node. Parts of it may stand alone or join a neighbour, and so may the
//! whole. It only reads the graph, so many can run at once. O(the community's volume).

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Communities, Edges};
use super::solver::{Clustering, EdgeLink, Level, Solver};
use crate::membership::Group;
use crate::store::VertexId;

/// Marks a link to a community outside, while a subgraph is gathered. No group is this high.
const OUTSIDE: u32 = 1 << 31;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Existing(Group),
    /// The same number is the same new community.
    New(u32),
}

/// Who should leave a community, and where to.
pub(super) type Departures = Vec<(VertexId, Target)>;

pub(super) struct Subgraph<L> {
    /// In their turn.
    members: Vec<VertexId>,
    /// The neighbouring groups, in order.
    outside: Vec<Group>,
    /// Of those groups, and then of the members.
    level: Level<L>,
}

impl<L: EdgeLink> Subgraph<L> {
    /// `places` has an entry for each vertex, and only the group's members' are used.
    pub(super) fn gather(
        edges: Edges,
        communities: &Communities,
        group: Group,
        places: &[AtomicU32],
        solver: &Solver,
        seed: u64,
    ) -> Self {
        let community = communities.all[group as usize];
        let (mut members, mut starts) = (vec![community.root], vec![0]);
        let mut links: Vec<L> = Vec::with_capacity(communities.ends(group) as usize);
        places[community.root as usize].store(0, Relaxed);
        let mut turns = Vec::with_capacity(community.size as usize);
        while let Some(&member) = members.get(turns.len()) {
            edges.look_ahead(&members[turns.len()..], |other| {
                communities.prefetch(other);
                crate::sync::prefetch(places.as_ptr().wrapping_add(other as usize));
            });
            turns.push(u64::from(edges[member].turn(seed)) << 32 | turns.len() as u64);
            communities.weighing.links(edges, member, |other, weight| {
                let its_group = communities.groups[other as usize];
                if its_group != group {
                    return links.push(L::new(OUTSIDE | its_group, || weight));
                }
                let mut place = places[other as usize].load(Relaxed);
                if members.get(place as usize) != Some(&other) {
                    place = members.len() as u32;
                    places[other as usize].store(place, Relaxed);
                    members.push(other);
                }
                links.push(L::new(place, || weight));
            });
            starts.push(links.len());
        }

        // The order of discovery depends on memory, so everything is numbered again.
        let mut outside: Vec<Group> = solver.tallies.with(communities.all.len(), |tally| {
            for links in links.chunks(1024) {
                let ends = tally.ends(links.len()).iter_mut().zip(links);
                ends.for_each(|(end, link)| {
                    let link = link.node() as u32;
                    *end = if link < OUTSIDE { group } else { link - OUTSIDE }
                });
                tally.add(std::iter::repeat_n(1u32, links.len()));
            }
            tally.drain().map(|(other, _)| other).filter(|&other| other != group).collect()
        });
        outside.sort_unstable();
        turns.sort_unstable();
        let fixed = outside.len();
        let outside_nodes: foldhash::HashMap<u32, u32> =
            outside.iter().map(|group| OUTSIDE | group).zip(0..).collect();
        let mut nodes = vec![0; members.len()];
        turns
            .iter()
            .zip(fixed as u32..)
            .for_each(|(&turn, node)| nodes[turn as u32 as usize] = node);
        let volumes =
            outside.iter().map(|&group| communities.all[group as usize].volume as f64).collect();
        let mut level = Level::with_fixed(volumes, links.len());
        for place in turns.iter().map(|&turn| turn as u32 as usize) {
            level.push(links[starts[place]..starts[place + 1]].iter().map(|link| {
                let outside = || outside_nodes[&(link.node() as u32)];
                link.to(nodes.get(link.node()).copied().unwrap_or_else(outside))
            }));
        }
        let members = turns.iter().map(|&turn| members[turn as u32 as usize]).collect();
        Self { members, outside, level }
    }

    /// If the members start `alone`, what they form may be worse than the community was.
    pub(super) fn plan(self, solver: &Solver, alone: bool) -> Departures {
        let Self { members, outside, level } = self;
        let own = outside.len();
        let start = |node: usize| if alone { node } else { node.min(own) } as u32;
        let mut found = Clustering::new(&level, (0..level.volumes.len()).map(start).collect());
        let gain = solver.improve(&level, &mut found);
        if gain == 0.0 {
            return Departures::new();
        }
        // Of the parts that join no neighbour, the largest is the one that stays.
        let stays = (own..found.volumes.len())
            .max_by(|&a, &b| found.volumes[a].total_cmp(&found.volumes[b]));
        let leaving = level.volume() - stays.map_or(0.0, |part| found.volumes[part]);
        if gain < solver.effort.worth_leaving * leaving {
            return Departures::new();
        }
        let leavers = members
            .into_iter()
            .zip(&found.of[own..])
            .filter(|&(_, &part)| Some(part as usize) != stays);
        let target = |part: u32| {
            outside.get(part as usize).map_or(Target::New(part), |&group| Target::Existing(group))
        };
        let mut plan: Vec<_> = leavers.collect();
        plan.sort_by_key(|&(_, part)| part);
        plan.into_iter().map(|(member, &part)| (member, target(part))).collect()
    }
}
