//! Small numbers for user ids, so that a table of edges holds no text.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::table::Table;
use crate::ids::{IdList, MAX_NUMBER, UserId};
use crate::snapshot::{Reader, SnapshotError, Writer, damaged};

/// Counts from 0, in order of first sight.
pub(super) type Name = u32;

/// Never forgets an id: like the graph's users under a window, the ids outlive their edges.
#[derive(Default)]
pub(super) struct Names {
    ids: IdList,
    /// Each name, under its id's `key`.
    table: Table,
    hasher: RandomState,
}

impl Names {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    #[inline]
    pub fn id(&self, name: Name) -> UserId<'_> {
        self.ids.get(name as usize)
    }

    /// A number is its own key. Text gets a hash that is above all numbers, and that may collide.
    #[inline(always)]
    fn key(&self, id: UserId<'_>) -> u64 {
        match id {
            UserId::Number(number) => number,
            UserId::Text(text) => (MAX_NUMBER + 1) | self.hasher.hash_one(text) >> 2,
        }
    }

    /// Says that this id will soon be looked up.
    #[inline(always)]
    pub fn prefetch(&self, id: UserId<'_>) {
        self.table.prefetch(self.key(id));
    }

    #[inline(always)]
    pub fn find(&self, id: UserId<'_>) -> Option<Name> {
        let is_wanted = |name| matches!(id, UserId::Number(_)) || self.id(name as Name) == id;
        self.table.find(self.key(id), is_wanted).map(|name| name as Name)
    }

    #[inline(always)]
    pub fn intern(&mut self, id: UserId<'_>) -> Name {
        self.find(id).unwrap_or_else(|| self.add(id))
    }

    fn add(&mut self, id: UserId<'_>) -> Name {
        // Never the largest name, whose edge to itself would be the key of a vacant slot.
        let name = Name::try_from(self.len() + 1).expect("memory ends long before 2^32 ids") - 1;
        self.ids.push(id);
        self.table.entry(self.key(id), |_| false, name.into());
        name
    }

    pub fn save(&self, out: &mut Writer) {
        out.u64(self.len() as u64);
        for id in self.ids.iter() {
            out.bytes(id.spell(&mut itoa::Buffer::new()).as_bytes());
        }
    }

    pub fn load(saved: &mut Reader<'_>) -> Result<Self, SnapshotError> {
        let mut names = Self::default();
        for expected in 0..saved.u64()? {
            let text = str::from_utf8(saved.bytes()?).map_err(damaged)?;
            if u64::from(names.intern(UserId::parse(text).map_err(damaged)?)) != expected {
                return Err(damaged("an id is listed twice"));
            }
        }
        Ok(names)
    }

    pub fn load_name(&self, saved: &mut Reader<'_>) -> Result<Name, SnapshotError> {
        Some(saved.u32()?)
            .filter(|&name| (name as usize) < self.len())
            .ok_or_else(|| damaged("an unlisted id is used"))
    }
}
