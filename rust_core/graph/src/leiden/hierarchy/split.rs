//! Finds one community's children on a copy of its inside edges. O(the edges of its members).
//!
//! It writes only to the nodes of the community's own members, so many can run at once.

use std::cmp::Reverse;

use super::account::{Account, Due};
use super::tier::{Tier, TierTrees};
use crate::algorithm::Start;
use crate::leiden::communities::Edges;
use crate::leiden::earlier;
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
    pub(super) start: Start<'s>,
}

pub(super) struct Split {
    /// `None` if modularity finds no split.
    pub(super) children: Option<Children>,
    pub(super) account: Account,
}

/// Each is connected, and has a new tree.
pub(super) struct Children {
    /// The group that each goes on as, or `NONE` for a new one.
    pub(super) groups: Vec<Group>,
    pub(super) roots: Vec<VertexId>,
    /// The members who are not yet in their child's group, each with the child's index.
    pub(super) movers: Vec<(VertexId, u32)>,
}

impl Children {
    /// Each piece goes on as the old group that it shares most members with, if that is free.
    fn matching(Pieces { of, roots }: Pieces, members: &[VertexId], old: &[Group]) -> Self {
        let mut pairs: Vec<_> =
            of.iter().zip(old).zip(0u32..).map(|((&a, &b), node)| (a, b, node)).collect();
        pairs.retain(|&(_, old, _)| old != NONE);
        pairs.sort_unstable();
        let mut overlaps: Vec<_> = pairs.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).collect();
        overlaps.sort_unstable_by_key(|run| (Reverse(run.len()), run[0].2));
        let (mut groups, mut taken) = (vec![NONE; roots.len()], foldhash::HashSet::default());
        for (piece, old, _) in overlaps.into_iter().map(|run| run[0]) {
            if groups[piece as usize] == NONE && taken.insert(old) {
                groups[piece as usize] = old;
            }
        }
        let all = members.iter().copied().zip(of).zip(old);
        let movers = all.filter(|&((_, piece), &old)| old == NONE || groups[piece as usize] != old);
        Self { movers: movers.map(|(mover, _)| mover).collect(), groups, roots }
    }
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

        let old: Vec<_> = flat.vertices.iter().map(|&member| tier.group(member)).collect();
        let standing = (above[parent].children > 0)
            .then(|| Clustering::new(level, Clusters::of_groups(&old).of));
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
        let found = search.as_ref().map(|search| match self.start.max_size {
            Some(_) if attempt == 0 => {
                earlier::go_on(search, (self.start, false), &flat.vertices).0
            }
            _ => search.afresh(),
        });
        // Each moves more members than the one before it.
        let candidates = [standing, kept, found, (attempt > 0).then(plain)].into_iter().flatten();
        let scored = candidates.map(|found| (score(&found), found));
        let goes_on = !self.start.groups.is_empty();
        let share = if goes_on { earlier::WORTH_STARTING_OVER } else { WORTH_MOVING };
        let best =
            scored.reduce(|best, next| if beats(next.0, best.0, share) { next } else { best });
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
        let children = children.map(|pieces| Children::matching(pieces, &flat.vertices, &old));
        Split { children, account }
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
