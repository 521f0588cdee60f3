//! A hash table from one word to another, whose slots can be loaded ahead of their use.
//!
//! A window's time goes into cache misses, and the usual tables offer no way to prefetch.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use livescc_graph::prefetch;

/// No key may be this.
const VACANT: u64 = u64::MAX;

/// Linear probing, at most two thirds full. A removal closes its gap, so searches stay short.
pub(super) struct Table {
    slots: Vec<(u64, i64)>,
    length: usize,
    hasher: RandomState,
}

impl Default for Table {
    fn default() -> Self {
        Self { slots: vec![(VACANT, 0); 8], length: 0, hasher: RandomState::default() }
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.length
    }

    /// In no set order.
    pub fn iter(&self) -> impl Iterator<Item = (u64, i64)> {
        self.slots.iter().copied().filter(|&(key, _)| key != VACANT)
    }

    #[inline(always)]
    pub fn prefetch(&self, key: u64) {
        prefetch(self.slots.as_ptr().wrapping_add(self.home(key)));
    }

    /// The first value under `key` that `is_wanted`.
    #[inline(always)]
    pub fn find(&self, key: u64, is_wanted: impl Fn(i64) -> bool) -> Option<i64> {
        self.search(key, is_wanted).ok().map(|index| self.slots[index].1)
    }

    /// The first value under `key` that `is_wanted`, or else a new one that is `fresh`.
    #[inline(always)]
    pub fn entry(&mut self, key: u64, is_wanted: impl Fn(i64) -> bool, fresh: i64) -> &mut i64 {
        if 3 * self.length >= 2 * self.slots.len() {
            self.grow();
        }
        let index = self.search(key, is_wanted).unwrap_or_else(|gap| {
            self.slots[gap] = (key, fresh);
            self.length += 1;
            gap
        });
        &mut self.slots[index].1
    }

    /// Takes out the first value under `key` that `is_wanted`.
    #[inline(always)]
    pub fn remove(&mut self, key: u64, is_wanted: impl Fn(i64) -> bool) -> Option<i64> {
        let mut gap = self.search(key, is_wanted).ok()?;
        let (value, mut index) = (self.slots[gap].1, self.wrap(gap + 1));
        while self.slots[index].0 != VACANT {
            let behind = |start| self.wrap(index.wrapping_sub(start));
            if behind(self.home(self.slots[index].0)) >= behind(gap) {
                self.slots[gap] = self.slots[index];
                gap = index;
            }
            index = self.wrap(index + 1);
        }
        self.slots[gap].0 = VACANT;
        self.length -= 1;
        Some(value)
    }

    #[inline(always)]
    fn wrap(&self, index: usize) -> usize {
        index & (self.slots.len() - 1)
    }

    /// From the hash's high bits, so that growing fills the new slots in order.
    #[inline(always)]
    fn home(&self, key: u64) -> usize {
        let spread = self.hasher.hash_one(key).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (spread >> (self.slots.len().leading_zeros() + 1)) as usize
    }

    /// The wanted slot, or else the gap at which the search ended.
    #[inline(always)]
    fn search(&self, key: u64, is_wanted: impl Fn(i64) -> bool) -> Result<usize, usize> {
        let mut index = self.home(key);
        loop {
            match self.slots[index] {
                (VACANT, _) => return Err(index),
                (held, value) if held == key && is_wanted(value) => return Ok(index),
                _ => index = self.wrap(index + 1),
            }
        }
    }

    #[cold]
    fn grow(&mut self) {
        let slots = vec![(VACANT, 0); 2 * self.slots.len()];
        let old = Self { slots: std::mem::replace(&mut self.slots, slots), ..Self::default() };
        for (key, value) in old.iter() {
            let gap = self.search(key, |_| false).expect_err("nothing is wanted");
            self.slots[gap] = (key, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_holds_what_a_set_of_pairs_would() {
        for keys in [3, 40, 2000] {
            let mut rng = fastrand::Rng::with_seed(keys);
            let (mut table, mut pairs) = (Table::default(), BTreeSet::new());
            for _ in 0..20_000 {
                let pair @ (key, value) = (rng.u64(..keys), rng.i64(0..2));
                let is_wanted = |held| held == value;
                assert_eq!(table.find(key, is_wanted).is_some(), pairs.contains(&pair));
                if rng.bool() {
                    assert_eq!(*table.entry(key, is_wanted, value), value);
                    pairs.insert(pair);
                } else {
                    assert_eq!(table.remove(key, is_wanted), pairs.take(&pair).map(|_| value));
                }
            }
            assert_eq!((table.len(), table.iter().collect()), (pairs.len(), pairs));
        }
    }
}
