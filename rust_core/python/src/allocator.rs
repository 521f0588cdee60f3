//! The module's allocator, and how soon it gives memory back.

use libmimalloc_sys::{mi_option_set_default, mi_option_t};

/// Its size classes suit the many small sets of neighbours, and it backs them with huge pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `mi_option_purge_delay` in mimalloc.h, which the binding does not name.
const PURGE_DELAY: mi_option_t = 15;

/// By default freed memory stays for a second, in which a growing graph outgrows several tables.
/// Each purge also takes the buffers that the next batch would reuse, and faulting them in again is
/// dear: at 10 ms it took a tenth of a Kafka run. `MIMALLOC_PURGE_DELAY` wins.
pub(crate) fn release_promptly() {
    // SAFETY: this writes a setting, on import, before any thread of this module has started.
    unsafe { mi_option_set_default(PURGE_DELAY, 100) };
}
