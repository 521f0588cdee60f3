//! Removes a user when its last edge goes, whether that edge counted or not.
//!
//! The window keeps an idle user's id for as long as one of its stamps matters. A user who is added
//! by name and has no edge stays in the graph until then.

use hashbrown::HashSet;
use livescc_graph::{NONE, Update, VertexId};

use super::net::{ABSENT, Net};
use super::pending::PendingBatch;
use super::steps::{Edge, users_of};
use super::window::Window;

/// How many ends of edges each vertex has.
#[derive(Default)]
pub(super) struct Idle(Vec<u32>);

impl Idle {
    pub fn count(batch: &PendingBatch) -> Self {
        let ends = (1..batch.graph.end()).map(|user| batch.edges_of(user).count() as u32);
        Self([0].into_iter().chain(ends).collect())
    }

    pub fn of(edges: impl Iterator<Item = Edge>) -> Self {
        let mut ends = Vec::new();
        for user in edges.flatten() {
            ends.resize(ends.len().max(user as usize + 1), 0);
            ends[user as usize] += 1;
        }
        Self(ends)
    }

    #[inline]
    pub fn has(&self, user: VertexId) -> bool {
        self.0.get(user as usize).is_none_or(|&ends| ends == 0)
    }

    /// `events` are what the window was given, and `net` is what came of them.
    pub fn forget(
        &mut self,
        net: &mut Net,
        events: &[Update],
        window: &mut Window,
        batch: &mut PendingBatch,
    ) {
        let mut bereft = Vec::new();
        for (edge, change) in net.iter() {
            let (was, is) = (change.before != ABSENT, change.after != ABSENT);
            self.0.resize(self.0.len().max(edge[0].max(edge[1]) as usize + 1), 0);
            for user in edge {
                let ends = &mut self.0[user as usize];
                *ends = *ends + u32::from(is) - u32::from(was);
            }
            if !is && (was || change.is_followed) {
                bereft.extend(edge);
            }
        }
        bereft.retain(|&user| self.has(user));
        let named = events.iter().flat_map(|&update| users_of(update));
        let idle = named.filter(|&user| user != NONE && self.has(user));
        idle.chain(bereft.iter().copied())
            .for_each(|user| window.hold_idle(user, &mut batch.users));

        let added: HashSet<_> = net.added.iter().copied().collect();
        net.removed.extend(bereft.into_iter().filter(|user| !added.contains(user)));
        net.removed.extend(window.release(&mut batch.users, |user| self.has(user)));
    }
}
