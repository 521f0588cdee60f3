//! Whom a user might follow, anywhere in the graph.
//!
//! There are four signs: the other follows the user, or is followed by the user's followees, by its
//! followers, or by users who follow much the same. A vote counts for less the more its voter
//! follows (resource allocation), and each sign is scaled to a best of 1. Followers count for more
//! the more of them the user follows back. The factors are fitted to follows that were held out of
//! real graphs. The offline report does the same in `data/suggested.js`.

use std::cmp::Reverse;

use crossbeam_epoch::pin;
use foldhash::{HashMap, HashSet};
use livescc_graph::{Side, VertexId};

use super::lists::fair_cap;
use crate::ids::UserId;
use crate::network::{Network, Result, SLICE};

/// How many of the users who follow most alike have a vote.
const ALIKE: usize = 50;
/// Votes are whole numbers, so that their sum is the same in any order.
const FULL_VOTE: f64 = (1u64 << 30) as f64;

pub struct Suggested {
    pub user: String,
    pub score: f64,
    pub is_follower: bool,
    /// How many follow it: of the user's followees, of its followers, and of those alike.
    pub voters: [u32; 3],
}

/// The votes for each vertex: their sum, and their number.
type Votes = HashMap<VertexId, (u64, u32)>;

/// Reads lists until its work is spent, and notes whether that left some out.
struct Poll<'a> {
    network: &'a Network,
    /// For each of its readings.
    work: usize,
    is_whole: bool,
}

impl Poll<'_> {
    fn own(&mut self, user: VertexId, side: Side) -> Result<Vec<VertexId>> {
        let mut lists = self.network.lists(&[user], side, self.work / 2, 1)?;
        self.is_whole &= lists.is_whole();
        lists.neighbours.retain(|&other| other != user);
        Ok(lists.neighbours)
    }

    /// Each voter gives its neighbours `vote(its index, its degree)`, from 0 to 1.
    fn votes(
        &mut self,
        voters: &[VertexId],
        side: Side,
        vote: impl Fn(usize, f64) -> f64,
    ) -> Result<Votes> {
        let cap = fair_cap(self.network.degrees(voters, side)?, self.work);
        let lists = self.network.lists(voters, side, cap, usize::MAX)?;
        self.is_whole &= lists.is_whole();
        let mut votes = Votes::default();
        for (index, &degree) in lists.degrees.iter().enumerate() {
            let amount = (FULL_VOTE * vote(index, degree as f64)) as u64;
            for &other in &lists.neighbours[lists.range(index)] {
                let (sum, count) = votes.entry(other).or_default();
                (*sum, *count) = (*sum + amount, *count + 1);
            }
        }
        Ok(votes)
    }

    /// The votes of those whose followees are most like these. Rare followees say most.
    fn votes_of_alike(&mut self, user: VertexId, followees: &[VertexId]) -> Result<Votes> {
        let mut shared = self.votes(followees, Side::In, |_, followers| 1.0 / followers.sqrt())?;
        shared.remove(&user);
        let (others, sums): (Vec<_>, Vec<_>) = shared.into_iter().unzip();
        let degrees = self.network.degrees(&others, Side::Out)?;
        let likeness =
            |((sum, _), degree): ((u64, u32), usize)| sum as f64 / (degree as f64 + 1.0).sqrt();
        let scored = sums.into_iter().zip(degrees).map(likeness).zip(others).collect();
        let guard = &pin();
        let alike = best(scored, ALIKE, |vertex| self.network.users.id(vertex, guard));
        let voters: Vec<_> = alike.iter().map(|&(.., vertex)| vertex).collect();
        self.votes(&voters, Side::Out, |index, _| (alike[index].0 / alike[0].0).powi(2))
    }
}

impl Network {
    /// The best first, and whether `work` left some follows unread. `None` if the user is missing.
    pub fn suggest_anywhere(
        &self,
        user: UserId,
        count: usize,
        work: usize,
    ) -> Result<Option<(Vec<Suggested>, bool)>> {
        let (true, &[own]) = (self.has_user(user)?, &self.vertices_of([user].into_iter())[..])
        else {
            return Ok(None);
        };
        let mut poll = Poll { network: self, work: work / 5, is_whole: true };
        let (followees, knows_followees) = (poll.own(own, Side::Out)?, poll.is_whole);
        let followers = poll.own(own, Side::In)?;
        let mut signs = [
            poll.votes(&followees, Side::Out, |_, follows| 1.0 / follows)?,
            poll.votes(&followers, Side::Out, |_, follows| 1.0 / follows)?,
            poll.votes_of_alike(own, &followees)?,
        ];
        let mut known: HashSet<_> = followees.iter().copied().chain([own]).collect();
        let mutual = followers.iter().filter(|it| known.contains(it)).count();
        let returned = (mutual as f64 + 0.5) / (followees.len().min(followers.len()) as f64 + 1.0);
        let followers: HashSet<_> = followers.into_iter().collect();
        let all: HashSet<_> =
            signs.iter().flat_map(Votes::keys).chain(&followers).copied().collect();
        for slice in Vec::from_iter(all.iter().filter(|_| !knows_followees)).chunks(SLICE) {
            self.graph.read_edges(|edges| {
                known.extend(slice.iter().copied().filter(|&&other| edges.has_edge(own, other)));
            })?;
        }
        signs.iter_mut().for_each(|votes| votes.retain(|other, _| !known.contains(other)));
        let most = signs.each_ref().map(|votes| votes.values().fold(1, |most, it| it.0.max(most)));
        let votes =
            |other| signs.each_ref().map(|votes| votes.get(&other).copied().unwrap_or_default());
        let score = |&other: &VertexId| {
            let sums = votes(other).map(|(sum, _)| sum as f64);
            let shares = std::array::from_fn(|sign| sums[sign] / most[sign] as f64);
            (score(shares, followers.contains(&other), returned), other)
        };
        let guard = &pin();
        let name = |vertex| self.users.id(vertex, guard);
        let found = best(all.difference(&known).map(score).collect(), count, name);
        let suggested = |(score, user, other): (f64, UserId, VertexId)| Suggested {
            user: user.to_string(),
            score: (score * 1000.0).round() / 1000.0,
            is_follower: followers.contains(&other),
            voters: votes(other).map(|(_, count)| count),
        };
        Ok(Some((found.into_iter().map(suggested).collect(), !poll.is_whole)))
    }
}

/// `returned` is the share of the user's follows, or of its followers, that are mutual.
fn score([followees, followers, alike]: [f64; 3], is_follower: bool, returned: f64) -> f64 {
    let main = if is_follower { 7.6 * returned.sqrt() } else { 3.8 * alike.sqrt() };
    main + alike + 1.5 * followees.sqrt() + 1.4 * returned * followers.sqrt()
}

/// The highest scores, none of which is negative. Ties go by user order.
fn best<'a>(
    mut scored: Vec<(f64, VertexId)>,
    count: usize,
    name: impl Fn(VertexId) -> Option<UserId<'a>>,
) -> Vec<(f64, UserId<'a>, VertexId)> {
    if count < scored.len() {
        let least = scored.select_nth_unstable_by_key(count, |it| Reverse(it.0.to_bits())).1.0;
        scored.retain(|it| it.0 >= least);
    }
    let named = |(score, vertex)| Some((score, name(vertex)?, vertex));
    let mut named: Vec<(f64, _, _)> = scored.into_iter().filter_map(named).collect();
    named.sort_unstable_by_key(|&(score, user, _)| (Reverse(score.to_bits()), user));
    named.truncate(count);
    named
}
