//! The published community ids: all that a query reads.
//!
//! Updates restructure the vertices out of sight, and write the result here at one instant.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use parking_lot::{Mutex, MutexGuard};

use crate::latch::{Latch, copy_of};
use crate::report::{Change, CommunityId};
use crate::slab::Slab;
use crate::sync::{self, step};
use crate::vertex::VertexId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// The number of the last batch. Single updates are not numbered.
    pub batch: u64,
    pub users: u64,
    pub edges: u64,
    pub communities: u64,
    pub largest: u64,
    /// The highest community id given out so far.
    pub last_id: CommunityId,
}

/// The writer's own copy of the totals.
pub(crate) struct Books {
    /// `edges` leaves out the seats' tallies.
    pub(crate) stats: Stats,
    /// How many communities have each size above one.
    sizes: BTreeMap<u32, u64>,
}

impl Books {
    #[inline]
    pub(crate) fn open_community(&mut self, size: u32) {
        self.stats.communities += 1;
        self.stats.users += u64::from(size);
        if size > 1 {
            *self.sizes.entry(size).or_default() += 1;
        }
    }

    #[inline]
    pub(crate) fn close_community(&mut self, size: u32) {
        self.stats.communities -= 1;
        self.stats.users -= u64::from(size);
        if size > 1 {
            let count =
                self.sizes.get_mut(&size).expect("a community of this size is on the books");
            *count -= 1;
            if *count == 0 {
                self.sizes.remove(&size);
            }
        }
    }

    pub(crate) fn size_counts(&self) -> Vec<(u32, u64)> {
        let alone = self.stats.communities - self.sizes.values().sum::<u64>();
        let larger = self.sizes.iter().map(|(&size, &count)| (size, count));
        (alone > 0).then_some((1, alone)).into_iter().chain(larger).collect()
    }
}

pub(crate) struct Ledger {
    ids: Slab<[AtomicU64; 2]>,
    latch: CachePadded<Latch>,
    totals: CachePadded<[[AtomicU64; 6]; 2]>,
    books: CachePadded<Mutex<Books>>,
}

/// The communities as one update left them.
#[derive(Clone, Copy)]
pub struct Published<'g> {
    ledger: &'g Ledger,
    version: u64,
}

impl Published<'_> {
    /// Equal versions have equal communities.
    pub fn version(self) -> u64 {
        self.version
    }

    /// One more than the largest vertex that may be present.
    pub fn end(self) -> VertexId {
        self.ledger.ids.end()
    }

    #[inline]
    pub fn community(self, vertex: VertexId) -> Option<CommunityId> {
        step();
        let id = (vertex < self.end()).then(|| &self.ledger.ids[vertex][copy_of(self.version)])?;
        Some(id.load(Relaxed)).filter(|&id| id != 0)
    }

    #[inline]
    pub fn same_community(self, first: VertexId, second: VertexId) -> bool {
        let (first, second) = (self.community(first), self.community(second));
        first.is_some() && first == second
    }

    pub(crate) fn stats(self) -> Stats {
        let totals = &self.ledger.totals[copy_of(self.version)];
        let [batch, users, edges, communities, largest, last_id] =
            totals.each_ref().map(|total| total.load(Relaxed));
        Stats { batch, users, edges, communities, largest, last_id }
    }
}

impl Ledger {
    pub(crate) fn new() -> Self {
        let books = Books { stats: Stats::default(), sizes: BTreeMap::new() };
        Self {
            ids: Slab::default(),
            latch: CachePadded::default(),
            totals: CachePadded::default(),
            books: CachePadded::new(Mutex::new(books)),
        }
    }

    #[inline]
    pub(crate) fn reserve(&self, vertex: VertexId) {
        self.ids.reserve(vertex);
    }

    #[inline]
    pub(crate) fn try_read<T>(&self, read: impl FnOnce(Published<'_>) -> T) -> Option<T> {
        self.latch.try_read(|version| read(Published { ledger: self, version }))
    }

    /// Keeps writers from publishing, unless one is at it now.
    pub(crate) fn try_pause(&self) -> Option<MutexGuard<'_, Books>> {
        self.books.try_lock()
    }

    pub(crate) fn books(&self) -> MutexGuard<'_, Books> {
        sync::lock(&self.books)
    }

    /// For a writer that has claimed `vertex`: its two copies agree. Zero if it is absent.
    #[inline(always)]
    pub(crate) fn id_of(&self, vertex: VertexId) -> CommunityId {
        self.ids[vertex][0].load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, vertex: VertexId) {
        self.ids.prefetch(vertex);
    }

    /// Shows the changes, and the totals in `books`, to every query at one instant.
    pub(crate) fn publish(&self, books: &mut Books, changes: &[Change]) {
        let largest = books.sizes.last_key_value().map(|(&size, _)| u64::from(size));
        books.stats.largest = largest.unwrap_or(books.stats.communities.min(1));
        let Stats { batch, users, edges, communities, largest, last_id } = books.stats;
        self.latch.write(|copy| {
            for change in changes {
                step();
                self.ids[change.vertex][copy].store(change.new, Relaxed);
            }
            let totals =
                self.totals[copy].iter().zip([batch, users, edges, communities, largest, last_id]);
            totals.for_each(|(total, value)| total.store(value, Relaxed));
        });
    }
}
