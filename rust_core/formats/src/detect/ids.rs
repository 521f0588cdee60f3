//! Tells ids from what only looks like one: `2.0` for 2, and `NA` for nobody.

use foldhash::HashSet;

use super::hints::Hints;
use super::sample::{Findings, Sample, SampleRow, is_digits};
use crate::batch::reject::excerpt;
use crate::decode::delimited::is_quoted;
use crate::events::Events;
use crate::ids::UserId;
use crate::plan::{Missing, Role, Table};
use crate::words::{self, Float};

/// What one column of ids holds.
#[derive(Default)]
struct Spellings<'a> {
    /// Plain integers and UUIDs, which no user is likely to have chosen.
    assigned: usize,
    /// The first that is written as a float.
    float: Option<&'a str>,
    fractions: usize,
    quoted: usize,
    bare: usize,
    marks: HashSet<&'a str>,
}

impl<'a> Spellings<'a> {
    fn of(rows: &'a [SampleRow<'a>], at: usize, header: Option<&String>) -> Self {
        let mut seen = Self::default();
        for row in rows {
            let id = row.value(at);
            let digits = id.strip_prefix('-').unwrap_or(id);
            if (is_digits(digits) && (digits == "0" || !digits.starts_with('0'))) || is_uuid(id) {
                seen.assigned += 1;
            } else if id.is_empty() || id == "\\N" || header.is_some_and(|name| name == id) {
            } else if let Some(float) = words::float(id) {
                seen.fractions += usize::from(float == Float::Fraction);
                seen.assigned += 1;
                seen.float.get_or_insert(id);
            } else if is_quoted(&row.line.text, id) {
                seen.quoted += 1;
            } else if words::is_missing_mark(id) {
                seen.marks.insert(id);
            } else {
                seen.bare += 1;
            }
        }
        seen
    }

    /// A stray word, such as a total's label, does not make names of them.
    fn are_assigned(&self) -> bool {
        self.assigned > 20 * (self.quoted + self.bare)
    }
}

fn is_uuid(id: &str) -> bool {
    id.len() == 36 && id.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-')
}

pub(crate) fn settle(
    table: &mut Table,
    rows: &[SampleRow<'_>],
    sample: &Sample<'_>,
    hints: &Hints,
    findings: &mut Findings,
) {
    let ends =
        [Role::Follower, Role::Followee].map(|role| table.columns[role].unwrap_or(usize::MAX));
    let [one, other] = ends.map(|at| Spellings::of(rows, at, table.names.get(at)));
    let are_assigned = one.are_assigned() && other.are_assigned();
    let is_float_column = |seen: &Spellings<'_>| seen.are_assigned() && seen.float.is_some();
    table.floats = one.fractions + other.fractions == 0
        && (are_assigned || is_float_column(&one) || is_float_column(&other));
    if let Some(float) = one.float.or(other.float).filter(|_| table.floats) {
        findings.understood.push(format!("ids such as {} are whole numbers", excerpt(float)));
    }
    if let Some(marks) = &hints.missing {
        table.missing = Missing::Given(marks.clone());
        return;
    }
    // A program writes one mark, so two kinds of them are names.
    let marks: Vec<_> = one.marks.union(&other.marks).collect();
    let names_are_quoted = one.quoted + other.quoted > 0 && one.bare + other.bare == 0;
    let marked = sample
        .rows
        .iter()
        .filter(|row| ends.iter().any(|&at| row.get(at).is_some_and(|id| marks.contains(&&&**id))))
        .count();
    let outnumbered = 2 * marked <= rows.len();
    let is_sure = marks.len() <= 1 && (names_are_quoted || (are_assigned && outnumbered));
    table.missing = if is_sure { Missing::Unquoted } else { Missing::Escaped };
    match marks.iter().min() {
        Some(mark) if is_sure => findings
            .understood
            .push(format!("{mark} is a missing value (--missing none makes it a user)")),
        Some(mark) => findings.warnings.push(format!(
            "{mark} is read as a user; if it marks a missing value, give --missing {mark}"
        )),
        None => {}
    }
}

/// Says so if a spreadsheet seems to have rewritten an id, or a row seems to be no data.
pub(crate) fn odd_id(events: &Events, has_kinds: bool) -> Option<String> {
    // The sample is read by lines, and so never shows such a cell.
    if memchr::memchr(b'\n', events.users().text().as_bytes()).is_some() {
        let id = events.users().iter().map(|id| id.to_string()).find(|id| id.contains('\n'))?;
        return Some(format!(
            "the id \"{}\" has several lines; if it is a list, give --list-separator $'\\n'",
            excerpt(id)
        ));
    }
    let (mut words, mut first_word) = (0, None);
    for (at, id) in events.users().iter().enumerate() {
        let UserId::Text(id) = id else { continue };
        let id = if has_kinds { id.split_once(':').map_or(id, |(_, own)| own) } else { id };
        let is_name = id.as_bytes().first().is_some_and(u8::is_ascii_alphabetic);
        if !is_name && is_formatted_number(id) {
            return Some(format!(
                "the id \"{}\" looks like a number that a spreadsheet has reformatted, and is kept \
                 as written; if digits were lost, export the ids as text",
                excerpt(id)
            ));
        }
        // Followees of another kind may well be words where followers are numbers.
        let is_word = is_name
            || !id.trim_start_matches('-').bytes().all(|it| it.is_ascii_digit())
            || id == "-";
        if is_word && !(has_kinds && at % 2 == 1) {
            words += 1;
            first_word.get_or_insert(id);
        }
    }
    let edges = events.ops().iter().filter(|op| op.is_edge()).count();
    let odd = first_word.filter(|_| 2 * words <= edges)?;
    Some(format!("most ids are numbers, but \"{}\" is not; it is read as a user too", excerpt(odd)))
}

/// Such as `12.0`, `7.16955E+16` or `1,234,567`.
pub(super) fn is_formatted_number(id: &str) -> bool {
    const MARKS: [char; 5] = ['.', ',', ' ', '\u{A0}', '\u{202F}'];
    if !id.starts_with(|first: char| first.is_ascii_digit()) {
        return false;
    }
    let (digits, exponent) = id.split_once("E+").or_else(|| id.split_once("e+")).unzip();
    let groups = || digits.unwrap_or(id).split(MARKS);
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = || groups().count() > 1 && groups().skip(1).all(|group| group.len() == 3);
    groups().all(is_digits)
        && (exponent.is_some_and(is_digits) || is_grouped() || groups().skip(1).eq(["0"]))
}
