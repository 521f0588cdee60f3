//! The window with weights: each follow is a share, which leaves when that follow expires.

use livescc_formats::Chunk;
use livescc_graph::Update;

use super::Window;
use crate::snapshot::{SnapshotError, damaged};
use crate::ties::due::Due;
use crate::ties::pending::PendingBatch;
use crate::ties::rule::Weighing;
use crate::ties::shares::Shares;
use crate::ties::stamp::Stamp;
use crate::ties::steps::{Edge, ShareId, Steps};

impl Window {
    /// Like `apply`, but each edge that may have changed comes with its whole weight.
    pub(in crate::ties) fn apply_shares(
        &mut self,
        batch: &mut PendingBatch,
        steps: &Steps,
        chunk: &Chunk,
        (shares, weighing): (&mut Shares, Weighing),
    ) -> Steps<'static> {
        let expired_before = self.advance(steps, chunk);
        let mut pass = self.begin(&mut batch.users, steps);
        let (expired, dropped, now) = (pass.expired, pass.dropped, 2 * self.clock.now);
        let dated = |id: ShareId| match id.stamp {
            ShareId::UNDATED => ShareId { stamp: now, ..id },
            _ => id,
        };
        let mut touched = Vec::with_capacity(2 * steps.updates.len());
        for (index, update, share) in steps.iter() {
            let time = steps.time(index);
            match (update, share) {
                (Update::AddEdge(a, b), _) => {
                    let stamp = time.map_or(now, |time| 2 * time);
                    let are_new = self.see([a, b], stamp, &mut pass);
                    self.add_new([a, b], are_new, &mut pass);
                    if stamp >= self.users.floor([a, b]).max(dropped) {
                        let id = share.map_or_else(|| shares.next_id(stamp), dated);
                        shares.add([a, b], id, steps.weight(index));
                        self.due.push(stamp, [a, b]);
                        touched.push([a, b]);
                    }
                }
                (Update::RemoveEdge(a, b), _) => {
                    match (share, time.map(|time| 2 * time + 1)) {
                        (Some(id), _) => _ = shares.take([a, b], dated(id)),
                        (None, None) => shares.remove([a, b]),
                        (None, Some(stamp)) if stamp < dropped => {}
                        (None, Some(stamp)) => {
                            self.hold_for_unfollow([a, b], stamp, &mut pass);
                            let id = shares.next_id(stamp);
                            shares.add([a, b], id, 0.0);
                            self.due.push(stamp, [a, b]);
                        }
                    }
                    touched.push([a, b]);
                }
                (Update::AddVertex(user), _) => self.add_user(user, time, &mut pass),
                (Update::RemoveVertex(user), _) => self.remove_user(user, time, &mut pass),
                _ => {}
            }
        }
        let (mut updates, removed_late) = (pass.out, pass.removed_late);
        touched.append(&mut self.due.take_below(dropped));
        touched.extend(removed_late.into_iter().flat_map(|user| batch.edges_of(user)));
        // A jump that is in doubt, or was taken back, moves the window by more than its length.
        if expired < expired_before || expired > expired_before.max(dropped) {
            touched.extend(shares.edges());
        }
        touched.sort_unstable();
        touched.dedup();

        let mut weights = vec![0.0; updates.len()];
        for edge @ [a, b] in touched {
            shares.drop_below(edge, self.users.floor(edge).max(dropped));
            let weight = shares.weight(edge, expired, weighing);
            updates.push(weight.map_or(Update::RemoveEdge(a, b), |_| Update::AddEdge(a, b)));
            weights.push(weight.unwrap_or(0.0));
        }
        if !self.forgets_idle {
            self.release(&mut batch.users, |_| false);
        }
        Steps { updates, weights: weights.into(), ..Steps::default() }
    }

    /// Queues the shares of a snapshot for their expiry.
    pub(in crate::ties) fn expect_shares(
        &mut self,
        shares: Vec<(Stamp, Edge)>,
    ) -> Result<(), SnapshotError> {
        if !shares.iter().flat_map(|it| it.1).all(|user| self.users.knows(user)) {
            return Err(damaged("a share names a user whom the window does not know"));
        }
        self.due = Due::of(shares);
        Ok(())
    }
}
