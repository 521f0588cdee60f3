//! Finds a table's delimiter, its header if it has one, and its first row.
//!
//! Every release begins here, and `earlier` calls these functions as they are.

use std::borrow::Cow;

use super::hints::Hints;
use super::names;
use super::sample::{Line, SampleRow, is_digits};
use crate::decode::row::columns;
use crate::decode::row::marks::kind_meaning;
use crate::plan::{Delimiter, Role, Table};
use crate::{Format, InputError, Options, TimeUnit};

/// How many lines may stand above a header.
pub(crate) const MAX_TITLE_LINES: usize = 30;

/// Whether it names the columns that events need. Columns given by number prove nothing.
pub(crate) fn is_known_header(row: &SampleRow<'_>, options: &Options) -> bool {
    let by_name = |column: &Option<String>| {
        column.clone().filter(|column| columns::numbered(column).is_none())
    };
    let options = Options {
        follower_column: by_name(&options.follower_column),
        followee_column: by_name(&options.followee_column),
        user_column: by_name(&options.user_column),
        op_column: by_name(&options.op_column),
        rules: options.rules,
        ..Options::default()
    };
    let usual = row.values.iter().filter(|name| columns::is_usual(name, &options)).count();
    columns::resolve(&row.values, &options).map_or(usual > 2, |columns| names::are_enough(&columns))
}

pub(crate) fn known_header(
    rows: &[SampleRow<'_>],
    delimiter: Delimiter,
    options: &Options,
) -> Option<usize> {
    (0..rows.len().min(MAX_TITLE_LINES + 1)).find(|&at| {
        // A title such as "Follows from May to June" has the words, but not the width.
        let widths = || rows[at + 1..].iter().map(|row| row.values.len());
        let fits = || {
            widths().len() == 0
                || rows[at].values.len() <= 4
                || widths().any(|width| width == rows[at].values.len())
        };
        is_known_header(&rows[at], options) && (delimiter != Delimiter::Blanks || fits())
    })
}

/// The comment right above the first row, as in `# FromNodeId ToNodeId`.
pub(crate) fn commented_header<'a>(
    lines: &'a [Line],
    rows: &[SampleRow<'a>],
    delimiter: Delimiter,
    options: &Options,
) -> Option<SampleRow<'a>> {
    let first = rows.first()?;
    let header =
        SampleRow::new(lines.iter().rfind(|line| line.number < first.line.number)?, delimiter);
    (header.values.len() == first.values.len() && is_known_header(&header, options))
        .then_some(header)
}

pub(crate) fn with_header(
    header: &SampleRow<'_>,
    delimiter: Delimiter,
    options: &Options,
) -> Result<Table, InputError> {
    let refuse = |why| InputError(format!("line {}: {why}", header.line.number));
    let columns = names::resolve_table(&header.values, options).map_err(refuse)?;
    names::check(&columns, &header.values, options).map_err(refuse)?;
    Ok(Table {
        columns,
        names: headings(header, delimiter),
        ..Table::headerless(delimiter, None, options)
    })
}

/// Columns with no name count too.
pub(crate) fn headings(header: &SampleRow<'_>, delimiter: Delimiter) -> Vec<String> {
    let mut names: Vec<_> = header.values.iter().map(|name| name.to_string()).collect();
    if delimiter != Delimiter::Blanks {
        names.resize(names.len().max(delimiter.split(&header.line.text).count()), String::new());
    }
    names
}

pub(crate) type Split<'a> = (Delimiter, Vec<SampleRow<'a>>);

/// The rows by each delimiter that could be the table's.
pub(crate) fn splits<'a>(lines: &'a [Line], hints: &Hints) -> impl Iterator<Item = Split<'a>> {
    let delimiters = match hints.delimiter {
        Some(b' ') => vec![Delimiter::Blanks],
        Some(byte) => vec![Delimiter::Byte(byte)],
        None => Delimiter::USUAL.into(),
    };
    delimiters.into_iter().map(|delimiter| {
        let rows = lines.iter().filter(|line| !line.is_comment);
        (delimiter, rows.map(|line| SampleRow::new(line, delimiter)).collect())
    })
}

/// Of equals, the first wins.
pub(crate) fn best_fit<'a>(tried: Vec<Split<'a>>, options: &Options) -> Split<'a> {
    let best =
        tried.into_iter().rev().max_by_key(|(delimiter, rows)| fit(*delimiter, rows, options));
    best.expect("at least one was tried")
}

/// How well a delimiter fits: it makes numbers of most lines' ids, or else splits most lines.
fn fit(delimiter: Delimiter, rows: &[SampleRow<'_>], options: &Options) -> impl Ord + use<> {
    let table = Table::headerless(delimiter, None, options);
    let numeric = rows.iter().filter(|row| row.has_numeric_ends(&table)).count();
    let split = rows.iter().filter(|row| row.values.len() > 1).count();
    (if 2 * numeric >= rows.len() { numeric } else { 0 }, 2 * split > rows.len(), split > 0)
}

/// The table as it is without a header, the index of the first row below any titles, and whether
/// that row is a header all the same.
pub(crate) fn unknown_header(
    rows: &[SampleRow<'_>],
    delimiter: Delimiter,
    options: &Options,
    has_header: Option<bool>,
) -> Result<(Table, usize, bool), InputError> {
    let table = Table::headerless(delimiter, op_column(rows, options), options);
    let titles = if has_header == Some(false) { 0 } else { count_titles(rows, &table) };
    let Some(at) = (titles..rows.len()).find(|&at| rows[at].values.len() > 1) else {
        return Ok((table, 0, false));
    };
    let (first, later) = (&rows[at], &rows[at + 1..]);
    let verdict = has_header
        .or(has_named_columns(options).then_some(true))
        .or_else(|| is_header(first, later, &table, options));
    let unclear = "cannot tell whether this is a header or an edge; say which with --header yes or --header no";
    let is_header = verdict.ok_or_else(|| first.line.refuse(unclear))?;
    Ok((table, if is_header { at } else { titles }, is_header))
}

fn has_named_columns(options: &Options) -> bool {
    // A weight's name may be that of an attribute, in a list with no header.
    let roles = Role::ALL.iter().filter(|&&role| role != Role::Weight);
    roles.filter_map(|role| role.named(options)).any(|column| columns::numbered(column).is_none())
}

/// Whether a header of names that are not usual leaves the ends where they are without one.
pub(crate) fn keeps_ends(header: &SampleRow<'_>, table: &Table, options: &Options) -> bool {
    let stem = |name: &str| name.char_indices().last().map(|(last, _)| name[..last].to_owned());
    let [follower, followee] = header.ends(table);
    (header.values.len() == 2 || stem(follower) == stem(followee))
        && !header.values.iter().take(2).any(|name| columns::is_usual(name, options))
        && !has_named_columns(options)
        && options.follower_column.is_none()
}

pub(crate) fn check_headerless(
    table: &Table,
    first: &Line,
    options: &Options,
) -> Result<(), InputError> {
    for role in Role::ALL.into_iter().filter(|&it| !(it == Role::Weight && table.has_attributes)) {
        if let (Some(name), None) = (role.named(options), table.columns[role]) {
            let role = role.name();
            return Err(
                first.refuse(format!("--{role}-column {name} needs a header; give its number"))
            );
        }
    }
    if let Some(option) = options.timed_by().filter(|_| table.columns[Role::Time].is_none()) {
        return Err(first.refuse(format!(
            "{option} needs times; give their column's number with --time-column"
        )));
    }
    Ok(())
}

/// A column that holds our operation words, as in `follow,ann,bob`.
pub(crate) fn op_column(rows: &[SampleRow<'_>], options: &Options) -> Option<usize> {
    let width = rows
        .iter()
        .map(|row| row.values.len())
        .max()
        .filter(|&width| width > 2 && !options.has_no_operations())?;
    let is_op = |row: &SampleRow<'_>, at: usize| {
        row.values.get(at).is_some_and(|word| kind_meaning(word, options).is_some())
    };
    (0..width.min(16))
        .find(|&at| 2 * rows.iter().filter(|row| is_op(row, at)).count() >= rows.len())
}

/// Lines of words above rows of numbers, when they are not even as wide as those rows.
fn count_titles(rows: &[SampleRow<'_>], table: &Table) -> usize {
    let Some(start) = rows.iter().take(MAX_TITLE_LINES).position(|row| row.has_numeric_ends(table))
    else {
        return 0;
    };
    let is_title = |row: &&SampleRow<'_>| {
        row.values.len() != rows[start].values.len() && !row.ends(table).into_iter().any(is_digits)
    };
    if is_numeric(&rows[start..], table) { rows.iter().take_while(is_title).count() } else { 0 }
}

fn is_numeric(rows: &[SampleRow<'_>], table: &Table) -> bool {
    !rows.is_empty()
        && 10 * rows.iter().filter(|row| row.has_numeric_ends(table)).count() >= 9 * rows.len()
}

/// Judges a first row with no usual names. `None` if it could be either.
fn is_header(
    first: &SampleRow<'_>,
    later: &[SampleRow<'_>],
    table: &Table,
    options: &Options,
) -> Option<bool> {
    let ends = first.ends(table);
    let is_number =
        |value: &Cow<'_, str>| (options.rules.words.time)(value, TimeUnit::Auto).is_some();
    let op = table.columns[Role::Op].and_then(|at| first.values.get(at));
    if let Some(op) = op {
        return Some(kind_meaning(op, options).is_none());
    }
    if ends.into_iter().any(is_digits) {
        return Some(false);
    }
    let is_prose = table.delimiter == Delimiter::Blanks
        && 5 * later.iter().filter(|row| row.values.len() != first.values.len()).count()
            > later.len()
        && first.values.len() > 2;
    let mut others =
        later.iter().filter(|row| row.values != first.values).flat_map(|row| row.ends(table));
    if first.values.iter().any(is_number)
        || (!is_prose && others.any(|id| !id.is_empty() && ends.contains(&id)))
    {
        return Some(false);
    }
    let is_below_numbers =
        |at| !later.is_empty() && later.iter().all(|row| row.values.get(at).is_some_and(is_number));
    if is_numeric(later, table) || (0..first.values.len()).any(is_below_numbers) {
        return Some(true);
    }
    let shares_prefix =
        |id: &str| later.iter().any(|row| row.ends(table)[0].get(..3) == id.get(..3));
    if ends.iter().any(|id| sounds_like_a_column(id, options) && !shares_prefix(id)) {
        return None;
    }
    let is_no_word = |id: &&str| id.contains(|c: char| c.is_ascii_digit() || ":@/".contains(c));
    let is_lone_pair = later.is_empty() && first.values.len() == 2;
    (!is_prose && (ends.iter().all(is_no_word) || is_lone_pair || options.format == Format::Edges))
        .then_some(false)
}

pub(crate) fn sounds_like_a_column(text: &str, options: &Options) -> bool {
    let text = text.to_lowercase();
    columns::is_usual(&text, options)
        || ["user", "node", "name", "follow", "_id", "vertex"]
            .iter()
            .any(|word| text.contains(word))
}
