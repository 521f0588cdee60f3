//! The latest merges and splits, all of them, for a reader who pages back through them.
//!
//! Nearly all are one user joining or leaving, so each order of magnitude has a ring of its own.

use std::cmp::Reverse;
use std::collections::VecDeque;

use serde::Serialize;

use super::highlights::{CLASSES, ShownPart, When, class_of, weight_of};
use super::timeline::{PARTS_KEPT, largest};
use crate::outcome::{CommunityId, Outcome, Part};

const KEPT: usize = if cfg!(test) { 4 } else { 1 << 14 };

#[derive(Clone, Copy, Serialize)]
struct Head {
    batch: u64,
    time: f64,
    r#type: &'static str,
    community: CommunityId,
    size: u32,
    /// The users of the part that has the community's own id.
    stayed: u32,
    /// The users of the other parts, and how many parts those are.
    moved: u32,
    part_count: u32,
}

struct Entry {
    head: Head,
    weight: u32,
    parts: [Part; PARTS_KEPT],
}

#[derive(Serialize)]
pub struct FeedEvent {
    #[serde(flatten)]
    head: Head,
    parts: Vec<ShownPart>,
}

#[derive(Default)]
struct Ring {
    entries: VecDeque<Entry>,
    /// The last batch of which it has dropped an event.
    forgotten: u64,
}

#[derive(Default)]
pub struct Feed([Ring; CLASSES]);

impl Feed {
    pub fn record(&mut self, outcome: &Outcome, when: When) {
        let merges = outcome.merges.iter().map(|it| ("merge", it.id, it.size, &it.from));
        let splits = outcome.splits.iter().map(|it| ("split", it.id, it.size, &it.into));
        for (r#type, community, size, all) in merges.chain(splits) {
            let others = || all.iter().filter(|part| part.id != community);
            let head = Head {
                batch: when.batch,
                time: when.best_time(),
                r#type,
                community,
                size,
                stayed: all.iter().find(|part| part.id == community).map_or(0, |part| part.moved),
                moved: others().map(|part| part.moved).sum(),
                part_count: others().count() as u32,
            };
            let weight = weight_of(all);
            let ring = &mut self.0[class_of(weight)];
            if ring.entries.len() == KEPT
                && let Some(oldest) = ring.entries.pop_front()
            {
                ring.forgotten = oldest.head.batch;
            }
            ring.entries.push_back(Entry { head, weight, parts: largest(others()) });
        }
    }

    /// From batch `last` back, and within a batch the weightiest first, less the first `skipped`.
    /// Then the last batch of which such events may be forgotten.
    pub fn page(
        &self,
        min_weight: u32,
        last: u64,
        skipped: usize,
        limit: usize,
    ) -> (Vec<FeedEvent>, u64) {
        let rings = &self.0[class_of(min_weight.max(1))..];
        let entries = rings.iter().flat_map(|ring| &ring.entries);
        let mut all: Vec<_> =
            entries.filter(|it| it.weight >= min_weight && it.head.batch <= last).collect();
        all.sort_unstable_by_key(|it| {
            (Reverse((it.head.batch, it.weight)), it.head.community, it.head.r#type)
        });
        let skipped = all.partition_point(|it| it.head.batch == last).min(skipped);
        let event = |&&Entry { head, ref parts, .. }: &&Entry| FeedEvent {
            head,
            parts: parts.iter().take(head.part_count as usize).map(ShownPart::from).collect(),
        };
        let forgotten = rings.iter().map(|ring| ring.forgotten).max().unwrap_or(0);
        (all[skipped..].iter().take(limit).map(event).collect(), forgotten)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outcome::Merge;

    #[test]
    fn large_events_outlast_small_ones_and_the_loss_is_known() {
        let mut feed = Feed::default();
        for (batch, moved) in (1..).zip([10, 1, 1, 1, 1, 1, 1]) {
            let from =
                vec![Part { id: 1, size: 20, moved: 20 }, Part { id: 2, size: moved, moved }];
            let merges = vec![Merge { id: 1, size: 20 + moved, from }];
            let outcome = Outcome { batch, merges, ..Outcome::default() };
            feed.record(&outcome, When::now(&outcome));
        }
        let batches = |least, last, skipped| {
            let (events, forgotten) = feed.page(least, last, skipped, 9);
            (Vec::from_iter(events.iter().map(|it| it.head.batch)), forgotten)
        };
        assert_eq!(batches(1, 7, 0), (vec![7, 6, 5, 4, 1], 3));
        assert_eq!(batches(1, 5, 1), (vec![4, 1], 3));
        assert_eq!(batches(10, 7, 0), (vec![1], 0));
    }
}
