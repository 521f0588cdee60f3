//! The fast path for values with types: a good event in our own words needs no cells.
//!
//! All else is left to the cells, which are the definition; the `framed` fuzz target holds the two
//! equal.

use super::builder::Builder;
use super::value::Value;
use crate::events::{Event, Op};
use crate::ids::{MAX_NUMBER, UserId};
use crate::plan::Role;
use crate::words::weights;
use crate::{Time, TimeUnit};

/// The fields of our own events, in the order in which [`Builder::push_plain`] takes them.
pub(crate) const OWN: [Role; 6] =
    [Role::Op, Role::Follower, Role::Followee, Role::User, Role::Time, Role::Weight];

impl Builder<'_> {
    /// `field` gives the value at a place in [`OWN`]. `None`, with nothing added, if they need a
    /// closer look.
    #[inline(always)]
    pub fn push_plain<'v>(&mut self, field: impl Fn(usize) -> Option<&'v Value<'v>>) -> Option<()> {
        let event = match field(0).map_or(Some(Op::Follow), operation)? {
            op if op.is_edge() => Event { op, first: id(field(1)?)?, second: id(field(2)?)? },
            op => Event::on_user(op, id(field(3)?)?),
        };
        let is_weighed = self.options.reads_weights && event.op == Op::Follow;
        let weight = if is_weighed { weight(field(5)?)? } else { 0.0 };
        if self.options.times.is_some() {
            self.push_typed_time(event.op, field(4))?;
        }
        self.push_weighed(event, weight);
        Some(())
    }

    #[inline]
    fn push_typed_time(&mut self, op: Op, time: Option<&Value<'_>>) -> Option<()> {
        const YEAR_9999: Time = 253_370_764_800_000_000;
        let exact = match *time.unwrap_or(&Value::Null) {
            Value::Instant(count @ 0.., unit @ 1000..) => count.checked_mul(unit / 1000)?,
            Value::Signed(time @ 0..) if self.options.time_unit == TimeUnit::Us => time,
            Value::Signed(time) => {
                return self.push_time(op, Some(itoa::Buffer::new().format(time))).ok();
            }
            Value::Float(time) if time.is_finite() => {
                let mut digits = std::io::Cursor::new([0; 32]);
                serde_json::to_writer(&mut digits, &time).ok()?;
                let time = str::from_utf8(&digits.get_ref()[..digits.position() as usize]).ok();
                return self.push_time(op, time).ok();
            }
            Value::Null | Value::Text("") => return self.push_time(op, None).ok(),
            Value::Text(time) => return self.push_time(op, Some(time)).ok(),
            _ => return None,
        };
        (exact <= self.time_limit.min(YEAR_9999)).then(|| self.note_time(Some(exact)))
    }
}

#[inline(always)]
fn operation(word: &Value<'_>) -> Option<Op> {
    let Value::Text(word) = *word else { return None };
    // Nearly every word is one of two, in no order that a branch could learn.
    let is_follow = word.len() == Op::Follow.name().len();
    if word.ends_with("follow") && (is_follow | ((word.len() == 8) & word.starts_with("un"))) {
        return Some(if is_follow { Op::Follow } else { Op::Unfollow });
    }
    match word {
        "FOLLOW" => Some(Op::Follow),
        "UNFOLLOW" => Some(Op::Unfollow),
        "add_user" | "ADD_USER" => Some(Op::AddUser),
        "remove_user" | "REMOVE_USER" => Some(Op::RemoveUser),
        _ => None,
    }
}

#[inline(always)]
fn id<'a>(value: &Value<'a>) -> Option<UserId<'a>> {
    match *value {
        Value::Text(text) => UserId::parse(text).ok(),
        Value::Signed(number) => number.try_into().ok().map(UserId::Number),
        Value::Unsigned(number @ ..=MAX_NUMBER) => Some(UserId::Number(number)),
        _ => None,
    }
}

#[inline]
fn weight(value: &Value<'_>) -> Option<f64> {
    match *value {
        Value::Float(number) => weights::checked(number),
        Value::Signed(number) => weights::checked(number as f64),
        Value::Unsigned(number) => Some(number as f64),
        _ => None,
    }
}
