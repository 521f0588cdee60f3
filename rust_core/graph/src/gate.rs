//! Admits many single updates at once, or one batch.
//!
//! # Lock order
//!
//! 1. **The turnstile**, held by a batch throughout, and briefly by a thread that finds no seat.
//! 2. **A seat**: one for a single update, all of them for a batch. A thread keeps to its own
//!    seat, so entering writes to no shared cache line. A batch takes no vertex locks.
//! 3. **The right of way** (`Graph::right_of_way`), taken only after losing several conflicts.
//! 4. **Vertex locks**, in any order, all kept until the update is published. A root's lock
//!    is its component's lock.
//! 5. **The ledger's lock**, while new community ids are written.
//!
//! Vertex locks cannot deadlock, because only the holder of the right of way waits for one
//! while it holds another. Any other thread rolls back and releases all that it holds.
//! Queries take none of these.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use parking_lot::{Mutex, MutexGuard};

use crate::lock::Holder;
use crate::sync::{self, step};
use crate::transaction::Workspace;

/// The most single updates under way at once. Further threads wait for a seat.
const SEATS: usize = if cfg!(miri) { 4 } else { 64 };

/// A count that only its seat's holder writes.
#[derive(Default)]
pub(crate) struct Tally(AtomicU64);

impl Tally {
    #[inline(always)]
    pub(crate) fn add(&self, amount: i64) {
        self.0.store(self.0.load(Relaxed).wrapping_add_signed(amount), Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Tallies {
    /// Edges that single updates added, less those that they removed.
    pub(crate) edges: Tally,
    pub(crate) fast: Tally,
    pub(crate) repaired: Tally,
    pub(crate) recomputes: Tally,
    pub(crate) lock_waits: Tally,
}

#[derive(Default)]
struct Place {
    workspace: Mutex<Option<Box<Workspace>>>,
    tallies: Tallies,
}

pub(crate) struct Gate {
    turnstile: Mutex<()>,
    /// Sends newcomers to the turnstile, so that they cannot starve a batch.
    closing: AtomicBool,
    places: Box<[CachePadded<Place>]>,
}

pub(crate) struct Seat<'g> {
    pub(crate) holder: Holder,
    pub(crate) tallies: &'g Tallies,
    workspace: MutexGuard<'g, Option<Box<Workspace>>>,
}

impl Seat<'_> {
    pub(crate) fn workspace(&mut self) -> &mut Workspace {
        self.workspace.get_or_insert_default()
    }
}

/// Every seat: no other update or edge reader is under way.
pub(crate) struct Closed<'g> {
    gate: &'g Gate,
    seats: Vec<Seat<'g>>,
    turnstile: Option<MutexGuard<'g, ()>>,
}

impl<'g> Closed<'g> {
    pub(crate) fn seat(&mut self) -> &mut Seat<'g> {
        &mut self.seats[0]
    }
}

impl Drop for Closed<'_> {
    fn drop(&mut self) {
        self.seats.clear();
        self.gate.closing.store(false, Relaxed);
        // Fair, so that batch after batch cannot starve single updates.
        if let Some(turnstile) = self.turnstile.take() {
            MutexGuard::unlock_fair(turnstile);
        }
    }
}

static THREADS_SEEN: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static OWN_SEAT: Cell<usize> = Cell::new(THREADS_SEEN.fetch_add(1, Relaxed) % SEATS);
}

impl Gate {
    pub(crate) fn new() -> Self {
        let places = (0..SEATS).map(|_| CachePadded::default()).collect();
        Self { turnstile: Mutex::new(()), closing: AtomicBool::new(false), places }
    }

    #[inline]
    pub(crate) fn enter(&self) -> Seat<'_> {
        step();
        let own = if sync::is_scheduled() { 0 } else { OWN_SEAT.get() };
        if !self.closing.load(Relaxed)
            && let Some(seat) = self.try_seat(own)
        {
            return seat;
        }
        self.enter_by_turnstile(own)
    }

    #[cold]
    fn enter_by_turnstile(&self, own: usize) -> Seat<'_> {
        let _turnstile = sync::lock(&self.turnstile);
        let free = (own..own + SEATS).find_map(|index| self.try_seat(index % SEATS));
        let seat = free.unwrap_or_else(|| self.wait_for_seat(own));
        OWN_SEAT.set(seat.holder as usize - 1);
        seat.tallies.lock_waits.add(1);
        seat
    }

    pub(crate) fn close(&self) -> Closed<'_> {
        let turnstile = Some(sync::lock(&self.turnstile));
        self.closing.store(true, Relaxed);
        let seats = (0..SEATS).map(|index| self.wait_for_seat(index)).collect();
        Closed { gate: self, seats, turnstile }
    }

    #[inline(always)]
    fn try_seat(&self, index: usize) -> Option<Seat<'_>> {
        let Place { workspace, tallies } = &*self.places[index];
        Some(Seat { holder: index as Holder + 1, tallies, workspace: workspace.try_lock()? })
    }

    fn wait_for_seat(&self, index: usize) -> Seat<'_> {
        let Place { workspace, tallies } = &*self.places[index];
        Seat { holder: index as Holder + 1, tallies, workspace: sync::lock(workspace) }
    }

    /// Wraps around, since a seat's count of edges may be negative.
    pub(crate) fn sum(&self, tally: impl Fn(&Tallies) -> &Tally) -> u64 {
        let counts = self.places.iter().map(|place| tally(&place.tallies).0.load(Relaxed));
        counts.fold(0, u64::wrapping_add)
    }
}
