//! The first lines of a file, from which its shape is settled.

use std::borrow::Cow;

use foldhash::HashSet;

use crate::batch::records::Span;
use crate::batch::reject::excerpt;
use crate::decode::delimited::after_comment_mark;
use crate::plan::{Delimiter, Framer, Layout, Plan, Role, Table};
use crate::{Format, InputError, Options};

pub(crate) const MAX_ROWS: usize = 2000;
/// What stands in a sample for a list, which need only be seen to be there.
pub(crate) const NESTED: &str = "?";

/// The start of a text, in UTF-8 unless it is in a code page that nobody has named.
#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    pub text: &'a [u8],
    /// It is the whole file.
    pub is_all: bool,
    /// A longer head is at hand.
    pub has_more: bool,
    /// The file or the user has said what the encoding is.
    pub has_encoding: bool,
}

impl Head<'_> {
    pub fn records(self, framer: &Framer) -> impl Iterator<Item = Span> {
        let mut framer = framer.clone();
        std::iter::from_fn(move || framer.next(self.text, self.is_all))
    }
}

pub(crate) struct TextStart<'a> {
    pub head: Head<'a>,
    /// At the first line.
    pub framer: Framer,
    pub lines: Vec<Line>,
    /// `lines` are all that it has.
    pub is_whole: bool,
}

pub(crate) struct Line {
    pub number: u64,
    /// Where the line after it begins.
    pub next: usize,
    pub text: String,
    pub is_comment: bool,
}

impl Line {
    pub fn refuse(&self, why: impl std::fmt::Display) -> InputError {
        InputError(format!("line {}: {why}: {}", self.number, excerpt(&self.text)))
    }
}

/// The first lines that hold anything, and whether they are the whole file.
pub(crate) fn lines(head: &[u8], is_all: bool, mut framer: Framer) -> (Vec<Line>, bool) {
    let (mut lines, mut rows) = (Vec::new(), 0);
    while rows < MAX_ROWS {
        let number = framer.line;
        let Some(span) = framer.next(head, is_all) else { return (lines, is_all) };
        let bytes = &head[span.bytes];
        if bytes.iter().all(|byte| byte.is_ascii_whitespace() || b",;|\"".contains(byte)) {
            continue;
        }
        let text = str::from_utf8(bytes).map(str::to_owned).unwrap_or_else(|_| {
            encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
        });
        let is_comment = after_comment_mark(&text).is_some();
        rows += usize::from(!is_comment);
        lines.push(Line { number, next: framer.at, text, is_comment });
    }
    (lines, false)
}

/// Whatever could be the name of a column in a text that is not laid out yet.
pub(crate) fn first_words(head: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(&head[..head.len().min(16 << 10)]);
    let first =
        text.lines().find(|line| !line.trim().is_empty() && after_comment_mark(line).is_none());
    let first = first.unwrap_or_default();
    let words: Vec<_> = if first.trim_start().starts_with(['{', '[']) {
        text.split("\":").filter_map(|before| before.rsplit('"').next()).collect()
    } else {
        first.split([',', ';', '|', '\t']).chain(first.split(' ')).collect()
    };
    words.into_iter().map(str::to_owned).collect()
}

pub(crate) struct SampleRow<'a> {
    pub line: &'a Line,
    /// Without the empty ones at the end.
    pub values: Vec<Cow<'a, str>>,
}

impl<'a> SampleRow<'a> {
    pub fn new(line: &'a Line, delimiter: Delimiter) -> Self {
        let text = if line.is_comment {
            line.text.trim_start_matches(['#', '%', ' '])
        } else {
            &line.text
        };
        let mut values: Vec<_> = delimiter.split(text).map_while(Result::ok).collect();
        values.truncate(
            values.iter().rposition(|value| !value.is_empty()).map_or(0, |last| last + 1),
        );
        Self { line, values }
    }

    pub fn value(&self, at: usize) -> &str {
        self.values.get(at).map_or("", |value| value)
    }

    pub fn ends(&self, table: &Table) -> [&str; 2] {
        [Role::Follower, Role::Followee]
            .map(|role| table.columns[role].map_or("", |at| self.value(at)))
    }

    pub fn has_numeric_ends(&self, table: &Table) -> bool {
        self.ends(table).into_iter().all(is_digits)
    }
}

/// A table's rows, seen by column.
pub(crate) struct Sample<'a> {
    pub rows: Vec<&'a [Cow<'a, str>]>,
    /// No more rows follow.
    pub is_whole: bool,
}

impl<'a> Sample<'a> {
    pub fn of(rows: &'a [SampleRow<'a>], is_whole: bool) -> Self {
        Self { rows: rows.iter().map(|row| &row.values[..]).collect(), is_whole }
    }

    pub fn width(&self) -> usize {
        self.rows.iter().map(|row| row.len()).max().unwrap_or(0)
    }

    /// One for each row, empty ones too.
    pub fn cells(&self, at: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows.iter().map(move |row| row.get(at).map_or("", |value| &**value))
    }

    pub fn values(&self, at: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.cells(at).filter(|value| !value.is_empty())
    }

    pub fn distinct(&self, at: usize) -> HashSet<&'a str> {
        self.values(at).collect()
    }

    /// Whether the column has values, and nine in ten of them pass.
    pub fn mostly(&self, at: usize, passes: impl Fn(&str) -> bool) -> bool {
        let failures = self.values(at).filter(|value| !passes(value));
        let allowed = self.rows.len() / 10;
        let failures = failures.take(allowed + 1).count();
        failures <= allowed
            && 10 * failures <= self.values(at).count()
            && self.values(at).next().is_some()
    }

    /// Whether the column numbers the rows, perhaps with gaps.
    pub fn rises(&self, at: usize) -> bool {
        let numbers = self.cells(at).map(|value| value.parse::<u64>().ok());
        numbers.clone().all(|number| number.is_some())
            && numbers.is_sorted_by(|one, next| one < next)
    }

    /// How much of what two columns hold is in both, from 0 to 1. The two ends of edges share much.
    pub fn overlap(&self, one: usize, other: usize) -> f64 {
        let (one, other) = (self.distinct(one), self.distinct(other));
        let shared = one.intersection(&other).count();
        shared as f64 / (one.len() + other.len() - shared).max(1) as f64
    }
}

/// What a sample has shown.
#[derive(Default)]
pub(crate) struct Findings {
    /// The user's, with what the sample has settled.
    pub options: Options,
    /// Clauses of the one line that says how the file is read.
    pub understood: Vec<String>,
    pub warnings: Vec<String>,
    /// Each row is a follow of its own, so one that has ended takes no other with it.
    pub skips_ended: bool,
    pub removed_by: Option<String>,
    /// The change feed that the records were found to be from.
    pub feed: Option<Format>,
    /// The rows are JSON objects, so the order of the columns means nothing.
    pub has_objects: bool,
}

impl Findings {
    pub fn new(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    pub fn into_plan(self, layout: Layout) -> Detected {
        let Self { options, mut understood, mut warnings, skips_ended, removed_by, .. } = self;
        // Each column of followees may have shown the same.
        for lines in [&mut understood, &mut warnings] {
            let mut seen = HashSet::default();
            lines.retain(|line| seen.insert(line.clone()));
        }
        let plan =
            Plan { layout, skips_ended, removed_by, understood, ..Plan::of_records(options) };
        Detected { plan, warnings }
    }
}

pub struct Detected {
    pub plan: Plan,
    /// What was assumed, for the user to see.
    pub warnings: Vec<String>,
}

/// A column as a message names it.
pub(crate) fn column_name(names: &[String], at: usize) -> String {
    match names.get(at).filter(|name| !name.is_empty()) {
        Some(name) => format!("\"{}\"", excerpt(name)),
        None => format!("column {}", at + 1),
    }
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn is_number(text: &str) -> bool {
    is_digits(text)
        || (text.contains(|next: char| next.is_ascii_digit())
            && text.replace(',', ".").parse::<f64>().is_ok())
}
