//! The fast path for our own JSON events.
//!
//! It takes only objects of our six fields, with no escapes, that make a good event. All else
//! is left to `RecordReader`, which is the definition; the `record` fuzz target holds the two equal.

use super::scan::plain_length;
use crate::decode::row::builder::Written;
use crate::events::{Event, Op};
use crate::ids::UserId;

#[inline]
pub(crate) fn parse(json: &str) -> Option<Written<'_>> {
    let mut scanner = Scanner { json, at: 0 };
    let (mut op, mut follower, mut followee, mut user, mut time) = (None, None, None, None, None);
    let mut weight = None;
    scanner.take(b"{").then_some(())?;
    loop {
        let repeated = if scanner.key(b"\"op\":") {
            op.replace(scanner.op()?).is_some()
        } else if scanner.key(b"\"follower\":") {
            follower.replace(scanner.id()?).is_some()
        } else if scanner.key(b"\"followee\":") {
            followee.replace(scanner.id()?).is_some()
        } else if scanner.key(b"\"time\":") {
            time.replace(scanner.text_or_number()?).is_some()
        } else if scanner.key(b"\"user\":") {
            user.replace(scanner.id()?).is_some()
        } else if scanner.key(b"\"weight\":") {
            weight.replace(scanner.text_or_number()?).is_some()
        } else {
            return None;
        };
        if repeated {
            return None;
        }
        if !scanner.key(b",") {
            break;
        }
    }
    (scanner.rest() == b"}").then_some(())?;
    let event = match op.unwrap_or(Op::Follow) {
        op if op.is_edge() => Event { op, first: follower?, second: followee? },
        op => Event::on_user(op, user?),
    };
    Some(Written { event, time, weight })
}

struct Scanner<'a> {
    json: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    #[inline(always)]
    fn rest(&self) -> &'a [u8] {
        &self.json.as_bytes()[self.at..]
    }

    #[inline(always)]
    fn take<const N: usize>(&mut self, expected: &[u8; N]) -> bool {
        let found = self.rest().first_chunk() == Some(expected);
        if found {
            self.at += N;
        }
        found
    }

    /// Takes the one space too that many writers put after a colon or a comma.
    #[inline(always)]
    fn key<const N: usize>(&mut self, expected: &[u8; N]) -> bool {
        let found = self.take(expected);
        if found {
            self.take(b" ");
        }
        found
    }

    #[inline(always)]
    fn op(&mut self) -> Option<Op> {
        if self.take(b"\"follow\"") {
            Some(Op::Follow)
        } else if self.take(b"\"unfollow\"") {
            Some(Op::Unfollow)
        } else if self.take(b"\"add_user\"") {
            Some(Op::AddUser)
        } else {
            self.take(b"\"remove_user\"").then_some(Op::RemoveUser)
        }
    }

    #[inline(always)]
    fn id(&mut self) -> Option<UserId<'a>> {
        if self.take(b"\"") {
            return UserId::parse(self.string()?).ok();
        }
        // Up to 18 digits are a number as they stand, and are added up in the same pass.
        let (digits, mut number, mut length) = (self.rest(), 0_u64, 0);
        while let Some(digit @ b'0'..=b'9') = digits.get(length) {
            number = number.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
            length += 1;
        }
        if length == 1 || ((2..=18).contains(&length) && digits[0] != b'0') {
            self.at += length;
            return Some(UserId::Number(number));
        }
        UserId::parse(self.whole_number()?).ok()
    }

    #[inline(always)]
    fn text_or_number(&mut self) -> Option<&'a str> {
        if self.take(b"\"") {
            return self.string().filter(|text| !text.is_empty());
        }
        let start = self.at;
        self.whole_number()?;
        if self.take(b".") && self.digits().is_empty() {
            return None;
        }
        Some(&self.json[start..self.at])
    }

    /// The rest of a string, after its opening quote.
    #[inline(always)]
    fn string(&mut self) -> Option<&'a str> {
        let start = self.at;
        self.at += plain_length(self.rest());
        let text = &self.json[start..self.at];
        self.take(b"\"").then_some(text)
    }

    #[inline(always)]
    fn whole_number(&mut self) -> Option<&'a str> {
        Some(self.digits()).filter(|digits| !matches!(digits.as_bytes(), [] | [b'0', _, ..]))
    }

    #[inline(always)]
    fn digits(&mut self) -> &'a str {
        let start = self.at;
        self.at += self.rest().iter().take_while(|byte| byte.is_ascii_digit()).count();
        &self.json[start..self.at]
    }
}
