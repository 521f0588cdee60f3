//! The latest changes, which every open stream reads at its own pace.
//!
//! A reader holds nothing but a [`ChangeCursor`], so a slow one costs no memory: it falls off the end.

use std::collections::VecDeque;
use std::io::Write;
use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::highlights::When;
use super::user_index::row_of;
use crate::hierarchy::{Tree, TreeRow};
use crate::ids::UserId;
use crate::outcome::Changes;
use crate::output::write_change;

/// A read stops after the event that takes it past this many bytes.
const READ_BYTES: usize = 64 * 1024;
/// A read for chosen users stops after this many searches, though it may have found nothing.
const READ_SEARCHES: usize = 4096;

/// The next change to read: its batch, and its row in user order. Replicas number them alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChangeCursor {
    pub batch: u64,
    pub row: usize,
}

/// The changes at a place are no longer kept.
#[derive(Debug, PartialEq, Eq)]
pub struct FellBehind;

#[derive(Clone)]
pub struct KeptBatch {
    pub when: When,
    pub changes: Arc<Changes>,
    pub tree: Arc<[TreeRow]>,
    bytes: usize,
}

pub struct ChangeLog {
    /// The batches that changed something, oldest first.
    pub entries: VecDeque<KeptBatch>,
    /// Every change of the batches after this one, up to `newest`, is in `entries`.
    pub forgotten: u64,
    newest: u64,
    /// When those two were, unless they came before the view was loaded.
    pub ends: [Option<When>; 2],
    /// As `forgotten` left it.
    pub tree: Arc<Tree>,
    bytes: usize,
    max_bytes: usize,
}

impl ChangeLog {
    pub fn new(max_bytes: usize) -> Self {
        let (entries, ends, tree) = Default::default();
        Self { entries, forgotten: 0, newest: 0, ends, tree, bytes: 0, max_bytes }
    }

    pub fn restart_after(&mut self, batch: u64, tree: Tree) {
        *self = Self {
            forgotten: batch,
            newest: batch,
            tree: tree.into(),
            ..Self::new(self.max_bytes)
        };
    }

    /// The last batch to change anything is kept whatever its size, so that it can be read at all.
    pub fn push(&mut self, when: When, changes: Arc<Changes>, tree: &[TreeRow]) {
        (self.newest, self.ends[1]) = (when.batch, Some(when));
        if changes.is_empty() && tree.is_empty() {
            return;
        }
        let bytes = footprint(&changes) + size_of_val(tree);
        while self.bytes + bytes > self.max_bytes
            && let Some(oldest) = self.entries.pop_front()
        {
            self.bytes -= oldest.bytes;
            (self.forgotten, self.ends[0]) = (oldest.when.batch, Some(oldest.when));
            if !oldest.tree.is_empty() {
                Arc::make_mut(&mut self.tree).apply(&oldest.tree);
            }
        }
        self.bytes += bytes;
        self.entries.push_back(KeptBatch { when, changes, tree: tree.into(), bytes });
    }

    pub fn newest(&self) -> u64 {
        self.newest
    }

    /// The changes of each batch after this one, and the last of those batches.
    pub fn after(&self, batch: u64) -> Result<(Vec<Arc<Changes>>, u64), FellBehind> {
        if !(self.forgotten..=self.newest).contains(&batch) {
            return Err(FellBehind);
        }
        let later = self.entries.range(self.entries.partition_point(|it| it.when.batch <= batch)..);
        Ok((later.map(|entry| entry.changes.clone()).collect(), self.newest))
    }

    pub fn tree_rows(
        &self,
        batches: RangeInclusive<u64>,
    ) -> Result<Vec<Arc<[TreeRow]>>, FellBehind> {
        if *batches.start() <= self.forgotten || *batches.end() > self.newest {
            return Err(FellBehind);
        }
        let first = self.entries.partition_point(|it| it.when.batch < *batches.start());
        let wanted = self.entries.range(first..).take_while(|it| batches.contains(&it.when.batch));
        Ok(wanted.map(|entry| entry.tree.clone()).collect())
    }

    /// Moves `place` over batches that changed nothing, and gives the batch that it is then in.
    fn seek(&self, place: &mut ChangeCursor) -> Result<Option<Arc<Changes>>, FellBehind> {
        if place.batch <= self.forgotten {
            return Err(FellBehind);
        }
        let found =
            self.entries.get(self.entries.partition_point(|it| it.when.batch < place.batch));
        let batch = found.map_or(self.newest + 1, |entry| entry.when.batch);
        if batch > place.batch {
            *place = ChangeCursor { batch, row: 0 };
        }
        Ok(found.map(|entry| entry.changes.clone()))
    }
}

fn footprint(changes: &Changes) -> usize {
    const FOR_A_BATCH: usize = 256;
    let text = |user| if let UserId::Text(text) = user { text.len() } else { 0 };
    FOR_A_BATCH + 24 * changes.len() + changes.users.iter().map(text).sum::<usize>()
}

/// Writes the next changes as server-sent events, and moves `place` past them.
/// `users`, in user order, chooses whose changes are wanted.
pub fn read(
    history: &Mutex<ChangeLog>,
    place: &mut ChangeCursor,
    users: Option<&[UserId<'_>]>,
) -> Result<Vec<u8>, FellBehind> {
    let (mut out, mut searches) = (Vec::new(), 0);
    while out.len() < READ_BYTES && searches < READ_SEARCHES {
        let found = history.lock().seek(place);
        let changes = match found {
            Ok(Some(changes)) => changes,
            Err(behind) if out.is_empty() => return Err(behind),
            _ => break,
        };
        let (start, batch) = (place.row, place.batch);
        let mut write = |row| {
            write_event(&mut out, batch, row, &changes);
            out.len() >= READ_BYTES
        };
        let stopped_at = match users {
            None => (start..changes.len()).find(|&row| write(row)),
            Some(users) => {
                searches += users.len().max(1);
                let rows = users.iter().filter_map(|&user| row_of(&changes, user));
                rows.filter(|&row| row >= start).find(|&row| write(row))
            }
        };
        *place = match stopped_at {
            Some(row) if row + 1 < changes.len() => ChangeCursor { batch, row: row + 1 },
            _ => ChangeCursor { batch: batch + 1, row: 0 },
        };
    }
    Ok(out)
}

/// An event's id is `BATCH-ROWS_SO_FAR`, or plain `BATCH` on the last change of a batch.
fn write_event(out: &mut Vec<u8>, batch: u64, row: usize, changes: &Changes) {
    let written = match row + 1 {
        rows if rows == changes.len() => write!(out, "id: {batch}\ndata: "),
        rows => write!(out, "id: {batch}-{rows}\ndata: "),
    };
    written.expect("a vector takes any write");
    write_change(out, batch, changes.get(row));
    out.extend_from_slice(b"\n\n");
}

type Inbox = Mutex<Vec<Arc<Changes>>>;

/// Readers that must not fall behind: each collects every batch for as long as it keeps its inbox.
#[derive(Default)]
pub struct Subscribers(Mutex<Vec<Weak<Inbox>>>);

impl Subscribers {
    pub fn add(&self) -> Arc<Inbox> {
        let (inbox, mut all) = (Arc::default(), self.0.lock());
        all.retain(|inbox| inbox.strong_count() > 0);
        all.push(Arc::downgrade(&inbox));
        inbox
    }

    pub fn contains(&self, inbox: &Arc<Inbox>) -> bool {
        self.0.lock().iter().any(|other| other.as_ptr() == Arc::as_ptr(inbox))
    }

    pub fn record(&mut self, changes: &Arc<Changes>) {
        let tell = |inbox: Arc<Inbox>| inbox.lock().push(changes.clone());
        self.0.get_mut().retain(|inbox| inbox.upgrade().map(tell).is_some());
    }
}
