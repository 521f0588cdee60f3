//! Cuts a text into batches of a given number of accepted events.

use std::mem;
use std::sync::atomic::Ordering;

use super::encoding::Transcoder;
use super::framing::Framer;
use super::{Hints, MAX_LINE_BYTES, doubts, sniff};
use crate::decode::decoder::Dialect;
use crate::decode::records::Span;
use crate::decode::reject::excerpt;
use crate::decode::{Chunk, Decoder, InputError, Time};

const HEAD_BYTES: usize = 128 << 10;
/// Records are decoded this many at a time at most, which bounds the rejects of one step.
const MAX_STEP: usize = 1 << 16;
/// A batch ends early once its rejects take this much memory.
const MAX_REJECT_BYTES: usize = 32 << 20;
const REJECT_OVERHEAD: usize = 256;

/// The text up to the end of the last record that was read: its length in UTF-8, and its CRC-32C.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub bytes: u64,
    pub checksum: u32,
}

pub struct TextReader {
    decoder: Decoder,
    hints: Hints,
    transcoder: Transcoder,
    text: Vec<u8>,
    ended: bool,
    /// Text that `position` covers, and which the next feed drops.
    covered: usize,
    position: Position,
    resume: Option<Position>,
    /// A long record is searched for its end again only once the text is this long.
    wanted: usize,
    /// Known once the start has been seen.
    framer: Option<Framer>,
    dialect: Dialect,
    spans: Vec<Span>,
    batch: Chunk,
    reject_bytes: usize,
    accepted_any: bool,
    first_reject: Option<String>,
    notes: Vec<String>,
    noted_code_page: bool,
    noted_ids: bool,
}

impl TextReader {
    /// To resume, feed the text from its start again: what was read is checked, and passed over.
    pub fn new(
        decoder: Decoder,
        hints: Hints,
        resume: Option<Position>,
    ) -> Result<Self, InputError> {
        Ok(Self {
            decoder,
            transcoder: Transcoder::new(hints.encoding.as_deref())?,
            hints,
            text: Vec::new(),
            ended: false,
            covered: 0,
            position: Position::default(),
            resume: resume.filter(|position| position.bytes > 0),
            wanted: 0,
            framer: None,
            dialect: Dialect::default(),
            spans: Vec::new(),
            batch: Chunk::default(),
            reject_bytes: 0,
            accepted_any: resume.is_some(),
            first_reject: None,
            notes: Vec::new(),
            noted_code_page: false,
            noted_ids: false,
        })
    }

    /// No bytes mark the end.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<(), InputError> {
        if self.ended {
            return Ok(());
        }
        if let Some(framer) = &mut self.framer {
            // All before the framer is done with, but the checksum stops at the last record.
            self.text.drain(..self.covered);
            framer.at -= self.covered;
            self.wanted = self.wanted.saturating_sub(mem::take(&mut self.covered));
        }
        self.ended = bytes.is_empty();
        self.transcoder.convert(bytes, self.ended, &mut self.text)
    }

    /// Where the last batch ended, until the next call of `next_batch`.
    pub fn position(&self) -> Position {
        self.position
    }

    /// What was assumed about the file since the last call, for the user to see.
    pub fn take_notes(&mut self) -> Vec<String> {
        if !self.noted_code_page && self.dialect.used_code_page.load(Ordering::Relaxed) {
            self.noted_code_page = true;
            self.notes.push(
                "not UTF-8, so read as Windows-1252; --encoding names another code page".into(),
            );
        }
        mem::take(&mut self.notes)
    }

    /// A batch of `size` events, or `None` until more is fed. At the end, or to `flush`, fewer.
    pub fn next_batch(
        &mut self,
        size: usize,
        flush: bool,
        clock: Time,
    ) -> Result<Option<Chunk>, InputError> {
        let is_due = flush || self.ended;
        if (self.text.len() < self.wanted && !is_due)
            || !self.sniff(is_due)?
            || !self.pass_over_resumed()?
        {
            return Ok(None);
        }
        while self.batch.events.len() < size && self.reject_bytes < MAX_REJECT_BYTES {
            // A record gives at most one event, so this never reads past the batch.
            self.frame((size - self.batch.events.len()).min(MAX_STEP), u64::MAX)?;
            if self.spans.is_empty() {
                self.check_end()?;
                if !is_due || self.batch.is_empty() {
                    return Ok(None);
                }
                break;
            }
            self.decode(clock);
        }
        self.reject_bytes = 0;
        if self.dialect.table.is_some() && !self.noted_ids {
            let doubt = doubts::about_ids(&self.batch.events);
            self.noted_ids = doubt.is_some();
            self.notes.extend(doubt);
        }
        Ok(Some(mem::take(&mut self.batch)))
    }

    fn decode(&mut self, clock: Time) {
        let part = self.decoder.decode_spans(&self.text, &self.spans, &self.dialect, clock);
        self.accepted_any |= !part.events.is_empty();
        if self.first_reject.is_none() {
            self.first_reject = part.rejects.first().map(ToString::to_string);
        }
        self.reject_bytes += part
            .rejects
            .iter()
            .map(|reject| reject.original.len() + REJECT_OVERHEAD)
            .sum::<usize>();
        self.batch.append(part);
    }

    /// Whether the layout is known. It depends on the text alone, unless that is slow to come.
    fn sniff(&mut self, is_due: bool) -> Result<bool, InputError> {
        let mut length = HEAD_BYTES;
        while self.framer.is_none() {
            if self.text.len() <= length && !is_due {
                self.wanted = length + 1;
                return Ok(false);
            }
            let is_whole = self.text.len() <= length;
            let head = &self.text[..self.text.len().min(length)];
            match sniff::sniff(head, is_whole && self.ended, &self.decoder.options, &self.hints)? {
                Some(layout) => {
                    let shows_utf8 = head.utf8_chunks().any(|part| !part.valid().is_ascii());
                    self.dialect.allows_code_page = !shows_utf8 && !self.transcoder.is_declared();
                    (self.framer, self.dialect.table, self.notes) =
                        (Some(layout.framer), layout.table, layout.notes);
                }
                None if is_whole => return Ok(false),
                None if length >= MAX_LINE_BYTES => return Err(endless(1, head)),
                None => length *= 2,
            }
        }
        Ok(true)
    }

    /// Whether the place to resume from has been reached.
    fn pass_over_resumed(&mut self) -> Result<bool, InputError> {
        while let Some(resume) = self.resume {
            self.frame(MAX_STEP, resume.bytes)?;
            if self.position == resume {
                self.resume = None;
            } else if self.position.bytes >= resume.bytes || (self.spans.is_empty() && self.ended) {
                return Err(InputError(
                    "the part that was read before has changed; restore it, or use a new --state directory".into(),
                ));
            } else if self.spans.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Fills `spans` with up to `count` records, and stops after one that ends at `until` or later.
    fn frame(&mut self, count: usize, until: u64) -> Result<(), InputError> {
        let Some(framer) = &mut self.framer else { return Ok(()) };
        self.spans.clear();
        let mut end = self.covered;
        while self.spans.len() < count
            && self.position.bytes + ((end - self.covered) as u64) < until
        {
            let line = framer.line;
            let span = framer.next(&self.text, self.ended);
            let length = span.as_ref().map_or(self.text.len(), |span| span.bytes.end) - end;
            if length > MAX_LINE_BYTES {
                return Err(endless(line, self.text[end..].trim_ascii_start()));
            }
            let Some(span) = span else {
                let patience =
                    if length > HEAD_BYTES { (2 * length).min(MAX_LINE_BYTES + 1) } else { 0 };
                self.wanted = end + patience;
                break;
            };
            end = span.bytes.end;
            self.spans.push(span);
        }
        let read = &self.text[mem::replace(&mut self.covered, end)..end];
        self.position.bytes += read.len() as u64;
        self.position.checksum = crc32c::crc32c_append(self.position.checksum, read);
        Ok(())
    }

    fn check_end(&self) -> Result<(), InputError> {
        let open_array = self.framer.as_ref().filter(|framer| framer.items.is_some());
        match (&self.first_reject, open_array) {
            _ if !self.ended => Ok(()),
            (Some(reject), _) if !self.accepted_any => {
                Err(InputError(format!("nothing in it can be read: {reject}")))
            }
            (_, Some(framer)) => {
                Err(InputError(format!("line {}: the JSON array is cut off", framer.line)))
            }
            _ => Ok(()),
        }
    }
}

fn endless(line: u64, text: &[u8]) -> InputError {
    InputError(format!(
        "line {line}: no record ends within {} MiB: {}",
        MAX_LINE_BYTES >> 20,
        excerpt(text)
    ))
}
