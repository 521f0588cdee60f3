//! Maps and ordered sets of users. Numbers and text are kept apart, so a number costs eight bytes.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use foldhash::quality::RandomState;
use hashbrown::HashTable;

use crate::ids::UserId;

/// An owned [`UserId`]. Copies share their text.
#[derive(Clone)]
pub enum Name {
    Number(u64),
    Text(Arc<str>),
}

impl Name {
    pub fn id(&self) -> UserId<'_> {
        match self {
            Self::Number(number) => UserId::Number(*number),
            Self::Text(text) => UserId::Text(text),
        }
    }
}

impl From<UserId<'_>> for Name {
    fn from(user: UserId<'_>) -> Self {
        match user {
            UserId::Number(number) => Self::Number(number),
            UserId::Text(text) => Self::Text(text.into()),
        }
    }
}

const SHARDS: usize = 256;

/// A map in shards, because lookups wait while a table grows.
struct Shards<K> {
    tables: Vec<HashTable<(K, u64)>>,
    hasher: RandomState,
}

impl<K> Default for Shards<K> {
    fn default() -> Self {
        let tables = (0..SHARDS).map(|_| HashTable::new()).collect();
        Self { tables, hasher: RandomState::default() }
    }
}

impl<K: Hash + Eq> Shards<K> {
    /// The key's hash, and its shard. The fullest shard gets twice the keys of the emptiest, so
    /// that they do not all grow in the same batch.
    #[inline]
    fn place<Q: Hash + ?Sized>(&self, key: &Q) -> (u64, usize) {
        let hash = self.hasher.hash_one(key);
        // The tables use the lowest bits and the highest. These give a number from 1 to 2.
        let fraction = 1.0 + f64::from((hash >> 32) as u16) / 65536.0;
        (hash, ((fraction * fraction - 1.0) / 3.0 * SHARDS as f64) as usize)
    }

    #[inline]
    fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<u64>
    where
        K: Borrow<Q>,
    {
        let (hash, shard) = self.place(key);
        self.tables[shard].find(hash, |entry| entry.0.borrow() == key).map(|entry| entry.1)
    }

    #[inline]
    fn insert(&mut self, key: K, value: u64) {
        let (hash, shard) = self.place(&key);
        let rehash = |entry: &(K, u64)| self.hasher.hash_one(&entry.0);
        self.tables[shard].entry(hash, |entry| entry.0 == key, rehash).insert((key, value));
    }

    #[inline]
    fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        let (hash, shard) = self.place(key);
        if let Ok(entry) = self.tables[shard].find_entry(hash, |entry| entry.0.borrow() == key) {
            entry.remove();
        }
    }

    fn len(&self) -> usize {
        self.tables.iter().map(HashTable::len).sum()
    }
}

#[derive(Default)]
pub struct UserMap {
    numbers: Shards<u64>,
    texts: Shards<Arc<str>>,
}

impl UserMap {
    pub fn len(&self) -> usize {
        self.numbers.len() + self.texts.len()
    }

    #[inline]
    pub fn get(&self, user: UserId<'_>) -> Option<u64> {
        match user {
            UserId::Number(number) => self.numbers.get(&number),
            UserId::Text(text) => self.texts.get(text),
        }
    }

    #[inline]
    pub fn insert(&mut self, user: Name, value: u64) {
        match user {
            Name::Number(number) => self.numbers.insert(number, value),
            Name::Text(text) => self.texts.insert(text, value),
        }
    }

    #[inline]
    pub fn remove(&mut self, user: UserId<'_>) {
        match user {
            UserId::Number(number) => self.numbers.remove(&number),
            UserId::Text(text) => self.texts.remove(text),
        }
    }

    /// In no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (Name, u64)> {
        let numbers = self.numbers.tables.iter().flatten();
        let texts = self.texts.tables.iter().flatten();
        let numbers = numbers.map(|&(number, value)| (Name::Number(number), value));
        numbers.chain(texts.map(|(text, value)| (Name::Text(text.clone()), *value)))
    }
}

#[derive(Default)]
pub struct UserSet {
    numbers: BTreeSet<u64>,
    texts: BTreeSet<Arc<str>>,
}

impl UserSet {
    pub fn len(&self) -> usize {
        self.numbers.len() + self.texts.len()
    }

    pub fn insert(&mut self, user: Name) {
        match user {
            Name::Number(number) => self.numbers.insert(number),
            Name::Text(text) => self.texts.insert(text),
        };
    }

    pub fn take(&mut self, user: UserId<'_>) -> Option<Name> {
        match user {
            UserId::Number(number) => self.numbers.take(&number).map(Name::Number),
            UserId::Text(text) => self.texts.take(text).map(Name::Text),
        }
    }

    pub fn pop(&mut self) -> Option<Name> {
        let number = self.numbers.pop_first().map(Name::Number);
        number.or_else(|| self.texts.pop_first().map(Name::Text))
    }

    /// The users that come after `last` in user order, or all of them.
    pub fn after<'a>(&'a self, last: Option<UserId<'_>>) -> impl Iterator<Item = UserId<'a>> {
        let (number, text) = match last {
            None => (Unbounded, Unbounded),
            Some(UserId::Number(number)) => (Excluded(number), Unbounded),
            Some(UserId::Text(text)) => (Excluded(u64::MAX), Excluded(text)),
        };
        let numbers = self.numbers.range((number, Unbounded)).map(|&number| UserId::Number(number));
        numbers.chain(self.texts.range::<str, _>((text, Unbounded)).map(|text| UserId::Text(text)))
    }
}

impl FromIterator<Name> for UserSet {
    /// Builds each tree in one go, which fills its nodes.
    fn from_iter<I: IntoIterator<Item = Name>>(users: I) -> Self {
        let (mut numbers, mut texts) = (Vec::new(), Vec::new());
        for user in users {
            match user {
                Name::Number(number) => numbers.push(number),
                Name::Text(text) => texts.push(text),
            }
        }
        Self { numbers: numbers.into_iter().collect(), texts: texts.into_iter().collect() }
    }
}
