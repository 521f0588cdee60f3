//! What names, words and times mean, whatever the format. These are functions of the text alone.
//!
//! Decoders reach them through a [`Vocabulary`], so that a replay can be given an earlier one.

pub mod dates;
mod names;
mod operations;
pub mod time;
mod values;
pub mod weights;

pub use names::{
    WORDS, Word, could_name_an_end, folded, folded_name, kind, names_a_time, plain_word,
};
pub use operations::{Meaning, own_operation};
pub use values::{
    Float, fillers, float, has_come, is_ended, is_false, is_filler, is_missing_mark, is_set,
    is_undirected_kind, near_twins,
};

use self::dates::DateOrder;
use self::time::TimeUnit;
use crate::Time;

#[derive(Clone, Copy, Debug)]
pub struct Vocabulary {
    pub column: fn(&str) -> Option<Word>,
    /// In a column such as `type`, where a letter or a sign could be anything.
    pub operation: fn(&str) -> Option<Meaning>,
    pub letter: fn(&str) -> Option<Meaning>,
    /// Of what is set in a column such as `deleted_at`, at the given present.
    pub has_come: fn(&str, Time) -> bool,
    /// In a column such as `type`.
    pub is_undirected: fn(&str) -> bool,
    pub fillers: fn([&str; 2]) -> usize,
    pub time: fn(&str, TimeUnit) -> Option<Time>,
    pub date: fn(&str, Option<DateOrder>) -> Option<Time>,
    /// Of a node's label in GML or Pajek.
    pub unescape: fn(&str) -> String,
}

impl Vocabulary {
    pub const LATEST: Self = Self {
        column: names::column,
        operation: operations::operation,
        letter: operations::letter,
        has_come,
        is_undirected: is_undirected_kind,
        fillers,
        time: time::parse,
        date: dates::parse,
        unescape: |label| html_escape::decode_html_entities(label).into(),
    };
}
