//! A reader-writer lock split by thread: it admits many single updates at once, or one batch.
//!
//! A thread keeps to its own stripe, so entering writes to no shared cache line. Unlike
//! crossbeam's, a stripe takes one thread at a time, so its number can name the holder of a vertex
//! lock, and its counts need no atomic additions.

use std::cell::{Cell, UnsafeCell};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use parking_lot::{Mutex, MutexGuard};

use super::hooks::{self, step};
use super::lock::Holder;

/// The most single updates under way at once. Further threads wait.
pub(crate) const STRIPES: usize = if cfg!(miri) { 4 } else { 64 };

/// A count that only its stripe's holder writes.
#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    #[inline(always)]
    pub(crate) fn add(&self, amount: i64) {
        self.0.store(self.0.load(Relaxed).wrapping_add_signed(amount), Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Counts {
    /// Edges that single updates added, less those that they removed.
    pub(crate) edges: Count,
    pub(crate) fast: Count,
    pub(crate) repaired: Count,
    pub(crate) recomputes: Count,
    pub(crate) lock_waits: Count,
}

pub(crate) struct StripedLock<T> {
    entry: Mutex<()>,
    /// Sends newcomers to the entry lock, so that they cannot starve a batch.
    has_writer: AtomicBool,
    stripes: [CachePadded<(Mutex<()>, Counts)>; STRIPES],
    value: UnsafeCell<T>,
}

// SAFETY: the value is reached through the guards alone, as in any reader-writer lock.
unsafe impl<T: Send + Sync> Sync for StripedLock<T> {}

static THREADS_SEEN: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static OWN_STRIPE: Cell<usize> = Cell::new(THREADS_SEEN.fetch_add(1, Relaxed) % STRIPES);
}

impl<T> StripedLock<T> {
    pub(crate) fn new(value: T) -> Self {
        let stripes = std::array::from_fn(|_| CachePadded::default());
        Self { entry: Mutex::new(()), has_writer: false.into(), stripes, value: value.into() }
    }

    #[inline]
    pub(crate) fn read(&self) -> ReadGuard<'_, T> {
        step();
        let (index, _held) = (!cfg!(feature = "unlocked")).then(|| self.take_stripe()).unzip();
        let index = index.unwrap_or(0);
        // SAFETY: a writer needs every stripe, and the guard holds one.
        let value = unsafe { &*self.value.get() };
        ReadGuard { value, holder: index as Holder + 1, counts: &self.stripes[index].1, _held }
    }

    #[inline(always)]
    fn take_stripe(&self) -> (usize, MutexGuard<'_, ()>) {
        let own = if hooks::is_scheduled() { 0 } else { OWN_STRIPE.get() };
        let first_try = (!self.has_writer.load(Relaxed)).then(|| self.try_stripe(own)).flatten();
        first_try.unwrap_or_else(|| self.find_stripe(own))
    }

    #[inline(always)]
    fn try_stripe(&self, index: usize) -> Option<(usize, MutexGuard<'_, ()>)> {
        Some((index, self.stripes[index].0.try_lock()?))
    }

    #[cold]
    fn find_stripe(&self, own: usize) -> (usize, MutexGuard<'_, ()>) {
        let _entry = hooks::lock(&self.entry);
        let free = (own..own + STRIPES).find_map(|index| self.try_stripe(index % STRIPES));
        let (index, held) = free.unwrap_or_else(|| (own, hooks::lock(&self.stripes[own].0)));
        OWN_STRIPE.set(index);
        self.stripes[index].1.lock_waits.add(1);
        (index, held)
    }

    pub(crate) fn write(&self) -> WriteGuard<'_, T> {
        let entry = hooks::lock(&self.entry);
        self.has_writer.store(true, Relaxed);
        let stripes = self.stripes.each_ref().map(|stripe| hooks::lock(&stripe.0));
        WriteGuard { lock: self, held: Some((stripes, entry)) }
    }

    /// Wraps around, since a stripe's count of edges may be negative.
    pub(crate) fn sum(&self, count: impl Fn(&Counts) -> &Count) -> u64 {
        self.stripes
            .iter()
            .map(|stripe| count(&stripe.1).0.load(Relaxed))
            .fold(0, u64::wrapping_add)
    }
}

pub(crate) struct ReadGuard<'l, T> {
    value: &'l T,
    pub(crate) holder: Holder,
    pub(crate) counts: &'l Counts,
    _held: Option<MutexGuard<'l, ()>>,
}

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value
    }
}

pub(crate) struct WriteGuard<'l, T> {
    lock: &'l StripedLock<T>,
    held: Option<([MutexGuard<'l, ()>; STRIPES], MutexGuard<'l, ()>)>,
}

impl<'l, T> WriteGuard<'l, T> {
    pub(crate) fn counts(&self) -> &'l Counts {
        &self.lock.stripes[0].1
    }
}

impl<T> Deref for WriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds every stripe.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for WriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds every stripe, and is borrowed for as long as the result.
        unsafe { &mut *self.lock.value.get() }
    }
}

impl<T> Drop for WriteGuard<'_, T> {
    fn drop(&mut self) {
        if let Some((stripes, entry)) = self.held.take() {
            drop(stripes);
            self.lock.has_writer.store(false, Relaxed);
            // Fair, so that batch after batch cannot starve single updates.
            MutexGuard::unlock_fair(entry);
        }
    }
}
