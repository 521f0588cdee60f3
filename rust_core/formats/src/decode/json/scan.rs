//! Finds where things end in JSON text.

use crate::MAX_NESTING;

const ONES: u64 = u64::MAX / 255;

/// The length of the valid string, number, `true`, `false` or `null` that the bytes begin with.
#[inline(always)]
pub(crate) fn scalar_length(bytes: &[u8]) -> Option<usize> {
    match bytes {
        [b'1'..=b'9', ..] => {
            let whole = digits_length(bytes);
            match bytes.get(whole) {
                Some(b'.' | b'e' | b'E') => number_length(bytes),
                _ => Some(whole),
            }
        }
        [b'"', ..] => string_length(bytes),
        [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..] => Some(4),
        [b'f', b'a', b'l', b's', b'e', ..] => Some(5),
        _ => number_length(bytes),
    }
}

#[inline(always)]
fn string_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += plain_length(&bytes[at..]);
        at += match &bytes[at..] {
            [b'"', ..] => return Some(at + 1),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', code @ ..] if code.get(..4)?.iter().all(u8::is_ascii_hexdigit) => 6,
            _ => return None,
        };
    }
}

fn number_length(bytes: &[u8]) -> Option<usize> {
    let digits = |at: usize| Some(at + digits_length(&bytes[at..])).filter(|&end| end > at);
    let mut at = usize::from(bytes.first() == Some(&b'-'));
    at = if bytes.get(at) == Some(&b'0') { at + 1 } else { digits(at)? };
    if bytes.get(at) == Some(&b'.') {
        at = digits(at + 1)?;
    }
    if let Some(b'e' | b'E') = bytes.get(at) {
        at = digits(at + 1 + usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-'))))?;
    }
    Some(at)
}

/// The first byte that `stops`, eight at a step. Only the lowest bit that `flags` sets need be sure.
#[inline(always)]
fn length_until(bytes: &[u8], flags: impl Fn(u64) -> u64, stops: impl Fn(u8) -> bool) -> usize {
    let (words, tail) = bytes.as_chunks();
    for (index, word) in words.iter().enumerate() {
        let flags = flags(u64::from_le_bytes(*word));
        if flags != 0 {
            return 8 * index + flags.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + tail.iter().take_while(|&&byte| !stops(byte)).count()
}

#[inline(always)]
fn digits_length(bytes: &[u8]) -> usize {
    let flags = |word: u64| {
        let values = word ^ (ONES * u64::from(b'0'));
        (values.wrapping_add(ONES * (0x80 - 10)) | values) & (ONES << 7)
    };
    length_until(bytes, flags, |byte| !byte.is_ascii_digit())
}

/// How many bytes come before a quote, a backslash or a control character.
#[inline(always)]
pub(crate) fn plain_length(bytes: &[u8]) -> usize {
    let flags = |word| equal(word, b'"') | equal(word, b'\\') | below(word, 0x20);
    length_until(bytes, flags, |byte| matches!(byte, b'"' | b'\\' | ..0x20))
}

/// How many bytes come before either of two. Values are too short for `memchr` to pay.
#[inline(always)]
pub(crate) fn length_before([one, other]: [u8; 2], bytes: &[u8]) -> usize {
    length_until(bytes, |word| equal(word, one) | equal(word, other), |it| it == one || it == other)
}

#[inline(always)]
fn below(word: u64, limit: u64) -> u64 {
    word.wrapping_sub(ONES * limit) & !word & (ONES << 7)
}

#[inline(always)]
fn equal(word: u64, byte: u8) -> u64 {
    below(word ^ (ONES * u64::from(byte)), 1)
}

pub(crate) fn nests_too_deep(json: &[u8]) -> bool {
    if memchr::memchr2_iter(b'{', b'[', json).nth(MAX_NESTING).is_none() {
        return false;
    }
    let mut nesting = Nesting::default();
    json.iter().any(|&byte| {
        nesting.step(byte);
        nesting.depth > MAX_NESTING
    })
}

/// Follows the brackets of JSON text, without checking it.
#[derive(Default)]
pub(crate) struct Nesting {
    pub depth: usize,
    pub in_string: bool,
    escaped: bool,
}

impl Nesting {
    #[inline]
    pub fn step(&mut self, byte: u8) {
        match byte {
            _ if self.escaped => self.escaped = false,
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => self.escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::value::RawValue;

    use super::*;

    #[test]
    fn a_scalar_is_what_serde_json_takes_for_one() {
        let pieces = [
            "\"",
            "\"",
            "\\",
            "\\\"",
            "\\u",
            "00e9",
            "0",
            "7",
            "12345678",
            "-",
            "+",
            ".",
            "e",
            "E",
            "null",
            "true",
            "false",
            "n",
            "é",
            "\t",
            ":",
            "/",
            "some words",
        ];
        let (mut random, mut valid) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..200_000 {
            let text: String =
                (0..random.usize(..6)).map(|_| random.choice(pieces).unwrap()).collect();
            let is_valid =
                serde_json::from_str::<&RawValue>(&text).is_ok_and(|it| it.get() == text);
            assert_eq!(scalar_length(text.as_bytes()) == Some(text.len()), is_valid, "{text}");
            valid += usize::from(is_valid);
        }
        assert!(valid > 5000);
    }
}
