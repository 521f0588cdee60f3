//! Tells from its start what kind of text a file holds.

use serde::de::IgnoredAny;

use super::framing::{Framer, Framing};
use super::{Hints, header};
use crate::decode::binary::is_control;
use crate::decode::reject::excerpt;
use crate::decode::table::{Delimiter, Table, after_comment_mark};
use crate::decode::{Format, InputError, Options};

const MAX_SAMPLE_LINES: usize = 2000;
const WHAT_WE_READ: &str = "livescc reads edge lists, CSV, TSV, Matrix Market, JSON, Parquet \
                            and Arrow, plain, gzip or zstd";

pub(super) struct Line {
    pub number: u64,
    /// Where the line after it begins.
    pub next: usize,
    pub text: String,
}

impl Line {
    pub fn is_comment(&self) -> bool {
        after_comment_mark(&self.text).is_some()
    }

    pub fn refuse(&self, why: impl std::fmt::Display) -> InputError {
        InputError(format!("line {}: {why}: {}", self.number, excerpt(&self.text)))
    }
}

pub(super) struct Layout {
    /// It stands at the first record.
    pub framer: Framer,
    pub table: Option<Table>,
    /// What was assumed, for the user to see.
    pub notes: Vec<String>,
}

/// `None` if `head` is too short to tell. `is_all` says that it is the whole file.
pub(super) fn sniff(
    head: &[u8],
    is_all: bool,
    options: &Options,
    hints: &Hints,
) -> Result<Option<Layout>, InputError> {
    if let Some(kind) = foreign_kind(head) {
        return Err(InputError(format!("this is {kind}; {WHAT_WE_READ}")));
    }
    let line_end = if head.contains(&b'\n') || !head.contains(&b'\r') { b'\n' } else { b'\r' };
    let new_framer = |framing| Framer {
        framing,
        line_end,
        counts_rows: hints.rows,
        at: 0,
        line: 1,
        items: None,
    };
    let json =
        |framing| Ok(Some(Layout { framer: new_framer(framing), table: None, notes: Vec::new() }));
    if is_spread_json(head, line_end) {
        return json(Framing::Values);
    }
    let lines = sample(head, is_all, new_framer(Framing::Lines));
    if !is_all && lines.iter().all(Line::is_comment) {
        return Ok(None);
    }
    if matches!(options.format, Format::Debezium | Format::Jetstream) || is_json_lines(&lines) {
        return json(Framing::Lines);
    }
    let mut notes = Vec::new();
    let (table, last_skipped) = match matrix_market(&lines, options)? {
        Some(found) => found,
        None => header::find_table(&lines, options, hints, &mut notes)?,
    };
    let mut framer = new_framer(match table.delimiter {
        Delimiter::Blanks => Framing::Lines,
        delimiter => Framing::Quoted(delimiter),
    });
    if let Some(line) = last_skipped {
        (framer.at, framer.line) = (line.next, line.number + 1);
    }
    let table = Table { mutual: table.mutual || is_undirected_konect(&lines)?, ..table };
    Ok(Some(Layout { framer, table: Some(table), notes }))
}

fn foreign_kind(head: &[u8]) -> Option<&'static str> {
    let start = &head[..head.len().min(512)];
    Some(match head {
        [b'O', b'b', b'j', 1, ..] => "an Avro container file",
        [b'P', b'K', 3, 4, ..] => "a zip archive, or a spreadsheet (save it as CSV)",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "an Excel workbook (save it as CSV)",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2",
        [0xFD, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
        [0x1F, 0x8B, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] => "compressed twice",
        _ if head.get(257..263) == Some(b"ustar\0") || head.get(257..265) == Some(b"ustar  \0") => {
            "a tar archive"
        }
        // One line of rubbish among JSON is a reject.
        _ if start.windows(2).any(|pair| pair == b"{\"") => return None,
        _ if 20 * start.iter().filter(|&&byte| is_control(byte) && byte != 0x1A).count()
            > start.len().max(40) =>
        {
            "binary data, perhaps Avro or Protobuf"
        }
        _ => return None,
    })
}

/// The first lines that hold anything.
fn sample(head: &[u8], is_all: bool, mut framer: Framer) -> Vec<Line> {
    let (mut lines, mut rows) = (Vec::new(), 0);
    while rows < MAX_SAMPLE_LINES {
        let number = framer.line;
        let Some(span) = framer.next(head, is_all) else { break };
        let bytes = &head[span.bytes];
        if bytes.iter().all(|byte| byte.is_ascii_whitespace() || b",;|\"".contains(byte)) {
            continue;
        }
        let text = str::from_utf8(bytes).map(str::to_owned).unwrap_or_else(|_| {
            encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
        });
        let line = Line { number, next: framer.at, text };
        rows += usize::from(!line.is_comment());
        lines.push(line);
    }
    lines
}

/// An array, or objects that are printed over several lines each.
fn is_spread_json(head: &[u8], line_end: u8) -> bool {
    let is_remark = |line: &&[u8]| matches!(line.trim_ascii(), [] | [b'#' | b'/' | b'`', ..]);
    let remarks = head.split_inclusive(|&byte| byte == line_end).take_while(is_remark);
    match head[remarks.map(<[u8]>::len).sum()..].trim_ascii_start() {
        [b'[', items @ ..] => match items.trim_ascii_start() {
            [b']', rest @ ..] => rest.trim_ascii().is_empty(),
            items => items.starts_with(b"{") || items.starts_with(b"null"),
        },
        text @ [b'{', ..] => {
            let mut values = serde_json::Deserializer::from_slice(text).into_iter::<IgnoredAny>();
            matches!(values.next(), Some(Ok(_))) && text[..values.byte_offset()].contains(&line_end)
        }
        _ => false,
    }
}

fn is_json_lines(lines: &[Line]) -> bool {
    let texts = || lines.iter().filter(|line| !line.is_comment()).map(|line| line.text.trim());
    // A GUID in braces is an id, and `[follower]` a column.
    let opens_json = |text: &str| {
        text.strip_prefix(['{', '[']).is_some_and(|rest| {
            text.ends_with(']') && !rest.starts_with(char::is_alphabetic)
                || rest.contains(':')
                || matches!(rest.trim_start().chars().next(), None | Some('"' | '}' | '['))
        })
    };
    let is_object = |text: &str| text.starts_with("{\"") && text.ends_with('}');
    (texts().next().is_some() && texts().all(|text| text == "null" || opens_json(text)))
        || texts().next().is_some_and(|text| text.starts_with('{') && opens_json(text))
        || texts().any(is_object)
}

fn matrix_market<'a>(
    lines: &'a [Line],
    options: &Options,
) -> Result<Option<(Table, Option<&'a Line>)>, InputError> {
    let Some(banner) = lines.first().filter(|line| line.is_comment()) else { return Ok(None) };
    let text = banner.text.to_lowercase();
    let words: Vec<_> = text.trim_start_matches(['%', ' ']).split_whitespace().collect();
    if words.first() != Some(&"matrixmarket") {
        return Ok(None);
    }
    if !words.contains(&"coordinate") {
        return Err(banner.refuse("only the coordinate form of Matrix Market lists edges"));
    }
    let Some(size) = lines.iter().find(|line| !line.is_comment()) else { return Ok(None) };
    match size.text.split_whitespace().collect::<Vec<_>>()[..] {
        [rows, columns, _] if rows == columns => {}
        _ => return Err(size.refuse("a follow graph needs the size line of a square matrix")),
    }
    let mutual = words.iter().any(|word| word.ends_with("symmetric") || *word == "hermitian");
    let table = Table { mutual, ..Table::headerless(Delimiter::Blanks, None, options) };
    header::check_headerless(&table, size, options)?;
    Ok(Some((table, Some(size))))
}

fn is_undirected_konect(lines: &[Line]) -> Result<bool, InputError> {
    let Some(line) = lines.first() else { return Ok(false) };
    match line.text.trim().strip_prefix('%').and_then(|text| text.split_whitespace().next()) {
        Some("bip") => Err(line.refuse(
            "the two columns of a bipartite KONECT graph number different things; \
             remove this line to read them as the same users",
        )),
        kind => Ok(kind == Some("sym")),
    }
}
