//! One row of an edge list, or of a CSV or TSV file.

mod quick;

use std::borrow::Cow;

pub(crate) use self::quick::PlainRows;
use super::json::scan::length_before;
use super::row::builder::Builder;
use super::row::cell::{Cell, Row};
use super::row::columns::numbered;
use super::row::value::Scratch;
use crate::batch::reject::{Fault, excerpt};
use crate::plan::{Columns, Delimiter, Marked, Missing, Role, Table};
use crate::words::{self, Float, folded};
use crate::{Cause, Extra, Options};

impl Delimiter {
    /// By precedence: a comma is likelier within a value than a tab is.
    pub const USUAL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b','), Self::Byte(b'|'), Self::Blanks];

    #[inline]
    pub fn is(self, byte: u8) -> bool {
        match self {
            Self::Byte(delimiter) => byte == delimiter,
            Self::Blanks => byte == b' ' || byte == b'\t',
        }
    }

    /// Whether the byte is space around a value.
    #[inline]
    pub fn pads(self, byte: u8) -> bool {
        byte.is_ascii_whitespace() && self != Self::Byte(byte)
    }

    pub(crate) fn split(self, line: &str) -> Fields<'_> {
        Fields { rest: Some(line), delimiter: self }
    }
}

/// The values of a row, without their quotes and the spaces around them.
pub(crate) struct Fields<'a> {
    rest: Option<&'a str>,
    delimiter: Delimiter,
}

impl<'a> Iterator for Fields<'a> {
    type Item = Result<Cow<'a, str>, Fault>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let rest = self.unpadded(self.rest?);
        self.rest = None;
        match rest.as_bytes().first() {
            None if self.delimiter == Delimiter::Blanks => return None,
            Some(b'"') => return Some(self.quoted(&rest[1..])),
            _ => {}
        }
        let end = rest.bytes().position(|byte| self.delimiter.is(byte));
        self.rest = end.map(|end| &rest[end + 1..]);
        let value = &rest[..end.unwrap_or(rest.len())];
        let is_tight = matches!(value.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~']);
        Some(Ok(Cow::Borrowed(if is_tight { value } else { value.trim() })))
    }
}

impl<'a> Fields<'a> {
    #[inline]
    fn unpadded(&self, text: &'a str) -> &'a str {
        &text[text.bytes().take_while(|&byte| self.delimiter.pads(byte)).count()..]
    }

    fn quoted(&mut self, text: &'a str) -> Result<Cow<'a, str>, Fault> {
        let end = closing_quote(text.as_bytes());
        let end = end.ok_or_else(|| Cause::Malformed.because("a quote is never closed"))?;
        let (value, after) = (&text[..end], &text[end + 1..]);
        let rest = self.unpadded(after);
        self.rest = match (self.delimiter, rest.as_bytes().first()) {
            (_, None) => None,
            (Delimiter::Blanks, _) if rest.len() < after.len() => Some(rest),
            (Delimiter::Byte(delimiter), Some(&next)) if next == delimiter => Some(&rest[1..]),
            _ => return Err(Cause::Malformed.because("there is text after a closing quote")),
        };
        Ok(if value.contains('"') { value.replace("\"\"", "\"").into() } else { value.into() })
    }
}

/// The rest of a line that begins with `#` or `%`, unless that is a spreadsheet's error value.
#[inline]
pub(crate) fn after_comment_mark(line: &str) -> Option<&str> {
    const ERRORS: [&str; 7] = ["N/A", "DIV/0!", "NAME?", "NULL!", "NUM!", "REF!", "VALUE!"];
    let rest = line.trim_ascii_start().strip_prefix(['#', '%'])?;
    (!ERRORS.iter().any(|error| rest.starts_with(error))).then_some(rest)
}

/// The first quote that is not doubled.
pub(crate) fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += length_before([b'"'; 2], &text[at..]);
        if text.get(at + 1) != Some(&b'"') {
            return (at < text.len()).then_some(at);
        }
        at += 2;
    }
}

/// Whether a value that [`Fields`] gave stood in quotes in its line.
pub(crate) fn is_quoted(line: &str, value: &str) -> bool {
    let offset = value.as_ptr().addr().wrapping_sub(line.as_ptr().addr());
    // A value that lies elsewhere was copied, to undo its doubled quotes.
    offset > line.len() || line.as_bytes()[..offset].ends_with(b"\"")
}

/// A line such as `+----+----+`, psql's `(7 rows)`, or a fence of Markdown.
pub(crate) fn is_ruling(line: &str) -> bool {
    let line = line.trim();
    (line.bytes().all(|byte| b"-+|: ".contains(&byte)) && line.contains("--"))
        || line.starts_with("```")
        || (line.starts_with('(') && (line.ends_with(" rows)") || line == "(1 row)"))
}

/// An edge without the dictionary after it, as in `ann bob {'weight': 2}`.
pub(crate) fn without_attributes(line: &str) -> &str {
    let opens = |&(at, _): &(usize, &str)| {
        line[..at].ends_with([' ', '\t', ',', ';', '|'])
            && line[at + 1..].starts_with(['\'', '"', '}'])
    };
    let start = line.match_indices('{').find(opens).filter(|_| line.trim_end().ends_with('}'));
    start.map_or(line, |(at, _)| &line[..at - 1])
}

/// The value under this name in such a dictionary, also where numpy has wrapped it in its type.
fn attribute<'a>(dictionary: &'a str, name: &str) -> Option<&'a str> {
    let after = |quote| Some(dictionary.split_once(&format!("{quote}{name}{quote}:"))?.1);
    let value = ['\'', '"'].into_iter().find_map(after)?.split([',', '}', ')']).next()?;
    Some(value.rsplit('(').next()?.trim_matches([' ', '\'', '"']))
}

/// A complex entry has two parts.
fn has_zero_entry(line: &str) -> bool {
    let mut parts = line.split_ascii_whitespace().skip(2).peekable();
    parts.peek().is_some()
        && parts.all(|part| part.starts_with(['0', '-', '+', '.']) && part.parse() == Ok(0.0))
}

/// Whether an apostrophe was put before this id so that a spreadsheet does not run it as a formula.
fn is_guarded(id: &str) -> bool {
    id.strip_prefix('\'').is_some_and(needs_formula_guard)
}

/// Apostrophes before the sign count too, so that removing one always gives the id back.
pub fn needs_formula_guard(text: &str) -> bool {
    const SIGNS: [char; 8] = ['=', '+', '-', '@', '\u{FF1D}', '\u{FF0B}', '\u{FF0D}', '\u{FF20}'];
    let is_negative_number =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit());
    let bare = text.trim_start_matches('\'');
    (bare.trim_start().starts_with(SIGNS) || bare.starts_with(['\t', '\r', '\n']))
        && !text.strip_prefix('-').is_some_and(is_negative_number)
}

impl Table {
    /// With no header, the two ends come first unless the user numbered them.
    pub fn headerless(delimiter: Delimiter, op: Option<usize>, options: &Options) -> Self {
        let mut columns = Columns::default();
        for role in Role::ALL {
            columns[role] = role.named(options).and_then(numbered);
        }
        columns[Role::Op] = columns[Role::Op].or(op);
        for end in [Role::Follower, Role::Followee] {
            columns[end] = columns[end].or((0..).find(|&at| columns.role_at(at).is_none()));
        }
        Self {
            delimiter,
            columns,
            names: Vec::new(),
            mutual: false,
            marked: Marked::Comment,
            missing: Missing::Given(Vec::new()),
            floats: false,
            is_ruled: false,
            has_attributes: false,
            skips_zeros: false,
            more: Vec::new(),
        }
    }

    pub(crate) fn fast_path(&self, options: &Options) -> Option<PlainRows> {
        let delimiters = match self.delimiter {
            Delimiter::Byte(byte) => [byte; 2],
            Delimiter::Blanks => [b' ', b'\t'],
        };
        let width = Some(self.names.len()).filter(|&width| width > 0);
        let is_plain = !(self.mutual || self.is_ruled || self.has_attributes)
            && options.op_word.is_empty()
            && options.separator().is_none();
        PlainRows::new(delimiters, &self.columns, width).filter(|_| is_plain)
    }

    /// For a Kafka record, which has no file around it to tell the delimiter from.
    pub fn of_record(record: &str, options: &Options) -> Self {
        let edge =
            if options.rules.reads_edge_attributes { without_attributes(record) } else { record };
        let splits = |delimiter: &Delimiter| edge.bytes().any(|byte| delimiter.is(byte));
        let delimiter = Delimiter::USUAL.into_iter().find(splits).unwrap_or(Delimiter::Blanks);
        let has_attributes = edge.len() < record.len();
        let mut table = Self { has_attributes, ..Self::headerless(delimiter, None, options) };
        table.place_weights(options);
        table
    }

    /// Where nothing names their column, weights come next after the ends.
    pub(crate) fn place_weights(&mut self, options: &Options) {
        if options.reads_weights && options.weight_column.is_none() && !self.has_attributes {
            let more = options.more_followee_columns.iter().map(|column| numbered(column));
            let ends = [Role::Follower, Role::Followee].map(|end| self.columns[end]);
            let last_end = more.chain(ends).flatten().max().unwrap_or(0);
            self.columns[Role::Weight] =
                (last_end..).find(|&at| self.columns.role_at(at).is_none());
        }
    }

    #[inline]
    pub(crate) fn decode(
        &self,
        line: &str,
        fast_path: Option<&PlainRows>,
        scratch: &mut Scratch,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        if self.skips_zeros && has_zero_entry(line) {
            return Ok(());
        }
        let is_id = |id: &str, role| {
            !(self.could_be_disguised(id)
                || id.starts_with('\'')
                || (role == Role::Follower && self.is_heading(id, role)))
        };
        match fast_path.and_then(|rows| rows.parse(line, is_id)) {
            Some(written) => builder.push_written(written),
            None => self.decode_any(line, scratch, builder),
        }
    }

    fn decode_any(
        &self,
        line: &str,
        scratch: &mut Scratch,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        scratch.reset();
        if self.is_comment(line)? || (self.is_ruled && is_ruling(line)) {
            return Ok(());
        }
        let edge = if self.has_attributes { without_attributes(line) } else { line };
        let (line, attributes) = line.split_at(edge.len());
        let (mut row, mut filled) = (Row::default(), 0);
        if self.has_attributes && builder.options.reads_weights {
            let weight = attribute(attributes, builder.options.weight_name());
            row[Role::Weight] = Cell::Text(weight.unwrap_or_default());
        }
        for (position, field) in self.delimiter.split(line).enumerate() {
            let field = field?;
            if !field.is_empty() {
                filled = position + 1;
            }
            if let Some(role) = self.columns.role_at(position) {
                row[role] = match field {
                    Cow::Borrowed(text) => Cell::Text(text),
                    Cow::Owned(text) => Cell::copied(&text, scratch),
                };
            }
        }
        if filled == 0 || self.repeats_header(&row) {
            return Ok(());
        }
        self.check_width(filled, &mut row)?;
        for role in [Role::Follower, Role::Followee, Role::User] {
            if let Cell::Text(id) = row[role]
                && self.could_be_disguised(id)
                && let Some(cell) = self.undisguised(line, id, role, scratch)?
            {
                row[role] = cell;
            }
        }
        if builder.options.drops_formula_guards && self.may_be_guarded() {
            for role in [Role::Follower, Role::Followee, Role::User] {
                if let Cell::Text(id) = &mut row[role]
                    && is_guarded(id)
                {
                    *id = &id[1..];
                }
            }
        }
        builder.row(&row, self.mutual.then_some(Extra::Mutual))
    }

    /// It is laid out as the tables that are written for spreadsheets are, ours among them.
    fn may_be_guarded(&self) -> bool {
        matches!(self.delimiter, Delimiter::Byte(b',' | b'\t')) && !self.names.is_empty()
    }

    #[inline]
    fn is_comment(&self, line: &str) -> Result<bool, Fault> {
        let Some(rest) = after_comment_mark(line) else { return Ok(false) };
        match self.marked {
            Marked::Comment => Ok(true),
            _ if rest.starts_with([' ', '#', '%']) || self.delimiter.split(line).count() < 2 => Ok(true),
            Marked::Id => Ok(false),
            Marked::Unknown => Err(Cause::Malformed.because(
                "this could be a comment or an edge; say which with --comments yes or --comments no",
            )),
        }
    }

    /// Files that were joined end to end have their header more than once.
    #[inline]
    fn repeats_header(&self, row: &Row<'_>) -> bool {
        let repeats = |role| row[role].written().is_some_and(|value| self.is_heading(value, role));
        repeats(Role::Follower) && repeats(Role::Followee)
    }

    #[inline]
    fn is_heading(&self, value: &str, role: Role) -> bool {
        let name = self.columns[role].and_then(|at| self.names.get(at));
        // Under the header `0,1`, that is an edge too.
        name.is_some_and(|name| {
            folded(name).eq(folded(value)) && !(self.floats && name.parse::<u64>().is_ok())
        })
    }

    /// A value with a stray delimiter in it would shift the columns after it.
    #[inline]
    fn check_width(&self, filled: usize, row: &mut Row<'_>) -> Result<(), Fault> {
        if self.has_attributes
            && self.delimiter == Delimiter::Blanks
            && filled > 2
            && self.columns.role_at(2).is_none()
        {
            return Err(Cause::Malformed
                .because("an id holds a space; write the list with another delimiter"));
        }
        if self.names.is_empty() {
            return Ok(());
        }
        if filled > self.names.len() {
            let message = format!("{filled} values under a header of {}", self.names.len());
            return Err(Cause::Malformed.because(message));
        }
        if self.columns[Role::Op].is_some() && row[Role::Op].is_missing() {
            row[Role::Op] = Cell::Text("");
        }
        Ok(())
    }

    #[inline]
    fn could_be_disguised(&self, id: &str) -> bool {
        match &self.missing {
            Missing::Given(marks) if !marks.is_empty() => true,
            _ if self.floats => !id.bytes().all(|byte| byte.is_ascii_digit()),
            _ => {
                id.len() <= 6
                    && matches!(id.as_bytes(), [b'N' | b'n' | b'\\' | b'#' | b'<' | b'(', ..])
            }
        }
    }

    /// What an id stands for, if not for itself.
    fn undisguised<'a>(
        &self,
        line: &str,
        id: &str,
        role: Role,
        scratch: &'a Scratch,
    ) -> Result<Option<Cell<'a>>, Fault> {
        let is_missing = match &self.missing {
            Missing::Given(marks) => marks.iter().any(|mark| mark == id),
            Missing::Escaped => id == "\\N",
            Missing::Unquoted => {
                id == "\\N" || (words::is_missing_mark(id) && !is_quoted(line, id))
            }
        };
        match words::float(id).filter(|_| self.floats) {
            _ if is_missing => Ok(Some(Cell::Missing)),
            Some(Float::Whole(number)) => Ok(Some(Cell::copied(&number.to_string(), scratch))),
            Some(Float::Rounded) => Err(Cause::BadId.because(format!(
                "the {} {} was saved as a float, perhaps by a spreadsheet, and may have lost digits; export the ids as text",
                role.name(),
                excerpt(id)
            ))),
            Some(Float::Fraction) | None => Ok(None),
        }
    }
}
