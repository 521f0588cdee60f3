//! Counts of accepted events and of rejects.

use std::collections::BTreeMap;

use crate::decode::Chunk;
use crate::snapshot::{Reader, SnapshotError, Writer, damaged};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    /// In the order of `Op::ALL`.
    pub events: [u64; 4],
    /// By the name of the cause.
    pub rejects: BTreeMap<String, u64>,
}

impl Totals {
    pub(super) fn add(&mut self, chunk: &Chunk) {
        let add_one = |count: &mut u64| *count = count.saturating_add(1);
        for &op in chunk.events.ops() {
            add_one(&mut self.events[op as usize]);
        }
        for reject in &chunk.rejects {
            add_one(self.rejects.entry(reject.cause.name().into()).or_default());
        }
    }

    pub(super) fn save(&self) -> Vec<u8> {
        let mut out = Writer::default();
        self.events.iter().for_each(|&count| out.u64(count));
        for (cause, &count) in &self.rejects {
            out.bytes(cause.as_bytes());
            out.u64(count);
        }
        out.0
    }

    pub(super) fn load(section: &[u8]) -> Result<Self, SnapshotError> {
        let mut saved = Reader::new(section);
        let mut totals = Self::default();
        for count in &mut totals.events {
            *count = saved.u64()?;
        }
        while !saved.is_empty() {
            let cause = str::from_utf8(saved.bytes()?).map_err(damaged)?;
            totals.rejects.insert(cause.into(), saved.u64()?);
        }
        Ok(totals)
    }
}
