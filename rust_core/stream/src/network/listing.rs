//! Queries that list many users or edges. Each gives one state of the graph, in user order.

use crossbeam_epoch::{Guard, pin};
use foldhash::HashSet;
use livescc_graph::{CommunityCounts, CommunityId, Image, Published, Side, VertexId};

use super::{Network, Result};
use crate::ids::{IdList, UserId};
use crate::outcome::Membership;

/// The users whose edges a worker puts in order at a time.
const TASK: usize = if cfg!(test) { 3 } else { 4096 };

/// Some users, and the edges among them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Subgraph {
    pub users: IdList,
    /// Each user's smallest.
    pub communities: Vec<CommunityId>,
    /// How many of these users each follows.
    pub degrees: Vec<u32>,
    /// The followees as indices into `users`, by follower, and in order for each.
    pub heads: Vec<u32>,
    /// One for each of `heads`, if the graph has weights.
    pub weights: Vec<f64>,
}

impl Network {
    /// At any level. Empty if no community has the id.
    pub fn members(&self, id: CommunityId) -> Result<IdList> {
        let (guard, mut users) = (&pin(), Vec::new());
        self.graph.for_members(id, |vertex| users.extend(self.users.id(vertex, guard)))?;
        users.sort_unstable();
        Ok(users.into_iter().collect())
    }

    pub fn membership(&self) -> Result<Membership> {
        let guard = &pin();
        Ok(in_user_order(self.graph.read_at_length(|it| self.membership_rows(it, guard))?))
    }

    pub(super) fn membership_rows<'a>(
        &'a self,
        published: Published,
        guard: &'a Guard,
    ) -> Vec<(UserId<'a>, CommunityId)> {
        let row = |vertex| Some((self.users.id(vertex, guard)?, published.community(vertex)?));
        (1..published.end()).filter_map(row).collect()
    }

    /// One community of any level, at the cost of its members' edges, or else the whole graph. Updates wait
    /// while the edges are copied.
    pub fn subgraph(&self, community: Option<CommunityId>) -> Result<Subgraph> {
        let guard = &pin();
        // Each user with its vertex, its community, and where its followees are in `heads`.
        let (mut rows, mut heads, mut weights) = (Vec::new(), Vec::<VertexId>::new(), Vec::new());
        self.graph.exclusive(|graph| {
            let mut add = |vertex, id: Option<CommunityId>, followees: std::ops::Range<usize>| {
                let named = self.users.id(vertex, guard).zip(id);
                rows.extend(named.map(|(user, id)| (user, vertex, id, followees)));
            };
            if let Some(id) = community {
                let (mut edges, mut members, mut followees) =
                    (graph.edges(), Vec::new(), Vec::new());
                self.graph.for_members(id, |vertex| members.push(vertex))?;
                let smallest: HashSet<_> = members.iter().map(|&it| graph.community(it)).collect();
                let is_undivided = smallest.contains(&community);
                for (index, &vertex) in members.iter().enumerate() {
                    edges.expect(members[index..].iter().copied(), Side::Out, usize::MAX);
                    edges.neighbours(vertex, Side::Out, usize::MAX, &mut followees);
                    let start = heads.len();
                    let inside = |&head: &VertexId| match is_undivided {
                        true => graph.community(head) == community,
                        false => smallest.contains(&graph.community(head)),
                    };
                    heads.extend(followees.drain(..).filter(inside));
                    if self.graph.is_weighted() {
                        let own = Vec::from_iter(heads[start..].iter().map(|&head| (vertex, head)));
                        edges.weights(&own, &mut weights);
                    }
                    add(vertex, graph.community(vertex), start..heads.len());
                }
                return Ok(());
            }
            let (adjacency, mut end) = (graph.adjacency(), 0);
            for (&degree, vertex) in adjacency.degrees.iter().zip(1..) {
                end += degree as usize;
                add(vertex, graph.community(vertex), end - degree as usize..end);
            }
            (heads, weights) = (adjacency.heads, adjacency.weights);
            Ok(())
        })?;
        rows.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        // Zeros that are never written cost nothing, so a small community stays cheap.
        let mut indices = vec![0; rows.iter().map(|row| row.1 as usize + 1).max().unwrap_or(0)];
        rows.iter().zip(0..).for_each(|(row, index)| indices[row.1 as usize] = index);
        let mut ordered = vec![0; heads.len()];
        let mut rest = &mut ordered[..];
        let tasks = rows.chunks(TASK).map(|rows| {
            let length = rows.iter().map(|row| row.3.len()).sum();
            (rows, rest.split_off_mut(..length).expect("the degrees add up"))
        });
        self.pool().map(tasks, rows.len() > TASK, |(rows, own)| {
            // Three passes, so that the cache misses of the first two overlap.
            let followees = rows.iter().flat_map(|row| &heads[row.3.clone()]);
            followees.enumerate().for_each(|(at, &head)| own[at] = head);
            own.iter_mut().for_each(|head| *head = indices[*head as usize]);
            rows.iter().fold(0, |start, row| {
                own[start..][..row.3.len()].sort_unstable();
                start + row.3.len()
            });
        });
        let (mut ordered_weights, mut own) = (Vec::with_capacity(weights.len()), Vec::new());
        for row in rows.iter().take_while(|_| !weights.is_empty()) {
            own.extend(row.3.clone().map(|at| (indices[heads[at] as usize], weights[at])));
            own.sort_unstable_by_key(|&(index, _)| index);
            ordered_weights.extend(own.drain(..).map(|(_, weight)| weight));
        }
        Ok(Subgraph {
            weights: ordered_weights,
            users: rows.iter().map(|row| row.0).collect(),
            communities: rows.iter().map(|row| row.2).collect(),
            degrees: rows.iter().map(|row| row.3.len() as u32).collect(),
            heads: ordered,
        })
    }

    /// Every community, largest first and then by id. Updates wait while the edges are copied.
    pub fn communities(&self) -> Result<Vec<CommunityCounts>> {
        Ok(self.image()?.communities())
    }

    /// That costs a copy of the edges, unless the algorithm keeps it up to date.
    pub fn modularity(&self) -> Result<f64> {
        self.stats()?.modularity.map_or_else(|| Ok(self.image()?.modularity()), Ok)
    }

    fn image(&self) -> Result<Image> {
        self.graph.exclusive(|graph| Ok(graph.image()))
    }
}

pub(super) fn in_user_order(mut rows: Vec<(UserId, CommunityId)>) -> Membership {
    rows.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    rows.into_iter().collect()
}
