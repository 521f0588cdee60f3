//! As much of a graph as an offline report holds, with true counts for all that it names.
//!
//! A graph within the bounds goes in whole. Otherwise communities take turns to give their best
//! connected members, so that small ones are whole and large ones have their core. Users who are
//! alone come last. Of the follows, self-follows and those that drawings show come first, and then users take turns.

use std::cmp::Reverse;

use foldhash::HashMap;
use livescc_graph::CommunityId;
use serde::Serialize;

use super::census::{Census, Counted, pairs};
use super::labels::Labels;
use crate::names::Directory;

/// A community of up to this many is taken in one round.
const WHOLE: u32 = 50;
/// The page draws this many of a community.
const DRAWN: u32 = 120;

/// Columns, which pack better than rows. A community or a user is an index into its own.
#[derive(Default, Serialize)]
pub struct Excerpt {
    /// Of communities at every level: largest first, and then by id.
    ids: Vec<CommunityId>,
    parents: Vec<Option<u32>>,
    children: Vec<u32>,
    sizes: Vec<u32>,
    edges: Vec<u64>,
    loops: Vec<u64>,
    /// Of the follows inside, if they have weights.
    inner_weights: Vec<f64>,
    labels: Vec<Vec<String>>,
    traits: Vec<Vec<String>>,
    /// A parent or the top, a size, and how many of its children have that size.
    size_counts: Vec<(Option<u32>, u32, usize)>,
    /// Of users, in user order.
    users: Vec<String>,
    /// Empty text where there is none.
    names: Vec<String>,
    /// The smallest.
    communities: Vec<u32>,
    follows: Vec<u32>,
    followers: Vec<u32>,
    /// For each user, at each level from the top: its follows and followers among other members.
    inside: Vec<u32>,
    /// How many of the user's followees are in `gaps`.
    kept: Vec<u32>,
    /// Each followee, less the one before it in the same user's list.
    gaps: Vec<u32>,
    /// Of each follow in `gaps`, if they have weights.
    weights: Vec<f64>,
    /// Source, target, follows and weight, between communities with the same parent. Only where
    /// `gaps` does not hold every follow.
    links: Option<Vec<(u32, u32, u32, f64)>>,
    /// `links` is whole among this many of the first communities.
    linked: usize,
}

impl Excerpt {
    pub fn new(census: &Census, directory: &Directory, max_users: usize, max_edges: usize) -> Self {
        let (graph, all) = (&census.graph, &census.communities);
        let turns = Turns::new(census);
        let users: Vec<_> = turns.first(max_users);
        let mut indices = vec![None; graph.users.len()];
        users.iter().zip(0..).for_each(|(&user, index)| indices[user as usize] = Some(index));

        let mut held: Vec<_> = users.iter().flat_map(|&user| census.upwards(user)).collect();
        held.sort_unstable_by_key(|&it| (Reverse(all[it as usize].size), all[it as usize].id));
        held.dedup();
        let mut places: Vec<Option<u32>> = vec![None; all.len()];
        held.iter().zip(0..).for_each(|(&it, place)| places[it as usize] = Some(place));

        let (mut labels, mut traits) = (vec![Vec::new(); held.len()], vec![Vec::new(); held.len()]);
        for (found, place) in Labels::default().of_all(census, directory).zip(&places) {
            if let Some(place) = place.map(|it| it as usize) {
                (labels[place], traits[place]) = (found.names, found.traits);
            }
        }
        let mut followers = vec![0; indices.len()];
        graph.heads.iter().for_each(|&head| followers[head as usize] += 1);
        let counted = || held.iter().map(|&it| &all[it as usize]);
        let ids = || users.iter().map(|&user| graph.users.get(user as usize));
        let column = |all: &[u32]| users.iter().map(|&user| all[user as usize]).collect();
        let home = |&user: &u32| places[census.homes[user as usize] as usize];
        let mut excerpt = Self {
            ids: counted().map(|it| it.id).collect(),
            parents: counted().map(|it| places[it.parent? as usize]).collect(),
            children: counted().map(|it| it.children).collect(),
            sizes: counted().map(|it| it.size).collect(),
            edges: counted().map(|it| it.edges).collect(),
            loops: counted().map(|it| it.loops).collect(),
            inner_weights: counted()
                .map(|it| it.weight)
                .filter(|_| !graph.weights.is_empty())
                .collect(),
            labels,
            traits,
            size_counts: size_counts(all, &places),
            users: ids().map(|user| user.to_string()).collect(),
            names: ids().map(|user| directory.name(user).unwrap_or_default().into()).collect(),
            communities: users.iter().filter_map(home).collect(),
            follows: column(&graph.degrees),
            followers: column(&followers),
            inside: users
                .iter()
                .flat_map(|&user| census.inside(user).as_flattened())
                .copied()
                .collect(),
            kept: vec![0; users.len()],
            ..Self::default()
        };
        let chosen = choose_follows(census, &turns, &indices, max_edges);
        for run in chosen.chunk_by(|a, b| a.ends[0] == b.ends[0]) {
            excerpt.kept[run[0].ends[0] as usize] = run.len() as u32;
            let mut before = 0;
            for follow in run {
                excerpt.gaps.push(follow.ends[1] - std::mem::replace(&mut before, follow.ends[1]));
                excerpt.weights.extend(graph.weights.get(follow.at));
            }
        }
        if chosen.len() < graph.heads.len() {
            excerpt.link_largest(census, &places, max_edges / 10);
        }
        excerpt
    }

    /// The id, size and label of the largest communities at the top.
    pub fn largest(&self, count: usize) -> Vec<(CommunityId, u32, Vec<String>)> {
        let top = (0..self.ids.len()).filter(|&at| self.parents[at].is_none());
        top.take(count).map(|at| (self.ids[at], self.sizes[at], self.labels[at].clone())).collect()
    }

    /// Those between large communities matter most to a map.
    fn link_largest(&mut self, census: &Census, places: &[Option<u32>], limit: usize) {
        let mut sums = HashMap::<[u32; 2], (u32, f64)>::default();
        for (at, (tail, head)) in pairs(&census.graph).enumerate() {
            let ends =
                siblings(&census.communities, [tail, head].map(|it| census.homes[it as usize]));
            if let Some([Some(source), Some(target)]) =
                ends.map(|it| it.map(|it| places[it as usize]))
            {
                let (follows, weight) = sums.entry([source, target]).or_default();
                *follows += 1;
                *weight += census.graph.weights.get(at).unwrap_or(&1.0);
            }
        }
        let mut links: Vec<_> =
            sums.into_iter().map(|([a, b], sum)| (a, b, sum.0, sum.1)).collect();
        links.sort_unstable_by_key(|&(a, b, ..)| (a.max(b), a, b));
        self.linked = links.get(limit).map_or(self.ids.len(), |link| link.0.max(link.1) as usize);
        links.truncate(limit);
        self.links = Some(links);
    }
}

/// Those that the excerpt does not hold count too.
fn size_counts(all: &[Counted], places: &[Option<u32>]) -> Vec<(Option<u32>, u32, usize)> {
    let key = |it: &Counted| match it.parent {
        Some(parent) => Some((Some(places[parent as usize]?), it.size)),
        None => Some((None, it.size)),
    };
    let mut keys: Vec<_> = all.iter().filter_map(key).collect();
    keys.sort_unstable();
    keys.chunk_by(|a, b| a == b).map(|run| (run[0].0, run[0].1, run.len())).collect()
}

/// The two communities, at or above these, that part under one parent or at the top.
fn siblings(all: &[Counted], [mut a, mut b]: [u32; 2]) -> Option<[u32; 2]> {
    while all[a as usize].parent != all[b as usize].parent {
        let deeper = if all[a as usize].level > all[b as usize].level { &mut a } else { &mut b };
        *deeper = all[*deeper as usize].parent?;
    }
    (a != b).then_some([a, b])
}

/// When each user is taken. A community of n gives about the square root of n members in a round,
/// so that a giant is not crowded out by very many pairs.
struct Turns {
    /// The round, and then the larger community first.
    rounds: Vec<(u32, Reverse<u32>, CommunityId, u32)>,
    /// A bit for each level at which the user is in its community's drawing.
    drawn_at: Vec<u32>,
}

impl Turns {
    fn new(census: &Census) -> Self {
        let users = census.homes.len();
        let (mut rounds, mut drawn_at) =
            (vec![(u32::MAX, Reverse(0), 0, 0); users], vec![0; users]);
        for (community, members) in census.ranked() {
            let Counted { id, size, level, .. } = *community;
            for ((user, _), rank) in members.zip(0..) {
                let round = if size == 1 { u32::MAX } else { rank / size.isqrt().max(WHOLE) };
                let turn = &mut rounds[user as usize];
                *turn = (round, Reverse(size), id, rank).min(*turn);
                drawn_at[user as usize] |= u32::from(rank < DRAWN) << level.min(31);
            }
        }
        Self { rounds, drawn_at }
    }

    /// In user order.
    fn first(&self, count: usize) -> Vec<u32> {
        let mut users: Vec<_> = (0..self.rounds.len() as u32).collect();
        if count < users.len() {
            users.select_nth_unstable_by_key(count, |&user| self.rounds[user as usize]);
            users.truncate(count);
            users.sort_unstable();
        }
        users
    }
}

struct Follow {
    /// Less goes in sooner.
    priority: (bool, u32),
    /// Among all follows.
    at: usize,
    /// As the excerpt numbers its users.
    ends: [u32; 2],
}

/// In order. A follow's turn is the sooner of its places in the lists at its two ends.
fn choose_follows(
    census: &Census,
    turns: &Turns,
    indices: &[Option<u32>],
    limit: usize,
) -> Vec<Follow> {
    let (mut chosen, mut listed) = (Vec::new(), vec![[0; 2]; indices.len()]);
    let is_over = census.graph.heads.len() > limit;
    for (at, (tail, head)) in pairs(&census.graph).enumerate() {
        let (Some(a), Some(b)) = (indices[tail as usize], indices[head as usize]) else { continue };
        let both_drawn = turns.drawn_at[tail as usize] & turns.drawn_at[head as usize];
        let draws_both = |it: u32| {
            both_drawn >> census.communities[it as usize].level.min(31) & 1 == 1
                && census.upwards(head).any(|other| other == it)
        };
        let is_drawn =
            is_over && (a == b || both_drawn != 0 && census.upwards(tail).any(draws_both));
        listed[tail as usize][0] += 1;
        listed[head as usize][1] += 1;
        let turn = u32::min(listed[tail as usize][0], listed[head as usize][1]);
        chosen.push(Follow { priority: (!is_drawn, turn), at, ends: [a, b] });
    }
    if chosen.len() > limit {
        chosen.select_nth_unstable_by_key(limit, |follow| (follow.priority, follow.at));
        chosen.truncate(limit);
        chosen.sort_unstable_by_key(|follow| follow.at);
    }
    chosen
}
