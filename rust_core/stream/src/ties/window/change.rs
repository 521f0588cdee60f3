//! The window's part in a change of settings.

use std::sync::Arc;

use livescc_formats::Time;
use livescc_graph::VertexId;

use super::Window;
use super::edges::EdgeStamps;
use crate::snapshot::Sliced;
use crate::ties::due::Due;
use crate::ties::pending::PendingBatch;
use crate::ties::stamp::{Stamp, UNKNOWN, is_follow};
use crate::ties::steps::{Edge, Mark, ShareId};

impl Window {
    /// The window of this length, which may forget idle users and have weights, and holds the `marks`.
    pub(in crate::ties) fn recast(
        old: Option<Self>,
        settings: Option<(Time, bool, bool)>,
        restamp: &dyn Fn(Stamp) -> Stamp,
        marks: &[Mark],
        batch: &mut PendingBatch,
    ) -> Option<Self> {
        let Some((length, forgets_idle, is_weighted)) = settings else {
            old?.users.release_below(Stamp::MAX, &mut batch.users, |_| false);
            return None;
        };
        let mut window = old.unwrap_or_else(|| {
            let mut window = Self::new(length, forgets_idle);
            for user in 1..batch.graph.end() {
                if batch.has_user(user) {
                    window.users.get_mut(user, &mut batch.users).see(UNKNOWN);
                }
            }
            window
        });
        window.users.restamp(restamp);
        (window.clock.window, window.forgets_idle) = (length, forgets_idle);
        let (mut edges, mut due) = (EdgeStamps::default(), Vec::new());
        for &Mark { edge, id, .. } in marks {
            match is_weighted {
                true => due.push((id.stamp, edge)),
                false => _ = edges.raise(edge, id.stamp),
            }
        }
        (window.edges, window.due) = (Arc::new(edges.into()), Due::of(due));
        Some(window)
    }

    /// Adds its own marks to those of the shares, and drops all that a user's removal has made void.
    pub(in crate::ties) fn complete(&self, marks: &mut Vec<Mark>) {
        let edges = &*self.edges.lock();
        let mark = |(edge, stamp)| Mark {
            edge,
            id: ShareId { stamp, serial: 0 },
            weight: is_follow(stamp).into(),
        };
        marks.extend((0..edges.slice_count()).flat_map(|slice| edges.slice(slice)).map(mark));
        marks.retain(|&Mark { edge, id, .. }| {
            id.stamp >= self.users.floor(edge) && edge.iter().all(|&user| self.users.knows(user))
        });
    }

    /// Follows with earlier stamps are out of the graph.
    pub(in crate::ties) fn expired(&self) -> Stamp {
        self.horizon(self.clock.now)
    }

    /// With no weights, and right after `recast`.
    pub(in crate::ties) fn is_live(&self, edge: Edge) -> bool {
        self.edges.lock().get(edge).is_some_and(|it| is_follow(it) && it >= self.expired())
    }

    /// Whether some users are from before the window, and no event has had a time since.
    pub(in crate::ties) fn has_unknown(&self) -> bool {
        self.end().is_none()
            && (1..self.end_of_users()).any(|it| self.users.get(it).seen == UNKNOWN)
    }

    /// Whether the user is in the graph, or would be but for being idle.
    pub(in crate::ties) fn has_user(&self, user: VertexId) -> bool {
        self.users.get(user).exists()
    }

    pub(in crate::ties) fn end_of_users(&self) -> VertexId {
        self.users.end()
    }
}
