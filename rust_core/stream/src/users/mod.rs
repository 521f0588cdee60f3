//! The one table of user ids. Everything behind it (remembered rows, the window, the graph)
//! works on vertices.
//!
//! A user has a vertex while it is in the graph, or while something holds it. After that the id is
//! forgotten and the vertex is used again, so no output may depend on a vertex's number.

mod by_vertex;
mod saved;
mod shared_id;
mod slots;
mod table;

pub use self::saved::{LoadedIds, SavedIds};
pub(crate) use self::shared_id::SharedId;
#[cfg(test)]
pub(crate) use self::table::AFTER_LOOKUP;
pub(crate) use self::table::{BLOCK, UserTable};
pub use self::table::{Editor, FrozenIds};
