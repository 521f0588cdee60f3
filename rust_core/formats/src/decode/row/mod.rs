//! From the cells of one row, in whichever format it came, to an event.
//!
//! `value` makes cells of typed values. `columns` gives each cell a role, and `marks` and `logical`
//! say what cells mean. `builder` makes the event of a row that states one, and `changes` that of a
//! table's row. `kinds` keeps the ids of different columns apart. `plain` is a shorter way for our
//! own events.

pub mod builder;
pub mod cell;
pub mod changes;
pub mod columns;
pub mod key;
pub mod kinds;
pub mod lists;
pub mod logical;
pub mod marks;
pub mod plain;
pub mod value;
