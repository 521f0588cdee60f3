//! Remembered rows in a snapshot.
//!
//! ```text
//! rows:         user ids; for each row: follower u32, key [12], followee u32, log position u64
//! row-shares:   if rows have shares; for each row in turn: stamp i64, serial u64
//! row-history:  three flags, the latest stray's position u64, the last truncate if any, and
//!               each partition with the key of the delete that it ended with
//! filled-keys:  if there are any; a flag, and for each: key [12], log position u64, time u64
//! record-keys:  in version 1; as rows, with a key that is the follower's own, and no position
//! ```

use std::sync::Arc;

use super::Rows;
use super::filled::FilledKeys;
use super::review::FeedHistory;
use super::table::{RowTable, StoredRow};
use crate::snapshot::{
    SectionReader, SectionWriter, Sections, Snapshot, SnapshotError, TableCapture,
};
use crate::ties::due::Due;
use crate::ties::steps::ShareId;
use crate::users::{Editor, FrozenIds, LoadedIds, SavedIds};
use livescc_formats::{LogPlace, RecordKey};

impl Rows {
    pub fn save(&self, users: FrozenIds, snapshot: &mut Snapshot) {
        let (capture, count) = (TableCapture::begin(&self.table), self.len());
        snapshot.add("row-history", self.history.save());
        if self.history.filled != FilledKeys::default() {
            snapshot.add("filled-keys", self.history.filled.save());
        }
        snapshot.defer(move |snapshot| {
            let (mut rows, mut ids) = (Vec::with_capacity(count), SavedIds::default());
            let mut shares = SectionWriter::default();
            for (_, StoredRow { key, edge, position, share }) in capture.flatten() {
                rows.push((key, edge, position));
                if share.serial > 0 {
                    shares.i64(share.stamp);
                    shares.u64(share.serial);
                }
            }
            if !shares.0.is_empty() {
                snapshot.add("row-shares", shares.0);
            }
            rows.iter().flat_map(|row| row.1).for_each(|user| _ = ids.index(user));
            let mut out = SectionWriter::default();
            ids.save(&users, &mut out);
            out.0.reserve_exact(28 * rows.len());
            for (key, edge, position) in rows {
                out.u32(ids.index(edge[0]));
                out.array(key.0);
                out.u32(ids.index(edge[1]));
                out.u64(position);
            }
            snapshot.add("rows", out.0);
            Ok(())
        });
    }

    /// The history of version 1 is what a replay of its batches would leave.
    pub fn load(
        sections: &Sections<'_>,
        users: &mut Editor,
        has_follows: bool,
        forgets_expired: bool,
    ) -> Result<Self, SnapshotError> {
        let is_first = sections.version == 1;
        let mut saved =
            SectionReader::new(sections.require(if is_first { "record-keys" } else { "rows" })?);
        let ids = LoadedIds::load(&mut saved, users)?;
        let (mut table, mut due) = (RowTable::default(), Vec::new());
        let mut shares = sections.get("row-shares").map(SectionReader::new);
        while !saved.is_empty() {
            let (follower, key) = (ids.vertex(&mut saved)?, RecordKey(saved.array()?));
            let edge = [follower, ids.vertex(&mut saved)?];
            let (key, position) = match is_first {
                true => (key.and(users.id(follower).spell(&mut itoa::Buffer::new())), 0),
                false => (key, saved.u64()?),
            };
            let share = match &mut shares {
                Some(shares) => ShareId { stamp: shares.i64()?, serial: shares.u64()? },
                None => ShareId::default(),
            };
            table.insert(StoredRow { key, edge, position, share }, users);
            due.extend(forgets_expired.then_some((share.stamp, key.0)));
        }
        let mut history = match is_first {
            true => FeedHistory { has_strays: has_follows, ..FeedHistory::default() },
            false => FeedHistory::load(sections.require("row-history")?)?,
        };
        if let Some(section) = sections.get("filled-keys") {
            history.filled = FilledKeys::load(section)?;
        }
        Ok(Self { table: Arc::new(table.into()), history, due: Due::of(due), ..Self::default() })
    }
}

impl FeedHistory {
    fn save(&self) -> Vec<u8> {
        let mut out = SectionWriter::default();
        let flags = [self.has_strays, self.has_exported_rows, self.has_exported_strays];
        out.array(flags.map(u8::from));
        out.u64(self.latest_stray);
        out.array([u8::from(self.last_truncate.is_some())]);
        if let Some(truncate) = self.last_truncate {
            out.u32(truncate.partition.cast_unsigned());
            out.u64(truncate.position);
            out.u64(truncate.milliseconds);
        }
        for (partition, deleted) in &self.partitions {
            out.u32(partition.cast_unsigned());
            out.bytes(deleted.as_ref().map_or(&[], |key| &key.0));
        }
        out.0
    }

    fn load(section: &[u8]) -> Result<Self, SnapshotError> {
        let mut saved = SectionReader::new(section);
        let [has_strays, has_exported_rows, has_exported_strays] =
            saved.array()?.map(|flag| flag != 0);
        let latest_stray = saved.u64()?;
        let mut history = Self {
            has_strays,
            has_exported_rows,
            has_exported_strays,
            latest_stray,
            ..Self::default()
        };
        if saved.array()? != [0] {
            let partition = saved.u32()?.cast_signed();
            let (position, milliseconds) = (saved.u64()?, saved.u64()?);
            history.last_truncate = Some(LogPlace { partition, position, milliseconds });
        }
        while !saved.is_empty() {
            let partition = saved.u32()?.cast_signed();
            history.partitions.insert(partition, saved.bytes()?.try_into().ok().map(RecordKey));
        }
        Ok(history)
    }
}
