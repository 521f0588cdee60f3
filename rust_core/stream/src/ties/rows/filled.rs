//! Deletes whose key the database did not log, as under `REPLICA IDENTITY USING INDEX`.
//!
//! The connector then writes zeros for the key. Such a delete ends the follow that it shows. It also
//! comes on another partition than its row did, so only the database's log has the two in order.

use std::collections::BTreeMap;

use livescc_formats::{LogPlace, RecordKey};

use crate::events::Event;
use crate::snapshot::{SectionReader, SectionWriter, SnapshotError};

/// Past this, the older half is forgotten.
const MOST_ENDED: usize = 1 << 14;

#[derive(Clone, Default, PartialEq)]
pub(super) struct FilledKeys {
    /// Such deletes have shown both ends, so a zero there is a user.
    pub show_pairs: bool,
    /// The log's position and time at which a pair ended, or a row with a zero in its key was marked
    /// as deleted.
    ended: BTreeMap<[u8; 12], (u64, u64)>,
}

pub(super) fn pair_key(event: Event<'_>) -> RecordKey {
    let [mut first, mut second] = [itoa::Buffer::new(); 2];
    RecordKey([u8::MAX; 12]).and(event.first.spell(&mut first)).and(event.second.spell(&mut second))
}

impl FilledKeys {
    pub fn end(&mut self, key: RecordKey, log: LogPlace) {
        if self.ended.len() == MOST_ENDED {
            let mut places: Vec<_> = self.ended.values().copied().collect();
            let median = *places.select_nth_unstable(MOST_ENDED / 2).1;
            self.ended.retain(|_, place| *place > median);
        }
        let place = self.ended.entry(key.0).or_default();
        *place = (log.position, log.milliseconds).max(*place);
    }

    pub fn has_ended(&self, key: RecordKey) -> bool {
        self.ended.contains_key(&key.0)
    }

    /// Whether a delete that the database made after this follow has come before it.
    #[inline]
    pub fn is_overtaken(&self, follow: Event<'_>, log: LogPlace) -> bool {
        !self.ended.is_empty()
            && self.ended.get(&pair_key(follow).0).is_some_and(|&(position, milliseconds)| {
                (1..position).contains(&log.position) && log.milliseconds <= milliseconds
            })
    }

    pub fn save(&self) -> Vec<u8> {
        let mut out = SectionWriter::default();
        out.array([u8::from(self.show_pairs)]);
        for (&key, &(position, milliseconds)) in &self.ended {
            out.array(key);
            out.u64(position);
            out.u64(milliseconds);
        }
        out.0
    }

    pub fn load(section: &[u8]) -> Result<Self, SnapshotError> {
        let mut saved = SectionReader::new(section);
        let mut keys = Self { show_pairs: saved.array()? != [0], ..Self::default() };
        while !saved.is_empty() {
            keys.ended.insert(saved.array()?, (saved.u64()?, saved.u64()?));
        }
        Ok(keys)
    }
}
