//! Any table as CSV, TSV or JSON Lines.

use std::ops::Range;

use livescc_formats::columnar::{Column, Scratch, Value};
use livescc_formats::needs_formula_guard;

#[derive(Clone, Copy)]
pub enum Style {
    JsonLines,
    /// With `guards_formulas`, text that a spreadsheet would run gets an apostrophe before it.
    Delimited {
        separator: u8,
        guards_formulas: bool,
    },
}

/// So many rows of each column stay in the nearest cache.
const BLOCK: usize = 256;

/// Appends a line for each row, with no header.
pub fn write_rows(
    out: &mut Vec<u8>,
    columns: &[(&str, &dyn Column)],
    rows: Range<usize>,
    style: Style,
) {
    let prefix = |(at, (name, _)): (usize, &(&str, _))| match style {
        Style::JsonLines => {
            [if at == 0 { b"{" } else { b"," }, &super::json(name)[..], b":"].concat()
        }
        Style::Delimited { separator, .. } => vec![separator; at.min(1)],
    };
    let prefixes: Vec<_> = columns.iter().enumerate().map(prefix).collect();
    let end: &[u8] = if matches!(style, Style::JsonLines) { b"}\n" } else { b"\n" };
    let mut scratch = Scratch::new();
    for start in rows.clone().step_by(BLOCK) {
        let length = BLOCK.min(rows.end - start);
        scratch.reset();
        let block: Vec<_> =
            columns.iter().map(|(_, it)| it.read(start..start + length, &scratch)).collect();
        for row in 0..length {
            for (values, prefix) in block.iter().zip(&prefixes) {
                out.extend_from_slice(prefix);
                match (&values[row], style) {
                    (Value::Null, Style::Delimited { .. }) => {}
                    (Value::Text(text), Style::Delimited { separator, guards_formulas }) => {
                        write_field(out, text, separator, guards_formulas);
                    }
                    (
                        nested @ (Value::List(_) | Value::Record(_)),
                        Style::Delimited { separator, .. },
                    ) => write_field(out, &nested.to_json(), separator, false),
                    (value, _) => value.write_json(out),
                }
            }
            out.extend_from_slice(end);
        }
    }
}

/// Empty text is quoted, to tell it from a null.
#[inline]
fn write_field(out: &mut Vec<u8>, text: &str, separator: u8, guards_formulas: bool) {
    let is_special = |any, byte| any | (byte == separator) | matches!(byte, b'"' | b'\n' | b'\r');
    let is_quoted = text.bytes().fold(text.is_empty(), is_special);
    let is_plain = text.as_bytes().first().is_some_and(u8::is_ascii_alphanumeric);
    out.extend(is_quoted.then_some(b'"'));
    out.extend((guards_formulas && !is_plain && needs_formula_guard(text)).then_some(b'\''));
    if is_quoted {
        out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
        out.push(b'"');
    } else {
        out.extend_from_slice(text.as_bytes());
    }
}
