//! A batch of events, held as columns.

use crate::ids::{IdList, UserId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Follow,
    Unfollow,
    AddUser,
    RemoveUser,
}

impl Op {
    pub const ALL: [Self; 4] = [Self::Follow, Self::Unfollow, Self::AddUser, Self::RemoveUser];

    #[inline]
    pub fn name(self) -> &'static str {
        match self {
            Self::Follow => "follow",
            Self::Unfollow => "unfollow",
            Self::AddUser => "add_user",
            Self::RemoveUser => "remove_user",
        }
    }

    /// Whether the operation names a follower and a followee, rather than one user.
    #[inline]
    pub fn is_edge(self) -> bool {
        matches!(self, Self::Follow | Self::Unfollow)
    }
}

/// `first` is the follower or the user. `second` is the followee, and is ignored for a user event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event<'a> {
    pub op: Op,
    pub first: UserId<'a>,
    pub second: UserId<'a>,
}

impl<'a> Event<'a> {
    pub fn on_user(op: Op, user: UserId<'a>) -> Self {
        Self { op, first: user, second: UserId::Number(0) }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Events {
    ops: Vec<Op>,
    /// Two for each event.
    users: IdList,
}

impl Events {
    pub fn with_capacity(events: usize) -> Self {
        Self { ops: Vec::with_capacity(events), users: IdList::with_capacity(2 * events) }
    }

    /// Each user must be at most [`MAX_NUMBER`](crate::ids::MAX_NUMBER).
    pub fn of_numbers(ops: Vec<Op>, users: Vec<[u64; 2]>) -> Self {
        assert_eq!(ops.len(), users.len());
        Self { ops, users: IdList::of_numbers(users.into_flattened()) }
    }

    pub fn len(&self) -> usize {
        self.ops.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ops.is_empty()
    }

    #[inline]
    pub fn ops(&self) -> &[Op] {
        &self.ops
    }

    /// The first and second user of each event in turn.
    #[inline]
    pub fn users(&self) -> &IdList {
        &self.users
    }

    #[inline(always)]
    pub fn push(&mut self, event: Event<'_>) {
        self.ops.push(event.op);
        self.users.push(event.first);
        self.users.push(event.second);
    }

    #[inline]
    pub fn get(&self, index: usize) -> Event<'_> {
        let (first, second) = (self.users.get(2 * index), self.users.get(2 * index + 1));
        Event { op: self.ops[index], first, second }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Event<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn append(&mut self, other: &Self) {
        self.ops.extend_from_slice(&other.ops);
        self.users.append(&other.users);
    }
}

impl<'a> FromIterator<Event<'a>> for Events {
    fn from_iter<I: IntoIterator<Item = Event<'a>>>(events: I) -> Self {
        let events = events.into_iter();
        let mut batch = Self::with_capacity(events.size_hint().0);
        events.for_each(|event| batch.push(event));
        batch
    }
}
