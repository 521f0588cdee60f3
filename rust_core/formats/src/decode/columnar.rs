//! The rows of a table that is held by column, as Arrow holds it.
//!
//! Their values become cells as they are, with no text between. Only a row that is rejected is
//! spelled as JSON, for the user to see.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::json::{RowRecipe, Schema, Type};
use super::row::builder::Builder;
use super::row::cell::Row;
use super::row::key::Key;
use super::row::{kinds, marks};
use crate::batch::reject::Fault;
use crate::events::{Event, Op};
use crate::ids::{MAX_NUMBER, UserId};
use crate::plan::{ByRole, Role};
use crate::words::weights;
use crate::{Base64Ids, Chunk, Format, Meaning, Options, Place, Reject, Time, TimeUnit};

/// One value of a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Value<'a> {
    Null,
    Text(&'a str),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
    ShortFloat(f32),
    /// A list, a struct or a boolean, as JSON.
    Nested(&'a str),
}

/// The binding gives Arrow's arrays this form, so that this crate need not be built with Arrow.
pub trait Column: Send + Sync {
    /// Appends the values of these rows.
    fn read<'a>(&'a self, rows: Range<usize>, values: &mut Vec<Value<'a>>);
}

/// Consecutive rows, with a column for each role that the plan gives one.
#[derive(Default)]
pub struct Rows {
    pub columns: Vec<(Role, Box<dyn Column>)>,
    /// The further columns of followees.
    pub more: Vec<Box<dyn Column>>,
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
        let decode = |more| self.decode_column(more, rows.clone(), first, options, clock);
        if !options.bipartite {
            return decode(None).chunk;
        }
        let followees = [None].into_iter().chain(self.more.iter().map(|it| Some(&**it)));
        kinds::join(followees.map(decode).collect(), |at, fault| {
            let (mut block, row) = (Block::default(), rows.start + at);
            block.read(self, None, row..row + 1);
            let roles = self.columns.iter().map(|(role, _)| *role);
            Reject::new(fault, &block.json(0, roles), Place::Row(first + row as u64))
        })
    }

    /// With `followees` in the place of the first such column, if they are given.
    fn decode_column<'a>(
        &self,
        followees: Option<&dyn Column>,
        rows: Range<usize>,
        first: u64,
        options: &'a Options,
        clock: Time,
    ) -> Builder<'a> {
        let mut builder = Builder::new(options, clock, rows.len());
        let has = |wanted| self.columns.iter().any(|(role, _)| *role == wanted);
        let plan = RowRecipe::of_cells(has(Role::Deleted), options);
        let kind = |role| (role, Schema::default().type_of("", role, options));
        let types: Vec<_> = self.columns.iter().map(|(role, _)| kind(*role)).collect();
        let is_plain = options.op_word.is_empty()
            && options.separator().is_none()
            && options.format != Format::Debezium
            && options.base64_ids != Base64Ids::Number
            && !has(Role::Deleted)
            && !has(Role::Key);
        let marks: Vec<_> = types.iter().map(|it| it.0).filter(|role| role.is_mark()).collect();
        let (mut block, mut spelled) = (Block::default(), None);
        for start in rows.clone().step_by(BLOCK) {
            let length = BLOCK.min(rows.end - start);
            block.read(self, followees, start..start + length);
            for at in 0..length {
                builder.begin_record(0);
                let is_unmarked = marks.iter().all(|&it| matches!(block.0[it][at], Value::Null));
                if is_plain && is_unmarked && block.push_plain(at, &mut builder).is_some() {
                    continue;
                }
                let had_doubt = builder.chunk.doubt.is_some();
                let pushed =
                    block.push(at, &types, &plan, spelled.get_or_insert_default(), &mut builder);
                let place = Place::Row(first + (start + at) as u64);
                let roles = || types.iter().map(|(role, _)| *role);
                let reject = |fault| Reject::new(fault, &block.json(at, roles()), place);
                if let Some(doubt) = builder.chunk.doubt.as_mut().filter(|_| !had_doubt) {
                    **doubt = reject(doubt.cause.because(&*doubt.message));
                }
                builder.chunk.rejects.extend(pushed.err().map(reject));
            }
        }
        builder
    }

    /// Carries each column's digest on over these rows. Snapshots hold it, so it can never change.
    pub(crate) fn digest(&self, rows: Range<usize>, digests: &mut Vec<u64>) {
        digests.resize(Role::ALL.len() + self.more.len(), 0);
        let columns = self.columns.iter().map(|(role, column)| (*role as usize, column));
        let mut values = Vec::with_capacity(BLOCK);
        for (at, column) in columns.chain((Role::ALL.len()..).zip(&self.more)) {
            for start in rows.clone().step_by(BLOCK) {
                values.clear();
                column.read(start..rows.end.min(start + BLOCK), &mut values);
                digests[at] = values.iter().fold(digests[at], |digest, value| {
                    (digest ^ value.bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29) ^ 1
                });
            }
        }
    }
}

#[derive(Default)]
struct Block<'a>(ByRole<Vec<Value<'a>>>);

impl<'a> Block<'a> {
    fn read(&mut self, table: &'a Rows, followees: Option<&'a dyn Column>, rows: Range<usize>) {
        for (role, column) in &table.columns {
            let column = followees.filter(|_| *role == Role::Followee).unwrap_or(&**column);
            self.0[*role].clear();
            column.read(rows.clone(), &mut self.0[*role]);
        }
    }

    /// `None`, with nothing added, unless the row is a good event in our own words.
    #[inline(always)]
    fn push_plain(&self, at: usize, builder: &mut Builder<'_>) -> Option<()> {
        let op = match self.0[Role::Op].get(at) {
            None | Some(Value::Text("follow")) => Op::Follow,
            Some(Value::Text("unfollow")) => Op::Unfollow,
            Some(Value::Text("add_user")) => Op::AddUser,
            Some(Value::Text("remove_user")) => Op::RemoveUser,
            _ => return None,
        };
        let id = |role| self.0[role].get(at)?.plain_id();
        let event = match op.is_edge() {
            true => Event { op, first: id(Role::Follower)?, second: id(Role::Followee)? },
            false => Event::on_user(op, id(Role::User)?),
        };
        let is_weighed = builder.options.reads_weights && op == Op::Follow;
        let weight = if is_weighed { self.0[Role::Weight].get(at)?.plain_weight()? } else { 0.0 };
        match self.0[Role::Time].get(at).filter(|_| builder.options.times.is_some()) {
            None => builder.push(event, None, weight, None).ok(),
            Some(&Value::Signed(time @ 0..)) if builder.options.time_unit == TimeUnit::Us => {
                builder.push_at(event, time, weight).then_some(())
            }
            Some(&Value::Signed(time)) => {
                builder.push(event, Some(itoa::Buffer::new().format(time)), weight, None).ok()
            }
            Some(&Value::Float(time)) if time.is_finite() => {
                let mut digits = std::io::Cursor::new([0; 32]);
                serde_json::to_writer(&mut digits, &time).ok()?;
                let time = str::from_utf8(&digits.get_ref()[..digits.position() as usize]).ok();
                builder.push(event, time, weight, None).ok()
            }
            Some(&Value::Text(time)) if !time.is_empty() => {
                builder.push(event, Some(time), weight, None).ok()
            }
            _ => None,
        }
    }

    fn push(
        &self,
        at: usize,
        types: &[(Role, Type)],
        plan: &RowRecipe,
        spelled: &mut ByRole<Vec<u8>>,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        for &(role, _) in types {
            spelled[role].clear();
            if !matches!(self.0[role][at], Value::Text(_)) {
                self.0[role][at].write_json(&mut spelled[role]);
            }
        }
        let mut row = Row::default();
        for &(role, kind) in types {
            row[role] = match self.0[role][at] {
                Value::Text(text) => kind.read_text(text),
                // JSON has a null for these.
                Value::Float(number) if role == Role::Weight && number.is_infinite() => {
                    kind.read_text(if number < 0.0 { "-inf" } else { "inf" })
                }
                _ => kind.read(str::from_utf8(&spelled[role]).unwrap_or_default()),
            };
        }
        plan.push(&row, &Key::default(), builder)
    }

    fn json(&self, at: usize, roles: impl Iterator<Item = Role>) -> Vec<u8> {
        let mut json = Vec::new();
        for (index, role) in roles.enumerate() {
            json.extend(
                format!("{}\"{}\":", if index == 0 { '{' } else { ',' }, role.field()).bytes(),
            );
            self.0[role][at].write_json(&mut json);
        }
        json.push(b'}');
        json
    }
}

impl<'a> Value<'a> {
    #[inline(always)]
    fn plain_id(self) -> Option<UserId<'a>> {
        match self {
            Self::Text(text) => UserId::parse(text).ok(),
            Self::Signed(number) => number.try_into().ok().map(UserId::Number),
            Self::Unsigned(number @ ..=MAX_NUMBER) => Some(UserId::Number(number)),
            _ => None,
        }
    }

    #[inline(always)]
    fn plain_weight(self) -> Option<f64> {
        match self {
            Self::Float(number) => weights::checked(number),
            Self::Signed(number) => weights::checked(number as f64),
            Self::Unsigned(number) => Some(number as f64),
            _ => None,
        }
    }

    /// In JSON, a float that is not finite is null.
    #[inline]
    pub fn write_json(self, out: &mut Vec<u8>) {
        let mut digits = itoa::Buffer::new();
        let written = match self {
            Self::Null => return out.extend_from_slice(b"null"),
            Self::Nested(json) => return out.extend_from_slice(json.as_bytes()),
            Self::Signed(number) => return out.extend_from_slice(digits.format(number).as_bytes()),
            Self::Unsigned(number) => {
                return out.extend_from_slice(digits.format(number).as_bytes());
            }
            Self::Text(text) => serde_json::to_writer(out, text),
            Self::Float(number) => serde_json::to_writer(out, &number),
            Self::ShortFloat(number) => serde_json::to_writer(out, &number),
        };
        written.expect("writing to memory cannot fail");
    }

    #[inline(always)]
    fn bits(self) -> u64 {
        match self {
            Self::Null => u64::MAX - 1,
            Self::Text(text) | Self::Nested(text) => xxh3_64(text.as_bytes()),
            Self::Signed(number) => number.cast_unsigned(),
            Self::Unsigned(number) => number,
            Self::Float(number) => number.to_bits(),
            Self::ShortFloat(number) => number.to_bits().into(),
        }
    }
}
