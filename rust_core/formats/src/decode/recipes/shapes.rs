//! Finds the wanted values in a record with a schema, if it has the shape of an earlier one: the
//! same fields at each level. Any value but a record may stand in the place of another.

use super::node::Node;
use super::slots::Marks;
use crate::decode::row::value::{Record, Value};

pub(super) struct Shape {
    slot: Option<usize>,
    /// The one value that may stand here, as JSON.
    fixed: Option<Box<str>>,
    fields: Option<Box<Fields>>,
}

struct Fields {
    names: Vec<String>,
    /// Where the schema holds those names, which is quicker to compare.
    address: Option<usize>,
    shapes: Vec<Shape>,
}

impl Shape {
    pub fn new(value: &Value<'_>, marks: &Marks<'_>) -> Self {
        let fields = |record: &Record<'_>| Fields {
            names: record.names.iter().map(|name| name.to_string()).collect(),
            address: (!record.is_map).then_some(record.names.as_ptr().addr()),
            shapes: record.values.iter().map(|value| Self::new(value, marks)).collect(),
        };
        let address = Node::Typed(value).address();
        Self {
            slot: marks.slot_at(address),
            fixed: marks.fixed_at(address).map(|node| node.json().into()),
            fields: if let Value::Record(record) = value {
                Some(fields(record).into())
            } else {
                None
            },
        }
    }

    #[inline(always)]
    pub fn fits<'a>(&self, value: &'a Value<'a>, wanted: &mut [Node<'a>]) -> bool {
        if let Some(slot) = self.slot {
            wanted[slot] = Node::Typed(value);
        }
        let is_alike = match (&self.fields, value) {
            (Some(fields), Value::Record(record)) => fields.fit(record, wanted),
            (Some(_), _) | (_, Value::Record(_)) => false,
            _ => true,
        };
        is_alike && self.fixed.as_ref().is_none_or(|json| is_spelled(value, json))
    }
}

impl Fields {
    fn fit<'a>(&self, record: &'a Record<'a>, wanted: &mut [Node<'a>]) -> bool {
        (self.address == Some(record.names.as_ptr().addr()) || self.names == record.names)
            && self.shapes.iter().zip(record.values).all(|(shape, value)| shape.fits(value, wanted))
    }
}

fn is_spelled(value: &Value<'_>, json: &str) -> bool {
    match (value, json.as_bytes()) {
        (Value::Text(text), [b'"', inside @ .., b'"']) if !inside.contains(&b'\\') => {
            text.as_bytes() == inside
        }
        _ => value.to_json() == json,
    }
}
