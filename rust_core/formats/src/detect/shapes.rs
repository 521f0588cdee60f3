//! Tells adjacency lists, matrices, SIF and METIS from the edge lists that they look like.

use std::borrow::Cow;

use foldhash::HashSet;

use super::header::{is_known_header, sounds_like_a_column};
use super::hints::Hints;
use super::sample::{Line, Sample, SampleRow, is_digits, is_number};
use crate::decode::graphs::{self, LIST_MARKS};
use crate::decode::row::marks::meaning;
use crate::plan::{Delimiter, GraphFormat, Grid};
use crate::{Format, InputError, Options};

/// A file with no header that names its columns.
pub(crate) struct Candidate<'a> {
    /// Its whole lines, blank ones too, and whether they are all of it.
    pub head: (&'a [u8], bool),
    pub lines: &'a [Line],
    /// Never empty.
    pub rows: &'a [SampleRow<'a>],
    pub is_whole: bool,
    pub grid: Grid,
}

impl Candidate<'_> {
    /// As `shape`, but for the tables that it would misread.
    pub fn checked_shape(
        &self,
        options: &Options,
        hints: &Hints,
    ) -> Result<Option<GraphFormat>, InputError> {
        let (first, sample) = (&self.rows[0], Sample::of(self.rows, self.is_whole));
        let has_columns = options.follower_column.is_some()
            || options.followee_column.is_some()
            || (first.values.len() > 2 && is_known_header(first, options));
        if options.format == Format::Adjacency && has_columns {
            return Err(first.line.refuse(
                "--format adjacency would take each column after the first for a followee; if one \
                 column lists them, give --list-separator ',' in its place",
            ));
        } else if options.format != Format::Auto {
            return self.shape(options, hints);
        } else if self.has_two_rows_of_ends() {
            return Err(first.line.refuse(
                "the edges seem to stand in two rows, of followers and of followees; transpose the \
                 table, or say what it is with --format edges or --format adjacency",
            ));
        }
        let is_table = match options.separator() {
            Some(separator) => sample.values(1).any(|cell| cell.contains(separator)),
            None => {
                self.grid.delimiter != Delimiter::Blanks
                    && sample.rows.iter().all(|row| row.len() > 2)
                    && !is_ragged(&sample)
                    && has_lists(&sample, [0, 1])
            }
        };
        if is_table { Ok(None) } else { self.shape(options, hints) }
    }

    /// As PyTorch Geometric's `edge_index` has them, perhaps with the labels that pandas adds, or
    /// a row of weights.
    fn has_two_rows_of_ends(&self) -> bool {
        let counts = |row: &SampleRow<'_>| {
            (0..)
                .zip(row.values.iter().filter(|it| !it.is_empty()))
                .all(|(at, name): (usize, _)| name.parse() == Ok(at))
        };
        let (one, other) = match self.rows {
            [one, other] => (one, other),
            [header, one, other] if header.values.len() > 4 && counts(header) => (one, other),
            [one, other, weights]
                if weights.values.len() > 6
                    && weights.values.len() == one.values.len()
                    && weights.values.iter().skip(1).all(|it| is_number(it))
                    && self.is_whole =>
            {
                (one, other)
            }
            _ => return false,
        };
        let (width, are_numbers) = (one.values.len(), is_number(one.value(1)));
        let [from, to] =
            [one, other].map(|row| row.values.iter().map(|id| &**id).collect::<HashSet<_>>());
        let is_alike = |id: &Cow<'_, str>| is_number(id) == are_numbers;
        width == other.values.len()
            && [one, other].iter().all(|row| row.values.iter().skip(1).all(is_alike))
            && if width > 4 {
                width > 8 || from.intersection(&to).count() > 1
            } else {
                from == to && from.len() > 2
            }
    }

    /// `None` for an edge list, or for a table.
    pub fn shape(
        &self,
        options: &Options,
        hints: &Hints,
    ) -> Result<Option<GraphFormat>, InputError> {
        let sample = Sample::of(self.rows, self.is_whole);
        let plain = Grid { has_header: hints.header == Some(true), ..self.grid };
        let adjacency =
            || Some(GraphFormat::Adjacency(self.adjacency_grid(&sample, options, hints)));
        match options.format {
            Format::Adjacency => return Ok(adjacency()),
            Format::Matrix => return Ok(Some(GraphFormat::Matrix(self.matrix_grid(hints)))),
            Format::Metis => return Ok(Some(GraphFormat::Metis)),
            Format::Sif => return Ok(Some(GraphFormat::Sif(plain))),
            _ => {}
        }
        let is_ragged = is_ragged(&sample);
        let first = &self.rows[0];
        if first.values.iter().all(|value| is_digits(value))
            && hints.header.is_none()
            && let Ok(head) = str::from_utf8(self.head.0)
            && graphs::is_metis(head, self.head.1)
        {
            if is_ragged || sample.width() > 3 || matches!(&*hints.extension, "graph" | "metis") {
                return Ok(Some(GraphFormat::Metis));
            } else if self.is_whole {
                return Err(unclear(first.line, "a METIS graph", "metis"));
            }
        }
        if let Some(grid) = self.matrix(hints)? {
            return Ok(Some(GraphFormat::Matrix(grid)));
        }
        if self.labels_both_sides(&sample) {
            return Err(first.line.refuse(
                "this looks like an adjacency matrix, but its rows and columns differ, or a cell \
                 is no number; mend it, or say what it is with --format matrix or --format edges",
            ));
        }
        if (0..3).any(|at| sample.mostly(at, |word| meaning(word, options).is_some())) {
            return Ok(None);
        }
        if (hints.extension == "sif" && sample.width() > 2)
            || (!plain.has_header && is_sif(&sample))
        {
            return Ok(Some(GraphFormat::Sif(plain)));
        }
        let is_from_networkx =
            self.lines.iter().take(2).any(|line| line.text.starts_with("# GMT "));
        if is_from_networkx
            || hints.extension == "adjlist"
            || self.has_colons()
            || has_lists(&sample, [0, 1])
        {
            return Ok(adjacency());
        }
        if !is_ragged || sample.width() < 3 || plain.has_header {
            return Ok(None);
        }
        Ok(self.are_neighbours(&sample)?.then(adjacency).flatten())
    }

    /// Whether names stand both above and beside columns of numbers.
    fn labels_both_sides(&self, sample: &Sample<'_>) -> bool {
        let labels = sample.distinct(0);
        let headings = self.rows[0].values.iter().skip(1);
        let shared = headings.filter(|name| !is_number(name) && labels.contains(&***name)).count();
        shared > 2 && 2 * sample.values(1).filter(|cell| is_number(cell)).count() > self.rows.len()
    }

    /// As in `ann: bob cy`.
    fn has_colons(&self) -> bool {
        let has_colon = |row: &SampleRow<'_>| {
            row.line.text.split_whitespace().next().is_some_and(|node| node.ends_with(':'))
        };
        self.rows.iter().all(has_colon)
    }

    fn adjacency_grid(&self, sample: &Sample<'_>, options: &Options, hints: &Hints) -> Grid {
        if self.has_colons() {
            return Grid { delimiter: Delimiter::Blanks, has_lists: true, ..self.grid };
        }
        let (first, later) = (&self.rows[0], &self.rows[1..]);
        let is_header = || {
            let is_unlike =
                |name: &str| !is_number(name) && later.iter().all(|row| is_digits(row.value(0)));
            !later.is_empty()
                && !later.iter().any(|row| row.values.iter().any(|id| id == first.value(0)))
                && (is_unlike(first.value(0))
                    || first
                        .values
                        .iter()
                        .all(|name| !name.contains(|next: char| next.is_ascii_digit()))
                        && sounds_like_a_column(first.value(0), options))
        };
        Grid {
            has_header: hints.header.unwrap_or_else(is_header),
            has_lists: has_lists(sample, [0, 1]),
            ..self.grid
        }
    }

    /// Whether the values after the second are more nodes, and not a weight that some edges lack.
    fn are_neighbours(&self, sample: &Sample<'_>) -> Result<bool, InputError> {
        let are_numbered = sample.mostly(0, is_digits);
        let further: Vec<&str> = sample
            .rows
            .iter()
            .flat_map(|row| row.iter().skip(2).map(|value| &**value))
            .filter(|value| !value.is_empty())
            .collect();
        let is_alike =
            |value: &&&str| if are_numbered { is_digits(value) } else { !is_number(value) };
        if 10 * further.iter().filter(is_alike).count() < 9 * further.len() {
            return Ok(false);
        }
        let mut nodes = sample.distinct(0);
        let has_a_line_each = nodes.len() == sample.rows.len();
        nodes.extend(sample.values(1));
        let are_known =
            2 * further.iter().filter(|id| nodes.contains(**id)).count() >= further.len();
        let widths: HashSet<_> = sample.rows.iter().map(|row| row.len()).collect();
        // A weight may equal an id by chance, and a name hardly.
        if has_a_line_each
            && ((are_known && !are_numbered) || widths.len() > 4 || (are_known && widths.len() > 2))
        {
            return Ok(true);
        }
        let widest = self.rows.iter().find(|row| row.values.len() > 2).unwrap_or(&self.rows[0]);
        let is_unclear = if has_a_line_each {
            are_known || !self.is_whole || widths.len() > 2
        } else {
            are_known && (!are_numbered || widths.len() > 3)
        };
        if is_unclear {
            Err(unclear(widest.line, "an adjacency list", "adjacency"))
        } else {
            Ok(false)
        }
    }

    /// Where the names would be, if this is a matrix.
    fn matrix_grid(&self, hints: &Hints) -> Grid {
        let (first, later) = (&self.rows[0], &self.rows[1..]);
        let is_name = |value: &str| graphs::is_nonzero(value).is_err();
        let counts =
            (0..).zip(&first.values).all(|(number, name): (usize, _)| name.parse() == Ok(number));
        let has_corner =
            first.value(0).is_empty() && later.iter().all(|row| !row.value(0).is_empty());
        let has_header = hints
            .header
            .unwrap_or(has_corner || is_name(first.value(1)) || (counts && first.values.len() > 2));
        let has_labels = later.iter().any(|row| is_name(row.value(0)))
            || (has_header
                && (has_corner
                    || (is_name(first.value(0))
                        && later.first().is_some_and(|row| row.value(0) == first.value(1)))));
        Grid { has_header, has_labels, ..self.grid }
    }

    fn matrix(&self, hints: &Hints) -> Result<Option<Grid>, InputError> {
        if self.rows[0].values.len() < 3 {
            return Ok(None);
        }
        let grid = self.matrix_grid(hints);
        let (body, skipped) = (&self.rows[grid.has_header.into()..], usize::from(grid.has_labels));
        let size = body
            .iter()
            .chain(&self.rows[..1])
            .map(|row| row.values.len().saturating_sub(skipped))
            .max()
            .unwrap_or(0);
        let cells = || body.iter().flat_map(|row| row.values.iter().skip(skipped));
        let is_square =
            body.len() == size || (!self.is_whole && (2..size).contains(&body.len()) && size > 16);
        if !is_square || cells().any(|cell| graphs::is_nonzero(cell).is_err()) {
            return Ok(None);
        }
        if grid.has_header && grid.has_labels {
            let names: HashSet<_> = self.rows[0].values.iter().map(|name| &**name).collect();
            let is_labelled = body.iter().all(|row| names.contains(row.value(0)));
            // pandas numbers the rows and the columns of a short edge list in the same way.
            if !is_labelled || size > 4 || !is_digits(body[0].value(0)) {
                return Ok(is_labelled.then_some(grid));
            }
        }
        if body.iter().any(|row| row.values.len() != size + skipped) {
            return Ok(None);
        }
        let is_zero = |cell: &str| graphs::is_nonzero(cell) == Ok(false);
        let has_no_loops =
            body.iter().enumerate().all(|(at, row)| is_zero(row.value(at + skipped)));
        let zeros = cells().filter(|cell| is_zero(cell)).count();
        if has_no_loops
            || cells().all(|cell| is_zero(cell) || cell == "1")
            || (size > 3 && 3 * zeros > cells().count())
        {
            return Ok(Some(grid));
        }
        if size > 4 {
            Err(unclear(body[0].line, "an adjacency matrix", "matrix"))
        } else {
            Ok(None)
        }
    }
}

fn unclear(line: &Line, shape: &str, format: &str) -> InputError {
    line.refuse(format!(
        "this could be {shape} or an edge list; say which with --format {format} or --format edges"
    ))
}

/// Whether the rows differ in width by more than a few strays.
fn is_ragged(sample: &Sample<'_>) -> bool {
    let mut widths: Vec<_> = sample.rows.iter().map(|row| row.len()).collect();
    widths.sort_unstable();
    let median = widths[widths.len() / 2];
    10 * widths.iter().filter(|&&width| width != median).count() >= widths.len()
}

/// Whether the second column names a few relations, between the nodes on both sides of it.
fn is_sif(sample: &Sample<'_>) -> bool {
    if sample.width() < 3
        || sample.values(1).any(is_number)
        || sample.rows.iter().any(|row| row.len() == 2)
    {
        return false;
    }
    let (sources, relations) = (sample.distinct(0), sample.distinct(1));
    let mut targets = sample.rows.iter().flat_map(|row| row.iter().skip(2).map(|id| &**id));
    let are_numbered = sample.mostly(0, is_digits);
    let is_usual = |word: &&str| ["->", "--", "<->", "=>", "pp", "pd", "follows"].contains(word);
    let is_word = |word: &&str| !word.starts_with(|first: char| first.is_ascii_digit());
    relations.iter().all(is_usual) && sources.is_disjoint(&relations)
        || (sample
            .values(1)
            .filter(|&word| word == sample.rows[0].get(1).map_or("", |first| first))
            .count()
            > 1
            || begins_with_a_node(sample))
            && 2 * relations.len() <= sample.rows.len()
            && relations.len() <= 32
            && relations.iter().all(is_word)
            && sources.is_disjoint(&relations)
            && targets.clone().all(|id| !relations.contains(id) && is_digits(id) == are_numbered)
            && targets.any(|id| sources.contains(id))
}

/// A first row whose source is a node elsewhere too is no header.
fn begins_with_a_node(sample: &Sample<'_>) -> bool {
    let source = sample.rows[0].first();
    source.is_some_and(|source| sample.rows[1..].iter().any(|row| row.contains(source)))
}

/// Whether the followee's column holds lists of the follower's kind of id, as in `2,6` or `[2, 6]`.
fn has_lists(sample: &Sample<'_>, [from, to]: [usize; 2]) -> bool {
    let lists: Vec<_> = sample.values(to).filter(|value| value.contains(LIST_MARKS)).collect();
    if lists.is_empty()
        || 5 * lists.len() < sample.rows.len()
        || sample.values(from).any(|id| id.contains(LIST_MARKS))
    {
        return false;
    }
    let nodes = sample.distinct(from);
    let is_list = |list: &&&str| {
        (list.starts_with('[') && list.ends_with(']'))
            || list.split(LIST_MARKS).any(|id| nodes.contains(id))
    };
    nodes.len() == sample.rows.len()
        && (!sample.is_whole || 2 * lists.iter().filter(is_list).count() >= lists.len())
        && lists.iter().any(|list| is_list(&list))
}
