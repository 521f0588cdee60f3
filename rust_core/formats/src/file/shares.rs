//! Decodes shares of a file's records ahead of the batch that is being filled.
//!
//! The caller frames records and queues them. Helper threads decode the queue from its front, and
//! the caller joins in whenever it would wait. So reading and framing overlap with decoding.
//!
//! Shares are framed to end where batches would if each record gave an event. One that turns out
//! to cross the end of a batch is decoded again in two, so batches never depend on the threads.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;

use parking_lot::Mutex;

use super::filling::{fewest, weight};
use crate::batch::records::Span;
use crate::decode::workers::Workers;
use crate::detect::ids::odd_id;
use crate::{Chunk, Decoder, Time};

/// The most records in a share: enough to be worth a thread, and few enough to stay in its cache.
pub(super) const SHARE_RECORDS: usize = 2048;
/// The queue is kept this long for each helper, which covers the time of the caller's next read.
const SHARES_A_HELPER: usize = 16;
const MAX_QUEUED_BYTES: usize = 32 << 20;

pub(super) struct Decoded {
    pub chunk: Chunk,
    pub warning: Option<String>,
}

enum ShareState {
    Waiting,
    Done(Box<Decoded>),
    Taken,
}

struct Share {
    text: Arc<Vec<u8>>,
    /// Where the record before the first ended.
    start: usize,
    /// Never empty.
    spans: Vec<Span>,
    clock: Time,
    /// Locked by whoever is decoding it.
    slot: Mutex<ShareState>,
}

impl Share {
    /// Where the first `count` records end.
    fn end(&self, count: usize) -> usize {
        count.checked_sub(1).map_or(self.start, |last| self.spans[last].bytes.end)
    }

    fn decode(&self, spans: &[Span], decoder: &Decoder) -> Decoded {
        let chunk = decoder.decode_spans(&self.text, spans, self.clock);
        Decoded {
            warning: decoder
                .reads_table()
                .then(|| odd_id(&chunk.events, decoder.has_kinds()))
                .flatten(),
            chunk,
        }
    }

    /// False if another thread has it, or had it.
    fn try_decode(&self, decoder: &Decoder) -> bool {
        let slot = self.slot.try_lock().filter(|slot| matches!(**slot, ShareState::Waiting));
        slot.map(|mut slot| *slot = ShareState::Done(self.decode(&self.spans, decoder).into()))
            .is_some()
    }
}

pub(super) struct Shares {
    pub decoder: Arc<Decoder>,
    workers: Workers,
    queue: VecDeque<Arc<Share>>,
    /// How many records of the first share have been taken.
    taken: usize,
    records: usize,
    bytes: usize,
}

impl Shares {
    /// The caller is one of the `workers`.
    pub fn new(decoder: Decoder, workers: usize) -> Self {
        Self {
            decoder: decoder.into(),
            workers: Workers::new(workers),
            queue: VecDeque::new(),
            taken: 0,
            records: 0,
            bytes: 0,
        }
    }

    /// How many are queued.
    pub fn records(&self) -> usize {
        self.records
    }

    pub fn has_room(&self) -> bool {
        let helpers = self.workers.helpers();
        self.queue.len() <= SHARES_A_HELPER * helpers && self.bytes < MAX_QUEUED_BYTES
    }

    pub fn push(&mut self, text: &Arc<Vec<u8>>, start: usize, spans: Vec<Span>, clock: Time) {
        let slot = Mutex::new(ShareState::Waiting);
        let share = Arc::new(Share { text: text.clone(), start, spans, clock, slot });
        let (records, bytes) = (share.spans.len(), share.end(share.spans.len()) - start);
        // Waking a thread costs more than a few short records do.
        if let Some(helpers) = (bytes >= 4096).then(|| self.workers.pool()).flatten() {
            let (share, decoder) = (share.clone(), self.decoder.clone());
            helpers.spawn(move || _ = share.try_decode(&decoder));
        }
        self.records += records;
        self.bytes += bytes;
        self.queue.push_back(share);
    }

    /// The next records, at most up to the one that gives the `events`th event, or that brings the
    /// rejects to `reject_bytes`. `passed` gets their text, from the end of the record before.
    pub fn take(
        &mut self,
        events: usize,
        reject_bytes: usize,
        passed: impl FnOnce(&[u8]),
    ) -> Option<Decoded> {
        let share = self.queue.front()?;
        let rest = &share.spans[self.taken..];
        let decode = |count| (count, share.decode(&rest[..count], &self.decoder));
        let (mut count, mut decoded) = match (self.taken == 0).then(|| self.finish(share)) {
            Some(whole) if rest.len() <= events || whole.chunk.events.len() < events => {
                (rest.len(), whole)
            }
            _ => decode(rest.len().min(events)),
        };
        if decoded.chunk.events.len() > count.min(events) && decoded.chunk.events.len() >= events {
            (count, decoded) = decode(fewest(count, events, |count| decode(count).1.chunk));
        }
        let mut sum = 0;
        let last_reject = decoded.chunk.rejects.iter().find(|reject| {
            sum += weight(reject);
            sum >= reject_bytes
        });
        if let Some(at) =
            last_reject.and_then(|it| rest.iter().position(|span| span.place == it.place))
        {
            (count, decoded) = decode(at + 1);
        }
        let text = &share.text[share.end(self.taken)..share.end(self.taken + count)];
        passed(text);
        self.bytes -= text.len();
        self.records -= count;
        self.taken += count;
        if self.taken == share.spans.len() {
            self.queue.pop_front();
            self.taken = 0;
        }
        Some(decoded)
    }

    /// While a helper has the first share, this thread decodes later ones.
    fn finish(&self, first: &Share) -> Decoded {
        let mut later = self.queue.iter().skip(1);
        while first.slot.is_locked() && later.any(|share| share.try_decode(&self.decoder)) {}
        let slot = mem::replace(&mut *first.slot.lock(), ShareState::Taken);
        match slot {
            ShareState::Done(decoded) => *decoded,
            ShareState::Waiting | ShareState::Taken => first.decode(&first.spans, &self.decoder),
        }
    }
}
