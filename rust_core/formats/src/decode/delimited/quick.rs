//! The fast path for the rows of a table.
//!
//! It takes only rows with no padding or escapes, which make a plain follow or unfollow. All else
//! is left to `Table`, which is the definition; tests/formats/test_tables.py holds the two equal.

use crate::decode::json::scan::length_before;
use crate::decode::row::builder::Written;
use crate::events::{Event, Op};
use crate::ids::UserId;
use crate::plan::{Columns, Role};

const MAX_WIDTH: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct PlainRows {
    /// Either byte parts two values. If they differ, so does any run of them.
    delimiters: [u8; 2],
    /// One for each column that a row may have.
    roles: Vec<Option<Role>>,
    has_op: bool,
}

impl PlainRows {
    /// `width` is the header's, if there is one.
    pub fn new(delimiters: [u8; 2], columns: &Columns, width: Option<usize>) -> Option<Self> {
        let roles: Vec<_> = (0..width.unwrap_or(MAX_WIDTH)).map(|at| columns.role_at(at)).collect();
        let has_rows = columns[Role::Key].or(columns[Role::Deleted]).is_some();
        let has_op = columns[Role::Op].is_some();
        (!has_rows && roles.iter().flatten().count() == columns.iter().count()).then_some(Self {
            delimiters,
            roles,
            has_op,
        })
    }

    /// `is_id` vouches for an id as it is written.
    #[inline]
    pub fn parse<'a>(
        &self,
        line: &'a str,
        is_id: impl Fn(&str, Role) -> bool,
    ) -> Option<Written<'a>> {
        let [mut follower, mut followee, mut op, mut time, mut weight] = [""; 5];
        let (mut roles, mut rest) = (self.roles.iter(), line);
        while !rest.is_empty() {
            let value;
            (value, rest) = self.next_value(rest)?;
            match roles.next()? {
                None => {}
                Some(Role::Follower) => follower = value,
                Some(Role::Followee) => followee = value,
                Some(Role::Op) => op = value,
                Some(Role::Time) => time = value,
                Some(Role::Weight) => weight = value,
                Some(role) => says_nothing(value, *role).then_some(())?,
            }
        }
        // The two words come in no order that a branch could learn.
        let is_unfollow = op == "unfollow";
        if !(is_unfollow | (op == "follow") | !self.has_op) {
            return None;
        }
        let id = |text, role| UserId::parse(text).ok().filter(|_| is_id(text, role));
        let event = Event {
            op: if is_unfollow { Op::Unfollow } else { Op::Follow },
            first: id(follower, Role::Follower)?,
            second: id(followee, Role::Followee)?,
        };
        let [time, weight] = [time, weight].map(|text| Some(text).filter(|it| !it.is_empty()));
        Some(Written { event, time, weight })
    }

    /// And what comes after its delimiter.
    #[inline]
    fn next_value<'a>(&self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let (value, end) = if let Some(inside) = text.strip_prefix('"') {
            let length = length_before([b'"'; 2], inside.as_bytes());
            let after = inside.as_bytes().get(length + 1..)?.first();
            after.is_none_or(|byte| self.delimiters.contains(byte)).then_some(())?;
            (&inside[..length], length + 2)
        } else {
            let value = &text[..length_before(self.delimiters, text.as_bytes())];
            match value.as_bytes() {
                [] if self.delimiters[0] == self.delimiters[1] => {}
                [b'#' | b'%', ..] => return None,
                [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => {}
                _ => return None,
            }
            (value, value.len())
        };
        Some((value, text.get(end + 1..).unwrap_or_default()))
    }
}

/// What most rows have in a column that could end a follow, or turn it both ways.
#[inline]
fn says_nothing(value: &str, role: Role) -> bool {
    matches!(
        (role, value),
        (_, "")
            | (Role::Kind, "Directed" | "FOLLOWS")
            | (Role::Ended, "\\N" | "NULL" | "false" | "f" | "0")
            | (Role::Active | Role::Directed, "true" | "t" | "1")
            | (Role::Status, "active")
    )
}
