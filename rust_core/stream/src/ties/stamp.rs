//! When something happened to an edge or a user, and whether it added or removed it.

/// Twice the time, and one more for an unfollow or a removal, which thus wins a tie.
pub type Stamp = i64;

pub fn is_follow(stamp: Stamp) -> bool {
    stamp & 1 == 0
}
