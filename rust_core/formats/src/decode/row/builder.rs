//! From the cells of one row, in any format, to an event in a chunk.

use super::cell::{Cell, Row, missing};
use super::{lists, marks};
use crate::batch::reject::{Fault, excerpt};
use crate::events::{Event, Events, Op};
use crate::plan::Role;
use crate::words::{dates, time, weights};
use crate::{Cause, Chunk, Extra, Meaning, Options, Place, Records, Reject, Time, UNTIMED};

/// The records that a builder is given.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub len: usize,
    /// Makes the reject of the record at an index.
    pub reject: &'a dyn Fn(usize, Fault) -> Reject,
    /// The records, if their keys and partitions are read, and which of them is the first.
    pub keys: Option<(&'a Records, usize)>,
}

/// What a fast path makes of a record.
pub(crate) struct Written<'a> {
    pub event: Event<'a>,
    pub time: Option<&'a str>,
    pub weight: Option<&'a str>,
}

pub(crate) struct Builder<'a> {
    pub input: Input<'a>,
    /// The record that it is at.
    at: usize,
    pub options: &'a Options,
    clock: Time,
    /// Later times are rejected.
    pub(super) time_limit: Time,
    pub chunk: Chunk,
    /// How many events and rejects came before each record. Only ids of several kinds need it.
    pub starts: Vec<[usize; 2]>,
}

impl<'a> Builder<'a> {
    pub fn new(options: &'a Options, clock: Time, input: Input<'a>) -> Self {
        let tolerance = options.times.as_ref().map_or(0, |times| times.tolerance);
        let time_limit = options.max_time.unwrap_or(clock.saturating_add(tolerance));
        let chunk = Chunk {
            rules: options.rules.apply,
            is_export: options.is_export,
            ..Events::with_capacity(input.len).into()
        };
        Self { input, at: 0, options, clock, time_limit, chunk, starts: Vec::new() }
    }

    #[inline]
    pub fn begin_record(&mut self, at: usize) {
        self.at = at;
        if self.options.bipartite {
            self.starts.push([self.chunk.events.len(), self.chunk.rejects.len()]);
        }
    }

    /// The record's, if it has one and that is read.
    #[inline]
    pub fn partition(&self) -> Option<i32> {
        let (records, first) = self.input.keys?;
        match records.spans[first + self.at].place {
            Place::Offset { partition, .. } => Some(partition),
            _ => None,
        }
    }

    /// The record's key, which is empty if it has none.
    #[inline]
    pub fn key(&self) -> &'a [u8] {
        self.input.keys.map_or(&[], |(records, first)| records.key(first + self.at))
    }

    pub fn reject(&self, fault: Fault) -> Reject {
        (self.input.reject)(self.at, fault)
    }

    #[cold]
    pub fn doubt(&mut self, fault: Fault) {
        if self.chunk.doubt.is_none() {
            self.chunk.doubt = Some(Box::new(self.reject(fault)));
        }
    }

    /// Adds the event that a row states by itself, whatever its key.
    #[inline]
    pub fn event(&mut self, row: &Row<'_>, extra: Option<Extra>) -> Result<(), Fault> {
        let Some(op) = self.operation(row)? else { return Ok(()) };
        let extra =
            extra.or_else(|| marks::is_undirected(row, self.options).then_some(Extra::Mutual));
        let event = if op.is_edge() {
            if let Some(followees) = lists::followees(&row[Role::Followee], self.options) {
                return self.list(op, row, &followees, extra);
            }
            let first = row[Role::Follower].id(Role::Follower)?;
            Event { op, first, second: row[Role::Followee].id(Role::Followee)? }
        } else {
            // A table with no user column has the user where the follower would be.
            let filled = [Role::User, Role::Follower]
                .into_iter()
                .find(|&role| row[role].written().is_some());
            Event::on_user(op, row[filled.unwrap_or(Role::User)].id(Role::User)?)
        };
        let weight = self.weight(op, row[Role::Weight].written())?;
        self.push(event, row[Role::Time].written(), weight, extra)
    }

    /// Adds an event for each followee, or none if one is bad. Who follows nobody is still a user.
    fn list(
        &mut self,
        op: Op,
        row: &Row<'_>,
        followees: &[Cell<'_>],
        extra: Option<Extra>,
    ) -> Result<(), Fault> {
        let (first, time) = (row[Role::Follower].id(Role::Follower)?, row[Role::Time].written());
        let ids: Result<Vec<_>, _> = followees.iter().map(|id| id.id(Role::Followee)).collect();
        if followees.is_empty() && op == Op::Follow {
            return self.push(Event::on_user(Op::AddUser, first), time, 0.0, None);
        }
        let (ids, weight) = (ids?, self.weight(op, row[Role::Weight].written())?);
        let event = |second| Event { op, first, second };
        ids.into_iter().try_for_each(|second| self.push(event(second), time, weight, extra.clone()))
    }

    #[inline]
    pub fn is_removed(&self, row: &Row<'_>) -> bool {
        marks::is_removed(row, self.options, self.clock)
    }

    #[inline]
    fn operation(&self, row: &Row<'_>) -> Result<Option<Op>, Fault> {
        let meaning = match row[Role::Op].written() {
            Some(word) => marks::meaning(word, self.options).ok_or_else(|| {
                Cause::UnknownOp.because(format!(
                    "unknown op \"{}\" (not follow, unfollow, add_user or remove_user; \
                     --op-word adds others, and --op-column none ignores them all)",
                    excerpt(word)
                ))
            })?,
            None if !row[Role::Op].is_missing() || Role::Op.named(self.options).is_some() => {
                return Err(missing(Role::Op));
            }
            None => row[Role::Kind]
                .written()
                .and_then(|word| marks::kind_meaning(word, self.options))
                .unwrap_or(Meaning::Follow),
        };
        Ok(match meaning {
            Meaning::Follow if self.is_removed(row) => Some(Op::Unfollow),
            Meaning::Follow => Some(Op::Follow),
            Meaning::Unfollow => Some(Op::Unfollow),
            Meaning::AddUser => Some(Op::AddUser),
            Meaning::RemoveUser => Some(Op::RemoveUser),
            Meaning::Ignore => None,
        })
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        event: Event<'_>,
        time: Option<&str>,
        weight: f64,
        extra: Option<Extra>,
    ) -> Result<(), Fault> {
        if self.options.timed_by().is_some() {
            self.push_time(event.op, time)?;
        }
        if let Some(extra) = extra {
            self.chunk.extras.push((self.chunk.events.len(), extra));
        }
        self.push_weighed(event, weight);
        Ok(())
    }

    pub(super) fn push_time(&mut self, op: Op, text: Option<&str>) -> Result<(), Fault> {
        self.time(op, text).map(|time| self.note_time(time))
    }

    #[inline]
    pub(super) fn note_time(&mut self, time: Option<Time>) {
        self.chunk.times.push(time.unwrap_or(UNTIMED));
        self.chunk.latest = self.chunk.latest.max(time);
    }

    /// For a record that is one event, with its time and its weight as they are written.
    #[inline(always)]
    pub fn push_written(&mut self, written: Written<'_>) -> Result<(), Fault> {
        let weight = self.weight(written.event.op, written.weight)?;
        self.push(written.event, written.time, weight, None)
    }

    #[inline(always)]
    pub(super) fn push_weighed(&mut self, event: Event<'_>, weight: f64) {
        if self.options.reads_weights {
            self.chunk.weights.push(weight);
        }
        self.chunk.events.push(event);
    }

    /// 0, unless it is a follow's and weights are read.
    #[inline(always)]
    pub fn weight(&self, op: Op, text: Option<&str>) -> Result<f64, Fault> {
        if self.options.reads_weights && op == Op::Follow { self.weigh(text) } else { Ok(0.0) }
    }

    fn weigh(&self, text: Option<&str>) -> Result<f64, Fault> {
        let text = text.ok_or_else(|| missing(Role::Weight))?;
        weights::parse(text, self.options.has_decimal_commas)
            .map_err(|why| Cause::BadWeight.because(format!("the weight {} {why}", excerpt(text))))
    }

    /// For a delete in a database's log, where the order is sure and the times are not.
    pub fn push_in_log_order(
        &mut self,
        event: Event<'_>,
        time: Option<&str>,
        extra: Option<Extra>,
    ) -> Result<(), Fault> {
        // The delete holds even if its time is wrong.
        let seen = self.options.timed_by().and_then(|_| self.time(event.op, time).ok().flatten());
        self.chunk.latest = self.chunk.latest.max(seen);
        self.push(event, None, 0.0, extra)
    }

    #[inline]
    fn time(&self, op: Op, text: Option<&str>) -> Result<Option<Time>, Fault> {
        let Some(text) = text else {
            return if op == Op::Follow { Err(missing(Role::Time)) } else { Ok(None) };
        };
        match self.options.time(text) {
            Some(time) if time <= self.time_limit => Ok(Some(time)),
            Some(time) => Err(Cause::FutureTime.because(format!(
                "the time {} is {}, too far in the future (--max-time sets the limit)",
                excerpt(text),
                time::describe(time),
            ))),
            None if dates::unordered(text).is_some() => Err(Cause::BadTime.because(format!(
                "the time \"{}\" needs --date-order dmy or --date-order mdy, whichever fits it",
                excerpt(text)
            ))),
            None => Err(Cause::BadTime.because(format!(
                "the time \"{}\" is neither a number in the --time-unit nor a date such as \
                 2025-12-21T10:00:00Z",
                excerpt(text)
            ))),
        }
    }
}
