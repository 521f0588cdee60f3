//! The names of a record's fields, in either format.

use std::borrow::Cow;

use serde::Deserialize;

use crate::decode::recipes::SOURCE_FIELDS;
use crate::decode::row::plain::OWN;

#[derive(Deserialize)]
#[serde(from = "String")]
pub(super) struct Name {
    text: String,
    /// Its place among the fields of our own events.
    pub own: Option<usize>,
    /// No rule looks at it, so it is passed over.
    pub is_unread: bool,
}

impl From<String> for Name {
    fn from(text: String) -> Self {
        Self { own: OWN.iter().position(|role| role.field() == text), text, is_unread: false }
    }
}

impl Name {
    /// For a field of Debezium's `source`, which is most of an envelope.
    pub fn leave_out_if_unread(&mut self) {
        self.is_unread = !SOURCE_FIELDS.contains(&&*self.text);
    }
}

/// Which of these fields is `source`, if they are those of Debezium's envelope.
pub(super) fn envelope_source<'a>(names: impl Iterator<Item = &'a Name> + Clone) -> Option<usize> {
    let position = |wanted| names.clone().position(|name| name.text == wanted);
    position("before").and(position("after")).and(position("op")).and(position("source"))
}

/// Those of a record's fields that are read.
#[derive(Default)]
pub(super) struct Names {
    pub list: Vec<Cow<'static, str>>,
    pub bytes: usize,
}

impl<'a> FromIterator<&'a Name> for Names {
    fn from_iter<I: IntoIterator<Item = &'a Name>>(names: I) -> Self {
        let read = names.into_iter().filter(|name| !name.is_unread);
        let list: Vec<Cow<'_, str>> = read.map(|name| name.text.clone().into()).collect();
        Self { bytes: list.iter().map(|name| name.len()).sum(), list }
    }
}
