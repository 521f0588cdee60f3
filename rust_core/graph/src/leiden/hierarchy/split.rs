//! Finds one community's children on a copy of its inside edges. O(the edges of its members).
//!
//! It writes only to the nodes of the community's own members, so many can run at once.

use super::account::{Account, Due};
use super::tier::{Tier, TierTrees};
use crate::leiden::communities::Edges;
use crate::leiden::flat::{FlatGraph, Pieces};
use crate::leiden::gain::Tallies;
use crate::leiden::search::{self, Search, beats, is_small};
use crate::leiden::solver::{Clustering, Clusters, EdgeLink, Level, Solver, Weighted};
use crate::leiden::weights::Weighing;
use crate::membership::{Group, Partition};
use crate::store::{NONE, VertexId};
use crate::sync::Pool;

/// Members are moved only if that raises the modularity of the split by this share.
const WORTH_MOVING: f64 = 0.006;
/// A split must raise modularity by this much, which no error of rounding does.
const LEAST_MODULARITY: f64 = 1e-9;
/// Of Leiden's method, after each search of a small community.
const FURTHER_ITERATIONS: usize = 1;

/// In a tiny community, whether a split is found depends on the order of visits. So before one is
/// left whole it is searched in other orders, for as many ends of edges as this.
const WORK_FOR_ATTEMPTS: u64 = 1 << 10;
const MOST_ATTEMPTS: u64 = 12;

/// What all searches of a batch share.
#[derive(Clone, Copy)]
pub(super) struct Splitter<'s> {
    pub(super) edges: Edges<'s>,
    pub(super) weighing: Weighing,
    pub(super) resolution: f64,
    pub(super) tallies: &'s Tallies,
    pub(super) pool: &'s Pool,
}

pub(super) struct Split {
    /// In their turn.
    pub(super) members: Vec<VertexId>,
    /// The children, each with a new tree. `None` if modularity finds no split.
    pub(super) children: Option<Pieces>,
    pub(super) account: Account,
}

impl Splitter<'_> {
    /// For a group of the tier `above`, whose children are in `tier`.
    pub(super) fn split(self, above: &Tier, parent: Group, tier: &Tier, due: Due) -> Split {
        let attempt = |number| match self.weighing.0 {
            None => self.split_as::<u32>((above, parent, tier), due, number),
            Some(_) => self.split_as::<Weighted>((above, parent, tier), due, number),
        };
        let first = attempt(0);
        let attempts = match first.children {
            None => (WORK_FOR_ATTEMPTS / first.account.ends.max(1)).min(MOST_ATTEMPTS),
            Some(_) => 0,
        };
        (1..=attempts).map(attempt).find(|split| split.children.is_some()).unwrap_or(first)
    }

    fn split_as<L: EdgeLink>(
        self,
        (above, parent, tier): (&Tier, Group, &Tier),
        due: Due,
        attempt: u64,
    ) -> Split {
        let Self { edges, resolution, tallies, pool, .. } = self;
        let before = above[parent].account.as_deref().copied().unwrap_or_default();
        let flat = self.gather::<L>(
            above,
            parent,
            (above[parent].id ^ before.turnover << 24).wrapping_add(attempt),
        );
        let (level, links) = (&flat.level, flat.level.links.len());
        let (volume, is_small) = (level.volume().max(1.0), is_small(links as u64 / 2));
        let (expected, effort) = (resolution / volume, search::effort(is_small, links));
        let solver = &Solver { expected, effort, tallies, pool };
        let score = |found: &Clustering| solver.score(level, found);

        let standing = (above[parent].children > 0)
            .then(|| Clustering::new(level, standing(&flat.vertices, tier)));
        let afresh = due == Due::Afresh || standing.is_none() || attempt > 0;
        let search = afresh.then(|| {
            Search::new(solver, level, is_small, if is_small { FURTHER_ITERATIONS } else { 0 })
        });
        let kept = standing.as_ref().map(|standing| match &search {
            Some(search) => search.starting_from(&standing.of),
            None => {
                let mut mended = standing.clone();
                solver.improve(level, &mut mended);
                mended
            }
        });
        let plain = || {
            let mut found = Clustering::singletons(level);
            solver.improve(level, &mut found);
            found
        };
        // Each moves more members than the one before it.
        let candidates =
            [standing, kept, search.map(|search| search.afresh()), (attempt > 0).then(plain)]
                .into_iter()
                .flatten();
        let scored = candidates.map(|found| (score(&found), found));
        let best = scored
            .reduce(|best, next| if beats(next.0, best.0, WORTH_MOVING) { next } else { best });
        let (best, found) = best.expect("it has children or was searched afresh");

        let modularity = best / volume;
        let squares = found.volumes.iter().map(|volume| volume * volume).sum::<f64>();
        let children = (modularity > 1.0 - resolution + LEAST_MODULARITY).then(|| {
            flat.span(TierTrees(edges, &tier.nodes), &Clusters::number(0, found.of), pool)
        });
        let account = Account {
            ends: links as u64,
            volume: volume as u64,
            within_children: (best + expected * squares).round() as u64,
            modularity,
            turnover: if afresh { 0 } else { before.turnover },
            ..Account::default()
        };
        Split { members: flat.vertices, children, account }
    }

    fn gather<L: EdgeLink>(self, above: &Tier, parent: Group, seed: u64) -> FlatGraph<L> {
        let Self { edges, weighing, .. } = self;
        let members = &above[parent].members;
        let (mut links, mut starts) = (Vec::new(), vec![0]);
        let mut turns = Vec::with_capacity(members.len());
        members.iter().take(12).for_each(|&member| edges.prefetch(member));
        for (place, &member) in members.iter().enumerate() {
            edges.look_ahead(&members[place..], |other| above.prefetch(other));
            let mut next = links.len();
            links.resize(next + edges.degree(member) + 1, L::default());
            // A link to the outside is overwritten, which is cheaper than a branch.
            weighing.links(edges, member, |other, weight| {
                let seat = above.seats[other as usize];
                links[next] = L::new(seat.place, || weight);
                next += usize::from(seat.group == parent);
            });
            links.truncate(next);
            turns.push((edges[member].turn(seed), place as u32));
            starts.push(next);
        }
        let row = |place: u32| &links[starts[place as usize]..starts[place as usize + 1]];
        let rank = search::rank(is_small(links.len() as u64 / 2));
        turns.sort_unstable_by_key(|&(turn, place)| (rank(row(place).len() as u32), turn));
        let mut nodes = vec![0; members.len()];
        turns.iter().zip(0..).for_each(|(&(_, place), node)| nodes[place as usize] = node);
        let mut level = Level::with_fixed(Vec::new(), links.len());
        for &(_, place) in &turns {
            level.push(row(place).iter().map(|link| link.to(nodes[link.node()])));
        }
        FlatGraph {
            vertices: turns.iter().map(|&(_, place)| members[place as usize]).collect(),
            level,
        }
    }
}

/// Each member's child, numbered in the order of the members. One that has none is alone.
fn standing(members: &[VertexId], tier: &Tier) -> Vec<u32> {
    let (mut numbers, mut count) = (foldhash::HashMap::default(), 0);
    let number = |&member: &VertexId| {
        let group = tier.group(member);
        let number = if group == NONE { count } else { *numbers.entry(group).or_insert(count) };
        count += u32::from(number == count);
        number
    };
    members.iter().map(number).collect()
}
