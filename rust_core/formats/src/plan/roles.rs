//! What a column can hold.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Follower,
    Followee,
    User,
    Op,
    Time,
    /// A field such as `type`, which counts as the operation only where it holds one.
    Kind,
    /// Debezium's mark on a flattened row.
    Deleted,
    /// A time or a flag that is set once the follow has ended, such as `deleted_at`.
    Ended,
    /// A flag that is false once the follow has ended.
    Active,
    /// A word such as `deleted` here ends the follow, and others mean nothing.
    Status,
    /// A flag that is false where the follow holds both ways.
    Directed,
    /// What tells the row from others, such as a primary key.
    Key,
    Weight,
}

impl Role {
    pub const ALL: [Self; 13] = [
        Self::Follower,
        Self::Followee,
        Self::User,
        Self::Op,
        Self::Time,
        Self::Kind,
        Self::Deleted,
        Self::Ended,
        Self::Active,
        Self::Status,
        Self::Directed,
        Self::Key,
        Self::Weight,
    ];

    /// As in the name of the option that chooses its column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Kind | Self::Deleted | Self::Directed => "op",
            Self::Ended | Self::Active | Self::Status => "deleted",
            _ => self.field(),
        }
    }

    pub fn is_id(self) -> bool {
        matches!(self, Self::Follower | Self::Followee | Self::User | Self::Key)
    }

    /// Whether it can end a follow or turn it both ways, and says nothing where it is empty.
    pub fn is_mark(self) -> bool {
        matches!(self, Self::Kind | Self::Ended | Self::Active | Self::Status | Self::Directed)
    }

    /// A name under which a column is found to have this role.
    pub fn field(self) -> &'static str {
        const FIELDS: [&str; Role::ALL.len()] = [
            "follower",
            "followee",
            "user",
            "op",
            "time",
            "type",
            "__deleted",
            "deleted_at",
            "active",
            "status",
            "directed",
            "key",
            "weight",
        ];
        FIELDS[self as usize]
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ByRole<T>([T; Role::ALL.len()]);

impl<T> Index<Role> for ByRole<T> {
    type Output = T;

    fn index(&self, role: Role) -> &T {
        &self.0[role as usize]
    }
}

impl<T> IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        &mut self.0[role as usize]
    }
}

/// Stored as a list of the roles that have a value, so that roles can be added.
impl<T: Serialize> Serialize for ByRole<Option<T>> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.iter())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByRole<Option<T>> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Vec::deserialize(input).map(Self::from_iter)
    }
}

impl<T> FromIterator<(Role, T)> for ByRole<Option<T>> {
    fn from_iter<I: IntoIterator<Item = (Role, T)>>(values: I) -> Self {
        let mut all = Self::default();
        values.into_iter().for_each(|(role, value)| all[role] = Some(value));
        all
    }
}

impl<T> ByRole<Option<T>> {
    /// The roles that have a value.
    pub fn iter(&self) -> impl Iterator<Item = (Role, &T)> {
        Role::ALL.into_iter().filter_map(|role| Some((role, self[role].as_ref()?)))
    }
}

/// The position of each role's column.
pub type Columns = ByRole<Option<usize>>;

impl Columns {
    pub fn role_at(&self, position: usize) -> Option<Role> {
        Role::ALL.into_iter().find(|&role| self[role] == Some(position))
    }
}
