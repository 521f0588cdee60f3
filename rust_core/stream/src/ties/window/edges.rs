//! A hash table from edges to stamps, which also finds the stamps below a limit.
//!
//! A window's time goes into cache misses, and the usual tables offer no way to prefetch. There is
//! no queue for expiry: each bucket, and each group of buckets, has a bound on its oldest stamp, so
//! a search for old stamps reads little more than the buckets that hold them.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use livescc_graph::{NONE, prefetch};

use crate::snapshot::{Sliced, UndoLog};
use crate::ties::stamp::Stamp;
use crate::ties::steps::Edge;

const VACANT: Edge = [NONE; 2];
const SLOTS: usize = 8;
const GROUP: usize = 32;
/// Segments grow one at a time, so that growing takes little time and little extra memory.
const SEGMENTS: usize = if cfg!(test) { 2 } else { 64 };
/// How many buckets ahead of a scan are loaded.
const AHEAD: usize = 8;

/// Two cache lines.
#[derive(Clone)]
#[repr(align(128))]
struct Bucket {
    edges: [Edge; SLOTS],
    stamps: [Stamp; SLOTS],
}

impl Bucket {
    const EMPTY: Self = Self { edges: [VACANT; SLOTS], stamps: [Stamp::MAX; SLOTS] };

    #[inline(always)]
    fn slot_of(&self, edge: Edge) -> Option<usize> {
        set_bits(mask(&self.edges, |&held| held == edge)).next()
    }

    #[inline(always)]
    fn prefetch(&self) {
        prefetch(&self.edges);
        prefetch(&self.stamps);
    }
}

/// A bit for each item that is wanted. Unlike a search, it has no branch to mispredict.
#[inline(always)]
fn mask<T>(items: &[T], is_wanted: impl Fn(&T) -> bool) -> u32 {
    items.iter().rev().fold(0, |mask, item| mask << 1 | u32::from(is_wanted(item)))
}

#[inline(always)]
fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

fn oldest_of(stamps: &[Stamp]) -> Stamp {
    stamps.iter().copied().fold(Stamp::MAX, Stamp::min)
}

/// An edge whose bucket is full goes to the next that has room. At most four fifths are used.
struct StampSegment {
    buckets: Vec<Bucket>,
    /// For each bucket, how many edges passed over it. A search ends where none did.
    passed: Vec<u32>,
    /// For each bucket and for each group, no stamp in it is older.
    oldest: Vec<Stamp>,
    oldest_in_group: Vec<Stamp>,
    length: usize,
}

impl StampSegment {
    fn with_room_for(edges: usize) -> Self {
        // Seven tenths full. This is the largest table of a run, so it grows in small steps.
        let buckets = 10 * edges / (7 * SLOTS) + 1;
        Self {
            buckets: vec![Bucket::EMPTY; buckets],
            passed: vec![0; buckets],
            oldest: vec![Stamp::MAX; buckets],
            oldest_in_group: vec![Stamp::MAX; buckets.div_ceil(GROUP)],
            length: 0,
        }
    }

    /// From the hash's high bits, so that growing fills the new buckets in order.
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        (hash as usize * self.buckets.len()) >> 32
    }

    #[inline(always)]
    fn next(&self, bucket: usize) -> usize {
        if bucket + 1 == self.buckets.len() { 0 } else { bucket + 1 }
    }

    #[inline(always)]
    fn find(&self, edge: Edge, hash: u32) -> Option<(usize, usize)> {
        let mut bucket = self.home(hash);
        for _ in 0..self.buckets.len() {
            if let Some(slot) = self.buckets[bucket].slot_of(edge) {
                return Some((bucket, slot));
            }
            if self.passed[bucket] == 0 {
                break;
            }
            bucket = self.next(bucket);
        }
        None
    }

    #[inline(always)]
    fn insert(&mut self, edge: Edge, hash: u32, stamp: Stamp) {
        let mut bucket = self.home(hash);
        let slot = loop {
            match self.buckets[bucket].slot_of(VACANT) {
                Some(slot) => break slot,
                None => self.passed[bucket] += 1,
            }
            bucket = self.next(bucket);
        };
        self.buckets[bucket].edges[slot] = edge;
        self.buckets[bucket].stamps[slot] = stamp;
        for oldest in [&mut self.oldest[bucket], &mut self.oldest_in_group[bucket / GROUP]] {
            *oldest = stamp.min(*oldest);
        }
        self.length += 1;
    }

    #[inline(always)]
    fn remove(&mut self, (bucket, slot): (usize, usize), hash: u32) -> Stamp {
        let mut passed = self.home(hash);
        while passed != bucket {
            self.passed[passed] -= 1;
            passed = self.next(passed);
        }
        self.length -= 1;
        self.buckets[bucket].edges[slot] = VACANT;
        std::mem::replace(&mut self.buckets[bucket].stamps[slot], Stamp::MAX)
    }

    fn iter(&self) -> impl Iterator<Item = (Edge, Stamp)> {
        self.buckets.iter().flat_map(|bucket| {
            let used = set_bits(mask(&bucket.edges, |&edge| edge != VACANT));
            used.map(|slot| (bucket.edges[slot], bucket.stamps[slot]))
        })
    }

    #[cold]
    fn resize(&mut self, hasher: &RandomState) {
        let mut resized = Self::with_room_for(self.length);
        self.iter().for_each(|(edge, stamp)| resized.insert(edge, hash(hasher, edge).1, stamp));
        *self = resized;
    }
}

/// The edge's segment, and its hash there.
#[inline(always)]
fn hash(hasher: &RandomState, [follower, followee]: Edge) -> (usize, u32) {
    let word = u64::from(followee) << 32 | u64::from(follower);
    let hash = hasher.hash_one(word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((hash >> 26) as usize % SEGMENTS, (hash >> 32) as u32)
}

pub(super) struct EdgeStamps {
    segments: Box<[StampSegment; SEGMENTS]>,
    log: UndoLog<Edge, Stamp>,
    hasher: RandomState,
}

impl Default for EdgeStamps {
    fn default() -> Self {
        let segments = Box::new(std::array::from_fn(|_| StampSegment::with_room_for(0)));
        Self { segments, log: UndoLog::default(), hasher: RandomState::default() }
    }
}

impl EdgeStamps {
    pub fn len(&self) -> usize {
        self.segments.iter().map(|segment| segment.length).sum()
    }

    #[inline(always)]
    pub fn prefetch(&self, edge: Edge) {
        let (segment, hash) = hash(&self.hasher, edge);
        let segment = &self.segments[segment];
        let home = segment.home(hash);
        segment.buckets[home].prefetch();
        // Many searches go on to the next.
        prefetch(&segment.buckets[segment.next(home)].edges);
        prefetch(&segment.passed[home]);
        prefetch(&segment.oldest[home]);
    }

    pub fn get(&self, edge: Edge) -> Option<Stamp> {
        let (segment, hash) = hash(&self.hasher, edge);
        let (bucket, slot) = self.segments[segment].find(edge, hash)?;
        Some(self.segments[segment].buckets[bucket].stamps[slot])
    }

    /// Gives the edge this stamp, unless it has a later one. Returns the one that it had.
    #[inline(always)]
    pub fn raise(&mut self, edge: Edge, stamp: Stamp) -> Option<Stamp> {
        let (index, hash) = hash(&self.hasher, edge);
        let segment = &mut self.segments[index];
        if let Some((bucket, slot)) = segment.find(edge, hash) {
            let held = &mut segment.buckets[bucket].stamps[slot];
            self.log.record(index, edge, Some(*held));
            return Some(std::mem::replace(held, stamp.max(*held)));
        }
        if 5 * segment.length >= 4 * SLOTS * segment.buckets.len() {
            segment.resize(&self.hasher);
        }
        self.log.record(index, edge, None);
        segment.insert(edge, hash, stamp);
        None
    }

    pub fn remove(&mut self, edge: Edge) -> Option<Stamp> {
        let (segment, hash) = hash(&self.hasher, edge);
        let place = self.segments[segment].find(edge, hash)?;
        let before = Some(self.segments[segment].remove(place, hash));
        self.log.record(segment, edge, before);
        before
    }

    /// Visits the stamps below `limit` in no set order, and removes those that it is not to `keep`.
    pub fn retain_below(&mut self, limit: Stamp, mut keep: impl FnMut(Edge, Stamp) -> bool) {
        let is_old = |&stamp: &Stamp| stamp < limit;
        let (mut groups, mut buckets) = (Vec::new(), Vec::new());
        for (number, segment) in self.segments.iter_mut().enumerate() {
            let members =
                |group: usize| group * GROUP..segment.buckets.len().min((group + 1) * GROUP);
            let old = segment.oldest_in_group.iter().enumerate().filter(|(_, stamp)| is_old(stamp));
            groups.extend(old.map(|(group, _)| members(group)));
            for group in &groups {
                let old = set_bits(mask(&segment.oldest[group.clone()], is_old));
                buckets.extend(old.map(|member| group.start + member));
            }
            buckets.iter().take(AHEAD).for_each(|&bucket| segment.buckets[bucket].prefetch());
            for (index, &bucket) in buckets.iter().enumerate() {
                if let Some(&coming) = buckets.get(index + AHEAD) {
                    segment.buckets[coming].prefetch();
                }
                for slot in set_bits(mask(&segment.buckets[bucket].stamps, is_old)) {
                    let Bucket { edges, stamps } = &segment.buckets[bucket];
                    if !keep(edges[slot], stamps[slot]) {
                        self.log.record(number, edges[slot], Some(stamps[slot]));
                        segment.remove((bucket, slot), hash(&self.hasher, edges[slot]).1);
                    }
                }
                segment.oldest[bucket] = oldest_of(&segment.buckets[bucket].stamps);
            }
            buckets.clear();
            for group in groups.drain(..) {
                segment.oldest_in_group[group.start / GROUP] =
                    oldest_of(&segment.oldest[group.clone()]);
            }
            if segment.buckets.len() > segment.length + GROUP {
                segment.resize(&self.hasher);
            }
        }
    }
}

impl Sliced for EdgeStamps {
    type Key = Edge;
    type Value = Stamp;

    fn slice_count(&self) -> usize {
        SEGMENTS
    }

    fn slice(&self, segment: usize) -> Vec<(Edge, Stamp)> {
        let mut stamps = Vec::with_capacity(self.segments[segment].length);
        self.segments[segment].iter().for_each(|entry| stamps.push(entry));
        stamps
    }

    fn undo_log(&mut self) -> &mut UndoLog<Edge, Stamp> {
        &mut self.log
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::sync::Arc;

    use parking_lot::Mutex;

    use super::*;
    use crate::snapshot::TableCapture;

    #[test]
    fn it_holds_what_a_map_would() {
        for users in [3, 12, 200] {
            let mut rng = fastrand::Rng::with_seed(users.into());
            let (shared, mut map) = (Arc::<Mutex<EdgeStamps>>::default(), BTreeMap::new());
            // Captures that overlap, each with what it has given and what it should give.
            let mut captures = Vec::new();
            for step in 0..if cfg!(miri) { 300 } else { 40_000 } {
                if step % 700 == 0 {
                    captures.push((TableCapture::begin(&shared), Vec::new(), map.clone()));
                    drop(TableCapture::begin(&shared));
                }
                captures.retain_mut(|(capture, given, expected)| {
                    if rng.u16(..400) > 0 || capture.next().map(|it| given.extend(it)).is_some() {
                        return true;
                    }
                    given.sort_unstable();
                    assert!(given.iter().copied().eq(std::mem::take(expected)));
                    false
                });
                let mut table = shared.lock();
                let edge = [(); 2].map(|()| rng.u32(1..=users));
                let stamp = step + rng.i64(..).rem_euclid(5000);
                assert_eq!(table.get(edge), map.get(&edge).copied());
                if rng.u8(..4) == 0 {
                    assert_eq!(table.remove(edge), map.remove(&edge));
                } else {
                    let before = map.get(&edge).copied();
                    assert_eq!(table.raise(edge, stamp), before);
                    map.insert(edge, stamp.max(before.unwrap_or(stamp)));
                }
                if step % 50 == 0 {
                    let limit = if step % 15_000 == 0 { Stamp::MAX } else { step };
                    let mut old = BTreeMap::new();
                    table.retain_below(limit, |edge, stamp| {
                        assert_eq!(old.insert(edge, stamp), None);
                        stamp % 97 == 0
                    });
                    assert!(old.iter().eq(map.iter().filter(|it| *it.1 < limit)));
                    map.retain(|_, stamp| *stamp >= limit || *stamp % 97 == 0);
                }
            }
            drop(captures);
            let last = TableCapture::begin(&shared).flatten().collect();
            assert_eq!((shared.lock().len(), last), (map.len(), map));
            assert!(shared.lock().log.is_idle());
        }
    }
}
