//! Remembers which follow each row of a table, or each Jetstream record, holds.
//!
//! A delete often names only a key. And a pair may have several rows, whose changes come in any
//! order on different partitions, so an edge stands for as long as any row holds it.

mod change;
mod expand;
mod filled;
mod review;
mod saved;
mod table;

use std::sync::Arc;

use expand::Expander;
use parking_lot::Mutex;
use review::FeedHistory;
pub use review::{Review, ReviewError, Stands};
use table::RowTable;

use super::due::Due;
use super::pending::PendingBatch;
use super::rule::{Feed, Rule};
use super::shares::Shares;
use super::stamp::Stamp;
use super::steps::{ShareId, Steps};
use crate::events::Op;
use crate::users::Editor;
use livescc_formats::{Chunk, RecordKey};

#[derive(Default)]
pub(super) struct Rows {
    /// Shared with a snapshot that is being written.
    table: Arc<Mutex<RowTable>>,
    history: FeedHistory,
    /// The rows that this batch gave a share under a window, with its stamp.
    fresh: Vec<(Stamp, RecordKey)>,
    /// The key of each row, if rows go when their follows expire.
    due: Due<[u8; 12]>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.table.lock().len()
    }

    pub fn review(
        &self,
        chunk: &Chunk,
        stands: Stands,
        has_window: bool,
    ) -> Result<Review, ReviewError> {
        review::review(chunk, &self.history, &self.table.lock(), stands, has_window)
    }

    /// Whether the chunk's events mean just what they say, and touch no row.
    pub fn passes(&self, chunk: &Chunk, is_undirected: bool) -> bool {
        chunk.extras.is_empty()
            && !is_undirected
            && (self.len() == 0 || !chunk.events.ops().contains(&Op::RemoveUser))
    }

    /// `steps` has one for each of the chunk's events. Also says whether every edge ends first.
    pub fn expand(
        &mut self,
        (chunk, steps, review): (&Chunk, &Steps, &Review),
        (rule, feed): (Rule, Feed),
        shares: &mut Shares,
        batch: &mut PendingBatch,
    ) -> (Steps<'static>, bool) {
        let expander = Expander {
            table: &mut self.table.lock(),
            fresh: &mut self.fresh,
            shares,
            batch,
            review,
            feed,
            is_weighted: rule.weights.is_some(),
            weight: 0.0,
            out: Steps::default(),
            survivors: None,
        };
        expander.expand(chunk, steps)
    }

    /// After the window has moved: gives rows with no time its clock's, and `forgets` expired ones.
    pub fn keep_time(&mut self, [dropped, now]: [Stamp; 2], forgets: bool, users: &mut Editor) {
        let table = &mut *self.table.lock();
        for (mut stamp, key) in std::mem::take(&mut self.fresh) {
            if stamp == ShareId::UNDATED {
                stamp = now;
                table.date(key, now);
            }
            if forgets {
                self.due.push(stamp, key.0);
            }
        }
        for key in self.due.take_below(dropped).into_iter().map(RecordKey) {
            if table.row(key).is_some_and(|row| row.share.stamp < dropped) {
                table.remove(key, users);
            }
        }
        table.take_gone();
        table.shrink(users);
    }

    /// After the reviewed batch has been applied.
    pub fn conclude(&mut self, review: Review) {
        self.history = review.history;
    }
}
