//! The shorter way for our own events.

use super::names::Name;
use crate::decode::row::plain::OWN;
use crate::decode::row::value::Value;

/// The values of a record that has no fields but those of our own events.
#[derive(Default)]
pub(super) struct OwnFields<'a>(pub [Option<Value<'a>>; OWN.len()]);

impl<'a> OwnFields<'a> {
    /// `None` if the name is none of ours, or has come before.
    #[inline(always)]
    pub fn set(&mut self, name: &Name, value: Value<'a>) -> Option<()> {
        self.0[name.own?].replace(value).is_none().then_some(())
    }
}
