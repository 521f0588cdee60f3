//! A few users and the follows among them: a community's best connected, or a user's neighbours.

use std::cmp::Reverse;

use foldhash::HashMap;
use livescc_graph::{CommunityId, Side, VertexId};
use serde::ser::SerializeSeq;
use serde::{Serialize, Serializer};

use super::best::Sample;
use super::lists::fair_cap;
use crate::ids::UserId;
use crate::network::links::Committed;
use crate::network::{Network, Result};

/// Pairs of indices into `users`, which are written as pairs of ids.
struct DrawnEdges {
    users: Vec<String>,
    pairs: Vec<[u32; 2]>,
}

impl Serialize for DrawnEdges {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        let mut list = out.serialize_seq(Some(self.pairs.len()))?;
        for pair in &self.pairs {
            list.serialize_element(&pair.map(|end| &self.users[end as usize]))?;
        }
        list.end()
    }
}

#[derive(Serialize)]
struct Drawing {
    users: Vec<String>,
    edges: DrawnEdges,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    weights: Vec<f64>,
    /// Whether a user, or a follow among these users, is left out.
    truncated: bool,
}

#[derive(Serialize)]
pub struct CommunityDrawing {
    #[serde(flatten)]
    drawing: Drawing,
    /// Each user's follows and followers among the other members.
    degrees: Vec<usize>,
    /// Whether those come from a sample, so that better connected members may be left out.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    estimated: bool,
}

#[derive(Serialize)]
pub struct Neighbourhood {
    #[serde(flatten)]
    drawing: Drawing,
    communities: Vec<CommunityId>,
    follows: usize,
    followers: usize,
}

impl Network {
    /// The `count` best connected members.
    pub fn draw_community(&self, sample: &Sample, count: usize) -> Result<CommunityDrawing> {
        let best = self.best_connected(sample, count)?;
        let members = best.members.iter().map(|member| (member.vertex, member.links));
        let (mut drawing, degrees) = self.draw(members, sample.work)?;
        drawing.truncated |= drawing.users.len() < sample.size as usize;
        Ok(CommunityDrawing { drawing, degrees, estimated: !best.is_exact })
    }

    /// The user, and up to `count - 1` neighbours: mutual ones first, and then the best connected.
    pub fn draw_user(
        &self,
        user: UserId,
        count: usize,
        work: usize,
        committed: impl Committed,
    ) -> Result<Option<Neighbourhood>> {
        if !self.has_user(user)? {
            return Ok(None);
        }
        let centre = self.vertices_of([user].into_iter());
        let (mut ties, mut totals) = (HashMap::<VertexId, u8>::default(), [0; 2]);
        let mut is_whole = true;
        for side in Side::BOTH {
            let lists = self.lists(&centre, side, work.div_ceil(8), 1)?;
            (totals[side as usize], is_whole) =
                (lists.degrees.iter().sum(), is_whole && lists.is_whole());
            let others = lists.neighbours.iter().filter(|other| !centre.contains(other));
            others.for_each(|&other| *ties.entry(other).or_default() += 1);
        }
        let mut others: Vec<_> = ties.keys().copied().collect();
        others.sort_unstable();
        let mut ranked = self.by_degree(&others)?;
        ranked.sort_by_key(|&(_, at)| Reverse(ties[&others[at]]));
        let chosen = centre.into_iter().chain(ranked.iter().map(|&(_, at)| others[at]));
        let chosen: Vec<_> = chosen.take(count).collect();
        let Some((_, communities)) = self.committed_of(user, &chosen, committed) else {
            return Ok(None);
        };
        let known = chosen.iter().zip(communities).filter_map(|(&it, of)| Some((it, of?)));
        let (mut drawing, communities) = self.draw(known, work)?;
        drawing.truncated |= !is_whole || others.len() >= drawing.users.len();
        let [follows, followers] = totals;
        let is_there = drawing.users.first() == Some(&user.to_string());
        Ok(is_there.then_some(Neighbourhood { drawing, communities, follows, followers }))
    }

    /// Draws the vertices, each of which comes with a fact. Those that have left are dropped.
    fn draw<T>(
        &self,
        chosen: impl IntoIterator<Item = (VertexId, T)>,
        work: usize,
    ) -> Result<(Drawing, Vec<T>)> {
        let (mut vertices, mut users, mut facts) = (Vec::new(), Vec::new(), Vec::new());
        for (vertex, fact) in chosen {
            if let Some(user) = self.name(vertex) {
                vertices.push(vertex);
                users.push(user);
                facts.push(fact);
            }
        }
        let places: HashMap<VertexId, u32> = vertices.iter().copied().zip(0..).collect();
        let (mut pairs, mut truncated) = (Vec::new(), true);
        // A follow that a long list hides is in the list at its other end.
        for side in Side::BOTH {
            let cap = fair_cap(self.degrees(&vertices, side)?, work);
            let lists = self.lists(&vertices, side, cap, usize::MAX)?;
            for own in 0..vertices.len() {
                let others =
                    lists.neighbours[lists.range(own)].iter().filter_map(|it| places.get(it));
                let own = own as u32;
                pairs.extend(
                    others.map(|&it| if side == Side::Out { [own, it] } else { [it, own] }),
                );
            }
            if lists.is_whole() {
                truncated = false;
                break;
            }
        }
        // A vertex that has passed to another user meanwhile showed that user's follows.
        let is_same = |(&vertex, user): (_, &String)| self.name(vertex).as_ref() == Some(user);
        let same: Vec<_> = vertices.iter().zip(&users).map(is_same).collect();
        pairs.retain(|pair| pair.iter().all(|&end| same[end as usize]));
        pairs.sort_unstable();
        pairs.dedup();
        let edge = |&[tail, head]: &[u32; 2]| (vertices[tail as usize], vertices[head as usize]);
        let weights = self.weights_of(pairs.iter().map(edge))?;
        let edges = DrawnEdges { users: users.clone(), pairs };
        Ok((Drawing { users, edges, weights, truncated }, facts))
    }
}
