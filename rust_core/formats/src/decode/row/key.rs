//! The key of a Kafka record, in any format, and what it says about a table's row.

use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::cell::Cell;
use super::columns;
use crate::plan::Role;
use crate::{Options, RecordKey, words};

/// Names that only a row's own number goes by, unlike a tenant's or a shard's.
const ROW_IDS: [&str; 12] = [
    "id",
    "pk",
    "uuid",
    "guid",
    "rowid",
    "edgeid",
    "followid",
    "followsid",
    "connectionid",
    "friendshipid",
    "relationshipid",
    "subscriptionid",
];

#[derive(Default)]
pub(crate) struct Key<'a> {
    /// `None` if there is no key, or if it is sure to be shared by many rows.
    pub digest: Option<RecordKey>,
    /// The follower and the followee, if the key holds both.
    pub ends: Option<[Cell<'a>; 2]>,
    /// The key is those two and no more, so no other row holds the same follow.
    pub is_pair: bool,
    /// Its field of the key column's name, or the whole of a bare key.
    pub id: Cell<'a>,
    /// One value with no name, which may as well be the follower's.
    pub is_bare: bool,
    /// The names alone show that it tells rows apart.
    pub names_a_row: bool,
    /// One of its values is what a connector writes for a column that was not logged.
    pub has_filler: bool,
}

#[inline]
pub(crate) fn is_filled(cell: &Cell<'_>) -> bool {
    cell.written().is_none_or(|it| words::is_filler(it) || it.starts_with("1970-01-01"))
}

impl<'a> Key<'a> {
    pub fn bare(value: Cell<'a>) -> Self {
        let digest = value.written().map(RecordKey::of_row);
        Self {
            digest,
            has_filler: digest.is_some() && is_filled(&value),
            id: value,
            is_bare: true,
            ..Self::default()
        }
    }
}

/// What the names of a key's fields say.
pub(crate) struct KeyFields {
    id: Option<usize>,
    ends: Option<[usize; 2]>,
    is_of_many_rows: bool,
    names_a_row: bool,
}

impl KeyFields {
    pub fn new(names: &[impl AsRef<str>], options: &Options) -> Self {
        let id = columns::find(names, options.key_column.as_deref().unwrap_or("id"));
        let ends = ends(names, options);
        let is_row_id = |name: &str| ROW_IDS.iter().any(|id| words::folded(name).eq(id.bytes()));
        let is_of_many_rows = match names {
            [name] => is_of_many_rows(name.as_ref(), id.is_some(), options),
            _ => names.is_empty(),
        };
        let has_row_id = id.is_some() || names.iter().any(|name| is_row_id(name.as_ref()));
        Self { id, ends, is_of_many_rows, names_a_row: has_row_id || ends.is_some() }
    }

    /// `cells` has one for each name.
    #[inline]
    pub fn key<'a>(&self, cells: &[Cell<'a>]) -> Key<'a> {
        let digest = match cells {
            _ if self.is_of_many_rows => None,
            [cell] => cell.written().map(RecordKey::of_row),
            _ => Some(cells.iter().fold(RecordKey::default(), |digest, cell| {
                digest.and(cell.written().unwrap_or_default())
            })),
        };
        Key {
            digest,
            ends: self.ends.map(|ends| ends.map(|at| cells[at])),
            is_pair: self.ends.is_some() && cells.len() == 2,
            id: self.id.map(|at| cells[at]).unwrap_or_default(),
            is_bare: false,
            names_a_row: self.names_a_row,
            has_filler: !self.is_of_many_rows && cells.iter().any(is_filled),
        }
    }
}

fn named_ends(options: &Options) -> impl Iterator<Item = &str> {
    [Role::Follower, Role::Followee].into_iter().filter_map(|role| role.named(options))
}

/// As when records are keyed by their follower, to keep each user's in order.
fn is_of_many_rows(name: &str, is_id: bool, options: &Options) -> bool {
    named_ends(options).any(|end| columns::find(&[name], end).is_some())
        || (!is_id && columns::is_usual(name, options))
}

fn ends(names: &[impl AsRef<str>], options: &Options) -> Option<[usize; 2]> {
    // A column's number counts within the value.
    if names.len() < 2 || named_ends(options).any(|end| columns::numbered(end).is_some()) {
        return None;
    }
    let columns = columns::resolve(names, options).ok()?;
    Some([columns[Role::Follower]?, columns[Role::Followee]?])
}

/// Digests are stored in snapshots, so none of these can ever change.
impl RecordKey {
    fn of(bytes: &[u8], seed: u64) -> Self {
        let hash = xxh3_128_with_seed(bytes, seed).to_le_bytes();
        Self(std::array::from_fn(|index| hash[index]))
    }

    /// Of a Jetstream `rkey`, which only tells one user's records apart: add the user with `and`.
    pub(crate) fn of_record(rkey: &str) -> Self {
        Self::of(rkey.as_bytes(), 0)
    }

    pub(crate) fn of_row(id: &str) -> Self {
        Self::of(id.as_bytes(), 1)
    }

    /// Apart from the others, since an export does not say whether its id is the whole key.
    pub(crate) fn of_exported_row(id: &str) -> Self {
        Self::of(id.as_bytes(), 2)
    }

    /// The digest of a key with one more part.
    pub fn and(self, part: &str) -> Self {
        let both = [self.0, Self::of(part.as_bytes(), 3).0];
        Self::of(both.as_flattened(), 4)
    }
}
