//! Protobuf's wire format: numbered values, with no schema.

use crate::decode::registry::bytes::{Misfit, Unread};

#[derive(Clone, Copy)]
pub(super) enum Wire<'a> {
    Varint(u64),
    Fixed64(u64),
    Fixed32(u32),
    Bytes(&'a [u8]),
}

/// The next field's number and value.
#[inline(always)]
pub(super) fn next<'a>(input: &mut Unread<'a>) -> Result<Option<(u64, Wire<'a>)>, Misfit> {
    if input.0.is_empty() {
        return Ok(None);
    }
    match input.varint()? {
        tag @ 8..=0xFFFF_FFFF => Ok(Some((tag >> 3, read_wire(tag & 7, input)?))),
        _ => Err(Misfit::BadNumber),
    }
}

#[inline(always)]
pub(super) fn read_wire<'a>(wire_type: u64, input: &mut Unread<'a>) -> Result<Wire<'a>, Misfit> {
    Ok(match wire_type {
        0 => Wire::Varint(input.varint()?),
        1 => Wire::Fixed64(u64::from_le_bytes(input.fixed()?)),
        2 => Wire::Bytes(input.varint().and_then(|length| input.take(length))?),
        5 => Wire::Fixed32(u32::from_le_bytes(input.fixed()?)),
        _ => return Err(Misfit::WireType),
    })
}

/// Whether the bytes are a whole number of fields, and not none.
pub(crate) fn is_message(bytes: &[u8]) -> bool {
    let mut input = Unread(bytes);
    !bytes.is_empty() && std::iter::from_fn(|| next(&mut input).transpose()).all(|it| it.is_ok())
}

/// A message that comes in several pieces is all of them, one after the other.
pub(super) fn merged(number: u64, body: &[u8]) -> Result<Vec<u8>, Misfit> {
    let (mut input, mut whole) = (Unread(body), Vec::new());
    while let Some((found, wire)) = next(&mut input)? {
        match wire {
            _ if found != number => {}
            Wire::Bytes(piece) => whole.extend(piece),
            _ => return Err(Misfit::WireType),
        }
    }
    Ok(whole)
}
