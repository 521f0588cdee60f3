//! A batch's results as records, a slice at a time.
//!
//! Each function starts at the item `start`, and returns where to go on if the packer filled up.

use std::io::Write;

use super::pack::Packer;
use crate::hierarchy::{TreeRecord, TreeRow};
use crate::outcome::{Merge, Outcome, Part, Split};
use crate::output;
use livescc_formats::Reject;

/// The packer is full at this size, and should be sent and emptied.
const SLICE_BYTES: usize = 8 << 20;
/// Room in a record batch for all but the value.
const OVERHEAD_BYTES: usize = 256;
/// One part of a merge or a split as JSON, with the longest numbers.
const MAX_PART_BYTES: usize = 72;
const MAX_PAGE_PARTS: usize = 10_000;

impl Packer {
    /// Keyed by user. A removed user's change is followed by a tombstone.
    pub fn push_changes(&mut self, outcome: &Outcome, start: usize) -> Option<usize> {
        let (mut json, mut digits) = (Vec::new(), itoa::Buffer::new());
        self.push_slice(start..outcome.changes.len(), start, |packer, index| {
            let change = outcome.changes.get(index);
            let key = change.user.spell(&mut digits).as_bytes();
            json.clear();
            output::write_change(&mut json, outcome.batch, change);
            packer.push(Some(key), Some(&json));
            if change.new.is_none() {
                packer.push(Some(key), None);
            }
        })
    }

    /// Keyed by community. The last row of one that has ended is followed by a tombstone.
    pub fn push_tree_rows(&mut self, batch: u64, rows: &[TreeRow], start: usize) -> Option<usize> {
        let mut digits = itoa::Buffer::new();
        self.push_slice(rows.iter().skip(start), start, |packer, &row| {
            let key = digits.format(row.id).as_bytes();
            packer.push(Some(key), Some(&output::json(&TreeRecord::new(batch, row))));
            if row.size == 0 {
                packer.push(Some(key), None);
            }
        })
    }

    /// Splits, then merges, keyed by community. One with too many parts for a record is paged.
    pub fn push_community_events(&mut self, outcome: &Outcome, start: usize) -> Option<usize> {
        let per_page = (self.value_room() / MAX_PART_BYTES).clamp(1, MAX_PAGE_PARTS);
        let splits = outcome.splits.iter().map(|it| (EventKind::Split, it.id, it.size, &it.into));
        let merges = outcome.merges.iter().map(|it| (EventKind::Merge, it.id, it.size, &it.from));
        let pages = splits.chain(merges).flat_map(|(kind, id, size, parts)| {
            let pages = parts.len().div_ceil(per_page);
            let page = move |(parts, number)| EventPage { kind, id, size, parts, number, pages };
            parts.chunks(per_page).zip(1..).map(page)
        });
        let (mut json, mut digits) = (Vec::new(), itoa::Buffer::new());
        self.push_slice(pages.skip(start), start, |packer, page| {
            json.clear();
            page.write(&mut json, outcome.batch);
            packer.push(Some(digits.format(page.id).as_bytes()), Some(&json));
        })
    }

    /// With as much of each original record as the topic allows.
    pub fn push_rejects(&mut self, batch: u64, rejects: &[Reject], start: usize) -> Option<usize> {
        let mut json = Vec::new();
        self.push_slice(rejects.iter().skip(start), start, |packer, reject| {
            json.clear();
            output::write_reject(&mut json, batch, reject);
            let mut kept = reject.original.len();
            while json.len() > packer.value_room() && kept > 0 {
                kept /= 2;
                let cut = Reject { original: reject.original[..kept].to_vec(), ..reject.clone() };
                json.clear();
                output::write_reject(&mut json, batch, &cut);
            }
            packer.push(None, Some(&json));
        })
    }

    fn value_room(&self) -> usize {
        self.max_batch_bytes().saturating_sub(OVERHEAD_BYTES)
    }

    fn push_slice<T>(
        &mut self,
        items: impl Iterator<Item = T>,
        start: usize,
        mut push: impl FnMut(&mut Self, T),
    ) -> Option<usize> {
        for (index, item) in (start..).zip(items) {
            if self.held_bytes() >= SLICE_BYTES {
                return Some(index);
            }
            push(self, item);
        }
        None
    }
}

#[derive(Clone, Copy)]
enum EventKind {
    Split,
    Merge,
}

struct EventPage<'a> {
    kind: EventKind,
    id: u64,
    size: u32,
    parts: &'a [Part],
    /// Counts from 1.
    number: usize,
    pages: usize,
}

impl EventPage<'_> {
    fn write(&self, json: &mut Vec<u8>, batch: u64) {
        let (id, size, parts) = (self.id, self.size, self.parts.to_vec());
        match self.kind {
            EventKind::Split => output::write_split(json, batch, &Split { id, size, into: parts }),
            EventKind::Merge => output::write_merge(json, batch, &Merge { id, size, from: parts }),
        }
        if self.pages > 1 {
            json.pop();
            write!(json, ",\"page\":{},\"pages\":{}}}", self.number, self.pages)
                .expect("writing to memory cannot fail");
        }
    }
}
