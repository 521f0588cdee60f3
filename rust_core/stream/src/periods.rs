//! Cuts events into batches by their own time: one batch for each day, say, that has any.
//!
//! Events are held until the input ends or `bound` of them wait. They are then sorted by time, with
//! ties left in input order, and the earlier half leaves in whole periods. An event that belongs
//! before one that has left is refused, so no batch ever carries a wrong time.
//!
//! To resume, the input is read again from its start, and what left before is checked and dropped.

use std::mem;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use livescc_formats::time::describe;
use livescc_formats::{Chunk, InputError, Reject, Time, UNTIMED};

use crate::period::Period;

/// Rejects wait for the next batch. This many get a batch of their own.
const MAX_REJECTS: usize = 10_000;

/// What has left so far. Snapshots keep it, so the digest's recipe must never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub events: u64,
    pub rejects: u64,
    pub digest: u64,
}

pub struct Periods {
    period: Period,
    bound: usize,
    /// A period leaves as soon as a later one begins. That suits a pipe, which may never end.
    is_eager: bool,
    held: Chunk,
    /// What each held event is sorted by. One with no time follows all that came before it.
    keys: Vec<Time>,
    rejects: Vec<Reject>,
    /// The held events by key, once some are leaving; and which of those places are yet to leave.
    order: Vec<u32>,
    leaving: std::ops::Range<usize>,
    /// Nothing before this can be placed any more.
    floor: Time,
    latest: Time,
    read: u64,
    progress: Progress,
    resume: Progress,
}

impl Periods {
    pub fn new(period: Period, bound: usize, is_eager: bool, resume: Progress) -> Self {
        Self {
            period,
            bound: bound.max(2),
            is_eager,
            held: Chunk::default(),
            keys: Vec::new(),
            rejects: Vec::new(),
            order: Vec::new(),
            leaving: 0..0,
            floor: UNTIMED,
            latest: UNTIMED,
            read: 0,
            progress: Progress::default(),
            resume,
        }
    }

    pub fn progress(&self) -> Progress {
        self.progress
    }

    /// Takes the next events. Call it only once `next_batch` has given `None`.
    pub fn push(&mut self, mut chunk: Chunk) -> Result<(), InputError> {
        for &time in &chunk.times {
            self.read += 1;
            if time != UNTIMED && time < self.floor {
                return Err(self.out_of_order(time));
            }
            if time > self.latest && self.is_eager {
                self.floor = self.floor.max(self.period.around(time)[0]);
            }
            self.latest = self.latest.max(time);
            self.keys.push(if time == UNTIMED { self.latest } else { time });
        }
        let known = self.resume.rejects.saturating_sub(self.progress.rejects);
        let known = chunk.rejects.len().min(known as usize);
        self.progress.rejects += known as u64;
        self.rejects.extend(mem::take(&mut chunk.rejects).into_iter().skip(known));
        self.held.append(chunk);
        Ok(())
    }

    /// The next period, or `None` until more is pushed. Once the input has `ended`, all leave.
    pub fn next_batch(&mut self, ended: bool) -> Result<Option<Chunk>, InputError> {
        loop {
            if self.leaving.is_empty() {
                self.choose_leavers(ended);
            }
            if self.leaving.is_empty() {
                if ended && self.progress.events < self.resume.events {
                    return Err(changed());
                }
                let is_due = self.rejects.len() >= if ended { 1 } else { MAX_REJECTS };
                return Ok(is_due.then(|| self.finish(self.gather(&[]), UNTIMED)));
            }
            let (start, places) = self.take_period();
            let mut fresh = places.start;
            while fresh < places.end && self.progress.events < self.resume.events {
                self.count(self.order[fresh]);
                fresh += 1;
                if self.progress.events == self.resume.events
                    && self.progress.digest != self.resume.digest
                {
                    return Err(changed());
                }
            }
            (fresh..places.end).for_each(|place| self.count(self.order[place]));
            if fresh < places.end {
                let mut batch = self.gather(&self.order[fresh..places.end]);
                if ended && places.end == self.order.len() {
                    // A delete in a database's log moves the clock, though it has no time here.
                    batch.latest = batch.latest.max(self.held.latest);
                }
                return Ok(Some(self.finish(batch, start)));
            }
        }
    }

    /// Drops what has left, and sorts the rest if some of it is due.
    fn choose_leavers(&mut self, ended: bool) {
        if !self.order.is_empty() {
            let staying = mem::take(&mut self.order).split_off(self.leaving.end);
            self.keys = staying.iter().map(|&index| self.keys[index as usize]).collect();
            self.held = Chunk { latest: self.held.latest, ..self.gather(&staying) };
            self.leaving = 0..0;
        }
        let is_full = self.keys.len() > self.bound;
        let is_closed = |&key: &Time| key != UNTIMED && key < self.floor;
        let has_closed =
            self.is_eager && self.keys.iter().find(|&&key| key != UNTIMED).is_some_and(is_closed);
        if !(ended || is_full || has_closed) {
            return;
        }
        self.order = (0..self.keys.len() as u32).collect();
        self.order.sort_by_key(|&index| self.keys[index as usize]);
        let key = |place: usize| self.keys[self.order[place] as usize];
        let before = |time| self.order.partition_point(|&index| self.keys[index as usize] < time);
        let end = if ended {
            self.order.len()
        } else if has_closed {
            before(self.floor)
        } else {
            // A period that is over half the bound by itself leaves in parts.
            let half = self.order.len() / 2;
            let whole = (key(half) != UNTIMED).then(|| before(self.period.around(key(half))[0]));
            whole.filter(|&end| end > 0 && key(end - 1) != UNTIMED).unwrap_or(half)
        };
        self.floor = self.floor.max(end.checked_sub(1).map_or(UNTIMED, key));
        self.leaving = 0..end;
    }

    /// The start of the first period that is leaving, and its places in `order`.
    fn take_period(&mut self) -> (Time, std::ops::Range<usize>) {
        let leaving = &self.order[self.leaving.clone()];
        let key = |index: &u32| self.keys[*index as usize];
        let first = leaving.iter().map(key).find(|&key| key != UNTIMED);
        let [start, end] = first.map_or([UNTIMED, Time::MAX], |time| self.period.around(time));
        let from = self.leaving.start;
        self.leaving.start += leaving.partition_point(|index| key(index) < end);
        (start, from..self.leaving.start)
    }

    fn gather(&self, indices: &[u32]) -> Chunk {
        self.held.pick(indices.iter().map(|&index| index as usize))
    }

    fn finish(&mut self, batch: Chunk, start: Time) -> Chunk {
        self.progress.rejects += self.rejects.len() as u64;
        Chunk { period: Some(start), rejects: mem::take(&mut self.rejects), ..batch }
    }

    fn count(&mut self, index: u32) {
        let (event, time) = (self.held.events.get(index as usize), self.keys[index as usize]);
        let mut digest = self.progress.digest ^ time.cast_unsigned() ^ (event.op as u64) << 62;
        for user in [event.first, event.second] {
            digest = xxh3_64_with_seed(user.spell(&mut itoa::Buffer::new()).as_bytes(), digest);
        }
        if let Some(weight) = self.held.weights.get(index as usize) {
            digest = xxh3_64_with_seed(&weight.to_le_bytes(), digest);
        }
        self.progress.digest = digest;
        self.progress.events += 1;
    }

    fn out_of_order(&self, time: Time) -> InputError {
        let remedy = match self.is_eager {
            true => "a pipe cannot be sorted, so give a file".to_owned(),
            false => format!("sort it, or raise --max-sort from {}", self.bound),
        };
        InputError(format!(
            "it is not in time order, which --batch-every needs: event {} is from {}, and the \
             batches up to {} are cut already; {remedy}",
            self.read,
            describe(time),
            describe(self.floor),
        ))
    }
}

fn changed() -> InputError {
    InputError(
        "the part that was read before has changed, or has gained events with earlier times; \
         restore it, or use a new --state directory"
            .into(),
    )
}
