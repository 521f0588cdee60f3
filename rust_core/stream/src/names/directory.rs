//! The table in memory: a few flat arrays, and no allocation for each user.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use memchr::memmem;

use super::matching::{Closeness, Query, fold};
use super::traits::{Column, ValueCounts};
use crate::ids::{IdList, UserId};

/// A longer name or value is cut.
const MOST_CHARACTERS: usize = 200;

#[derive(Debug, thiserror::Error)]
#[error("its names take more than 4 GB")]
pub struct TooManyNames;

/// A line of text for each row.
#[derive(Default)]
struct Lines {
    text: String,
    ends: Vec<u32>,
}

impl Lines {
    fn push(&mut self, write: impl FnOnce(&mut String)) -> Result<(), TooManyNames> {
        write(&mut self.text);
        self.ends.push(self.text.len().try_into().or(Err(TooManyNames))?);
        self.text.push('\n');
        Ok(())
    }

    fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before] as usize + 1);
        &self.text[start..self.ends[row] as usize]
    }
}

/// With no rows, ids stand in for names.
#[derive(Default)]
pub struct Directory {
    ids: IdList,
    rows: HashTable<u32>,
    hasher: RandomState,
    names: Lines,
    /// The names as a search compares them, in one piece that it can scan.
    folded: Lines,
    columns: Vec<Column>,
}

impl Directory {
    /// `columns` are those beside the id and the name.
    pub fn new(columns: Vec<String>) -> Self {
        Self { columns: columns.into_iter().map(Column::new).collect(), ..Self::default() }
    }

    /// False, and nothing is added, if the user has a row already. Empty text is no value.
    pub fn add<'a>(
        &mut self,
        user: UserId,
        name: &str,
        values: impl Iterator<Item = &'a str>,
    ) -> Result<bool, TooManyNames> {
        let Self { ids, rows, hasher, .. } = self;
        let id = |&row: &u32| ids.get(row as usize);
        let rehash = |row: &u32| hasher.hash_one(id(row));
        let Entry::Vacant(place) = rows.entry(hasher.hash_one(user), |it| id(it) == user, rehash)
        else {
            return Ok(false);
        };
        self.names.push(|text| text.push_str(shortened(name)))?;
        self.folded.push(|text| fold(shortened(name), text))?;
        place.insert(ids.len() as u32);
        ids.push(user);
        self.columns.iter_mut().zip(values).for_each(|(column, it)| column.push(shortened(it)));
        Ok(true)
    }

    pub fn users(&self) -> &IdList {
        &self.ids
    }

    /// Those with too many distinct values to give traits.
    pub fn dropped_columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().filter(|it| it.is_dropped).map(|it| it.name.as_str())
    }

    fn row(&self, user: UserId) -> Option<u32> {
        self.rows
            .find(self.hasher.hash_one(user), |&row| self.ids.get(row as usize) == user)
            .copied()
    }

    pub fn name(&self, user: UserId) -> Option<&str> {
        self.row(user).map(|row| self.names.get(row as usize)).filter(|name| !name.is_empty())
    }

    /// The users' names, or else their ids. A name that several have stands once.
    pub fn shown_names(&self, users: &IdList) -> Vec<String> {
        let mut names = Vec::new();
        for user in users.iter() {
            let name = self.name(user).map_or_else(|| user.to_string(), Into::into);
            names.extend((!names.contains(&name)).then_some(name));
        }
        names
    }

    pub fn has_traits(&self) -> bool {
        self.columns.iter().any(|column| !column.is_dropped)
    }

    /// Users with no row count for nothing, here and in `traits`.
    pub fn count<'a>(&self, users: impl Iterator<Item = UserId<'a>>, counts: &mut ValueCounts) {
        counts.add(&self.columns, &self.rows_for_traits(users));
    }

    /// What sets the members apart from the other users in `all`.
    pub fn traits<'a>(
        &self,
        members: impl Iterator<Item = UserId<'a>>,
        all: &ValueCounts,
    ) -> Vec<String> {
        all.traits(&self.columns, &self.rows_for_traits(members))
    }

    fn rows_for_traits<'a>(&self, users: impl Iterator<Item = UserId<'a>>) -> Vec<u32> {
        if self.has_traits() { users.filter_map(|it| self.row(it)).collect() } else { Vec::new() }
    }

    /// One item for each name that holds the query's longest word: its user, if it holds them all.
    pub fn matches<'a>(
        &'a self,
        query: &'a Query,
    ) -> impl Iterator<Item = Option<(Closeness, UserId<'a>)>> {
        let (Lines { text, ends }, word) =
            (&self.folded, memmem::Finder::new(query.longest_word()));
        let mut start = 0;
        std::iter::from_fn(move || {
            let at = start + word.find(&text.as_bytes()[start..])?;
            let row = ends.partition_point(|&end| end as usize <= at);
            start = ends[row] as usize;
            Some(query.closeness(self.folded.get(row)).map(|it| (it, self.ids.get(row))))
        })
    }
}

fn shortened(text: &str) -> &str {
    let text = text.trim();
    if text.len() <= MOST_CHARACTERS {
        return text;
    }
    text.char_indices().nth(MOST_CHARACTERS).map_or(text, |(at, _)| &text[..at])
}
