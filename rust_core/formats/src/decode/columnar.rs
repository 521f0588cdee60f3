//! The rows of a table that is held by column, as Arrow holds it.
//!
//! Their values become cells as they are, with no text between. Only a row that is rejected is
//! spelled as JSON, for the user to see.

use std::borrow::Cow;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::recipes::{Node, RecordReader, RowRecipe, Schema};
use super::row::builder::{Builder, Input};
use super::row::cell::Row;
use super::row::key::Key;
use super::row::plain::OWN;
pub use super::row::value::{Scratch, Value};
use super::row::{kinds, marks};
use crate::plan::{ByRole, Role};
use crate::{Base64Ids, Chunk, Format, Meaning, Options, Place, Reject, Time};

/// The binding gives Arrow's arrays this form, so that this crate need not be built with Arrow.
pub trait Column: Send + Sync {
    fn read<'a>(&'a self, rows: Range<usize>, scratch: &'a Scratch) -> &'a [Value<'a>];
}

/// Consecutive rows, with a column for each role that the plan gives one.
#[derive(Default)]
pub struct Rows {
    pub columns: Vec<(Role, Box<dyn Column>)>,
    /// The further columns of followees.
    pub more: Vec<Box<dyn Column>>,
    /// In place of those, the records of a change feed, each of which is told apart by itself.
    pub records: Option<Box<dyn Column>>,
    pub len: usize,
}

/// So many rows of each column stay in the nearest cache.
const BLOCK: usize = 256;

/// A frame is no database's log, so an id of 0 is a user, and never fills in for one.
pub fn for_frame(mut options: Options) -> Options {
    options.rules.words.fillers = |_| 0;
    options
}

/// What a word means in a column of operations.
pub fn operation(word: &str) -> Option<Meaning> {
    marks::meaning(word, &Options::default())
}

impl Rows {
    /// `first` is the number in its file of this table's row 0, counted from 1.
    pub fn decode(&self, rows: Range<usize>, first: u64, options: &Options, clock: Time) -> Chunk {
        let reject = &|at, fault| {
            let row = rows.start + at;
            Reject::new(fault, self.json(row).as_bytes(), Place::Row(first + row as u64))
        };
        let input = Input { len: rows.len(), reject, keys: None };
        let more: Vec<_> = options.for_more_followees().collect();
        kinds::join([options].into_iter().chain(&more).enumerate().map(|(at, options)| {
            let mut builder = Builder::new(options, clock, input);
            match &self.records {
                Some(records) => decode_records(&**records, rows.clone(), &mut builder),
                None => {
                    let followees = at.checked_sub(1).map(|at| &*self.more[at]);
                    self.decode_cells(followees, rows.clone(), &mut builder);
                }
            }
            builder
        }))
    }

    /// With `followees` in the place of the first such column, if they are given.
    fn decode_cells(
        &self,
        followees: Option<&dyn Column>,
        rows: Range<usize>,
        builder: &mut Builder<'_>,
    ) {
        let options = builder.options;
        let roles = || self.columns.iter().map(|(role, _)| *role);
        let has = |wanted| roles().any(|role| role == wanted);
        let recipe = RowRecipe::of_cells(has(Role::Deleted), options);
        let is_plain = options.op_word.is_empty()
            && options.separator().is_none()
            && options.format != Format::Debezium
            && options.base64_ids != Base64Ids::Number
            && !has(Role::Deleted)
            && !has(Role::Key);
        let (marks, schema): (Vec<_>, _) =
            (roles().filter(|it| it.is_mark()).collect(), Schema::default());
        each_block(rows.clone(), |block, scratch| {
            let mut values = ByRole::<&[Value<'_>]>::default();
            for (role, column) in &self.columns {
                let column = followees.filter(|_| *role == Role::Followee).unwrap_or(&**column);
                values[*role] = column.read(block.clone(), scratch);
            }
            for at in 0..block.len() {
                builder.begin_record(block.start - rows.start + at);
                let is_unmarked = marks.iter().all(|&it| matches!(values[it][at], Value::Null));
                if is_plain
                    && is_unmarked
                    && builder.push_plain(|it| values[OWN[it]].get(at)).is_some()
                {
                    continue;
                }
                let mut row = Row::default();
                for role in roles() {
                    let kind = schema.type_of("", role, options);
                    row[role] = kind.read(Node::Typed(&values[role][at]), scratch);
                }
                if let Err(fault) = recipe.push(&row, &Key::default(), builder) {
                    builder.chunk.rejects.push(builder.reject(fault));
                }
            }
        });
    }

    fn json(&self, row: usize) -> String {
        let scratch = &Scratch::new();
        if let Some(records) = &self.records {
            return records.read(row..row + 1, scratch)[0].to_json();
        }
        let fields = self.columns.iter();
        let (names, values): (Vec<_>, Vec<_>) = fields
            .map(|(role, it)| (Cow::from(role.field()), it.read(row..row + 1, scratch)[0]))
            .unzip();
        Value::record(&names, &values, scratch).to_json()
    }

    /// Carries each column's digest on over these rows. Snapshots hold it, so it can never change.
    pub(crate) fn digest(&self, rows: Range<usize>, digests: &mut Vec<u64>) {
        digests.resize(Role::ALL.len() + self.more.len(), 0);
        each_block(rows, |block, scratch| {
            let columns = self.columns.iter().map(|(role, column)| (*role as usize, column));
            let others = (Role::ALL.len()..).zip(&self.more).chain((0..).zip(&self.records));
            for (at, column) in columns.chain(others) {
                digests[at] = digest(digests[at], column.read(block.clone(), scratch));
            }
        });
    }
}

fn each_block(rows: Range<usize>, mut read: impl FnMut(Range<usize>, &Scratch)) {
    let mut scratch = Scratch::with_capacity(4 * size_of::<Value<'_>>() * rows.len().min(BLOCK));
    for start in rows.clone().step_by(BLOCK) {
        scratch.reset();
        read(start..rows.end.min(start + BLOCK), &scratch);
    }
}

fn decode_records(records: &dyn Column, rows: Range<usize>, builder: &mut Builder<'_>) {
    let mut reader = RecordReader::new(true);
    each_block(rows.clone(), |block, scratch| {
        for (row, record) in block.clone().zip(records.read(block, scratch)) {
            builder.begin_record(row - rows.start);
            if let Err(fault) = reader.decode(Node::Typed(record), None, scratch, builder) {
                builder.chunk.rejects.push(builder.reject(fault));
            }
        }
    });
}

fn digest(before: u64, values: &[Value<'_>]) -> u64 {
    values.iter().fold(before, |all, value| {
        let bits = match *value {
            Value::Null => u64::MAX - 1,
            Value::Bool(flag) => flag.into(),
            Value::Text(text) => xxh3_64(text.as_bytes()),
            Value::Signed(number) => number.cast_unsigned(),
            Value::Unsigned(number) => number,
            Value::Float(number) => number.to_bits(),
            Value::ShortFloat(number) => number.to_bits().into(),
            Value::List(items) => digest(0, items),
            Value::Record(record) => digest(0, record.values),
            _ => xxh3_64(value.to_json().as_bytes()),
        };
        (all ^ bits).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29) ^ 1
    })
}
