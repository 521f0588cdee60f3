//! From records and files to batches of events.

mod chunk;
mod records;
#[expect(dead_code)]
mod reject;

pub use chunk::{Chunk, Extra, RecordKey, Time, UNTIMED};
pub use records::{Place, Records};
pub use reject::{Cause, InputError, Reject};
