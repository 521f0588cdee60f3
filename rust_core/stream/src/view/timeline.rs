//! What has lately happened to each community: its merges, its splits and its changes of size.
//!
//! Two rings with no index, since every batch writes them and few requests read them.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use serde::Serialize;

use super::highlights::{ShownPart, When};
use super::ranking::Ranked;
use crate::outcome::{CommunityId, Outcome, Part};

const REMEMBERED: usize = 1 << 17;
pub const PARTS_KEPT: usize = 3;

struct TimelineEntry {
    /// The community that it is about. A split has an entry for each piece of two or more, too.
    subject: CommunityId,
    when: Arc<When>,
    is_merge: bool,
    community: CommunityId,
    size: u32,
    part_count: u32,
    parts: [Part; PARTS_KEPT],
}

#[derive(Serialize)]
struct TimelineEvent {
    #[serde(flatten)]
    when: When,
    r#type: &'static str,
    community: CommunityId,
    size: u32,
    part_count: u32,
    parts: Vec<ShownPart>,
}

#[derive(Serialize)]
struct Size {
    #[serde(flatten)]
    when: When,
    size: u32,
}

/// Newest first.
#[derive(Serialize)]
pub struct Story {
    events: Vec<TimelineEvent>,
    sizes: Vec<Size>,
}

#[derive(Default)]
pub struct Timeline {
    entries: VecDeque<TimelineEntry>,
    sizes: VecDeque<(CommunityId, Arc<When>, u32)>,
}

impl Timeline {
    /// `resized` has each community of two or more whose members changed, with its size now.
    pub fn record(&mut self, outcome: &Outcome, resized: &[Ranked], when: When) {
        let when = Arc::new(when);
        let splits = outcome.splits.iter().map(|it| (false, it.id, it.size, &it.into));
        let merges = outcome.merges.iter().map(|it| (true, it.id, it.size, &it.from));
        for (is_merge, community, size, all) in splits.chain(merges) {
            let (parts, part_count) = (largest(all), all.len() as u32);
            let entry = |subject, parts| TimelineEntry {
                subject,
                when: when.clone(),
                is_merge,
                community,
                size,
                part_count,
                parts,
            };
            push(&mut self.entries, entry(community, parts));
            let is_piece = |part: &&Part| !is_merge && part.id != community && part.size > 1;
            for piece in all.iter().filter(is_piece) {
                let mut shown = parts;
                if !parts.contains(piece) {
                    shown[PARTS_KEPT - 1] = *piece;
                }
                push(&mut self.entries, entry(piece.id, shown));
            }
        }
        for &(subject, size) in resized.iter().filter(|&&(_, size)| size > 0) {
            push(&mut self.sizes, (subject, when.clone(), size));
        }
    }

    /// With up to `limit` events, and as many sizes.
    pub fn story(&self, id: CommunityId, limit: usize) -> Story {
        let event = |entry: &TimelineEntry| {
            let (when, &TimelineEntry { community, size, part_count, .. }) = (*entry.when, entry);
            let parts = entry.parts.iter().take(part_count as usize).map(ShownPart::from).collect();
            let r#type = if entry.is_merge { "merge" } else { "split" };
            TimelineEvent { when, r#type, community, size, part_count, parts }
        };
        let events = self.entries.iter().rev().filter(|it| it.subject == id);
        let sizes = self.sizes.iter().rev().filter(|it| it.0 == id).take(limit);
        Story {
            events: events.take(limit).map(event).collect(),
            sizes: sizes.map(|(_, when, size)| Size { when: **when, size: *size }).collect(),
        }
    }
}

/// The parts that moved most, in one pass.
pub fn largest<'a>(parts: impl IntoIterator<Item = &'a Part>) -> [Part; PARTS_KEPT] {
    let mut best = [Part { id: 0, size: 0, moved: 0 }; PARTS_KEPT];
    let rank = |part: &Part| (Reverse(part.moved), part.id);
    for part in parts {
        if rank(part) < rank(&best[PARTS_KEPT - 1]) {
            best[PARTS_KEPT - 1] = *part;
            best.sort_unstable_by_key(rank);
        }
    }
    best
}

fn push<T>(ring: &mut VecDeque<T>, item: T) {
    if ring.len() == REMEMBERED {
        ring.pop_front();
    }
    ring.push_back(item);
}
