//! Decides, before anything has changed, which of a batch's row changes can be applied.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use livescc_graph::GraphError;

use super::filled::{FilledKeys, pair_key};
use super::table::RowTable;
use crate::events::Op;
use crate::ids::UserId;
use livescc_formats::{
    ChangeKind, Chunk, Extra, FilledKey, LogPlace, RecordKey, Reject, RowChange,
};

/// Says whether an edge is kept, be it one that counts or not.
pub type Stands<'a> = &'a dyn Fn([UserId<'_>; 2]) -> Result<bool, GraphError>;

const NO_LSN: &str = "the records have no source.lsn";

/// What is known of the stream so far, beside its rows.
#[derive(Clone, Default)]
pub(super) struct FeedHistory {
    /// Some follows came from no remembered row, so a row that is not known may hold one.
    pub has_strays: bool,
    pub has_exported_rows: bool,
    /// Some follows of a `--bootstrap` file came without a Jetstream record's key.
    pub has_exported_strays: bool,
    /// Each partition with changes, and the key of its last change if that was a delete.
    pub partitions: BTreeMap<i32, Option<RecordKey>>,
    /// The latest log position among follows that are not remembered.
    pub latest_stray: u64,
    pub last_truncate: Option<LogPlace>,
    pub filled: FilledKeys,
}

/// What becomes of an event that is not simply applied.
#[derive(Clone, Copy)]
pub(super) enum Verdict {
    /// It is rejected, or is the tombstone of the delete before it, and counts as no event.
    Dropped,
    /// A truncate or a delete that the database made later has come first, on another partition.
    Truncated,
    /// A truncate. The rows that were logged after this position came early, and stay.
    KeepsAfter(u64),
    /// A delete that goes by the follow that it shows, with its key and its position in the log.
    EndsPair(Option<RecordKey>, u64),
}

#[derive(Debug, thiserror::Error)]
pub enum ReviewError {
    #[error(
        "cannot tell which follows came after the truncate on partition {0}, since the topic has \
         several partitions and {1}; start afresh with --bootstrap and an export of the table, \
         and use DELETE or a topic of one partition from then on"
    )]
    Truncate(i32, &'static str),
    #[error("stopped at {0}")]
    Doubt(Box<Reject>),
    #[error(transparent)]
    Graph(#[from] GraphError),
}

pub struct Review {
    /// After the batch.
    pub(super) history: FeedHistory,
    /// By rising index of event.
    pub(super) verdicts: Vec<(usize, Verdict)>,
    /// An export's ids tell its rows apart.
    pub(super) exports_have_keys: bool,
    /// The user has turned the memory of rows off.
    pub(super) forgets: bool,
    rejects: Vec<Reject>,
}

impl Review {
    /// The chunk's events that are not to be counted.
    pub fn dropped(&self) -> impl Iterator<Item = usize> {
        self.verdicts.iter().filter(|(_, it)| matches!(it, Verdict::Dropped)).map(|&(at, _)| at)
    }

    /// The chunk's rejects and the review's own, with each partition's in order.
    pub fn rejects(&self, chunk: &Chunk) -> Vec<Reject> {
        let mut rejects = [&chunk.rejects[..], &self.rejects].concat();
        if !self.rejects.is_empty() {
            rejects.sort_by_key(|reject| reject.place);
        }
        rejects
    }
}

fn changes(chunk: &Chunk) -> impl Iterator<Item = (usize, &RowChange)> {
    chunk.extras.iter().filter_map(|(index, extra)| match extra {
        Extra::Row(change) => Some((*index, &**change)),
        _ => None,
    })
}

pub(super) fn review(
    chunk: &Chunk,
    history: &FeedHistory,
    table: &RowTable,
    stands: Stands,
    has_window: bool,
) -> Result<Review, ReviewError> {
    if let Some(doubt) = &chunk.doubt {
        return Err(ReviewError::Doubt(doubt.clone()));
    }
    let mut exported = HashSet::new();
    let mut exports = changes(chunk).filter(|(_, change)| change.kind == ChangeKind::Export);
    let exports_have_keys = exports.all(|(_, change)| exported.insert(change.key));
    let is_kept = |change: &RowChange| match change.kind {
        ChangeKind::Export if !exports_have_keys => false,
        _ => change.remembered_key().is_some(),
    };
    let follows = chunk.events.ops().iter().filter(|&&op| op == Op::Follow).count();
    let kept_follows = chunk.extras.iter().filter(|(index, extra)| match extra {
        Extra::Row(change) => chunk.events.ops()[*index] == Op::Follow && is_kept(change),
        extra => matches!(extra, Extra::Creates(_)) && chunk.rules.accounts_for_records,
    });
    let mut history = history.clone();
    let forgets = table.len() > 0 && changes(chunk).any(|(_, change)| !change.is_remembered);
    let has_strays = follows > kept_follows.count();
    history.has_strays |= forgets || has_strays;
    history.has_exported_strays |= chunk.is_export && (has_strays || !exported.is_empty());
    history.has_exported_rows |= exports_have_keys && !exported.is_empty();

    let needs_memory = changes(chunk)
        .any(|(_, it)| it.unless_known.is_some() && (history.has_strays || it.filled.is_some()));
    let mut known = Known { chunk, table, stands, present: HashSet::new(), followed: None };
    let (mut verdicts, mut rejects) = (Vec::new(), Vec::new());
    for &(index, ref extra) in &chunk.extras {
        let change = match extra {
            Extra::Row(change) => change,
            Extra::Creates(key) if history.has_exported_strays => {
                known.present.insert(*key);
                continue;
            }
            Extra::Deletes(key, reject) if history.has_exported_strays && !known.knows(*key) => {
                rejects.push(Reject::clone(reject));
                verdicts.push((index, Verdict::Dropped));
                continue;
            }
            _ => continue,
        };
        let mut verdict = history.follow_log(change, chunk.events.ops()[index])?;
        let (event, log) = (chunk.events.get(index), change.log.unwrap_or_default());
        if verdict.is_none() && event.op == Op::Follow && history.filled.is_overtaken(event, log) {
            verdict = Some(Verdict::Truncated);
        }
        if let (Some(FilledKey::OfWholeRow), Some(key)) = (change.filled, change.key) {
            history.filled.end(key, log);
        } else if verdict.is_none() && change.filled.is_some() {
            verdict = known.judge_filled(index, change, &mut history)?;
            if matches!(verdict, Some(Verdict::Dropped)) {
                rejects.extend(change.unless_known.as_deref().cloned());
            }
        } else if let (None, Some(reject)) = (verdict, &change.unless_known)
            && (history.has_strays || change.key.is_none())
            && !known.settles(index, change, has_window)?
        {
            rejects.push(Reject::clone(reject));
            verdict = Some(Verdict::Dropped);
        }
        match verdict {
            Some(verdict) => verdicts.push((index, verdict)),
            None if needs_memory => known.present.extend(change.remembered_key()),
            None => {}
        }
    }
    Ok(Review { history, verdicts, exports_have_keys, forgets, rejects })
}

impl FeedHistory {
    fn follow_log(&mut self, change: &RowChange, op: Op) -> Result<Option<Verdict>, ReviewError> {
        let is_truncate = change.kind == ChangeKind::Truncate;
        let Some(log) = change.log else {
            return Ok(is_truncate.then_some(Verdict::KeepsAfter(u64::MAX)));
        };
        let deleted = change.key.filter(|_| change.kind == ChangeKind::Delete);
        let deleted_before = self.partitions.insert(log.partition, deleted).flatten();
        if change.kind == ChangeKind::Tombstone && change.key == deleted_before {
            return Ok(Some(Verdict::Dropped));
        }
        if let Some(truncate) = self.last_truncate
            && is_before(log, truncate)?
        {
            return Ok(Some(Verdict::Truncated));
        }
        if is_truncate {
            return self.truncate(log).map(Some);
        }
        if op == Op::Follow && change.remembered_key().is_none() {
            self.latest_stray = self.latest_stray.max(log.position);
        }
        Ok(None)
    }

    /// A truncate has no key, so it comes on one partition and says nothing of the others' order.
    /// It locks its table, though, so the database's log has every change on its right side.
    fn truncate(&mut self, log: LogPlace) -> Result<Verdict, ReviewError> {
        let refusal = |why| Err(ReviewError::Truncate(log.partition, why));
        let kept = match log.position {
            _ if self.partitions.len() == 1 => u64::MAX,
            0 => return refusal(NO_LSN),
            position if self.latest_stray > position => {
                return refusal("later rows, which are not remembered, have come before it");
            }
            position => position,
        };
        self.last_truncate = Some(log);
        self.latest_stray = 0;
        Ok(Verdict::KeepsAfter(kept))
    }
}

/// The times keep a database that was restored, and logs lower positions, from being ignored.
fn is_before(change: LogPlace, truncate: LogPlace) -> Result<bool, ReviewError> {
    let order = change.milliseconds.cmp(&truncate.milliseconds);
    Ok(match (change.position, truncate.position) {
        _ if change.partition == truncate.partition => false,
        (_, 0) if order.is_eq() => return Err(ReviewError::Truncate(truncate.partition, NO_LSN)),
        (0, _) | (_, 0) => change.milliseconds > 0 && order.is_lt(),
        (position, end) => position < end && order.is_le(),
    })
}

/// The rows and follows that there are, part of the way through a batch.
struct Known<'a> {
    chunk: &'a Chunk,
    table: &'a RowTable,
    stands: Stands<'a>,
    /// The rows that the batch has touched.
    present: HashSet<RecordKey>,
    /// Where the batch first has each follow. Few batches need it.
    followed: Option<HashMap<[UserId<'a>; 2], usize>>,
}

impl<'a> Known<'a> {
    fn knows(&self, key: RecordKey) -> bool {
        self.present.contains(&key) || self.table.get(key).is_some()
    }

    /// Whether it is clear after all which follow the row held.
    fn settles(
        &mut self,
        index: usize,
        change: &'a RowChange,
        has_window: bool,
    ) -> Result<bool, GraphError> {
        if let Some(key) = change.remembered_key()
            && (self.knows(key) || change.exported_as.is_some_and(|key| self.knows(key)))
        {
            return Ok(true);
        }
        let event = self.chunk.events.get(index);
        if let Some(old) = change.replaced()
            && self.stands(old, index)?
        {
            return Ok(true);
        }
        Ok(match event.op {
            // An update to a follow that stands has changed some other column. Under a window
            // that cannot be told, and a follow that it replaced expires by itself.
            Op::Follow if has_window => true,
            Op::Unfollow if !change.shows_old => false,
            _ => self.stands([event.first, event.second], index)?,
        })
    }

    /// For a delete with a zero in its key. `None` if that is a row's key all the same.
    fn judge_filled(
        &mut self,
        index: usize,
        change: &RowChange,
        history: &mut FeedHistory,
    ) -> Result<Option<Verdict>, GraphError> {
        let (event, filled) = (self.chunk.events.get(index), &mut history.filled);
        let mut keys = change.key.into_iter().chain(change.exported_as);
        let is_known = keys.any(|key| self.knows(key) || filled.has_ended(key));
        let shows_pair = change.filled == Some(FilledKey::BesidePair);
        if is_known && !shows_pair && !filled.show_pairs {
            return Ok(None);
        }
        let signs = [change.shows_old, filled.show_pairs];
        let is_pair = shows_pair
            || signs == [true; 2]
            || (signs.contains(&true) && self.stands([event.first, event.second], index)?);
        if !is_pair {
            return Ok((!is_known).then_some(Verdict::Dropped));
        }
        filled.show_pairs |= shows_pair && !is_known;
        let log = change.log.filter(|log| log.position > 0);
        if let Some(log) = log.filter(|_| !is_known) {
            filled.end(pair_key(event), log);
        }
        let position = log.filter(|_| history.partitions.len() > 1).map(|log| log.position);
        Ok(Some(Verdict::EndsPair(change.key, position.unwrap_or(u64::MAX))))
    }

    fn stands(&mut self, edge: [UserId<'a>; 2], index: usize) -> Result<bool, GraphError> {
        if (self.stands)(edge)? {
            return Ok(true);
        }
        let followed = self.followed.get_or_insert_with(|| {
            let mut firsts = HashMap::new();
            for (at, event) in self.chunk.events.iter().enumerate() {
                if event.op == Op::Follow {
                    firsts.entry([event.first, event.second]).or_insert(at);
                }
            }
            firsts
        });
        Ok(followed.get(&edge).is_some_and(|&at| at < index))
    }
}
