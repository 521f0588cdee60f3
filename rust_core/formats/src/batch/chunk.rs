//! The decoded form of one batch.

use std::hash::{Hash, Hasher};

use crate::Reject;
use crate::events::{Event, Events, Op};
use crate::ids::UserId;

/// Microseconds since 1970.
pub type Time = i64;
pub const SECOND: Time = 1_000_000;
/// The time of an event that takes effect where it stands in the stream.
pub const UNTIMED: Time = Time::MIN;

/// A 96-bit digest of what tells a table's row, or a Jetstream record, from all others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RecordKey(pub [u8; 12]);

impl Hash for RecordKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(u64::from_ne_bytes(std::array::from_fn(|index| self.0[index])));
    }
}

/// What an event means beyond its operation and ids.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Extra {
    /// The event holds in both directions.
    Mutual,
    /// A follow that stands as long as this record, or another like it.
    Creates(RecordKey),
    /// An unfollow that names a record, and no followee. The reject is for when the record is not
    /// known, and may be among follows that were loaded without their keys.
    Deletes(RecordKey, Box<Reject>),
    /// An unfollow of everyone whom the follower follows.
    DeletesAll,
    /// A change to a table's row: a follow that it now holds, or the end of the one that it held.
    Row(Box<RowChange>),
    /// An unfollow of every edge, under rules that do not order truncates.
    Truncates,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeKind {
    /// A row of a `--bootstrap` file.
    Export,
    Insert,
    /// Or an insert, where the record does not say.
    Update,
    Delete,
    Tombstone,
    Truncate,
}

/// Where a change stands in the topic and in the database's log. What is not known is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogPlace {
    pub partition: i32,
    pub position: u64,
    pub milliseconds: u64,
}

/// A key that holds a zero. That may be the row's own, or stand for a column that was not logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilledKey {
    /// The record shows the whole row, so the key is its own.
    OfWholeRow,
    /// The record shows both ends of the follow, and neither is a zero.
    BesidePair,
    Alone,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RowChange {
    pub kind: ChangeKind,
    pub key: Option<RecordKey>,
    /// The key that the row had if it was in a `--bootstrap` file.
    pub exported_as: Option<RecordKey>,
    /// False if the user has turned the memory of rows off.
    pub is_remembered: bool,
    /// The table's key lets no other row hold the same follow.
    pub is_only_row: bool,
    /// The record shows the follow that the row held: the event's own, unless it `replaces` one.
    pub shows_old: bool,
    pub replaces: Option<Box<[String; 2]>>,
    pub log: Option<LogPlace>,
    /// Only where a row ends.
    pub filled: Option<FilledKey>,
    /// What to report if only the memory of the row can settle the change, and there is none.
    pub unless_known: Option<Box<Reject>>,
}

impl RowChange {
    pub fn remembered_key(&self) -> Option<RecordKey> {
        self.key.filter(|_| self.is_remembered)
    }

    #[inline]
    pub fn replaced(&self) -> Option<[UserId<'_>; 2]> {
        let ids = self.replaces.as_ref()?.each_ref();
        Some(ids.map(|id| UserId::parse(id).expect("checked in decoding")))
    }

    /// `None` if the event says it all. Where follows add up, an update is no new one.
    #[inline]
    pub(crate) fn into_extra(self, weighs_edges: bool) -> Option<Extra> {
        let says_more = self.key.is_some()
            || (weighs_edges && self.shows_old)
            || self.log.is_some()
            || self.replaces.is_some()
            || self.unless_known.is_some();
        says_more.then(|| Extra::Row(Box::new(self)))
    }
}

/// How the engine is to apply a chunk. Only the replay of an old batch turns any of these off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ApplyRules {
    /// A follow that a Jetstream record holds is known to have come from that record.
    pub accounts_for_records: bool,
    /// A time far ahead of the others does not move the window for good.
    pub doubts_jumps_in_time: bool,
    /// A removal leaves the window, and takes the user's id with it.
    pub forgets_removed_users: bool,
}

impl Default for ApplyRules {
    fn default() -> Self {
        Self { accounts_for_records: true, doubts_jumps_in_time: true, forgets_removed_users: true }
    }
}

/// Each record gives its events, one reject or nothing. A batch never ends inside a record.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Chunk {
    pub rules: ApplyRules,
    /// It is a `--bootstrap` file.
    pub is_export: bool,
    pub events: Events,
    /// One for each event if times are read, and otherwise none.
    pub times: Vec<Time>,
    /// One for each event if weights are read, and otherwise none. A follow's is finite and 0 or
    /// more, and that of any other event is 0.
    pub weights: Vec<f64>,
    /// The latest time seen, also among events that take effect [`UNTIMED`].
    pub latest: Option<Time>,
    /// By rising index of event.
    pub extras: Vec<(usize, Extra)>,
    pub rejects: Vec<Reject>,
    /// The start of its period, if batches are cut by time.
    pub period: Option<Time>,
    /// The first record with a value that the user must say how to read, since all that follow
    /// would be wrong in the same way.
    pub doubt: Option<Box<Reject>>,
}

impl From<Events> for Chunk {
    fn from(events: Events) -> Self {
        Self { events, ..Self::default() }
    }
}

impl Chunk {
    pub fn is_empty(&self) -> bool {
        self.events.is_empty() && self.rejects.is_empty()
    }

    pub fn append(&mut self, other: Self) {
        if self.is_empty() {
            *self = other;
            return;
        }
        let shift = self.events.len();
        self.events.append(&other.events);
        self.times.extend(other.times);
        self.weights.extend(other.weights);
        self.latest = self.latest.max(other.latest);
        self.extras.extend(other.extras.into_iter().map(|(index, extra)| (index + shift, extra)));
        self.rejects.extend(other.rejects);
        self.doubt = self.doubt.take().or(other.doubt);
    }

    pub(crate) fn without_unfollows(self) -> Self {
        if !self.events.ops().contains(&Op::Unfollow) {
            return self;
        }
        let ops = self.events.ops().iter().enumerate();
        let kept: Vec<_> = ops.filter(|(_, op)| **op != Op::Unfollow).map(|(at, _)| at).collect();
        let picked = self.pick(kept.into_iter());
        Self { latest: self.latest, rejects: self.rejects, ..picked }
    }

    /// The events at these indices, with all that belongs to them, and no rejects.
    pub fn pick(&self, indices: impl Iterator<Item = usize> + Clone) -> Self {
        let extra = |(place, index)| {
            let found = self.extras.binary_search_by_key(&index, |(at, _)| *at).ok()?;
            Some((place, self.extras[found].1.clone()))
        };
        let times: Vec<_> = indices.clone().filter_map(|at| self.times.get(at).copied()).collect();
        Self {
            events: indices.clone().map(|index| self.events.get(index)).collect(),
            latest: times.iter().copied().max().filter(|&time| time != UNTIMED),
            times,
            weights: indices.clone().filter_map(|at| self.weights.get(at).copied()).collect(),
            extras: indices.enumerate().filter_map(extra).collect(),
            rejects: Vec::new(),
            doubt: self.doubt.clone(),
            ..*self
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Event<'_>, Time, Option<&Extra>)> {
        let mut extras = self.extras.iter().peekable();
        self.events.iter().enumerate().map(move |(index, event)| {
            let extra = extras.next_if(|(at, _)| *at == index).map(|(_, extra)| extra);
            (event, self.times.get(index).copied().unwrap_or(UNTIMED), extra)
        })
    }
}
