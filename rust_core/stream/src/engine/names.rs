//! Small numbers for user ids, so that a table of edges holds no text.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::{HashMap, HashTable};

use crate::ids::{IdList, UserId};
use crate::snapshot::{Reader, SnapshotError, Writer, damaged};

/// Counts from 0, in order of first sight.
pub(super) type Name = u32;

/// Never forgets an id: like the graph's users under a window, the ids outlive their edges.
#[derive(Default)]
pub(super) struct Names {
    ids: IdList,
    numbers: HashMap<u64, Name>,
    texts: HashTable<Name>,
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

    #[inline]
    pub fn find(&self, id: UserId<'_>) -> Option<Name> {
        match id {
            UserId::Number(number) => self.numbers.get(&number).copied(),
            UserId::Text(_) => {
                self.texts.find(self.hasher.hash_one(id), |&name| self.id(name) == id).copied()
            }
        }
    }

    #[inline]
    pub fn intern(&mut self, id: UserId<'_>) -> Name {
        self.find(id).unwrap_or_else(|| self.add(id))
    }

    fn add(&mut self, id: UserId<'_>) -> Name {
        let name = Name::try_from(self.len()).expect("memory ends long before 2^32 ids");
        self.ids.push(id);
        if let UserId::Number(number) = id {
            self.numbers.insert(number, name);
        } else {
            let hash = |&name: &Name| self.hasher.hash_one(self.ids.get(name as usize));
            self.texts.insert_unique(hash(&name), name, hash);
        }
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
