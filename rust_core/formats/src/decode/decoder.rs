//! Decodes records on worker threads. The result depends on no state and no other record.

use std::sync::atomic::{AtomicBool, Ordering};

use super::binary;
use super::delimited::PlainRows;
use super::json::{frame, quick};
use super::recipes::{Node, RecordReader};
use super::registry::{Framed, SchemaList, Schemas};
use super::row::builder::{Builder, Input};
use super::row::kinds;
use super::row::value::Scratch;
use super::workers::Workers;
use crate::batch::records::Span;
use crate::batch::reject::Fault;
use crate::plan::{Layout, Plan, Role, Table};
use crate::{Cause, Chunk, Format, MAX_RECORD_BYTES, Options, Records, Reject, Time};

/// The fewest records that are worth waking another thread for.
const SHARE: usize = 2048;

pub struct Decoder {
    options: Options,
    /// Records are rows of this table, or else JSON.
    table: Option<Box<Table>>,
    plain_rows: Option<PlainRows>,
    allows_code_page: bool,
    used_code_page: AtomicBool,
    /// Whether our own field names and words mean what they usually do.
    has_fast_path: bool,
    keeps_recipes: bool,
    workers: Workers,
    /// For the further columns of followees.
    more: Vec<Decoder>,
}

/// What a thread keeps from one record to the next.
struct Readers<'a> {
    records: RecordReader,
    key_schemas: &'a SchemaList,
    scratch: Scratch,
}

impl Decoder {
    pub fn new(plan: Plan, workers: usize) -> Self {
        let Plan { options, layout, allows_code_page, .. } = plan;
        let table = if let Layout::Text(_, table) = layout { table } else { None };
        let mut tables = table.iter().flat_map(|table| &table.more).cloned().map(Box::new);
        let of_column = |options| Self::of_column(options, tables.next(), allows_code_page);
        let (more, workers) =
            (options.for_more_followees().map(of_column).collect(), Workers::new(workers));
        Self { more, workers, ..Self::of_column(options, table, allows_code_page) }
    }

    fn of_column(options: Options, table: Option<Box<Table>>, allows_code_page: bool) -> Self {
        let is_mapped = !options.op_word.is_empty()
            || options.has_no_operations()
            || options.separator().is_some()
            || Role::ALL.iter().any(|role| {
                // A named op field must be there, which the fast path does not ask.
                role.named(&options).is_some_and(|name| *role == Role::Op || name != role.name())
            });
        let has_fast_path =
            !is_mapped && !matches!(options.format, Format::Debezium | Format::Jetstream);
        Self {
            plain_rows: table.as_ref().and_then(|table| table.fast_path(&options)),
            options,
            table,
            allows_code_page,
            used_code_page: AtomicBool::new(false),
            has_fast_path,
            keeps_recipes: true,
            workers: Workers::new(1),
            more: Vec::new(),
        }
    }

    /// For tests and benchmarks, which compare the two paths.
    pub fn without_fast_path(self) -> Self {
        Self { has_fast_path: false, plain_rows: None, keeps_recipes: false, ..self }
    }

    pub(crate) fn reads_table(&self) -> bool {
        self.table.is_some()
    }

    pub(crate) fn has_kinds(&self) -> bool {
        self.options.bipartite
    }

    /// Whether some record so far was read as Windows-1252.
    pub(crate) fn used_code_page(&self) -> bool {
        self.used_code_page.load(Ordering::Relaxed)
    }

    /// `clock` is the present, for telling which times are in the future.
    pub fn decode(&self, records: &Records, clock: Time) -> Chunk {
        self.decode_with(records, Schemas::default(), clock)
    }

    /// Also reads the Avro and Protobuf records that name one of these schemas.
    pub fn decode_with(&self, records: &Records, schemas: Schemas, clock: Time) -> Chunk {
        let framed = schemas.with_headers_in_front(records);
        let records = framed.as_ref().unwrap_or(records);
        let keyed = self.options.rules.reads_keys.then_some(records);
        self.decode_all(&records.bytes, &records.spans, keyed, &schemas, clock)
    }

    pub(crate) fn decode_spans(&self, bytes: &[u8], spans: &[Span], clock: Time) -> Chunk {
        self.decode_all(bytes, spans, None, &Schemas::default(), clock)
    }

    fn decode_all(
        &self,
        bytes: &[u8],
        spans: &[Span],
        keyed: Option<&Records>,
        schemas: &Schemas,
        clock: Time,
    ) -> Chunk {
        let decode = |first, spans: &[Span]| {
            let reject = &|at: usize, fault| {
                Reject::new(fault, &bytes[spans[at].bytes.clone()], spans[at].place)
            };
            let input = Input { len: spans.len(), reject, keys: keyed.map(|all| (all, first)) };
            let columns = [self].into_iter().chain(&self.more);
            kinds::join(columns.map(|it| it.decode_column(bytes, spans, input, schemas, clock)))
        };
        if self.workers.helpers() == 0 || spans.len() < 2 * SHARE {
            return decode(0, spans);
        }
        // More shares than threads, so that one that is late holds up little.
        let size = spans.len().div_ceil(2 * (self.workers.helpers() + 1)).max(SHARE);
        let shares = spans.chunks(size).collect::<Vec<_>>();
        let parts = self.workers.map(shares.len(), &|at| decode(at * size, shares[at]));
        let mut chunk = Chunk::default();
        parts.into_iter().for_each(|part| chunk.append(part));
        chunk
    }

    #[inline(never)]
    fn decode_column<'a>(
        &'a self,
        bytes: &[u8],
        spans: &[Span],
        input: Input<'a>,
        schemas: &Schemas,
        clock: Time,
    ) -> Builder<'a> {
        let mut builder = Builder::new(&self.options, clock, input);
        let reader = &mut Readers {
            records: RecordReader::new(self.keeps_recipes),
            key_schemas: &schemas.keys,
            scratch: Scratch::new(),
        };
        let start = spans.first().map_or(0, |span| span.bytes.start);
        let end = spans.last().map_or(0, |span| span.bytes.end);
        // One check of the whole share is several times cheaper than one for each record.
        let all = simdutf8::basic::from_utf8(&bytes[start..end]).unwrap_or_default();
        for (at, span) in spans.iter().enumerate() {
            builder.begin_record(at);
            let record = &bytes[span.bytes.clone()];
            let framed = schemas.values.find(record);
            let decoded = match (framed, all.get(span.bytes.start - start..span.bytes.end - start))
            {
                _ if record.len() > MAX_RECORD_BYTES => Err(Cause::TooLarge
                    .because(format!("the record is longer than {} MiB", MAX_RECORD_BYTES >> 20))),
                (Some(framed), _) => self.decode_framed(framed, reader, &mut builder),
                (_, Some(text)) => self.decode_text(text, reader, &mut builder),
                (_, None) => self.decode_bytes(record, reader, &mut builder),
            };
            if let Err(fault) = decoded {
                let may_be_binary = self.table.is_none() && framed.is_none();
                let described = may_be_binary.then(|| binary::describe(record)).flatten();
                let fault = described.map_or(fault, |message| Cause::Binary.because(message));
                builder.chunk.rejects.push(Reject::new(fault, record, span.place));
            }
        }
        builder
    }

    #[inline]
    fn decode_framed(
        &self,
        record: Framed<'_>,
        reader: &mut Readers<'_>,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        if self.has_fast_path && record.push_own(builder).is_some() {
            return Ok(());
        }
        reader.scratch.reset();
        let Readers { records, key_schemas, scratch } = reader;
        records.decode(record.read(scratch)?, key(builder, key_schemas, scratch), scratch, builder)
    }

    fn decode_bytes(
        &self,
        record: &[u8],
        reader: &mut Readers<'_>,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        if let Ok(text) = simdutf8::basic::from_utf8(frame::unframed(record)) {
            return self.decode_text(text, reader, builder);
        }
        if !self.allows_code_page || !looks_western(record) {
            let message = "not valid UTF-8 (for a file in a code page, name it with --encoding)";
            return Err(Cause::Encoding.because(message));
        }
        let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(record);
        self.decode_text(&text, reader, builder)?;
        self.used_code_page.store(true, Ordering::Relaxed);
        Ok(())
    }

    #[inline]
    fn decode_text(
        &self,
        text: &str,
        reader: &mut Readers<'_>,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
        if let Some(table) = &self.table {
            return table.decode(text, self.plain_rows.as_ref(), &mut reader.scratch, builder);
        }
        if self.has_fast_path
            && let Some(written) = quick::parse(text)
        {
            return builder.push_written(written);
        }
        match frame::unframed_text(text).trim_ascii() {
            row if self.options.format == Format::Edges
                && !row.is_empty()
                && !row.starts_with('{') =>
            {
                if row.bytes().any(binary::is_control) {
                    return Err(Cause::Malformed.because("not an edge"));
                }
                Table::of_record(row, &self.options).decode(row, None, &mut reader.scratch, builder)
            }
            json => {
                reader.scratch.reset();
                let Readers { records, key_schemas, scratch } = reader;
                let key = key(builder, key_schemas, scratch);
                records.decode(Node::Json(json), key, scratch, builder)
            }
        }
    }
}

/// A key that does not fit its schema is taken as it is: a raw number can look like a frame.
#[inline]
fn key<'a, 'b: 'a>(
    builder: &Builder<'b>,
    schemas: &'a SchemaList,
    scratch: &'a Scratch,
) -> Option<Node<'a>> {
    let (key, options) = (builder.key(), builder.options);
    let has_rows = || {
        matches!(options.format, Format::Auto | Format::Debezium) || options.key_column.is_some()
    };
    if key.is_empty() || !has_rows() {
        return None;
    }
    let typed = schemas.find(key).and_then(|framed| framed.read(scratch).ok());
    typed.or_else(|| str::from_utf8(frame::unframed(key)).ok().map(Node::Json))
}

/// Western European text has a few accented letters among plain ones; other code pages have runs.
fn looks_western(record: &[u8]) -> bool {
    let is_unlikely = |byte| matches!(byte, 0x81 | 0x8D | 0x8F | 0x90 | 0x9D | 0xFF);
    record.split(u8::is_ascii).all(|run| run.len() <= 2)
        && !record.iter().any(|&byte| is_unlikely(byte) || binary::is_control(byte))
}
