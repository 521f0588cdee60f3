//! The biggest recent merges and splits, for people to look at.
//!
//! Nearly all are one user joining or leaving, so each order of magnitude has a ring of its own.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::time::UNIX_EPOCH;

use serde::Serialize;

use crate::outcome::{CommunityId, Outcome, Part};
use livescc_formats::time::SECOND;

/// Weights from 1, 10, 100 and 1,000.
pub const CLASSES: usize = 4;
const KEPT: usize = 250;
const KEPT_OF_A_BATCH: usize = 16;
const PARTS_SHOWN: usize = 8;

#[derive(Clone, Copy, Serialize)]
pub struct When {
    pub batch: u64,
    /// Unix time at which this view took the batch.
    time: f64,
    /// Unix time of the batch's period, if batches are cut by the events' own time.
    pub event_time: Option<f64>,
}

impl When {
    pub fn now(outcome: &Outcome) -> Self {
        let time = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        let event_time = outcome.known_time().map(|time| time as f64 / SECOND as f64);
        Self { batch: outcome.batch, time, event_time }
    }

    /// That of the events, if it is known.
    pub fn best_time(self) -> f64 {
        self.event_time.unwrap_or(self.time)
    }
}

/// The number of users that an event's second largest part moved.
pub fn weight_of(parts: &[Part]) -> u32 {
    let top_two = |(first, second): (u32, u32), part: &Part| {
        (first.max(part.moved), second.max(first.min(part.moved)))
    };
    parts.iter().fold((0, 1), top_two).1
}

pub fn class_of(weight: u32) -> usize {
    (weight.ilog10() as usize).min(CLASSES - 1)
}

#[derive(Serialize)]
pub struct Highlight {
    #[serde(flatten)]
    when: When,
    r#type: &'static str,
    community: CommunityId,
    /// After a merge, or before a split.
    size: u32,
    part_count: usize,
    parts: Vec<ShownPart>,
    #[serde(skip)]
    weight: u32,
}

#[derive(Serialize)]
pub struct ShownPart {
    community: CommunityId,
    size: u32,
    moved: u32,
}

impl From<&Part> for ShownPart {
    fn from(&Part { id, size, moved }: &Part) -> Self {
        Self { community: id, size, moved }
    }
}

struct HighlightCandidate<'a> {
    kind: &'static str,
    community: CommunityId,
    size: u32,
    parts: &'a [Part],
    weight: u32,
}

impl<'a> HighlightCandidate<'a> {
    fn new(kind: &'static str, community: CommunityId, size: u32, parts: &'a [Part]) -> Self {
        Self { kind, community, size, parts, weight: weight_of(parts) }
    }

    fn highlight(&self, when: When) -> Highlight {
        let shown = first(self.parts.to_vec(), PARTS_SHOWN, |part| (Reverse(part.moved), part.id));
        let Self { kind, community, size, weight, .. } = *self;
        let (part_count, parts) = (self.parts.len(), shown.iter().map(ShownPart::from).collect());
        Highlight { when, r#type: kind, community, size, part_count, parts, weight }
    }
}

#[derive(Default)]
pub struct Highlights([VecDeque<Highlight>; CLASSES]);

impl Highlights {
    pub fn record(&mut self, outcome: &Outcome, when: When) {
        let merges =
            outcome.merges.iter().map(|m| HighlightCandidate::new("merge", m.id, m.size, &m.from));
        let splits =
            outcome.splits.iter().map(|s| HighlightCandidate::new("split", s.id, s.size, &s.into));
        let mut classes: [Vec<HighlightCandidate>; CLASSES] = Default::default();
        for candidate in merges.chain(splits) {
            classes[class_of(candidate.weight)].push(candidate);
        }
        for (ring, candidates) in self.0.iter_mut().zip(classes) {
            let rank = |it: &HighlightCandidate| (Reverse(it.weight), it.community, it.kind);
            for candidate in first(candidates, KEPT_OF_A_BATCH, rank).iter().rev() {
                ring.push_front(candidate.highlight(when));
            }
            ring.truncate(KEPT);
        }
    }

    /// Newest batch first, and within a batch the weightiest.
    pub fn latest(&self, min_weight: u32, limit: usize) -> Vec<&Highlight> {
        let mut all: Vec<_> =
            self.0.iter().flatten().filter(|it| it.weight >= min_weight).collect();
        all.sort_by_key(|it| Reverse((it.when.batch, it.weight)));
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
