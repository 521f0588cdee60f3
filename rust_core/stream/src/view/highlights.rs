//! The biggest recent merges and splits, for people to look at.
//!
//! Nearly all are one user joining or leaving, so each order of magnitude has a ring of its own.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::time::UNIX_EPOCH;

use serde::Serialize;

use crate::outcome::{CommunityId, Outcome, Part};

/// Weights from 1, 10, 100 and 1,000.
const CLASSES: usize = 4;
const KEPT: usize = 250;
const KEPT_OF_A_BATCH: usize = 16;
const PARTS_SHOWN: usize = 8;

#[derive(Serialize)]
pub struct Highlight {
    batch: u64,
    /// When this view took the batch.
    time: f64,
    r#type: &'static str,
    community: CommunityId,
    /// After a merge, or before a split.
    size: u32,
    part_count: usize,
    parts: Vec<Share>,
    #[serde(skip)]
    weight: u32,
}

#[derive(Serialize)]
struct Share {
    community: CommunityId,
    size: u32,
    moved: u32,
}

struct Candidate<'a> {
    kind: &'static str,
    community: CommunityId,
    size: u32,
    parts: &'a [Part],
    weight: u32,
}

impl<'a> Candidate<'a> {
    /// Its weight is the number of users that its second largest part moved.
    fn new(kind: &'static str, community: CommunityId, size: u32, parts: &'a [Part]) -> Self {
        let top_two = |(first, second): (u32, u32), part: &Part| {
            (first.max(part.moved), second.max(first.min(part.moved)))
        };
        Self { kind, community, size, parts, weight: parts.iter().fold((0, 1), top_two).1 }
    }

    fn highlight(&self, batch: u64, time: f64) -> Highlight {
        let shown = first(self.parts.to_vec(), PARTS_SHOWN, |part| (Reverse(part.moved), part.id));
        let share = |&Part { id, size, moved }| Share { community: id, size, moved };
        let Self { kind, community, size, weight, .. } = *self;
        let (part_count, parts) = (self.parts.len(), shown.iter().map(share).collect());
        Highlight { batch, time, r#type: kind, community, size, part_count, parts, weight }
    }
}

#[derive(Default)]
pub struct Highlights([VecDeque<Highlight>; CLASSES]);

impl Highlights {
    pub fn record(&mut self, outcome: &Outcome) {
        let merges = outcome.merges.iter().map(|m| Candidate::new("merge", m.id, m.size, &m.from));
        let splits = outcome.splits.iter().map(|s| Candidate::new("split", s.id, s.size, &s.into));
        let mut classes: [Vec<Candidate>; CLASSES] = Default::default();
        for candidate in merges.chain(splits) {
            classes[(candidate.weight.ilog10() as usize).min(CLASSES - 1)].push(candidate);
        }
        let time = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        for (ring, candidates) in self.0.iter_mut().zip(classes) {
            let rank = |it: &Candidate| (Reverse(it.weight), it.community, it.kind);
            for candidate in first(candidates, KEPT_OF_A_BATCH, rank).iter().rev() {
                ring.push_front(candidate.highlight(outcome.batch, time));
            }
            ring.truncate(KEPT);
        }
    }

    /// Newest batch first, and within a batch the weightiest.
    pub fn latest(&self, min_weight: u32, limit: usize) -> Vec<&Highlight> {
        let mut all: Vec<_> =
            self.0.iter().flatten().filter(|it| it.weight >= min_weight).collect();
        all.sort_by_key(|it| Reverse((it.batch, it.weight)));
        all.truncate(limit);
        all
    }
}

/// The first `count` items by `key`, in order, without sorting the others.
fn first<T, K: Ord>(mut items: Vec<T>, count: usize, key: impl Fn(&T) -> K) -> Vec<T> {
    if items.len() > count {
        items.select_nth_unstable_by_key(count, &key);
        items.truncate(count);
    }
    items.sort_unstable_by_key(key);
    items
}
