//! The synchronisation primitives, and the points at which tests take over scheduling.
//!
//! Outside this crate's own tests, the hooks compile to nothing.

pub(crate) use std::sync::atomic::{AtomicU32, AtomicU64, fence};

use parking_lot::{Mutex, MutexGuard};

#[cfg(test)]
pub(crate) use crate::tests::hooks::{is_scheduled, is_taken_out, step};

/// A safeguard that a test can take out, to show that the checkers notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Safeguard {
    QueryValidation,
    SecondCopy,
    LocksUntilPublished,
}

/// Marks a place where another thread's timing could matter.
#[cfg(not(test))]
#[inline(always)]
pub(crate) fn step() {}

#[cfg(not(test))]
#[inline(always)]
pub(crate) fn is_scheduled() -> bool {
    false
}

#[cfg(not(test))]
#[inline(always)]
pub(crate) fn is_taken_out(_: Safeguard) -> bool {
    false
}

/// Blocks until the mutex is free. A model checker's threads must yield to it instead.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    while is_scheduled() {
        step();
        if let Some(guard) = mutex.try_lock() {
            return guard;
        }
    }
    mutex.lock()
}

pub(crate) fn give_way() {
    if is_scheduled() { step() } else { std::thread::yield_now() }
}

/// Waits a little, and longer as `attempt` grows: a lock's holder may have lost its core.
pub(crate) fn back_off(attempt: u32) {
    match attempt {
        _ if is_scheduled() => step(),
        0..8 => (0..1 << attempt).for_each(|_| std::hint::spin_loop()),
        8..200 => give_way(),
        _ => std::thread::sleep(std::time::Duration::from_micros(100)),
    }
}
