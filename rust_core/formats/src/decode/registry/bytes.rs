//! The numbers and strings that both formats are made of.

use crate::decode::row::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Misfit {
    #[error("it ends too early")]
    CutOff,
    #[error("bytes are left over after it")]
    LeftOver,
    #[error("a number is out of its range")]
    BadNumber,
    #[error("a string is not UTF-8")]
    NotUtf8,
    #[error("it picks a branch, symbol or message that the schema does not have")]
    NoSuchChoice,
    #[error("a field has another wire type than the schema's, or is a group")]
    WireType,
    #[error("it is too large")]
    TooLarge,
}

/// What is left of a record.
#[derive(Clone, Copy)]
pub(super) struct Unread<'a>(pub &'a [u8]);

impl<'a> Unread<'a> {
    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64, Misfit> {
        if let [byte @ ..0x80, rest @ ..] = self.0 {
            self.0 = rest;
            return Ok((*byte).into());
        }
        let mut number = 0;
        for (at, &byte) in self.0.iter().take(10).enumerate() {
            number |= u64::from(byte & 0x7F) << (7 * at);
            if byte < 0x80 {
                self.0 = &self.0[at + 1..];
                return if at == 9 && byte > 1 { Err(Misfit::BadNumber) } else { Ok(number) };
            }
        }
        Err(if self.0.len() < 10 { Misfit::CutOff } else { Misfit::BadNumber })
    }

    #[inline(always)]
    pub fn zigzag(&mut self) -> Result<i64, Misfit> {
        self.varint().map(unzigzag)
    }

    #[inline(always)]
    pub fn take(&mut self, length: impl TryInto<usize>) -> Result<&'a [u8], Misfit> {
        let length = length.try_into().map_err(|_| Misfit::BadNumber)?;
        self.0.split_off(..length).ok_or(Misfit::CutOff)
    }

    #[inline(always)]
    pub fn fixed<const N: usize>(&mut self) -> Result<[u8; N], Misfit> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(Misfit::CutOff)?;
        self.0 = rest;
        Ok(*bytes)
    }
}

#[inline(always)]
pub(super) fn unzigzag(number: u64) -> i64 {
    (number >> 1).cast_signed() ^ -(number & 1).cast_signed()
}

#[inline(always)]
pub(super) fn text(bytes: &[u8]) -> Result<Value<'_>, Misfit> {
    if bytes.is_ascii() {
        // SAFETY: ASCII is UTF-8. On short ids this check is several times quicker than the full one.
        return Ok(Value::Text(unsafe { str::from_utf8_unchecked(bytes) }));
    }
    str::from_utf8(bytes).map(Value::Text).map_err(|_| Misfit::NotUtf8)
}
