//! What a field's bytes mean, by its declared type.
//!
//! A field that was left out has its default, as the writer meant: the id 0, or an enum's first
//! value. Only one that tracks its presence is null.

use serde::Deserialize;

use super::wire::{Wire, next, read_wire};
use crate::decode::registry::bytes::{Misfit, Unread, text, unzigzag};
use crate::decode::registry::names::Name;
use crate::decode::row::value::Value;

#[derive(Deserialize)]
pub(super) struct Field {
    pub number: u64,
    pub name: Name,
    pub kind: FieldType,
    pub presence: Presence,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub(super) enum Presence {
    Implicit,
    Explicit,
    Repeated,
    /// Repeated, and each is a message of a key and a value.
    Map,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum FieldType {
    Double,
    Float,
    Int64,
    Uint64,
    Int32,
    Uint32,
    Sint64,
    Fixed64,
    Fixed32,
    Sfixed64,
    Sfixed32,
    Bool,
    String,
    Bytes,
    Enum(Vec<(i32, String)>),
    Message(usize),
    /// The well-known messages that stand for one value.
    Wrapper(Box<FieldType>),
    Timestamp,
    Date,
    Decimal,
    /// Tracks its presence, and has a default of its own: proto2's `[default = ...]`.
    Defaulted(Box<FieldType>, Vec<u8>),
}

impl Field {
    #[inline]
    pub fn is_single(&self) -> bool {
        matches!(self.presence, Presence::Implicit | Presence::Explicit)
    }

    #[inline(always)]
    pub fn single<'a>(&'a self, wire: Option<Wire<'a>>) -> Result<Value<'a>, Misfit> {
        match (wire, &self.kind) {
            (Some(wire), kind) => kind.read(wire),
            (None, FieldType::Defaulted(kind, default)) => {
                kind.read(read_wire(kind.wire_type(), &mut Unread(default))?)
            }
            (None, kind) if self.presence == Presence::Implicit => kind.read(kind.zero()),
            (None, _) => Ok(Value::Null),
        }
    }
}

impl FieldType {
    pub fn is_message(&self) -> bool {
        matches!(
            self,
            Self::Message(_) | Self::Wrapper(_) | Self::Timestamp | Self::Date | Self::Decimal
        )
    }

    #[inline(always)]
    pub fn wire_type(&self) -> u64 {
        match self {
            Self::Double | Self::Fixed64 | Self::Sfixed64 => 1,
            Self::Float | Self::Fixed32 | Self::Sfixed32 => 5,
            Self::String | Self::Bytes => 2,
            _ if self.is_message() => 2,
            _ => 0,
        }
    }

    #[inline(always)]
    fn zero(&self) -> Wire<'static> {
        match self.wire_type() {
            0 => Wire::Varint(0),
            1 => Wire::Fixed64(0),
            5 => Wire::Fixed32(0),
            _ => Wire::Bytes(&[]),
        }
    }

    #[inline(always)]
    pub fn read<'a>(&'a self, wire: Wire<'a>) -> Result<Value<'a>, Misfit> {
        Ok(match (self, wire) {
            (Self::String, Wire::Bytes(bytes)) => text(bytes)?,
            (Self::Bytes, Wire::Bytes(bytes)) => Value::Bytes(bytes),
            (Self::Int64, Wire::Varint(bits)) | (Self::Sfixed64, Wire::Fixed64(bits)) => {
                Value::Signed(bits.cast_signed())
            }
            (Self::Uint64, Wire::Varint(bits)) | (Self::Fixed64, Wire::Fixed64(bits)) => {
                Value::Unsigned(bits)
            }
            (Self::Int32, Wire::Varint(bits)) => Value::Signed((bits as i32).into()),
            (Self::Uint32, Wire::Varint(bits)) => Value::Signed((bits as u32).into()),
            (Self::Sint64, Wire::Varint(bits)) => Value::Signed(unzigzag(bits)),
            (Self::Fixed32, Wire::Fixed32(bits)) => Value::Signed(bits.into()),
            (Self::Sfixed32, Wire::Fixed32(bits)) => Value::Signed(bits.cast_signed().into()),
            (Self::Double, Wire::Fixed64(bits)) => Value::Float(f64::from_bits(bits)),
            (Self::Float, Wire::Fixed32(bits)) => Value::Float(f32::from_bits(bits).into()),
            (Self::Bool, Wire::Varint(bits)) => Value::Bool(bits != 0),
            (Self::Enum(symbols), Wire::Varint(bits)) => {
                let symbol = symbols.iter().find(|(number, _)| *number == bits as i32);
                symbol.map_or(Value::Signed((bits as i32).into()), |(_, name)| Value::Text(name))
            }
            _ => return self.read_indirect(wire),
        })
    }

    fn read_indirect<'a>(&'a self, wire: Wire<'a>) -> Result<Value<'a>, Misfit> {
        let body = match (self, wire) {
            (Self::Defaulted(kind, _), _) => return kind.read(wire),
            (_, Wire::Bytes(body)) => body,
            _ => return Err(Misfit::WireType),
        };
        let (mut input, mut parts) = (Unread(body), [None; 3]);
        while let Some((number, wire)) = next(&mut input)? {
            if let Some(part) = parts.get_mut(number as usize - 1) {
                *part = Some(wire);
            }
        }
        let number = |at: usize| match parts[at] {
            None => Ok(0),
            Some(Wire::Varint(bits)) => Ok(bits.cast_signed()),
            _ => Err(Misfit::WireType),
        };
        match (self, parts[0]) {
            (Self::Wrapper(kind), value) => kind.read(value.unwrap_or(kind.zero())),
            (Self::Timestamp, _) => {
                let (seconds, microseconds) = (number(0)?, number(1)? / 1000);
                let count =
                    seconds.checked_mul(1_000_000).and_then(|it| it.checked_add(microseconds));
                Ok(Value::Instant(count.ok_or(Misfit::BadNumber)?, 1000))
            }
            (Self::Date, _) => Ok(date(number(0)?, number(1)?, number(2)?).unwrap_or(Value::Null)),
            (Self::Decimal, None) => Ok(Value::Signed(0)),
            (Self::Decimal, Some(Wire::Bytes(bytes))) => {
                Ok(Value::decimal(bytes, number(2)? as i32))
            }
            _ => Err(Misfit::WireType),
        }
    }
}

/// `None` for a partial date, such as a birthday with no year.
fn date(year: i64, month: i64, day: i64) -> Option<Value<'static>> {
    let (year, month, day) = (year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
    let day = jiff::civil::Date::new(year, month, day).ok().filter(|_| year > 0)?;
    let seconds = day.duration_since(jiff::civil::date(1970, 1, 1)).as_secs();
    Some(Value::Instant(seconds, 1_000_000_000))
}
