//! Joins consecutive batches into one, within a bound on its memory.

use livescc_formats::{Chunk, Extra, Reject};

use crate::events::Events;
use crate::ids::UserId;

/// What an event with numeric ids takes here, and then in the engine while it is applied.
const EVENT_BYTES: usize = 40;
/// About what a reject, or a change to a table's row, takes besides its text.
const RECORD_BYTES: usize = 256;

pub struct Gathering {
    most_bytes: usize,
    bytes: usize,
    parts: usize,
    chunk: Chunk,
}

impl Gathering {
    pub fn new(most_bytes: usize) -> Self {
        Self { most_bytes, bytes: 0, parts: 0, chunk: Chunk::default() }
    }

    /// Says whether there is room for more.
    pub fn push(&mut self, chunk: Chunk) -> bool {
        if self.parts == 1 {
            // Pages cost nothing until they are written, and growing would write each twice.
            let mut events = Events::with_capacity(self.most_bytes / EVENT_BYTES * 9 / 8);
            events.append(&self.chunk.events);
            self.chunk.events = events;
        }
        self.parts += 1;
        self.bytes += bytes_of(&chunk);
        self.chunk.append(chunk);
        self.bytes < self.most_bytes
    }

    pub fn take(&mut self) -> Chunk {
        (self.bytes, self.parts) = (0, 0);
        std::mem::take(&mut self.chunk)
    }
}

fn bytes_of(chunk: &Chunk) -> usize {
    let text = |id| if let UserId::Text(text) = id { text.len() } else { 0 };
    let reject = |reject: &Reject| RECORD_BYTES + reject.original.len();
    let extra = |(_, extra): &(usize, Extra)| match extra {
        Extra::Deletes(_, unknown) => reject(unknown),
        Extra::Row(row) => RECORD_BYTES + row.unless_known.as_deref().map_or(0, reject),
        _ => EVENT_BYTES,
    };
    EVENT_BYTES * chunk.events.len()
        + size_of_val(&chunk.times[..])
        + size_of_val(&chunk.weights[..])
        + chunk.events.users().iter().map(text).sum::<usize>()
        + chunk.extras.iter().map(extra).sum::<usize>()
        + chunk.rejects.iter().map(reject).sum::<usize>()
}
