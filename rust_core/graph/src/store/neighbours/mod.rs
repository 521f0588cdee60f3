//! A set of vertices in 16 bytes: inline up to three, then an array, then a hash table.
//!
//! Adding, removing and lookup are O(1). Memory follows the length, down as well as up.
//!
//! Once the memory is prefetched, the time goes into mispredicted branches. So slots are compared
//! many at a time, and adding and removing are one path.

mod weighted;

use std::hint::select_unpredictable as select;
use std::ptr::slice_from_raw_parts_mut;

use wide::{CmpEq, i32x4};

pub(crate) use self::weighted::Coarse;
use super::update::{NONE, VertexId};
use crate::sync::prefetch;

const INLINE: usize = 3;
/// The bits of the length from here up count the arrays of weights that follow the slots.
const PLANES_SHIFT: u32 = 30;
/// Tiny in unit tests, so that small graphs reach the hash table, and its buckets overflow.
const LONGEST_ARRAY: usize = if cfg!(test) { 8 } else { 64 };
/// A cache line. A vertex whose bucket is full goes to the next that has a gap.
const BUCKET: usize = LONGEST_ARRAY / if cfg!(test) { 2 } else { 4 };

#[derive(Clone, Copy)]
#[repr(C)]
struct Boxed {
    slots: *mut VertexId,
    capacity: u32,
    length: u32,
}

/// Inline exactly when the length's word is at most `INLINE`. Unused slots hold `NONE`.
#[repr(C)]
pub(crate) union Neighbours {
    /// Three slots, and the length.
    inline: [u32; INLINE + 1],
    boxed: Boxed,
}

const _: () = assert!(std::mem::offset_of!(Boxed, length) == INLINE * size_of::<u32>());

// SAFETY: the set owns its allocation, as a `Box<[u32]>` would.
unsafe impl Send for Neighbours {}

/// Buffers for making many sets in a row.
#[derive(Default)]
pub(crate) struct Scratch {
    filter: Vec<u64>,
    /// How many slots of each bucket are taken.
    fills: Vec<u8>,
}

impl Neighbours {
    /// Repeats among `vertices` count once.
    pub(crate) fn from_slice(vertices: &[VertexId], scratch: &mut Scratch) -> Self {
        let Scratch { filter, fills } = scratch;
        let bits = (32 * vertices.len()).next_power_of_two().clamp(64, 1 << 31);
        filter.clear();
        filter.resize(bits / 64, 0);
        // Only a vertex whose bit is taken has to be looked for.
        let mut may_repeat = |vertex: VertexId| {
            let bit = vertex.wrapping_mul(0x9E37_79B9) >> (32 - bits.trailing_zeros());
            let (word, mask) = (&mut filter[bit as usize / 64], 1 << (bit % 64));
            std::mem::replace(word, *word | mask) & mask != 0
        };
        let mut length = 0;
        if vertices.len() <= LONGEST_ARRAY {
            let mut distinct = [NONE; LONGEST_ARRAY];
            for &vertex in vertices {
                if !(may_repeat(vertex) && distinct[..length].contains(&vertex)) {
                    distinct[length] = vertex;
                    length += 1;
                }
            }
            return Self::build(distinct[..length].iter().copied(), length, length);
        }
        let mut slots = vec![NONE; capacity_for(vertices.len())].into_boxed_slice();
        fills.clear();
        fills.resize(slots.len() / BUCKET, 0);
        for &vertex in vertices {
            if !(may_repeat(vertex) && probe(&slots, vertex).found != 0) {
                let mut start = home(vertex, slots.len());
                while usize::from(fills[start / BUCKET]) == BUCKET {
                    start = next_bucket(start, slots.len());
                }
                slots[start + usize::from(fills[start / BUCKET])] = vertex;
                fills[start / BUCKET] += 1;
                length += 1;
            }
        }
        if is_too_roomy(length, slots.len()) {
            return Self::build(slots.iter().copied().filter(|&slot| slot != NONE), length, length);
        }
        Self::from_box(slots, length)
    }

    /// `vertices` are `length` distinct ones. Leaves space for `room` in all.
    fn build(vertices: impl Iterator<Item = VertexId>, length: usize, room: usize) -> Self {
        if length <= INLINE {
            let mut inline = [NONE, NONE, NONE, length as u32];
            inline[..INLINE].iter_mut().zip(vertices).for_each(|(slot, vertex)| *slot = vertex);
            return Self { inline };
        }
        let mut slots = vec![NONE; capacity_for(room)].into_boxed_slice();
        if slots.len() > LONGEST_ARRAY {
            vertices.for_each(|vertex| _ = place(&mut slots, vertex));
        } else {
            slots.iter_mut().zip(vertices).for_each(|(slot, vertex)| *slot = vertex);
        }
        Self::from_box(slots, length)
    }

    fn from_box(slots: Box<[VertexId]>, length: usize) -> Self {
        assert!(length > INLINE);
        let (length, capacity) = (length as u32, slots.len() as u32);
        Self { boxed: Boxed { length, capacity, slots: Box::into_raw(slots).cast() } }
    }

    #[inline(always)]
    fn length_word(&self) -> u32 {
        // SAFETY: both forms end with the length.
        unsafe { self.boxed.length }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        (self.length_word() % (1 << PLANES_SHIFT)) as usize
    }

    /// The words in the box of a set that has one.
    #[inline(always)]
    fn box_length(&self) -> usize {
        self.storage().len() * (1 + (self.length_word() >> PLANES_SHIFT) as usize)
    }

    /// A multiple of four slots. The last of an inline set is its length.
    #[inline(always)]
    fn storage(&self) -> &[VertexId] {
        // SAFETY: the length names the form, and a boxed set owns `capacity` slots.
        unsafe {
            match self.length_word() as usize {
                0..=INLINE => &self.inline,
                _ => std::slice::from_raw_parts(self.boxed.slots, self.boxed.capacity as usize),
            }
        }
    }

    /// The caller must leave an inline set's last slot alone.
    #[inline(always)]
    fn storage_mut(&mut self) -> &mut [VertexId] {
        // SAFETY: as in `storage`.
        unsafe {
            match self.length_word() as usize {
                0..=INLINE => &mut self.inline,
                _ => std::slice::from_raw_parts_mut(self.boxed.slots, self.boxed.capacity as usize),
            }
        }
    }

    /// The members, with `NONE` in the gaps of a hash table.
    #[inline(always)]
    pub(crate) fn slots(&self) -> &[VertexId] {
        let storage = self.storage();
        &storage[..select(storage.len() > LONGEST_ARRAY, storage.len(), self.len())]
    }

    #[inline(always)]
    pub(crate) fn iter(&self) -> impl Iterator<Item = VertexId> + '_ {
        self.slots().iter().copied().filter(|&slot| slot != NONE)
    }

    #[inline]
    pub(crate) fn contains(&self, vertex: VertexId) -> bool {
        match self.storage() {
            table if table.len() > LONGEST_ARRAY => probe(table, vertex).found != 0,
            array => position(array, vertex) < self.len(),
        }
    }

    /// Adds or removes the vertex, and says whether that changed the set, which has no weights.
    #[inline(always)]
    pub(crate) fn set(&mut self, vertex: VertexId, present: bool) -> bool {
        debug_assert_ne!(vertex, NONE);
        let (before, slots) = (self.length_word() as usize, self.storage_mut());
        let after = (before + 2 * usize::from(present)).wrapping_sub(1);
        let (capacity, value) = (slots.len(), select(present, vertex, NONE));
        if capacity > LONGEST_ARRAY {
            let Probe { start, found, gaps } = probe(slots, vertex);
            if (found != 0) == present {
                return false;
            }
            if (5 * after > 4 * capacity) | is_too_roomy(after, capacity) {
                return self.rebuild(vertex, present);
            }
            let index = start + select(present, gaps, found).trailing_zeros() as usize;
            slots[index] = value;
            if gaps == 0 {
                close_gap(slots, index, |_, _| {});
            }
        } else {
            let index = position(slots, vertex);
            if (index < before) == present {
                return false;
            }
            let outgrows_box = (after > capacity) | is_too_roomy(after, capacity);
            if select(before > INLINE, outgrows_box, after > INLINE) {
                return self.rebuild(vertex, present);
            }
            // The last member takes the place of one that is removed.
            let last = before.min(after);
            slots[index.min(last)] = slots[last];
            slots[last] = value;
        }
        self.boxed.length = after as u32;
        true
    }

    /// Makes a change that needs another capacity.
    #[inline(never)]
    fn rebuild(&mut self, vertex: VertexId, present: bool) -> bool {
        *self = if present {
            let length = self.len() + 1;
            Self::build(self.iter().chain([vertex]), length, length + length / 8)
        } else {
            Self::build(self.iter().filter(|&other| other != vertex), self.len() - 1, self.len())
        };
        true
    }

    /// Loads the memory that a lookup of `vertex` will read.
    #[inline(always)]
    pub(crate) fn prefetch_for(&self, vertex: VertexId) {
        let storage = self.storage();
        let bucket = (home(vertex, storage.len()), BUCKET);
        let (start, last) = select(storage.len() > LONGEST_ARRAY, bucket, (0, self.len()));
        for offset in [0, 16, 32, 63] {
            prefetch(storage.as_ptr().wrapping_add(start + offset.min(last)));
        }
    }

    /// Loads the memory that a scan will read first.
    #[inline(always)]
    pub(crate) fn prefetch_start(&self) {
        let start = self.storage().as_ptr();
        prefetch(start);
        prefetch(start.wrapping_add(self.len().min(16)));
        if let Some(weight) = self.coarse_weights().first() {
            prefetch(weight);
            prefetch(std::ptr::from_ref(weight).wrapping_add(self.len().min(16)));
        }
    }
}

impl Default for Neighbours {
    fn default() -> Self {
        Self { inline: [NONE, NONE, NONE, 0] }
    }
}

impl Drop for Neighbours {
    fn drop(&mut self) {
        if self.length_word() as usize > INLINE {
            let length = self.box_length();
            // SAFETY: such a set is boxed, and these are the parts of its box.
            drop(unsafe { Box::from_raw(slice_from_raw_parts_mut(self.boxed.slots, length)) });
        }
    }
}

/// Four sizes to each doubling, which allocators serve without waste.
fn capacity_for(length: usize) -> usize {
    let wanted = if length > LONGEST_ARRAY { length + length / 3 + 1 } else { length };
    wanted.next_multiple_of((wanted.next_power_of_two() / 8).max(4))
}

#[inline(always)]
fn is_too_roomy(length: usize, capacity: usize) -> bool {
    length <= INLINE || length * 5 < capacity * 2
}

/// A bit for each of the first `BUCKET` slots that holds `vertex`. Fewer slots seem to repeat their
/// first four, which saves a branch on their number.
#[inline(always)]
fn matches(slots: &[VertexId], vertex: VertexId) -> u64 {
    let (blocks, _) = slots.as_chunks::<4>();
    let (first, wanted, mut mask) = (&blocks[0], i32x4::splat(vertex.cast_signed()), 0);
    for index in 0..BUCKET / 4 {
        let block = select(index < blocks.len(), blocks.get(index), Some(first)).unwrap_or(first);
        let equal = i32x4::new(block.map(u32::cast_signed)).cmp_eq(wanted);
        mask |= (equal.move_mask() as u64) << (4 * index);
    }
    mask
}

/// Where an array first holds `vertex`, or else a place beyond its end.
#[inline(always)]
fn position(slots: &[VertexId], vertex: VertexId) -> usize {
    let mut found = 0;
    if let Some(last) = slots.len().checked_sub(BUCKET) {
        for start in 0..LONGEST_ARRAY / BUCKET {
            let start = last.min(start * BUCKET);
            found |= matches(&slots[start..][..BUCKET], vertex) << start;
        }
    } else {
        found = matches(slots, vertex);
    }
    found.trailing_zeros() as usize
}

/// Where the vertex's bucket starts. The capacity seeds the hash, so one table's order is no
/// pattern to a table of another size.
#[inline(always)]
fn home(vertex: VertexId, capacity: usize) -> usize {
    let mixed = (u64::from(vertex) | (capacity as u64) << 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = (mixed ^ mixed >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 32;
    ((hash * capacity as u64) >> 32) as usize / BUCKET * BUCKET
}

#[inline(always)]
fn next_bucket(start: usize, capacity: usize) -> usize {
    if start + BUCKET == capacity { 0 } else { start + BUCKET }
}

/// The bucket that holds a vertex, or else has a gap for it, with a bit for each such slot.
struct Probe {
    start: usize,
    found: u64,
    gaps: u64,
}

#[inline(always)]
fn probe(slots: &[VertexId], vertex: VertexId) -> Probe {
    let mut start = home(vertex, slots.len());
    loop {
        let bucket = &slots[start..][..BUCKET];
        let (found, gaps) = (matches(bucket, vertex), matches(bucket, NONE));
        if found | gaps != 0 {
            return Probe { start, found, gaps };
        }
        start = next_bucket(start, slots.len());
    }
}

/// For a vertex that is not in the table. Returns its slot.
fn place(slots: &mut [VertexId], vertex: VertexId) -> usize {
    let Probe { start, gaps, .. } = probe(slots, vertex);
    let slot = start + gaps.trailing_zeros() as usize;
    slots[slot] = vertex;
    slot
}

/// Fills a gap in a bucket that was full with a vertex that had passed over it, and so on. So churn
/// leaves no tombstones. `follow` is told of each move, from one slot to another.
#[inline(never)]
fn close_gap(slots: &mut [VertexId], mut gap: usize, mut follow: impl FnMut(usize, usize)) {
    let (capacity, mut start) = (slots.len(), gap / BUCKET * BUCKET);
    loop {
        start = next_bucket(start, capacity);
        let behind = |index| select(index > start, start + capacity, start) - index;
        let (bucket, least) = (&slots[start..][..BUCKET], behind(gap));
        let was_full = matches(bucket, NONE) == 0;
        let passed = |&vertex: &_| (vertex != NONE) & (behind(home(vertex, capacity)) >= least);
        if let Some(index) = bucket.iter().position(passed) {
            slots.swap(gap, start + index);
            follow(start + index, gap);
            gap = start + index;
        }
        if !was_full {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_a_plain_set_while_growing_and_shrinking() {
        let mut rng = fastrand::Rng::with_seed(1);
        for range in [5, 12, 40, if cfg!(miri) { 60 } else { 900 }] {
            let start: Vec<_> = (0..rng.u32(0..2 * range)).map(|_| rng.u32(1..=range)).collect();
            let mut set = Neighbours::from_slice(&start, &mut Scratch::default());
            let mut model: BTreeSet<_> = start.into_iter().collect();
            for share_of_inserts in [0.9, 0.0, 0.5, 1.0, 0.1] {
                for _ in 0..6 * range {
                    let vertex = rng.u32(1..=range);
                    assert_eq!(set.contains(vertex), model.contains(&vertex));
                    if rng.f64() < share_of_inserts {
                        assert_eq!(set.set(vertex, true), model.insert(vertex));
                    } else {
                        assert_eq!(set.set(vertex, false), model.remove(&vertex));
                    }
                    assert_eq!(set.len(), model.len());
                    assert!(set.storage().len() <= 3 * model.len().max(2));
                }
                assert_eq!(set.iter().collect::<BTreeSet<_>>(), model);
            }
        }
    }
}
