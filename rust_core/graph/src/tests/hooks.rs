//! Per-thread switches behind the hooks in `sync`. Shuttle runs all its threads on the caller's.

use std::cell::Cell;

use crate::sync::Safeguard;

#[derive(Clone, Copy, Default)]
pub(crate) struct Hooks {
    /// Called at every step of this thread.
    pub(crate) on_step: Option<fn()>,
    /// Whether waiting must go through `on_step`.
    pub(crate) is_scheduled: bool,
    pub(crate) taken_out: Option<Safeguard>,
}

thread_local! {
    pub(crate) static HOOKS: Cell<Hooks> = Cell::default();
}

pub(crate) fn step() {
    if let Some(on_step) = HOOKS.get().on_step
        && !std::thread::panicking()
    {
        on_step();
    }
}

pub(crate) fn is_scheduled() -> bool {
    HOOKS.get().is_scheduled
}

pub(crate) fn is_taken_out(safeguard: Safeguard) -> bool {
    HOOKS.get().taken_out == Some(safeguard)
}
