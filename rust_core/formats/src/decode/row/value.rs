//! A value that comes with its type, as Arrow, Avro and Protobuf give it.

use std::borrow::Cow;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
/// Holds what a record's values and cells need beside the record itself, until the next one.
pub use bumpalo::Bump as Scratch;

use super::cell::Cell;
use super::logical;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    ShortFloat(f32),
    Text(&'a str),
    Bytes(&'a [u8]),
    Uuid([u8; 16]),
    /// So many units since 1970, and the nanoseconds in each.
    Instant(i64, i64),
    /// Big-endian two's complement, and the scale.
    Decimal(&'a [u8], i32),
    List(&'a [Value<'a>]),
    Record(&'a Record<'a>),
}

#[derive(Debug, PartialEq)]
pub struct Record<'a> {
    pub(crate) names: &'a [Cow<'a, str>],
    pub(crate) values: &'a [Value<'a>],
    /// Its names are data. Otherwise they are the schema's, and outlive the record.
    pub(crate) is_map: bool,
}

impl<'a> Value<'a> {
    #[inline]
    pub fn record(names: &'a [Cow<'a, str>], values: &'a [Self], scratch: &'a Scratch) -> Self {
        Self::Record(scratch.alloc(Record { names, values, is_map: false }))
    }

    #[inline]
    pub(crate) fn decimal(bytes: &'a [u8], scale: i32) -> Self {
        static OUT_OF_RANGE: Record<'_> = Record {
            names: &[Cow::Borrowed("decimal")],
            values: &[Value::Text("out of range")],
            is_map: false,
        };
        let is_spelled = logical::is_in_range(bytes, scale);
        if is_spelled { Self::Decimal(bytes, scale) } else { Self::Record(&OUT_OF_RANGE) }
    }

    /// A key that is no text is named as it is spelled.
    pub fn map(keys: &[Self], values: &'a [Self], scratch: &'a Scratch) -> Self {
        let name = |key: &Self| Cow::Borrowed(key.cell(scratch).written().unwrap_or_default());
        let names = scratch.alloc_slice_fill_iter(keys.iter().map(name));
        Self::Record(scratch.alloc(Record { names, values, is_map: true }))
    }

    /// The cell that it would be in Kafka Connect's JSON. The keys of rows are digests of these.
    #[inline]
    pub(crate) fn cell(&self, scratch: &'a Scratch) -> Cell<'a> {
        match *self {
            Self::Null => Cell::Missing,
            Self::Text(text) => Cell::Text(text),
            Self::Signed(number) => Cell::copied(itoa::Buffer::new().format(number), scratch),
            _ => self.rare_cell(scratch),
        }
    }

    fn rare_cell(&self, scratch: &'a Scratch) -> Cell<'a> {
        let text = |text: &str| Cell::copied(text, scratch);
        match *self {
            Self::Bool(flag) => Cell::Other(if flag { "true" } else { "false" }),
            Self::Unsigned(number) => text(itoa::Buffer::new().format(number)),
            Self::Bytes(bytes) => text(&BASE64_STANDARD.encode(bytes)),
            Self::Uuid(id) => text(&logical::uuid(id)),
            // Databases write "infinity" as a number beyond any calendar.
            Self::Instant(count, unit) => {
                text(&logical::instant(count, unit).unwrap_or_else(|| count.to_string()))
            }
            Self::Decimal(bytes, scale) => {
                let number = logical::exact_decimal(bytes, scale).unwrap_or_default();
                if number.contains('.') {
                    Cell::Other(scratch.alloc_str(&number))
                } else {
                    text(&number)
                }
            }
            _ => match &*self.to_json() {
                "null" => Cell::Missing,
                json => Cell::Other(scratch.alloc_str(json)),
            },
        }
    }

    /// Whether JSON would have it in quotes.
    #[inline]
    pub(crate) fn is_text(&self) -> bool {
        match *self {
            Self::Instant(count, unit) => logical::moment(count, unit).is_some(),
            _ => matches!(self, Self::Text(_) | Self::Bytes(_) | Self::Uuid(_)),
        }
    }

    pub fn to_json(&self) -> String {
        let mut json = Vec::new();
        self.write_json(&mut json);
        String::from_utf8(json).expect("JSON is UTF-8")
    }

    /// In JSON, a float that is not finite is null.
    #[inline]
    pub fn write_json(&self, out: &mut Vec<u8>) {
        let mut digits = itoa::Buffer::new();
        let written = match *self {
            Self::Null => return out.extend_from_slice(b"null"),
            Self::Signed(number) => return out.extend_from_slice(digits.format(number).as_bytes()),
            Self::Unsigned(number) => {
                return out.extend_from_slice(digits.format(number).as_bytes());
            }
            Self::Text(text) => serde_json::to_writer(out, text),
            Self::Float(number) => serde_json::to_writer(out, &number),
            Self::ShortFloat(number) => serde_json::to_writer(out, &number),
            _ => return self.write_rare(out),
        };
        written.expect("writing to memory cannot fail");
    }

    fn write_rare(&self, out: &mut Vec<u8>) {
        let (brackets, names, values) = match *self {
            Self::List(items) => (b"[]", &[][..], items),
            Self::Record(record) => (b"{}", record.names, record.values),
            _ => {
                let scratch = Scratch::new();
                let text = self.rare_cell(&scratch).written().unwrap_or_default();
                let quote = if self.is_text() { "\"" } else { "" };
                return out.extend([quote, text, quote].concat().as_bytes());
            }
        };
        out.push(brackets[0]);
        for (at, value) in values.iter().enumerate() {
            out.extend((at > 0).then_some(b','));
            if let Some(name) = names.get(at) {
                Value::Text(name).write_json(out);
                out.push(b':');
            }
            value.write_json(out);
        }
        out.push(brackets[1]);
    }
}
