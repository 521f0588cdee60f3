//! Lays out a text that no signature has claimed: as a table, unless its shape says otherwise.

use super::hints::Hints;
use super::phases::Phases;
use super::review::UNREAD_WEIGHTS;
use super::roles::Roles;
use super::sample::{Findings, Head, Line, Sample, SampleRow, TextStart, is_digits};
use super::shapes::Candidate;
use super::{banners, exports, header, lines, names, signatures};
use crate::batch::reject::excerpt;
use crate::decode::row::columns;
use crate::plan::{Delimiter, Framer, Framing, Grid, Layout, Marked, Role, Table};
use crate::{Format, InputError, Options};

/// Lines may be so long that the usual head has too few. It then grows, up to this.
const MAX_WIDE_HEAD: usize = 16 << 20;

/// `None` if more of the text must be seen.
pub(crate) fn lay_out(
    text: TextStart<'_>,
    hints: &Hints,
    phases: &Phases,
    findings: &mut Findings,
) -> Result<Option<Layout>, InputError> {
    let (head, lines) = (text.head, &text.lines);
    let could_hold_ids = head.has_more
        && lines.len() > 100
        && lines.iter().all(|line| !line.text.starts_with("# ") && !line.text.starts_with("% "));
    if (!head.is_all && !could_hold_ids && lines.iter().all(|line| line.is_comment))
        || (head.has_more && lines.len() < 4 && head.text.len() < MAX_WIDE_HEAD)
    {
        return Ok(None);
    }
    if let Some(layout) = matrix_market(&text, findings)? {
        return Ok(Some(layout));
    }
    if findings.options.format != Format::Edges {
        signatures::refuse_other_formats(lines)?;
    }
    lay_out_rows(text, hints, phases, findings).map(Some)
}

pub(crate) fn matrix_market(
    text: &TextStart<'_>,
    findings: &mut Findings,
) -> Result<Option<Layout>, InputError> {
    Ok(banners::matrix_market(&text.lines, &findings.options)?.map(|(table, size)| {
        findings.understood.push("Matrix Market, in which a row follows a column".into());
        if findings.options.bipartite && findings.options.kinds.is_empty() {
            findings.options.kinds = vec!["row".into(), "column".into()];
            findings.options.more_followee_columns.clear();
        }
        let entries = text.lines.iter().filter(|line| line.number > size.number);
        let mut entries = entries.filter_map(|line| line.text.split_whitespace().nth(2));
        if findings.options.minds_weights
            && entries.next().is_some_and(|first| entries.any(|it| it != first))
        {
            findings.warnings.push(format!("its entries are not read: {UNREAD_WEIGHTS}"));
        }
        below(Some(size), table, &text.framer)
    }))
}

/// The table, with its rows from the line after this one on.
pub(crate) fn below(last_skipped: Option<&Line>, table: Table, framer: &Framer) -> Layout {
    let (at, line) = last_skipped.map_or((0, 1), |line| (line.next, line.number + 1));
    let framing = match table.delimiter {
        Delimiter::Blanks => Framing::Lines,
        delimiter => Framing::Quoted(delimiter),
    };
    Layout::Text(Framer { framing, at, line, ..framer.clone() }, Some(table.into()))
}

fn lay_out_rows(
    mut text: TextStart<'_>,
    hints: &Hints,
    phases: &Phases,
    findings: &mut Findings,
) -> Result<Layout, InputError> {
    let options = &findings.options.clone();
    let is_ruled = lines::drop_rulings(&mut text.lines);
    let marked = lines::settle_marks(&mut text.lines, hints.comments)?;
    let has_attributes = lines::drop_attributes(&mut text.lines);
    let lines = &text.lines[..];
    let konect = banners::konect(lines, options)?;

    let (delimiter, rows, header_at) = split(lines, hints, findings);
    let commented = header::commented_header(lines, &rows, delimiter, options)
        .filter(|_| header_at.is_none() && hints.header != Some(false));
    let has_names = header_at.is_some() || commented.is_some();
    let is_told =
        matches!(options.format, Format::Adjacency | Format::Matrix | Format::Metis | Format::Sif);
    let is_open = options.format == Format::Auto
        && Role::ALL.iter().all(|role| role.named(options).is_none());
    if !rows.is_empty()
        && (is_told || (is_open && !has_names && !has_attributes && konect.is_none()))
    {
        let grid = Grid {
            delimiter,
            first_line: rows[0].line.number,
            has_header: false,
            has_labels: false,
            has_lists: false,
            marks_in_ids: marked == Some(Marked::Id),
        };
        let Head { text: bytes, is_all, .. } = text.head;
        let last_end = memchr::memrchr(text.framer.line_end, bytes);
        let whole_lines = if is_all { bytes.len() } else { last_end.map_or(0, |end| end + 1) };
        let candidate = Candidate {
            head: (&bytes[..whole_lines], is_all),
            lines,
            rows: &rows,
            is_whole: text.is_whole,
            grid,
        };
        if let Some(format) = (phases.shape)(&candidate, options, hints)? {
            return Ok(Layout::Graph(format));
        }
    }

    let (mut table, first) = match (header_at, commented) {
        (Some(at), _) => under_known_header(&rows, at, delimiter, options)?,
        (None, Some(header)) => (header::with_header(&header, delimiter, options)?, 0),
        (None, None) => {
            let is_numbered = hints.header.is_none()
                && konect.is_none()
                && exports::begin_with_header(
                    &rows,
                    delimiter,
                    text.is_whole,
                    &mut findings.warnings,
                )?;
            let has_header = hints.header.or(is_numbered.then_some(true));
            under_unknown_header(&rows, delimiter, has_header, findings)?
        }
    };
    let first = first.min(rows.len());
    let titles = &rows[..first.saturating_sub(usize::from(!table.names.is_empty()))];
    findings.warnings.extend(about_titles(titles));
    let last_skipped = last_skipped(lines, &rows, first, &table);
    let body = &rows[first..];
    table.mutual = konect.is_some_and(|konect| konect.is_undirected);
    (table.is_ruled, table.has_attributes) = (is_ruled, has_attributes && table.names.is_empty());

    let sample = Sample::of(body, text.is_whole);
    if konect.is_some()
        && options.timed_by().is_some()
        && sample.width() == 4
        && table.columns.role_at(3).is_none()
    {
        table.columns[Role::Time].get_or_insert(3);
    }
    let mut roles =
        Roles { sample: &sample, names: &table.names, columns: &mut table.columns, findings };
    let refuse = |why| body.first().map_or(InputError(String::new()), |row| row.line.refuse(why));
    let are_ends_named = options.follower_column.is_some() || options.followee_column.is_some();
    if !has_names && !are_ends_named && konect.is_none() {
        (phases.ends)(&mut roles).map_err(refuse)?;
    }
    // A column of 1 and -1 may yet turn out to hold operations.
    phases.settle_roles(&mut roles, konect).map_err(refuse)?;
    if table.names.is_empty() {
        table.place_weights(options);
    } else if options.reads_weights && table.columns[Role::Weight].is_none() {
        table.columns[Role::Weight] = columns::find_weight(&table.names, options);
    }
    let mut roles =
        Roles { sample: &sample, names: &table.names, columns: &mut table.columns, findings };
    if !table.has_attributes {
        roles.settle_weights().map_err(refuse)?;
    }
    let mut clauses = vec![table_kind(delimiter, roles.names)];
    clauses.extend(roles.describe());
    findings.understood.splice(..0, clauses);
    (phases.ids)(&mut table, body, &sample, hints, findings);
    let above = lines.partition_point(|line| {
        rows.get(titles.len()).is_none_or(|row| line.number < row.line.number)
    });
    table.mutual |=
        konect.is_none() && banners::say_undirected(&lines[..above], &mut findings.warnings);
    if let Some(row) = rows[titles.len()..].iter().find(|row| !has_names && row.values.len() > 1) {
        header::check_headerless(&table, row.line, options)?;
    }
    let unless_shown = if body.is_empty() { Marked::Comment } else { Marked::Unknown };
    table.marked = marked.or(marked_by_ids(body, &table)).unwrap_or(unless_shown);
    let first_column = table.clone();
    let more = match names::settle_kinds(&table.columns, &table.names, findings) {
        Err(_) if rows.is_empty() => Vec::new(),
        found => found.map_err(InputError)?,
    };
    for at in more {
        if table.names.is_empty() && at >= sample.width() {
            findings.warnings.push(format!("column {} is in none of the first rows", at + 1));
        }
        let mut other = first_column.clone();
        other.columns.role_at(at).and_then(|role| other.columns[role].take());
        other.columns[Role::Followee] = Some(at);
        (phases.ids)(&mut other, body, &sample, hints, findings);
        table.more.push(other);
    }
    Ok(below(last_skipped, table, &text.framer))
}

/// The table and the index of its first row.
pub(crate) fn under_known_header(
    rows: &[SampleRow<'_>],
    at: usize,
    delimiter: Delimiter,
    options: &Options,
) -> Result<(Table, usize), InputError> {
    let table = header::with_header(&rows[at], delimiter, options)?;
    // Rows above the header are data when files were joined.
    let first = rows[..at].iter().position(|row| row.has_numeric_ends(&table));
    Ok((table, first.unwrap_or(at + 1)))
}

/// Likewise, for a header of names that are not usual, or none.
fn under_unknown_header(
    rows: &[SampleRow<'_>],
    delimiter: Delimiter,
    has_header: Option<bool>,
    findings: &mut Findings,
) -> Result<(Table, usize), InputError> {
    let options = &findings.options;
    let (table, at, is_header) = header::unknown_header(rows, delimiter, options, has_header)?;
    if !is_header {
        return Ok((table, at));
    }
    let (row, has_op) = (&rows[at], table.columns[Role::Op].is_some());
    let (table, is_guess) = if has_op && header::keeps_ends(row, &table, options) {
        (Table { names: header::headings(row, delimiter), ..table }, true)
    } else {
        // Two words above many pairs of numbers are surely no edge.
        let later = &rows[at + 1..];
        let is_sure = row.values.len() == 2
            && later.len() >= 20
            && later.iter().all(|it| it.has_numeric_ends(&table));
        let is_guess =
            has_header.is_none() && !has_op && options.follower_column.is_none() && !is_sure;
        (header::with_header(row, delimiter, options)?, is_guess)
    };
    let [follower, followee] = row.ends(&table).map(excerpt);
    findings.warnings.extend(is_guess.then(|| format!(
        "line {}: read as a header, in which \"{follower}\" follows \"{followee}\" (--header no makes it an edge)",
        row.line.number
    )));
    Ok((table, at + 1))
}

/// The line above the row at `first`. Without a header, whatever is marked up to there is a comment.
pub(crate) fn last_skipped<'a>(
    lines: &'a [Line],
    rows: &[SampleRow<'a>],
    first: usize,
    table: &Table,
) -> Option<&'a Line> {
    match rows.get(first) {
        Some(row) if table.names.is_empty() || first == 0 => {
            lines.iter().rfind(|line| line.number < row.line.number)
        }
        _ => first.checked_sub(1).map(|last| rows[last].line),
    }
}

/// What a line such as `#ann bob` would be, if the kind of the ids or the delimiter shows it.
pub(crate) fn marked_by_ids(body: &[SampleRow<'_>], table: &Table) -> Option<Marked> {
    let is_numbered = |row: &SampleRow<'_>| {
        row.ends(table).into_iter().all(|end| end.is_empty() || is_digits(end))
    };
    match table.delimiter {
        _ if !body.is_empty() && body.iter().all(is_numbered) => Some(Marked::Comment),
        Delimiter::Byte(_) => Some(Marked::Id),
        Delimiter::Blanks => None,
    }
}

/// The delimiter, the rows by it, and which of them is a header of usual names.
fn split<'a>(
    lines: &'a [Line],
    hints: &Hints,
    findings: &mut Findings,
) -> (Delimiter, Vec<SampleRow<'a>>, Option<usize>) {
    let options = &findings.options;
    let mut tried = Vec::new();
    for (delimiter, mut rows) in header::splits(lines, hints) {
        if hints.header != Some(false) {
            exports::head_row_names(&mut rows);
            if let Some(at) = header::known_header(&rows, delimiter, options) {
                return (delimiter, rows, Some(at));
            }
        }
        if let Some(at) = exports::empty_corner(&rows) {
            findings.warnings.extend(about_titles(&rows[..at]));
            rows.drain(..at);
            return (delimiter, rows, None);
        }
        tried.push((delimiter, rows));
    }
    let (delimiter, rows) = header::best_fit(tried, options);
    (delimiter, rows, None)
}

fn about_titles(titles: &[SampleRow<'_>]) -> Option<String> {
    let (from, to) = (titles.first()?.line, titles.last()?.line.number);
    let place = if titles.len() == 1 {
        format!("line {to}")
    } else {
        format!("lines {} to {to}", from.number)
    };
    Some(format!("{place}: skipped as a title: {}", excerpt(&from.text)))
}

fn table_kind(delimiter: Delimiter, names: &[String]) -> String {
    let kind = match delimiter {
        Delimiter::Blanks => "an edge list".into(),
        Delimiter::Byte(b',') => "CSV".into(),
        Delimiter::Byte(b'\t') => "TSV".into(),
        Delimiter::Byte(byte) => format!("CSV, parted by {},", char::from(byte)),
    };
    format!("{kind} with {} header", if names.is_empty() { "no" } else { "a" })
}
