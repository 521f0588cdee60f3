//! How a record names its schema, by Confluent's wire format: a zero byte and an id in four bytes,
//! or a one and a GUID in sixteen. That stands before the record, or in a Kafka header of its own.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::{Framed, Schema};
use crate::decode::row::logical;
use crate::{Part, Records};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SchemaId {
    Number(u32),
    Guid([u8; 16]),
}

impl fmt::Display for SchemaId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Guid(bytes) => logical::uuid(*bytes).fmt(formatter),
        }
    }
}

impl SchemaId {
    pub fn parse_guid(text: &str) -> Option<Self> {
        let number = u128::from_str_radix(&text.replace('-', ""), 16).ok()?;
        Some(Self::Guid(number.to_be_bytes()))
    }
}

#[inline]
fn id_in_front(record: &[u8]) -> Option<SchemaId> {
    match record.split_first()? {
        (0, rest) => {
            // A registry counts from 1, in Java's integers.
            let id = u32::from_be_bytes(*rest.first_chunk()?);
            (id.cast_signed() > 0).then_some(SchemaId::Number(id))
        }
        (1, rest) => rest.first_chunk().copied().map(SchemaId::Guid),
        _ => None,
    }
}

/// Schemas by their ids.
#[derive(Clone, Default)]
pub struct SchemaList(Vec<(SchemaId, Arc<Schema>)>);

impl FromIterator<(SchemaId, Arc<Schema>)> for SchemaList {
    fn from_iter<I: IntoIterator<Item = (SchemaId, Arc<Schema>)>>(schemas: I) -> Self {
        let mut schemas: Vec<_> = schemas.into_iter().collect();
        schemas.sort_by_key(|(id, _)| *id);
        Self(schemas)
    }
}

impl SchemaList {
    /// `None` if the record is not framed, or names none of these schemas.
    #[inline(always)]
    pub(crate) fn find<'a>(&'a self, record: &'a [u8]) -> Option<Framed<'a>> {
        // Every key and value of any format comes by here, so the usual cases need no call.
        let ((id, schema), body) = match record {
            [0, a, b, c, d, body @ ..] => {
                let wanted = u32::from_be_bytes([*a, *b, *c, *d]);
                let is_it =
                    |(id, _): &&(SchemaId, _)| matches!(*id, SchemaId::Number(it) if it == wanted);
                (self.0.iter().take(4).find(is_it).or_else(|| self.search(record))?, body)
            }
            [1, rest @ ..] => (self.search(record)?, rest.split_first_chunk::<16>()?.1),
            _ => return None,
        };
        Some(Framed { id, schema, body })
    }

    #[inline(never)]
    fn search(&self, record: &[u8]) -> Option<&(SchemaId, Arc<Schema>)> {
        let id = id_in_front(record)?;
        self.0.get(self.0.binary_search_by_key(&id, |(id, _)| *id).ok()?)
    }
}

/// The schemas of one batch. Keys have their own, as a raw number can look like any frame.
#[derive(Clone, Default)]
pub struct Schemas {
    pub values: SchemaList,
    pub keys: SchemaList,
    pub reads_headers: bool,
}

/// As releases up to 0.2 read a batch: one list for keys and values, and no headers.
impl FromIterator<(u32, Arc<Schema>)> for Schemas {
    fn from_iter<I: IntoIterator<Item = (u32, Arc<Schema>)>>(schemas: I) -> Self {
        let values: SchemaList =
            schemas.into_iter().map(|(id, schema)| (SchemaId::Number(id), schema)).collect();
        Self { keys: values.clone(), values, reads_headers: false }
    }
}

impl Schemas {
    /// The records with each header that names one of these schemas put before its key or value.
    pub(crate) fn with_headers_in_front(&self, records: &Records) -> Option<Records> {
        if !self.reads_headers || !records.has_schema_headers() {
            return None;
        }
        let mut framed = Records::with_capacity(records.len(), records.bytes().len());
        let (mut key, mut value) = (Vec::new(), Vec::new());
        for (at, (body, place)) in records.iter().enumerate() {
            for (part, list, body, out) in [
                (Part::Key, &self.keys, records.key(at), &mut key),
                (Part::Value, &self.values, body, &mut value),
            ] {
                let header = records.schema_header(at, part);
                out.clear();
                out.extend_from_slice(if list.find(header).is_some() { header } else { &[] });
                out.extend_from_slice(body);
            }
            framed.push_keyed(Some(&key), Some(&value), place);
        }
        Some(framed)
    }
}

/// The ids that the records' values name, and those that their keys name.
pub fn schema_ids(records: &Records) -> [BTreeSet<SchemaId>; 2] {
    let (mut values, mut keys) = (Distinct::default(), Distinct::default());
    for (at, (value, _)) in records.iter().enumerate() {
        values.add(records.schema_header(at, Part::Value), value);
        keys.add(records.schema_header(at, Part::Key), records.key(at));
    }
    [values.ids, keys.ids]
}

#[derive(Default)]
struct Distinct {
    ids: BTreeSet<SchemaId>,
    /// What the last record with a number in front began with.
    last_frame: [u8; 5],
}

impl Distinct {
    /// Serializers put GUIDs only in headers, so a record that starts with a one names none.
    #[inline(always)]
    fn add(&mut self, header: &[u8], record: &[u8]) {
        if let Some(id) = id_in_front(header) {
            self.ids.insert(id);
        } else if let Some(frame @ [0, ..]) = record.first_chunk::<5>()
            && *frame != self.last_frame
        {
            self.last_frame = *frame;
            self.ids.extend(id_in_front(record));
        }
    }
}
