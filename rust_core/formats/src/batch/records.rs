//! Raw records, and where each came from.

use std::fmt;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// Of a text file, counted from 1.
    Line(u64),
    /// Of a Parquet or Arrow file, counted from 1.
    Row(u64),
    /// Of a JSON array, counted from 1, with the line that it starts on.
    Item {
        item: u64,
        line: u64,
    },
    Offset {
        partition: i32,
        offset: i64,
    },
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(formatter, "line {line}"),
            Self::Row(row) => write!(formatter, "row {row}"),
            Self::Item { item, line } => write!(formatter, "line {line}, item {item}"),
            Self::Offset { partition, offset } => {
                write!(formatter, "partition {partition}, offset {offset}")
            }
        }
    }
}

/// One record's bytes within a buffer.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub bytes: Range<usize>,
    pub place: Place,
}

#[derive(Clone, Copy)]
pub enum Part {
    Key,
    Value,
}

/// Records in the order in which they are to be applied.
#[derive(Clone, Debug, Default)]
pub struct Records {
    /// Each record's key, and then its value.
    pub(crate) bytes: Vec<u8>,
    /// Of the values.
    pub(crate) spans: Vec<Span>,
    /// The Kafka headers that name schemas, and where each record's two are, up to the last with any.
    header_bytes: Vec<u8>,
    headers: Vec<[Range<usize>; 2]>,
}

impl Records {
    pub fn with_capacity(records: usize, bytes: usize) -> Self {
        let (bytes, spans) = (Vec::with_capacity(bytes), Vec::with_capacity(records));
        Self { bytes, spans, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// Each record's key, and then its value.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn push(&mut self, value: Option<&[u8]>, place: Place) {
        self.push_keyed(None, value, place);
    }

    /// A null key or value is held as an empty one.
    #[inline]
    pub fn push_keyed(&mut self, key: Option<&[u8]>, value: Option<&[u8]>, place: Place) {
        self.bytes.extend_from_slice(key.unwrap_or_default());
        let start = self.bytes.len();
        self.bytes.extend_from_slice(value.unwrap_or_default());
        self.spans.push(Span { bytes: start..self.bytes.len(), place });
    }

    /// Gives the last record the header that names the schema of its key or its value.
    pub fn set_schema_header(&mut self, part: Part, header: &[u8]) {
        self.headers.resize(self.spans.len(), Default::default());
        if let Some(last) = self.headers.last_mut() {
            last[part as usize] = self.header_bytes.len()..self.header_bytes.len() + header.len();
            self.header_bytes.extend_from_slice(header);
        }
    }

    pub(crate) fn has_schema_headers(&self) -> bool {
        !self.headers.is_empty()
    }

    /// Empty if there is none.
    #[inline]
    pub(crate) fn schema_header(&self, index: usize, part: Part) -> &[u8] {
        self.headers.get(index).map_or(&[], |both| &self.header_bytes[both[part as usize].clone()])
    }

    #[inline]
    pub fn key(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.spans[before].bytes.end);
        &self.bytes[start..self.spans[index].bytes.start]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], Place)> {
        self.spans.iter().map(|span| (&self.bytes[span.bytes.clone()], span.place))
    }
}
