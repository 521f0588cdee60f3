//! The values of one row, in any format, before they are given a meaning.

use bumpalo::Bump;

use crate::Cause;
use crate::batch::reject::{Fault, excerpt};
use crate::ids::UserId;
use crate::plan::{ByRole, Role};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Cell<'a> {
    /// No such column, or a JSON null.
    #[default]
    Missing,
    /// Text, or a whole number as written.
    Text(&'a str),
    /// Any other JSON value, as written.
    Other(&'a str),
    /// Of followees.
    List(&'a [Cell<'a>]),
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn copied(text: &str, scratch: &'a Bump) -> Self {
        Self::Text(scratch.alloc_str(text))
    }

    #[inline]
    pub fn is_missing(&self) -> bool {
        matches!(self, Self::Missing)
    }

    /// What is written, unless that is nothing.
    #[inline]
    pub fn written(&self) -> Option<&'a str> {
        match *self {
            Self::Missing | Self::Text("") => None,
            Self::Text(text) | Self::Other(text) => Some(text),
            Self::List(_) => Some("a list"),
        }
    }

    #[inline(always)]
    pub fn id(&self, role: Role) -> Result<UserId<'a>, Fault> {
        if let Self::Text(text) = self
            && let Ok(id) = UserId::parse(text)
        {
            return Ok(id);
        }
        Err(self.no_id(role))
    }

    #[cold]
    fn no_id(&self, role: Role) -> Fault {
        let (name, written) = (role.name(), self.written().unwrap_or_default());
        Cause::BadId.because(match (self, UserId::parse(written)) {
            (Self::Missing, _) => return missing(role),
            (Self::Text(_), Err(error)) => format!("bad {name}: {error}"),
            _ => format!("the {name} is {}, and an id is text or a whole number", excerpt(written)),
        })
    }
}

pub(crate) fn missing(role: Role) -> Fault {
    let role = role.name();
    Cause::MissingField.because(format!("no {role} (--{role}-column names its field)"))
}

pub(crate) type Row<'a> = ByRole<Cell<'a>>;
