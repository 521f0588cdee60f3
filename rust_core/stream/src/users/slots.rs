//! A table from the tags of user ids to vertices, with one writer and readers that take no lock.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use foldhash::quality::RandomState;
use livescc_graph::{NONE, Slab, VertexId};

/// A tag below this is the user's number itself. Any other is a hash, to be checked against the id.
pub(super) const HASHED: u32 = 1 << 31;
const EMPTY: u64 = 0;
/// A slot that a search passes over. Its tag is hashed, and its vertex has no id.
const VACATED: u64 = (HASHED as u64) << 32;

/// Most ids are a database's serial numbers, so a tag up to `mask` indexes an array. The rest use
/// open addressing. Either part takes memory only as it is written.
pub(super) struct IdSlots {
    by_number: Slab<AtomicU32>,
    /// Each holds a tag and a vertex.
    slots: Slab<AtomicU64>,
    mask: u32,
    seed: u64,
}

impl IdSlots {
    pub fn with_room_for(users: usize) -> Self {
        let mask = (2 * users).next_power_of_two().max(64) as u32 - 1;
        let (by_number, slots) = (Slab::default(), Slab::default());
        by_number.reserve(mask);
        slots.reserve(mask);
        Self { by_number, slots, mask, seed: RandomState::default().hash_one(mask) }
    }

    /// A removed entry still counts.
    pub fn is_full_at(&self, entries: usize) -> bool {
        entries * 10 > self.mask as usize * 7
    }

    #[inline(always)]
    fn home(&self, tag: u32) -> u32 {
        let product = u128::from(u64::from(tag) ^ self.seed) * 0x9E37_79B9_7F4A_7C15;
        let folded = (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        (folded >> 32) as u32 & self.mask
    }

    /// The first slot with this tag whose vertex `is_wanted`, or else the gap and `NONE`.
    #[inline(always)]
    fn search(&self, tag: u32, is_wanted: impl Fn(VertexId) -> bool) -> (u32, VertexId) {
        let mut index = self.home(tag);
        loop {
            let slot = self.slots[index].load(Acquire);
            if slot == EMPTY || ((slot >> 32) as u32 == tag && is_wanted(slot as VertexId)) {
                return (index, slot as VertexId);
            }
            index = (index + 1) & self.mask;
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, tag: u32) {
        if tag <= self.mask {
            self.by_number.prefetch(tag);
        } else {
            self.slots.prefetch(self.home(tag));
        }
    }

    /// `is_wanted` tells apart the vertices that share a hashed tag.
    #[inline(always)]
    pub fn find(&self, tag: u32, is_wanted: impl Fn(VertexId) -> bool) -> VertexId {
        if tag <= self.mask {
            self.by_number[tag].load(Acquire)
        } else {
            self.search(tag, is_wanted).1
        }
    }

    #[inline]
    pub fn insert(&self, tag: u32, vertex: VertexId) {
        if tag <= self.mask {
            return self.by_number[tag].store(vertex, Release);
        }
        let (gap, _) = self.search(tag, |_| false);
        self.slots[gap].store(u64::from(tag) << 32 | u64::from(vertex), Release);
    }

    /// For an entry that is there.
    pub fn remove(&self, tag: u32, vertex: VertexId) {
        if tag <= self.mask {
            return self.by_number[tag].store(NONE, Release);
        }
        self.slots[self.search(tag, |found| found == vertex).0].store(VACATED, Release);
    }

    /// Each tag and its vertex, for the writer.
    pub fn iter(&self) -> impl Iterator<Item = (u32, VertexId)> {
        let numbers = (0..=self.mask).map(|tag| (tag, self.by_number[tag].load(Relaxed)));
        let slots = (0..=self.mask).map(|index| self.slots[index].load(Relaxed));
        let others = slots.map(|slot| ((slot >> 32) as u32, slot as VertexId));
        numbers.chain(others).filter(|&(_, vertex)| vertex != NONE)
    }
}
