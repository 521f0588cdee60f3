//! Cuts a table of columns into batches of a given number of accepted events.

use std::collections::VecDeque;

use super::filling::{Filling, Position, changed, fewest};
use crate::decode::columnar::Rows;
use crate::decode::workers::Workers;
use crate::{Chunk, InputError, Options, Plan, Time};

/// The fewest rows that are worth waking another thread for.
const SHARE: usize = 4096;
/// The most rows that are decoded between two looks at the size of their rejects.
const STEP: usize = 16 * SHARE;

pub struct ColumnReader {
    options: Options,
    workers: Workers,
    fed: VecDeque<Rows>,
    /// How many rows of the first of those have been read.
    taken: usize,
    ended: bool,
    read: u64,
    digests: Vec<u64>,
    /// The rows to pass over, and their checksum if it is known.
    resume: Option<(u64, Option<u32>)>,
    filling: Filling,
}

impl ColumnReader {
    /// To resume, feed the rows from the first again: those that were read are only checked.
    pub fn new(plan: Plan, resume: Option<(u64, Option<u32>)>, workers: usize) -> Self {
        Self {
            filling: Filling::new(&plan, resume.is_some()),
            options: plan.options,
            workers: Workers::new(workers),
            fed: VecDeque::new(),
            taken: 0,
            ended: false,
            read: 0,
            digests: Vec::new(),
            resume: resume.filter(|(rows, _)| *rows > 0),
        }
    }

    pub fn feed(&mut self, rows: Rows) {
        self.fed.extend((rows.len > 0).then_some(rows));
    }

    /// How many rows so far were no follows because of a column that was found, in words.
    pub fn removed(&self) -> Option<String> {
        self.filling.removed()
    }

    pub fn end(&mut self) {
        self.ended = true;
    }

    /// Where the last batch ended, until the next call of `next_batch`.
    pub fn position(&self) -> Position {
        let digest = (0..).zip(&self.digests).fold(0, |all, (at, it)| all ^ it.rotate_left(5 * at));
        Position { read: self.read, checksum: (digest ^ digest >> 32) as u32 }
    }

    /// A batch of `size` events, or `None` until more is fed. At the end, fewer.
    pub fn next_batch(&mut self, size: usize, clock: Time) -> Result<Option<Chunk>, InputError> {
        while let Some((rows, checksum)) = self.resume {
            if self.read == rows && checksum.is_none_or(|it| it == self.position().checksum) {
                self.resume = None;
            } else if self.read == rows || (self.fed.is_empty() && self.ended) {
                return Err(changed());
            } else if self.fed.is_empty() {
                return Ok(None);
            } else {
                self.pass(self.at_hand((rows - self.read).try_into().unwrap_or(usize::MAX)));
            }
        }
        while let Some((events, _)) = self.filling.room(size) {
            let (start, mut count) = (self.taken, self.at_hand(events));
            let Some(rows) = self.fed.front() else {
                if self.ended {
                    self.filling.check_end()?;
                }
                let is_due = self.ended && !self.filling.batch.is_empty();
                return Ok(is_due.then(|| self.filling.take()));
            };
            let first = self.read + 1 - start as u64;
            let shares = (count / SHARE).clamp(1, self.workers.helpers() + 1);
            let edge = |share| start + share * count / shares;
            let decode =
                |share| rows.decode(edge(share)..edge(share + 1), first, &self.options, clock);
            let mut chunks = self.workers.map(shares, &decode);
            if chunks.iter().map(|chunk| chunk.events.len()).sum::<usize>() > events {
                let decode = |count| rows.decode(start..start + count, first, &self.options, clock);
                count = fewest(count, events, decode);
                chunks = vec![decode(count)];
            }
            chunks.into_iter().for_each(|it| self.filling.add(it));
            self.pass(count);
        }
        Ok(Some(self.filling.take()))
    }

    /// How many of the wanted rows the next step can take.
    fn at_hand(&self, wanted: usize) -> usize {
        self.fed.front().map_or(0, |rows| (rows.len - self.taken).min(wanted).min(STEP))
    }

    fn pass(&mut self, count: usize) {
        let rows = &self.fed[0];
        rows.digest(self.taken..self.taken + count, &mut self.digests);
        (self.taken, self.read) = (self.taken + count, self.read + count as u64);
        if self.taken == rows.len {
            (_, self.taken) = (self.fed.pop_front(), 0);
        }
    }
}
