//! Protobuf's wire format. Before the message, Confluent puts its path among the file's messages.
//!
//! A field that was left out has its default, as the writer meant: the id 0, or an enum's first
//! value. Only one that tracks its presence is null.

use std::borrow::Cow;

use serde::Deserialize;
use smallvec::SmallVec;

use super::outline::Outline;
use super::quick::Fields;
use super::value::{self, Input, Misfit, Name, Value, unzigzag};

#[derive(Deserialize)]
pub struct Schema {
    messages: Vec<Message>,
    /// The file's own messages, by their place in `messages`.
    top: Vec<usize>,
}

#[derive(Deserialize)]
struct Message {
    fields: Vec<Field>,
    /// The messages that are declared inside it.
    nested: Vec<usize>,
}

#[derive(Deserialize)]
struct Field {
    number: u64,
    name: Name,
    kind: Kind,
    presence: Presence,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
enum Presence {
    Implicit,
    Explicit,
    Repeated,
    /// Repeated, and each is a message of a key and a value.
    Map,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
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
    Wrapper(Box<Kind>),
    Timestamp,
    Date,
    Decimal,
    /// Tracks its presence, and has a default of its own: proto2's `[default = ...]`.
    Defaulted(Box<Kind>, Vec<u8>),
}

#[derive(Clone, Copy)]
enum Wire<'a> {
    Varint(u64),
    Fixed64(u64),
    Fixed32(u32),
    Bytes(&'a [u8]),
}

type Found<'a> = SmallVec<[Option<Wire<'a>>; 24]>;

impl Schema {
    /// Every message that is referred to is there, and those of maps have their two fields.
    pub(super) fn is_whole(&self) -> bool {
        let has = |at: &usize| *at < self.messages.len();
        let fits = |field: &Field| match (&field.kind, field.presence) {
            (Kind::Message(at), Presence::Map) => has(at) && self.messages[*at].fields.len() == 2,
            (Kind::Message(at), _) => has(at),
            (_, presence) => presence != Presence::Map,
        };
        let is_whole = |it: &Message| it.nested.iter().all(has) && it.fields.iter().all(fits);
        self.top.iter().all(has) && self.messages.iter().all(is_whole)
    }

    pub(super) fn leave_out_unread(&mut self) {
        for at in 0..self.messages.len() {
            let fields = &self.messages[at].fields;
            if let Some(source) = value::envelope_source(fields.iter().map(|field| &field.name))
                && let Kind::Message(source) = fields[source].kind
            {
                self.messages[source]
                    .fields
                    .iter_mut()
                    .for_each(|it| it.name.leave_out_if_unread());
            }
        }
    }

    pub(super) fn outline<'s>(&'s self, body: &[u8], out: &mut Outline<'s>) -> Result<(), Misfit> {
        let mut input = Input(body);
        let message = self.root(&mut input)?;
        self.write_in_order(message, input.0, out).map(Ok).unwrap_or_else(|| {
            out.clear();
            self.write_message(message, input.0, out)
        })
    }

    #[inline]
    pub(super) fn own_fields<'a>(&'a self, body: &'a [u8]) -> Option<Fields<'a>> {
        let mut input = Input(body);
        let message =
            self.root(&mut input).ok().filter(|it| it.fields.iter().all(Field::is_own))?;
        let mut own = Fields::default();
        message
            .in_order(input.0, |field, wire| own.set(field.name.own?, field.single(wire).ok()?))?;
        Some(own)
    }

    /// A quicker `write_message`, for a sound message with no list or map in use.
    fn write_in_order<'s>(
        &'s self,
        message: &'s Message,
        body: &[u8],
        out: &mut Outline<'s>,
    ) -> Option<()> {
        out.open('{').ok()?;
        message.in_order(
            body,
            #[inline(always)]
            |field, wire| {
                if field.name.is_unread {
                    return Some(());
                }
                out.name(&field.name);
                match (field.presence, &field.kind, wire) {
                    (Presence::Repeated | Presence::Map, _, None) => {
                        self.write_all(field, None, out).ok()?
                    }
                    (Presence::Repeated | Presence::Map, ..) => return None,
                    (_, Kind::Message(at), Some(Wire::Bytes(body))) => {
                        self.write_in_order(&self.messages[*at], body, out)?
                    }
                    _ => out.value(field.single(wire).ok()?),
                }
                out.check_size().ok()
            },
        )?;
        out.close('}');
        Some(())
    }

    #[inline(always)]
    fn root(&self, input: &mut Input<'_>) -> Result<&Message, Misfit> {
        let pick = |among: &[usize], at: i64| {
            let at = usize::try_from(at).ok().and_then(|at| among.get(at));
            at.map(|&at| &self.messages[at]).ok_or(Misfit::NoSuchChoice)
        };
        // An empty path stands for the first message.
        let length = input.zigzag()?;
        let mut message = pick(&self.top, if length == 0 { 0 } else { input.zigzag()? })?;
        for _ in 1..length {
            message = pick(&message.nested, input.zigzag()?)?;
        }
        if length < 0 { Err(Misfit::NoSuchChoice) } else { Ok(message) }
    }

    fn write_message<'s>(
        &'s self,
        message: &'s Message,
        body: &[u8],
        out: &mut Outline<'s>,
    ) -> Result<(), Misfit> {
        let found = &mut Found::new();
        let has_repeats = message.last_values(body, found)?;
        out.open('{')?;
        for (field, &last) in
            message.fields.iter().zip(&*found).filter(|(it, _)| !it.name.is_unread)
        {
            out.name(&field.name);
            match (field.presence, &field.kind) {
                (Presence::Repeated | Presence::Map, _) => {
                    self.write_all(field, last.map(|_| body), out)?
                }
                (_, kind) if has_repeats && last.is_some() && kind.is_message() => {
                    self.write_one(field, Some(Wire::Bytes(&merged(field.number, body)?)), out)?;
                }
                _ => self.write_one(field, last, out)?,
            }
            out.check_size()?;
        }
        out.close('}');
        Ok(())
    }

    #[inline(always)]
    fn write_one<'s>(
        &'s self,
        field: &Field,
        wire: Option<Wire<'_>>,
        out: &mut Outline<'s>,
    ) -> Result<(), Misfit> {
        match (&field.kind, wire) {
            (Kind::Message(at), Some(Wire::Bytes(body))) => {
                self.write_message(&self.messages[*at], body, out)
            }
            _ => field.single(wire).map(|value| out.value(value)),
        }
    }

    fn write_all<'s>(
        &'s self,
        field: &Field,
        body: Option<&[u8]>,
        out: &mut Outline<'s>,
    ) -> Result<(), Misfit> {
        let (mut input, is_map) =
            (Input(body.unwrap_or_default()), field.presence == Presence::Map);
        out.open(if is_map { '{' } else { '[' })?;
        while let Some((number, wire)) = next(&mut input)? {
            match (&field.kind, wire) {
                _ if number != field.number => continue,
                (Kind::Message(at), Wire::Bytes(entry)) if is_map => {
                    let (pair, found) = (&self.messages[*at], &mut Found::new());
                    pair.last_values(entry, found)?;
                    out.map_key(pair.fields[0].single(found[0])?);
                    self.write_one(&pair.fields[1], found[1], out)?;
                }
                (kind, Wire::Bytes(packed)) if kind.wire_type() != 2 => {
                    let mut packed = Input(packed);
                    while !packed.0.is_empty() {
                        out.value(kind.read(read_wire(kind.wire_type(), &mut packed)?)?);
                        out.check_size()?;
                    }
                    continue;
                }
                _ => self.write_one(field, Some(wire), out)?,
            }
            out.check_size()?;
        }
        out.close(if is_map { '}' } else { ']' });
        Ok(())
    }
}

impl Message {
    /// Visits each field. `None` unless they come once each and in the schema's order, as writers
    /// nearly always put them.
    #[inline(always)]
    fn in_order<'s, 'a>(
        &'s self,
        body: &'a [u8],
        mut visit: impl FnMut(&'s Field, Option<Wire<'a>>) -> Option<()>,
    ) -> Option<()> {
        let mut input = Input(body);
        let mut ahead = next(&mut input).ok()?;
        for field in &self.fields {
            let wire = ahead.filter(|(number, _)| *number == field.number).map(|(_, wire)| wire);
            if wire.is_some() {
                ahead = next(&mut input).ok()?;
            }
            visit(field, wire)?;
        }
        ahead.is_none().then_some(())
    }

    /// Finds the last value of each field, and says whether any came twice. Unknown ones are passed over.
    #[inline(always)]
    fn last_values<'a>(&self, body: &'a [u8], found: &mut Found<'a>) -> Result<bool, Misfit> {
        let (mut input, mut has_repeats) = (Input(body), false);
        found.extend(std::iter::repeat_n(None, self.fields.len()));
        let found = &mut found[..];
        while let Some((number, wire)) = next(&mut input)? {
            let is_it = |field: &Field| field.number == number;
            let usual = (number as usize - 1..self.fields.len()).next();
            let at = usual.filter(|&at| is_it(&self.fields[at]));
            if let Some(at) = at.or_else(|| self.fields.iter().position(is_it)) {
                has_repeats |= found[at].replace(wire).is_some();
            }
        }
        Ok(has_repeats)
    }
}

impl Field {
    #[inline(always)]
    fn is_own(&self) -> bool {
        self.name.own.is_some() && matches!(self.presence, Presence::Implicit | Presence::Explicit)
    }

    #[inline(always)]
    fn single<'a>(&'a self, wire: Option<Wire<'a>>) -> Result<Value<'a>, Misfit> {
        match (wire, &self.kind) {
            (Some(wire), kind) => kind.read(wire),
            (None, Kind::Defaulted(kind, default)) => {
                kind.read(read_wire(kind.wire_type(), &mut Input(default))?)
            }
            (None, kind) if self.presence == Presence::Implicit => kind.read(kind.zero()),
            (None, _) => Ok(Value::Null),
        }
    }
}

impl Kind {
    fn is_message(&self) -> bool {
        matches!(
            self,
            Self::Message(_) | Self::Wrapper(_) | Self::Timestamp | Self::Date | Self::Decimal
        )
    }

    #[inline(always)]
    fn wire_type(&self) -> u64 {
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
    fn read<'a>(&'a self, wire: Wire<'a>) -> Result<Value<'a>, Misfit> {
        Ok(match (self, wire) {
            (Self::String, Wire::Bytes(bytes)) => value::text(bytes)?,
            (Self::Bytes, Wire::Bytes(bytes)) => Value::Bytes(bytes),
            (Self::Int64, Wire::Varint(bits)) | (Self::Sfixed64, Wire::Fixed64(bits)) => {
                Value::Int(bits.cast_signed())
            }
            (Self::Uint64, Wire::Varint(bits)) | (Self::Fixed64, Wire::Fixed64(bits)) => {
                Value::Unsigned(bits)
            }
            (Self::Int32, Wire::Varint(bits)) => Value::Int((bits as i32).into()),
            (Self::Uint32, Wire::Varint(bits)) => Value::Int((bits as u32).into()),
            (Self::Sint64, Wire::Varint(bits)) => Value::Int(unzigzag(bits)),
            (Self::Fixed32, Wire::Fixed32(bits)) => Value::Int(bits.into()),
            (Self::Sfixed32, Wire::Fixed32(bits)) => Value::Int(bits.cast_signed().into()),
            (Self::Double, Wire::Fixed64(bits)) => Value::Float(f64::from_bits(bits)),
            (Self::Float, Wire::Fixed32(bits)) => Value::Float(f32::from_bits(bits).into()),
            (Self::Bool, Wire::Varint(bits)) => Value::Bool(bits != 0),
            (Self::Enum(symbols), Wire::Varint(bits)) => {
                let symbol = symbols.iter().find(|(number, _)| *number == bits as i32);
                symbol.map_or(Value::Int((bits as i32).into()), |(_, name)| Value::Text(name))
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
        let (mut input, mut parts) = (Input(body), [None; 3]);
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
            (Self::Decimal, None) => Ok(Value::Int(0)),
            (Self::Decimal, Some(Wire::Bytes(bytes))) => {
                Ok(Value::Decimal(bytes, number(2)? as i32))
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

/// The next field's number and value.
#[inline(always)]
fn next<'a>(input: &mut Input<'a>) -> Result<Option<(u64, Wire<'a>)>, Misfit> {
    if input.0.is_empty() {
        return Ok(None);
    }
    match input.varint()? {
        tag @ 8..=0xFFFF_FFFF => Ok(Some((tag >> 3, read_wire(tag & 7, input)?))),
        _ => Err(Misfit::BadNumber),
    }
}

#[inline(always)]
fn read_wire<'a>(wire_type: u64, input: &mut Input<'a>) -> Result<Wire<'a>, Misfit> {
    Ok(match wire_type {
        0 => Wire::Varint(input.varint()?),
        1 => Wire::Fixed64(u64::from_le_bytes(input.fixed()?)),
        2 => Wire::Bytes(input.varint().and_then(|length| input.take(length))?),
        5 => Wire::Fixed32(u32::from_le_bytes(input.fixed()?)),
        _ => return Err(Misfit::WireType),
    })
}

/// A message that comes in several pieces is all of them, one after the other.
fn merged(number: u64, body: &[u8]) -> Result<Cow<'_, [u8]>, Misfit> {
    let (mut input, mut whole) = (Input(body), Cow::Borrowed(&[][..]));
    while let Some((found, wire)) = next(&mut input)? {
        match wire {
            _ if found != number => {}
            Wire::Bytes(piece) if whole.is_empty() => whole = piece.into(),
            Wire::Bytes(piece) => whole.to_mut().extend(piece),
            _ => return Err(Misfit::WireType),
        }
    }
    Ok(whole)
}
