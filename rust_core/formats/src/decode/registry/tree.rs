//! Bounds what a record unfolds to, while it is read into a tree of values.

use super::bytes::Misfit;
use super::names::Names;
use crate::decode::row::value::{Scratch, Value};
use crate::{MAX_NESTING, MAX_RECORD_BYTES};

/// Names, values and brackets. An array of nulls takes no bytes in Avro, however long it says it is.
const MOST_PARTS: usize = 2 * MAX_RECORD_BYTES;
const MOST_BYTES: usize = 8 * MAX_RECORD_BYTES;

pub(super) struct Tree<'a> {
    pub scratch: &'a Scratch,
    parts: usize,
    bytes: usize,
    depth: usize,
}

impl<'a> Tree<'a> {
    pub fn new(scratch: &'a Scratch) -> Self {
        Self { scratch, parts: 0, bytes: 0, depth: 0 }
    }

    /// Before a record, a list or a map.
    #[inline]
    pub fn open(&mut self) -> Result<(), Misfit> {
        (self.parts, self.depth) = (self.parts + 1, self.depth + 1);
        if self.depth > MAX_NESTING { Err(Misfit::TooLarge) } else { Ok(()) }
    }

    /// Gives the value back, if there is room for it.
    #[inline]
    pub fn count(&mut self, value: Value<'a>) -> Result<Value<'a>, Misfit> {
        self.parts += 1;
        self.bytes += if let Value::Text(text) = value { text.len() } else { 0 };
        let is_over = self.parts > MOST_PARTS || self.bytes > MOST_BYTES;
        if is_over { Err(Misfit::TooLarge) } else { Ok(value) }
    }

    #[inline]
    pub fn close_record(&mut self, names: &'a Names, values: &'a [Value<'a>]) -> Value<'a> {
        self.parts += values.len();
        self.bytes += names.bytes;
        self.depth -= 1;
        Value::record(&names.list, values, self.scratch)
    }

    /// With keys, it is a map.
    pub fn close(&mut self, keys: Option<&[Value<'a>]>, values: &[Value<'a>]) -> Value<'a> {
        self.depth -= 1;
        let values = self.scratch.alloc_slice_copy(values);
        keys.map_or(Value::List(values), |keys| Value::map(keys, values, self.scratch))
    }
}
