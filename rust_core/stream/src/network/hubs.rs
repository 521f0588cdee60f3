//! The users with the most neighbours: those over the cap, and those who may hold a giant together.

use std::cmp::Reverse;

use crossbeam_epoch::pin;
use livescc_graph::{Side, VertexId};

use super::{Network, Result};
use crate::ids::{IdList, UserId};

/// Some users with their numbers of neighbours: the most first, and then in user order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Degrees {
    pub users: IdList,
    pub degrees: Vec<u32>,
}

impl Network {
    /// The `limit` largest hubs, and how many there are.
    pub fn hubs(&self, limit: usize) -> (Degrees, usize) {
        let ties = self.ties();
        let all: Vec<_> = if limit == 0 { Vec::new() } else { ties.hubs().collect() };
        (self.largest(all, limit), ties.hub_count())
    }

    /// The `limit` members of a largest community who have the most neighbours. O(users).
    pub fn giants_hubs(&self, limit: usize) -> Result<Degrees> {
        self.graph.exclusive(|graph| {
            let mut sizes = foldhash::HashMap::<_, u32>::default();
            let ids = (1..graph.end()).filter_map(|vertex| graph.community(vertex));
            ids.for_each(|id| *sizes.entry(id).or_default() += 1);
            let largest = sizes.into_iter().max_by_key(|&(id, size)| (size, Reverse(id)));
            let is_member = |&it: &VertexId| graph.community(it) == largest.map(|it| it.0);
            let members: Vec<_> = (1..graph.end()).filter(is_member).collect();

            // A user's edges bound its neighbours, so few users' lists need to be read.
            let (mut edges, mut others) = (graph.edges(), Vec::new());
            let mut bounds: Vec<_> = members.iter().map(|&vertex| (0, vertex)).collect();
            for side in Side::BOTH {
                for (index, (bound, vertex)) in bounds.iter_mut().enumerate() {
                    edges.expect(members[index..].iter().copied(), side, 0);
                    *bound += edges.neighbours(*vertex, side, 0, &mut others);
                }
            }
            bounds.sort_unstable_by_key(|&(bound, _)| Reverse(bound));
            let (mut found, mut best) = (Vec::new(), Vec::new());
            for (bound, vertex) in bounds {
                if best.len() == limit && best.last().is_none_or(|&Reverse(least)| bound < least) {
                    break;
                }
                others = vec![vertex];
                for side in Side::BOTH {
                    edges.neighbours(vertex, side, usize::MAX, &mut others);
                }
                others.sort_unstable();
                others.dedup();
                found.push((vertex, others.len() as u32 - 1));
                best.push(Reverse(others.len() - 1));
                best.sort_unstable();
                best.truncate(limit);
            }
            Ok(self.largest(found, limit))
        })
    }

    fn largest(&self, degrees: Vec<(VertexId, u32)>, limit: usize) -> Degrees {
        let guard = &pin();
        let named = |(vertex, degree)| Some((Reverse(degree), self.users.id(vertex, guard)?));
        let mut rows: Vec<(Reverse<u32>, UserId)> = degrees.into_iter().filter_map(named).collect();
        rows.sort_unstable();
        rows.truncate(limit);
        let degrees = rows.iter().map(|row| row.0.0).collect();
        Degrees { users: rows.iter().map(|row| row.1).collect(), degrees }
    }
}
