//! The stage before the store: which edges the algorithm sees, and what they weigh.
//!
//! ```text
//! updates -> rows -> window -> net -> hubs -> idle -> the store, or aside
//! ```
//!
//! | Step | Does |
//! | --- | --- |
//! | `rows` | spells out the changes of a table's rows as follows and unfollows |
//! | `window` | puts them in order of time, and expires them |
//! | `net` | adds them up: each edge's weight before the batch and after it |
//! | `hubs`, `idle` | judge the users by what the whole batch leaves |
//!
//! A step that nothing asks for is skipped, and keeps nothing. An edge's weight is in one place:
//! the store if it counts, and `aside` if not. `shares` has its parts, where these leave singly.
//! `change` carries all that over to other settings.

mod aside;
mod change;
mod due;
mod hubs;
mod idle;
mod net;
mod pending;
mod rows;
mod rule;
mod saved;
mod shares;
mod slots;
mod stage;
mod stamp;
mod steps;
mod sum;
mod window;

pub use self::rows::{Review, ReviewError};
pub use self::rule::{Feed, Rule, Weighing, is_weight};
pub(crate) use self::saved::{saved_feed, saved_rule};
pub(crate) use self::stage::{Passed, Ties};
pub(crate) use self::sum::ExactSum;
pub use self::window::Mistimed;
