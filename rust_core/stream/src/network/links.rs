//! A user's links into each neighbouring community: what explains a Leiden membership.

use crossbeam_epoch::pin;
use foldhash::HashMap;
use livescc_graph::{CommunityId, Side, VertexId};

use super::{Network, Result};
use crate::ids::{IdList, UserId};
use crate::ties::ExactSum;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CommunityLinks {
    pub community: CommunityId,
    /// How many of its members the user follows, and how many follow the user.
    pub follows: u32,
    pub followers: u32,
    /// Of all those edges. Each weighs 1 in a graph with no weights.
    pub weight: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Links {
    /// The user's own.
    pub community: CommunityId,
    /// Heaviest first, and then by id. A follow of oneself is no link.
    pub links: Vec<CommunityLinks>,
    /// Whether the limit left some follows uncounted.
    pub truncated: bool,
}

/// The other ends of a user's edges: first those whom it follows, and then its followers.
#[derive(Default)]
struct Others {
    vertices: Vec<VertexId>,
    follows: usize,
    /// Empty if the graph has none.
    weights: Vec<f64>,
    /// Whether the limit left some out.
    truncated: bool,
}

impl Others {
    /// From the user's community, and that of each of the others.
    fn count(
        &self,
        community: CommunityId,
        of: impl Iterator<Item = Option<CommunityId>>,
    ) -> Links {
        let mut counts = HashMap::<CommunityId, ([u32; 2], ExactSum)>::default();
        for (index, other) in of.enumerate().filter_map(|(index, it)| Some((index, it?))) {
            let (count, sum) = counts.entry(other).or_default();
            count[usize::from(index >= self.follows)] += 1;
            self.weights.get(index).into_iter().for_each(|&weight| sum.add(weight));
        }
        let link = |(community, ([follows, followers], sum)): (_, ([u32; 2], ExactSum))| {
            let weight =
                if self.weights.is_empty() { (follows + followers).into() } else { sum.rounded() };
            CommunityLinks { community, follows, followers, weight }
        };
        let mut links: Vec<_> = counts.into_iter().map(link).collect();
        links.sort_unstable_by(|a, b| {
            b.weight.total_cmp(&a.weight).then(a.community.cmp(&b.community))
        });
        Links { community, links, truncated: self.truncated }
    }
}

/// Each user's community after the last committed batch. The graph itself may be some batches on.
pub trait Committed: Fn(&IdList) -> Vec<Option<CommunityId>> {}

impl<F: Fn(&IdList) -> Vec<Option<CommunityId>>> Committed for F {}

impl Network {
    /// Reads at most `limit` edges each way. `None` if the user is missing.
    pub fn links(&self, user: UserId, limit: usize) -> Result<Option<Links>> {
        let others = self.neighbours_of(user, limit)?;
        self.graph.read_at_length(|published| {
            let own = published.community(self.users.find(user, &pin()))?;
            Some(others.count(own, others.vertices.iter().map(|&it| published.community(it))))
        })
    }

    /// The same, by committed communities. Users who have none yet are not counted.
    pub fn committed_links(
        &self,
        user: UserId,
        limit: usize,
        committed: impl Committed,
    ) -> Result<Option<Links>> {
        let others = self.neighbours_of(user, limit)?;
        let found = self.committed_of(user, &others.vertices, committed);
        Ok(found.map(|(own, communities)| others.count(own, communities.into_iter())))
    }

    /// The communities of a user and of some vertices, all as of one batch.
    pub(super) fn committed_of(
        &self,
        user: UserId,
        vertices: &[VertexId],
        committed: impl Committed,
    ) -> Option<(CommunityId, Vec<Option<CommunityId>>)> {
        let (guard, mut users) = (&pin(), IdList::with_capacity(vertices.len() + 1));
        let ids: Vec<_> = vertices.iter().map(|&vertex| self.users.id(vertex, guard)).collect();
        users.push(user);
        ids.iter().flatten().for_each(|&id| users.push(id));
        let mut found = committed(&users).into_iter();
        let own = found.next()??;
        Some((own, ids.iter().map(|id| id.and_then(|_| found.next()?)).collect()))
    }

    fn neighbours_of(&self, user: UserId, limit: usize) -> Result<Others> {
        self.graph.read_edges(|edges| {
            let (vertex, mut others) = (self.users.find(user, &pin()), Others::default());
            for side in Side::BOTH {
                others.follows = others.vertices.len();
                others.truncated |=
                    edges.neighbours(vertex, side, limit, &mut others.vertices) > limit;
                others.vertices.retain(|&other| other != vertex);
            }
            if self.graph.is_weighted() {
                let (heads, tails) = others.vertices.split_at(others.follows);
                let out = heads.iter().map(|&head| (vertex, head));
                let all = Vec::from_iter(out.chain(tails.iter().map(|&tail| (tail, vertex))));
                edges.weights(&all, &mut others.weights);
            }
            others
        })
    }
}
