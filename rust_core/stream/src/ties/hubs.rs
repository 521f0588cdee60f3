//! Each user's number of neighbours, and who has more than the cap.
//!
//! Hubs are judged once, after the whole batch. So a user who hovers at the cap costs its degree
//! only in a batch that leaves it on the other side.

use hashbrown::HashSet;
use livescc_graph::{Side, VertexId};

use super::net::{Change, Net};
use super::pending::PendingBatch;
use super::steps::Edge;

pub(super) struct Hubs {
    cap: u32,
    /// The least weight of an edge that makes neighbours.
    least: f64,
    degrees: Vec<u32>,
    hubs: HashSet<VertexId>,
}

impl Hubs {
    pub fn new(cap: u32, least: f64) -> Self {
        Self { cap, least, degrees: Vec::new(), hubs: HashSet::new() }
    }

    /// Of these edges, each with its weight. O(edges log edges).
    pub fn of(cap: u32, least: f64, edges: impl Iterator<Item = (Edge, f64)>) -> Self {
        let links = edges.filter(|&([a, b], weight)| a != b && weight >= least);
        let mut pairs: Vec<_> = links.map(|([a, b], _)| [a.min(b), a.max(b)]).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let mut all = Self::new(cap, least);
        for user in pairs.into_iter().flatten() {
            all.degrees.resize(all.degrees.len().max(user as usize + 1), 0);
            all.degrees[user as usize] += 1;
        }
        all.hubs = (1..all.degrees.len() as VertexId).filter(|&user| all.has(user)).collect();
        all
    }

    /// For a graph that was loaded. O(edges log degree).
    pub fn recount(&mut self, batch: &PendingBatch) {
        self.degrees = vec![0; batch.graph.end() as usize];
        for user in 1..batch.graph.end() {
            let mut others = vec![user];
            for side in Side::BOTH {
                others.append(&mut batch.stored_neighbours(user, side));
                let heavy = batch.aside.of_user(user, side).filter(|it| it.1 >= self.least);
                others.extend(heavy.map(|(edge, _)| edge[side.opposite() as usize]));
            }
            others.sort_unstable();
            others.dedup();
            self.degrees[user as usize] = others.len() as u32 - 1;
        }
        self.hubs = (1..batch.graph.end()).filter(|&user| self.has(user)).collect();
    }

    #[inline]
    pub fn has(&self, user: VertexId) -> bool {
        self.degrees.get(user as usize).is_some_and(|&degree| degree > self.cap)
    }

    /// Each with its degree, in no set order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (VertexId, u32)> {
        self.hubs.iter().map(|&hub| (hub, self.degrees[hub as usize]))
    }

    /// Follows the batch, and adds to it every edge of those who became hubs or ceased to be.
    pub fn update(&mut self, net: &mut Net, batch: &PendingBatch) {
        let least = self.least;
        let links = |it: Change| [it.is_stored || it.before >= least, it.after >= least];
        let flips = |change| matches!(links(change), [true, false] | [false, true]);
        let mut pairs = Vec::new();
        for place in 0..net.len() {
            let ([a, b], change) = net.get(place);
            if a != b && flips(change) {
                pairs.push((place, net.place([b, a])));
            }
        }
        net.look_up(batch);
        let mut at_cap = Vec::new();
        for (place, opposite) in pairs {
            let ((edge, there), (_, back)) = (net.get(place), net.get(opposite));
            let [was, is] = [0, 1].map(|when| links(there)[when] || links(back)[when]);
            if was == is || (opposite < place && flips(back)) {
                continue;
            }
            self.degrees.resize(self.degrees.len().max(edge[0].max(edge[1]) as usize + 1), 0);
            for user in edge {
                let degree = &mut self.degrees[user as usize];
                let lower = *degree - u32::from(was);
                *degree = lower + u32::from(is);
                at_cap.extend((lower == self.cap).then_some(user));
            }
        }
        for user in at_cap {
            if if self.has(user) { self.hubs.insert(user) } else { self.hubs.remove(&user) } {
                batch.edges_of(user).for_each(|edge| _ = net.place(edge));
            }
        }
        net.look_up(batch);
    }
}
