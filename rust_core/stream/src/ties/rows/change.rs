//! The rows' part in a change of settings: each has a share if there are weights or idle users go.

use foldhash::{HashMap, HashSet};

use super::Rows;
use super::table::StoredRow;
use crate::snapshot::Sliced;
use crate::ties::due::Due;
use crate::ties::pending::PendingBatch;
use crate::ties::rule::{Feed, Rule};
use crate::ties::shares::Shares;
use crate::ties::stamp::{EARLIEST, Stamp, is_follow};
use crate::ties::steps::{Edge, Mark, ShareId};

impl Rows {
    pub(in crate::ties) fn holds(&self, [a, b]: Edge, is_undirected: bool) -> bool {
        let table = self.table.lock();
        table.holds([a, b]) || (is_undirected && table.holds([b, a]))
    }

    /// Where edges get weights and have not `had_shares`, each row's share takes the place of its edge's mark.
    pub(in crate::ties) fn recast(
        &mut self,
        (rule, feed, had_shares): (Rule, Feed, bool),
        restamp: &dyn Fn(Stamp) -> Stamp,
        (marks, shares): (&mut Vec<Mark>, &mut Shares),
        batch: &mut PendingBatch,
    ) {
        let table = &mut *self.table.lock();
        let rows = Vec::from_iter((0..table.slice_count()).flat_map(|slice| table.slice(slice)));
        let is_held = |mark: &&Mark| is_follow(mark.id.stamp) && table.holds(mark.edge);
        let stamps: HashMap<_, _> =
            marks.iter().filter(is_held).map(|mark| (mark.edge, mark.id.stamp)).collect();
        let (is_weighted, mut own, mut due) = (rule.weights.is_some(), Vec::new(), Vec::new());
        for (_, row @ StoredRow { edge: [a, b], share, .. }) in rows {
            let stamp = stamps.get(&row.edge).copied();
            let share = match () {
                _ if !is_weighted && !feed.forgets_idle => ShareId::default(),
                _ if share.serial > 0 && (had_shares || !is_weighted) => {
                    ShareId { stamp: restamp(share.stamp), ..share }
                }
                _ => shares.next_id(stamp.unwrap_or(EARLIEST)),
            };
            if is_weighted && !had_shares && stamp.is_some() {
                let ways = if feed.is_undirected && a != b { 2 } else { 1 };
                let mark = |edge| Mark { edge, id: share, weight: 1.0 };
                own.extend([[a, b], [b, a]].into_iter().take(ways).map(mark));
            }
            if share != row.share {
                table.insert(StoredRow { share, ..row }, &mut batch.users);
            }
            due.extend(feed.forgets_idle.then_some((share.stamp, row.key.0)));
        }
        table.take_gone();
        self.due = Due::of(due);
        let replaced: HashSet<_> = own.iter().map(|mark| mark.edge).collect();
        marks.retain(|mark| !replaced.contains(&mark.edge));
        marks.append(&mut own);
    }
}
