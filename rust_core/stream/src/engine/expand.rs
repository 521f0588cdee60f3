//! Spells out the events that mean more than they say.

use super::record_keys::RecordKeys;
use crate::decode::{Chunk, Extra, Time, UNTIMED};
use crate::events::{Event, Events, Op};
use crate::ids::UserId;

/// Plain events, with a time for each.
#[derive(Default)]
pub(super) struct Expanded {
    pub events: Events,
    pub times: Vec<Time>,
    /// The events come after the removal of every edge.
    pub truncates: bool,
}

impl Expanded {
    fn push(&mut self, event: Event<'_>, time: Time) {
        self.events.push(event);
        self.times.push(time);
    }

    fn unfollow(&mut self, first: UserId<'_>, second: Option<UserId<'_>>) {
        if let Some(second) = second {
            self.push(Event { op: Op::Unfollow, first, second }, UNTIMED);
        }
    }
}

pub(super) fn expand(chunk: &Chunk, keys: &mut RecordKeys) -> Expanded {
    let last_truncation = chunk.extras.iter().rfind(|(_, extra)| *extra == Extra::Truncates);
    let mut out = Expanded { truncates: last_truncation.is_some(), ..Expanded::default() };
    for (index, (event, time, extra)) in chunk.iter().enumerate() {
        let Event { first, second, .. } = event;
        if event.op.is_edge() && last_truncation.is_some_and(|&(at, _)| index <= at) {
            // All that is left of such a follow is its users.
            if event.op == Op::Follow {
                out.push(Event::on_user(Op::AddUser, first), time);
                out.push(Event::on_user(Op::AddUser, second), time);
            }
            continue;
        }
        match extra {
            Some(Extra::Mutual) if event.op.is_edge() => {
                out.push(Event { first: second, second: first, ..event }, time)
            }
            Some(Extra::Replaces(old)) => {
                let [follower, followee] =
                    [&old.0, &old.1].map(|id| UserId::parse(id).expect("checked in decoding"));
                out.unfollow(follower, Some(followee));
            }
            Some(Extra::Creates(key)) => out.unfollow(first, keys.create(first, *key, second)),
            Some(Extra::Deletes(key)) => {
                out.unfollow(first, keys.delete(first, *key));
                continue;
            }
            _ if event.op == Op::RemoveUser => keys.remove_user(first),
            _ => {}
        }
        out.push(event, time);
    }
    out
}
