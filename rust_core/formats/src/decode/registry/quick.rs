//! The fast path for our own events: records with no fields but ours, that make a good event,
//! where no weights are read.
//!
//! All else is spelled as JSON, which is the definition; the `framed` fuzz target holds the two equal.

use super::value::{Own, Value};
use crate::batch::reject::Fault;
use crate::decode::row::builder::Builder;
use crate::events::{Event, Op};
use crate::ids::{MAX_NUMBER, UserId};

#[derive(Default)]
pub(crate) struct OwnFields<'a>([Option<Value<'a>>; 5]);

impl<'a> OwnFields<'a> {
    /// `None` if there is a field of this name already.
    #[inline(always)]
    pub(super) fn set(&mut self, own: Own, value: Value<'a>) -> Option<()> {
        self.0[own as usize].replace(value).is_none().then_some(())
    }

    /// `None`, with nothing added, if they make no plain event.
    #[inline(always)]
    pub fn push(&self, builder: &mut Builder<'_>) -> Option<Result<(), Fault>> {
        let event = match self.op()? {
            op if op.is_edge() => {
                Event { op, first: self.id(Own::Follower)?, second: self.id(Own::Followee)? }
            }
            op => Event::on_user(op, self.id(Own::User)?),
        };
        Some(match self.0[Own::Time as usize] {
            _ if builder.options.timed_by().is_none() => builder.push(event, None, 0.0, None),
            None | Some(Value::Null | Value::Text("")) => builder.push(event, None, 0.0, None),
            Some(Value::Text(time)) => builder.push(event, Some(time), 0.0, None),
            Some(Value::Int(time)) => {
                builder.push(event, Some(itoa::Buffer::new().format(time)), 0.0, None)
            }
            Some(Value::Instant(count @ 0.., unit @ 1000..)) => {
                return builder
                    .push_at(event, count.checked_mul(unit / 1000)?, 0.0)
                    .then_some(Ok(()));
            }
            _ => return None,
        })
    }

    #[inline(always)]
    fn op(&self) -> Option<Op> {
        match self.0[Own::Op as usize] {
            None | Some(Value::Text("follow" | "FOLLOW")) => Some(Op::Follow),
            Some(Value::Text("unfollow" | "UNFOLLOW")) => Some(Op::Unfollow),
            Some(Value::Text("add_user" | "ADD_USER")) => Some(Op::AddUser),
            Some(Value::Text("remove_user" | "REMOVE_USER")) => Some(Op::RemoveUser),
            _ => None,
        }
    }

    #[inline(always)]
    fn id(&self, own: Own) -> Option<UserId<'a>> {
        match self.0[own as usize]? {
            Value::Text(text) => UserId::parse(text).ok(),
            Value::Int(number) => number.try_into().ok().map(UserId::Number),
            Value::Unsigned(number @ ..=MAX_NUMBER) => Some(UserId::Number(number)),
            _ => None,
        }
    }
}
