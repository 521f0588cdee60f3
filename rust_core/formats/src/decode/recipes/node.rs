//! A value within a record, whether that came as JSON or with a schema.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::decode::json::scan::plain_length;
use crate::decode::row::cell::Cell;
use crate::decode::row::value::{Scratch, Value};

#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    /// As it is written, so that no id is ever retyped.
    Json(&'a str),
    Typed(&'a Value<'a>),
}

impl<'a> Node<'a> {
    #[inline(always)]
    pub fn cell(self, scratch: &'a Scratch) -> Cell<'a> {
        let json = match self {
            Self::Json(json) => json,
            Self::Typed(value) => return value.cell(scratch),
        };
        match json.as_bytes() {
            [b'"', rest @ ..] if plain_length(rest) + 1 == rest.len() => {
                Cell::Text(&json[1..rest.len()])
            }
            [b'"', ..] => unescaped(json, scratch),
            b"null" => Cell::Missing,
            [b'-', digits @ ..] | digits if digits.iter().all(u8::is_ascii_digit) => {
                Cell::Text(json)
            }
            _ => Cell::Other(json),
        }
    }

    #[inline]
    pub fn number(self) -> Option<u64> {
        match self {
            Self::Json(json) => json.parse().ok(),
            Self::Typed(&Value::Signed(number)) => number.try_into().ok(),
            Self::Typed(value) => value.to_json().parse().ok(),
        }
    }

    pub fn is_null(self) -> bool {
        matches!(self, Self::Json("null") | Self::Typed(Value::Null))
    }

    pub fn is_text(self) -> bool {
        match self {
            Self::Json(json) => json.starts_with('"'),
            Self::Typed(value) => value.is_text(),
        }
    }

    #[inline]
    pub fn is_list(self) -> bool {
        match self {
            Self::Json(json) => json.starts_with('['),
            Self::Typed(value) => matches!(value, Value::List(_)),
        }
    }

    pub fn is_object(self) -> bool {
        match self {
            Self::Json(json) => json.starts_with('{'),
            Self::Typed(value) => matches!(value, Value::Record(_)),
        }
    }

    pub fn items(self) -> Option<Vec<Self>> {
        match self {
            Self::Json(json) => {
                let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
                Some(items.into_iter().map(|item| Self::Json(item.get())).collect())
            }
            Self::Typed(Value::List(items)) => Some(items.iter().map(Self::Typed).collect()),
            Self::Typed(_) => None,
        }
    }

    pub fn json(self) -> Cow<'a, str> {
        match self {
            Self::Json(json) => json.into(),
            Self::Typed(value) => value.to_json().into(),
        }
    }

    /// What tells it from the other values of its record, equal ones too.
    pub fn address(self) -> usize {
        match self {
            Self::Json(json) => json.as_ptr().addr(),
            Self::Typed(value) => std::ptr::from_ref(value).addr(),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

/// Half a surrogate pair is the one thing that can still fail here.
fn unescaped<'a>(json: &'a str, scratch: &'a Scratch) -> Cell<'a> {
    serde_json::from_str(json).map_or(Cell::Other(json), |Text(text)| Cell::copied(&text, scratch))
}
