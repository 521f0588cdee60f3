//! What a table says of users: a name to show, and values that can set a community apart.
//!
//! It is for display only. No snapshot or journal holds it, and no community depends on it.

mod directory;
mod matching;
mod traits;

pub use self::directory::{Directory, TooManyNames};
pub use self::matching::{Closeness, Query};
pub use self::traits::ValueCounts;
