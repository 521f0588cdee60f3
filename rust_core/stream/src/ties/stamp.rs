//! When something happened to an edge or a user, and whether it added or removed it.

use livescc_formats::time::FURTHEST;

/// Twice the time, and one more for an unfollow or a removal, which thus wins a tie.
pub type Stamp = i64;

/// Of a follow before any time was seen.
pub const EARLIEST: Stamp = -2 * FURTHEST;
/// Of a follow from before there was a window, until an event tells what time it is.
pub const UNKNOWN: Stamp = EARLIEST + 2;

pub fn is_follow(stamp: Stamp) -> bool {
    stamp & 1 == 0
}
