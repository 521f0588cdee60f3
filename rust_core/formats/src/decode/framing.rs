//! Finds where each record of a text begins and ends.

use memchr::{memchr, memchr_iter, memchr2};

use super::delimited::closing_quote;
use super::json::scan::Nesting;
use crate::batch::records::Span;
use crate::plan::{Delimiter, Framer, Framing};
use crate::{MAX_RECORD_BYTES, Place};

/// A carriage return ends lines only in a text with no line feed, as old Macs wrote.
pub(crate) fn line_end(text: &[u8]) -> u8 {
    if text.contains(&b'\n') || !text.contains(&b'\r') { b'\n' } else { b'\r' }
}

/// The number of the line that holds this byte.
pub(crate) fn line_at(text: &[u8], at: usize) -> usize {
    1 + memchr_iter(line_end(text), &text[..at.min(text.len())]).count()
}

impl Framer {
    /// The next record, if `text` holds all of it. `ended` says that no more text will come.
    #[inline]
    pub fn next(&mut self, text: &[u8], ended: bool) -> Option<Span> {
        let rest = &text[self.at..];
        let (length, inner_lines) = match self.framing {
            Framing::Values => return self.value(text, ended),
            _ if rest.is_empty() => return None,
            Framing::Lines => (self.line_length(rest, ended)?, 0),
            Framing::Quoted(delimiter) => match memchr2(self.line_end, b'"', rest) {
                Some(end) if rest[end] == self.line_end => (end, 0),
                _ => {
                    let length = self.row_length(rest, delimiter, ended)?;
                    (length, self.count_lines(&rest[..length]))
                }
            },
        };
        let record = rest[..length].strip_suffix(b"\r").unwrap_or(&rest[..length]);
        let span = Span { bytes: self.at..self.at + record.len(), place: Place::Line(self.line) };
        self.at += rest.len().min(length + 1);
        self.line += 1 + inner_lines;
        Some(span)
    }

    #[inline]
    fn line_length(&self, text: &[u8], ended: bool) -> Option<usize> {
        memchr(self.line_end, text).or(ended.then_some(text.len()))
    }

    fn count_lines(&self, text: &[u8]) -> u64 {
        memchr_iter(self.line_end, text).count() as u64
    }

    /// A quote that does not close as it should costs its own line, and not the rest of the file.
    fn row_length(&self, text: &[u8], delimiter: Delimiter, ended: bool) -> Option<usize> {
        let within = &text[..text.len().min(MAX_RECORD_BYTES)];
        let is_all = ended || within.len() < text.len();
        let skip_padding = |at: usize| {
            let pads = |&&byte: &&u8| byte != self.line_end && delimiter.pads(byte);
            at + within[at..].iter().take_while(pads).count()
        };
        let ends_value = |&byte: &u8| byte == self.line_end || delimiter.is(byte);
        let mut at = 0;
        loop {
            at = skip_padding(at);
            if within.get(at) == Some(&b'"') {
                let Some(length) = closing_quote(&within[at + 1..]) else { break };
                at = skip_padding(at + length + 2);
            } else {
                at += within[at..].iter().take_while(|byte| !ends_value(byte)).count();
            }
            match within.get(at) {
                Some(&byte) if byte == self.line_end => return Some(at),
                Some(&byte) if delimiter.is(byte) => at += 1,
                Some(_) => return self.line_length(text, ended),
                None if ended && at == text.len() => return Some(at),
                None => break,
            }
        }
        self.line_length(text, ended).filter(|_| is_all)
    }

    fn value(&mut self, text: &[u8], ended: bool) -> Option<Span> {
        loop {
            match (*text.get(self.at)?, self.items) {
                (b'[', None) => self.items = Some(0),
                (b']', Some(_)) => self.items = None,
                (byte, _) if byte == self.line_end => self.line += 1,
                (byte, _) if byte == b',' || byte.is_ascii_whitespace() => {}
                _ => break,
            }
            self.at += 1;
        }
        let rest = &text[self.at..];
        let length = self.value_length(rest).or(ended.then_some(rest.len()))?;
        self.items = self.items.map(|items| items + 1);
        let line = self.line;
        let place = self.items.map_or(Place::Line(line), |item| Place::Item { item, line });
        let span = Span { bytes: self.at..self.at + length, place };
        self.at += length;
        self.line += self.count_lines(&rest[..length]);
        Some(span)
    }

    fn value_length(&self, text: &[u8]) -> Option<usize> {
        let mut nesting = Nesting::default();
        for (at, &byte) in text.iter().enumerate() {
            let is_outside = nesting.depth == 0 && !nesting.in_string;
            if at > 0 && is_outside && (byte == b',' || byte == b']' || byte == self.line_end) {
                return Some(at);
            }
            // No string holds a line end, so a lost quote does not turn the rest inside out.
            nesting.in_string &= byte != self.line_end;
            nesting.step(byte);
            if !is_outside && nesting.depth == 0 && !nesting.in_string {
                return Some(at + 1);
            }
        }
        None
    }
}
