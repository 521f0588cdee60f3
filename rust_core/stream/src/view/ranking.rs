//! Communities in order of size, and pages of them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, btree_map};
use std::ops::{Range, RangeInclusive};

use crate::outcome::CommunityId;

/// A community and its size.
pub type Ranked = (CommunityId, u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Like `Smallest`, it goes by id within a size.
    Largest,
    Smallest,
    /// The highest id first.
    Newest,
}

pub trait BySize {
    /// Each size that a community has, smallest first, and how many have it.
    fn size_counts(&self) -> impl DoubleEndedIterator<Item = (u32, u32)>;

    /// In order of id.
    fn of_size(
        &self,
        size: u32,
        ids: Range<CommunityId>,
    ) -> impl DoubleEndedIterator<Item = Ranked>;

    /// Up to `limit` communities of these sizes, starting after `last`. O(sizes + limit) searches.
    fn list(
        &self,
        wanted: RangeInclusive<u32>,
        order: Order,
        last: Option<Ranked>,
        limit: usize,
    ) -> Vec<Ranked> {
        let sizes = self.size_counts().map(|(size, _)| size).filter(|size| wanted.contains(size));
        let rest_of = |size| {
            let after = last.filter(|last| last.1 == size).map_or(0, |last| last.0);
            self.of_size(size, after.saturating_add(1)..CommunityId::MAX)
        };
        match order {
            Order::Largest => {
                let sizes = sizes.rev().filter(|&size| last.is_none_or(|last| size <= last.1));
                sizes.flat_map(rest_of).take(limit).collect()
            }
            Order::Smallest => {
                let sizes = sizes.filter(|&size| last.is_none_or(|last| size >= last.1));
                sizes.flat_map(rest_of).take(limit).collect()
            }
            Order::Newest => {
                let before = |(id, size)| self.of_size(size, 0..id).next_back();
                let start = last.map_or(CommunityId::MAX, |last| last.0);
                let mut heads: BinaryHeap<_> =
                    sizes.filter_map(|size| before((start, size))).collect();
                let next = || heads.pop().inspect(|&newest| heads.extend(before(newest)));
                std::iter::from_fn(next).take(limit).collect()
            }
        }
    }
}

#[derive(Default)]
pub struct Ranking {
    order: BTreeSet<(Reverse<u32>, CommunityId)>,
    /// How many have each size. With n users there are under sqrt(2n) sizes.
    sizes: BTreeMap<u32, u32>,
}

impl Ranking {
    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    /// Largest first, and then by id.
    pub fn iter(&self) -> impl Iterator<Item = Ranked> {
        self.order.iter().map(|&(Reverse(size), id)| (id, size))
    }

    pub fn insert(&mut self, (id, size): Ranked) {
        self.order.insert((Reverse(size), id));
        *self.sizes.entry(size).or_default() += 1;
    }

    pub fn remove(&mut self, (id, size): Ranked) {
        self.order.remove(&(Reverse(size), id));
        if let btree_map::Entry::Occupied(mut count) = self.sizes.entry(size) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
    }
}

impl FromIterator<Ranked> for Ranking {
    fn from_iter<I: IntoIterator<Item = Ranked>>(communities: I) -> Self {
        let mut ranking = Self::default();
        communities.into_iter().for_each(|community| ranking.insert(community));
        ranking
    }
}

impl BySize for Ranking {
    fn size_counts(&self) -> impl DoubleEndedIterator<Item = (u32, u32)> {
        self.sizes.iter().map(|(&size, &count)| (size, count))
    }

    fn of_size(
        &self,
        size: u32,
        ids: Range<CommunityId>,
    ) -> impl DoubleEndedIterator<Item = Ranked> {
        let found = self.order.range((Reverse(size), ids.start)..(Reverse(size), ids.end));
        found.map(move |&(_, id)| (id, size))
    }
}
