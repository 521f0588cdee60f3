//! Protobuf messages. Before each, Confluent puts its path among the file's messages.

mod field;
mod wire;

use serde::Deserialize;

use self::field::{Field, FieldType, Presence};
pub(crate) use self::wire::is_message;
use self::wire::{Wire, merged, next, read_wire};
use super::bytes::{Misfit, Unread};
use super::names::{Names, envelope_source};
use super::own::OwnFields;
use super::tree::Tree;
use crate::decode::row::value::Value;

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
    #[serde(skip)]
    names: Names,
}

impl Schema {
    /// Every message that is referred to is there, and those of maps have their two fields.
    pub(super) fn is_whole(&self) -> bool {
        let has = |at: &usize| *at < self.messages.len();
        let fits = |field: &Field| match (&field.kind, field.presence) {
            (FieldType::Message(at), Presence::Map) => {
                has(at) && self.messages[*at].fields.len() == 2
            }
            (FieldType::Message(at), _) => has(at),
            (_, presence) => presence != Presence::Map,
        };
        let is_whole = |it: &Message| it.nested.iter().all(has) && it.fields.iter().all(fits);
        self.top.iter().all(has) && self.messages.iter().all(is_whole)
    }

    pub(super) fn leave_out_unread(&mut self) {
        for at in 0..self.messages.len() {
            let fields = &self.messages[at].fields;
            if let Some(source) = envelope_source(fields.iter().map(|field| &field.name))
                && let FieldType::Message(source) = fields[source].kind
            {
                self.messages[source]
                    .fields
                    .iter_mut()
                    .for_each(|it| it.name.leave_out_if_unread());
            }
        }
        for message in &mut self.messages {
            message.names = message.fields.iter().map(|field| &field.name).collect();
        }
    }

    pub(super) fn read<'a>(
        &'a self,
        body: &'a [u8],
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let mut input = Unread(body);
        self.message(self.root(&mut input)?, input.0, tree)
    }

    /// Only if they come once each and in the schema's order, as writers nearly always put them.
    #[inline]
    pub(super) fn own_fields<'a>(&'a self, body: &'a [u8], own: &mut OwnFields<'a>) -> Option<()> {
        let mut input = Unread(body);
        let message = self.root(&mut input).ok()?;
        let mut ahead = next(&mut input).ok()?;
        for field in &message.fields {
            field.is_single().then_some(())?;
            let wire = ahead.filter(|(number, _)| *number == field.number).map(|(_, wire)| wire);
            if wire.is_some() {
                ahead = next(&mut input).ok()?;
            }
            // Set apart, the usual kinds stay in registers. A copy through memory stalls the loop.
            match (&field.kind, wire) {
                (kind @ FieldType::String, Some(wire @ Wire::Bytes(_))) => {
                    own.set(&field.name, kind.read(wire).ok()?)
                }
                (kind @ FieldType::Int64, Some(wire @ Wire::Varint(_))) => {
                    own.set(&field.name, kind.read(wire).ok()?)
                }
                _ => own.set(&field.name, field.single(wire).ok()?),
            }?;
        }
        ahead.is_none().then_some(())
    }

    #[inline(always)]
    fn root(&self, input: &mut Unread<'_>) -> Result<&Message, Misfit> {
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

    fn message<'a>(
        &'a self,
        message: &'a Message,
        body: &'a [u8],
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let scratch = tree.scratch;
        let found = scratch.alloc_slice_fill_copy(message.fields.len(), None);
        let has_repeats = message.last_values(body, found)?;
        tree.open()?;
        let values = scratch.alloc_slice_fill_copy(message.names.list.len(), Value::Null);
        let read = message.fields.iter().zip(found).filter(|(field, _)| !field.name.is_unread);
        for ((field, last), value) in read.zip(&mut *values) {
            if has_repeats && last.is_some() && field.kind.is_message() && field.is_single() {
                *last = Some(Wire::Bytes(scratch.alloc_slice_copy(&merged(field.number, body)?)));
            }
            *value = match field.is_single() {
                true => self.one(field, *last, tree)?,
                false => self.all(field, last.map_or(&[], |_| body), tree)?,
            };
        }
        Ok(tree.close_record(&message.names, values))
    }

    #[inline(always)]
    fn one<'a>(
        &'a self,
        field: &'a Field,
        wire: Option<Wire<'a>>,
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let value = match (&field.kind, wire) {
            (FieldType::Message(at), Some(Wire::Bytes(body))) => {
                self.message(&self.messages[*at], body, tree)?
            }
            _ => field.single(wire)?,
        };
        tree.count(value)
    }

    /// The list or the map that is spread over a message's body.
    #[inline(never)]
    fn all<'a>(
        &'a self,
        field: &'a Field,
        body: &'a [u8],
        tree: &mut Tree<'a>,
    ) -> Result<Value<'a>, Misfit> {
        let (mut input, mut items) = (Unread(body), Vec::new());
        let mut keys = (field.presence == Presence::Map).then(Vec::new);
        tree.open()?;
        while let Some((number, wire)) = next(&mut input)? {
            match (&field.kind, wire, &mut keys) {
                _ if number != field.number => {}
                (FieldType::Message(at), Wire::Bytes(entry), Some(keys)) => {
                    let (pair, mut found) = (&self.messages[*at], [None; 2]);
                    pair.last_values(entry, &mut found)?;
                    keys.push(tree.count(pair.fields[0].single(found[0])?)?);
                    items.push(self.one(&pair.fields[1], found[1], tree)?);
                }
                (kind, Wire::Bytes(packed), _) if kind.wire_type() != 2 => {
                    let mut packed = Unread(packed);
                    while !packed.0.is_empty() {
                        let item = kind.read(read_wire(kind.wire_type(), &mut packed)?)?;
                        items.push(tree.count(item)?);
                    }
                }
                _ => items.push(self.one(field, Some(wire), tree)?),
            }
        }
        let whole = tree.close(keys.as_deref(), &items);
        tree.count(whole)
    }
}

impl Message {
    /// Finds the last value of each field, and says whether any came twice. Unknown ones are passed over.
    #[inline(always)]
    fn last_values<'a>(
        &self,
        body: &'a [u8],
        found: &mut [Option<Wire<'a>>],
    ) -> Result<bool, Misfit> {
        let (mut input, mut has_repeats) = (Unread(body), false);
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
