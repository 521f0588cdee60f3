//! What a row's cells say of it: its operation, that it has ended, or that it holds both ways.

use super::cell::Row;
use crate::plan::Role;
use crate::words::{is_ended, is_false, is_set, is_undirected_kind, time};
use crate::{Meaning, Options, Time};

/// The meaning of a word in a column that is known to hold operations.
#[inline]
pub(crate) fn meaning(word: &str, options: &Options) -> Option<Meaning> {
    kind_meaning(word, options).or_else(|| (options.rules.words.letter)(word.trim()))
}

/// The meaning of a word in a column such as `type`, where a letter or a sign could be anything.
#[inline]
pub(crate) fn kind_meaning(word: &str, options: &Options) -> Option<Meaning> {
    let word = word.trim();
    if let Some(&(_, own)) = options.op_word.iter().find(|(own, _)| own.eq_ignore_ascii_case(word))
    {
        return Some(own);
    }
    match word {
        "follow" => Some(Meaning::Follow),
        "unfollow" => Some(Meaning::Unfollow),
        _ => (options.rules.words.operation)(word),
    }
}

/// Whether the row keeps a follow that has ended, as a table with soft deletes does.
#[inline(always)]
pub(crate) fn is_removed(row: &Row<'_>, options: &Options, now: Time) -> bool {
    row[Role::Ended].written().is_some_and(|end| has_ended(end, options, now))
        || row[Role::Active].written().is_some_and(is_false)
        || row[Role::Status].written().is_some_and(|status| is_ended_status(status, options))
}

/// Of a value in a column such as `deleted_at`.
pub(crate) fn has_ended(end: &str, options: &Options, now: Time) -> bool {
    let is_ahead = |unit| time::counted(end, unit).is_some_and(|time| time > now);
    is_set(end)
        && (options.rules.words.has_come)(end, now)
        && !options.end_unit.is_some_and(is_ahead)
}

/// Whether the row says that it holds both ways.
#[inline]
pub(crate) fn is_undirected(row: &Row<'_>, options: &Options) -> bool {
    row[Role::Directed].written().is_some_and(|it| is_false(it) || is_undirected_kind(it))
        || row[Role::Kind].written().is_some_and(options.rules.words.is_undirected)
}

pub(crate) fn is_ended_status(status: &str, options: &Options) -> bool {
    kind_meaning(status, options) == Some(Meaning::Unfollow) || is_ended(status)
}
