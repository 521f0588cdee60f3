//! How the user says to read, as `ReadingOptions.for_core` in the Python package writes it.

use serde::{Deserialize, Serialize};

use super::roles::Role;
use super::rules::Rules;
use crate::words::dates::DateOrder;
use crate::{Meaning, Time, TimeUnit};

/// In place of a column or a separator, it says that there is none.
pub const NONE: &str = "none";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Auto,
    Events,
    Edges,
    Debezium,
    Jetstream,
    /// This and the rest are shapes of a file that nothing in it marks for sure.
    Adjacency,
    Matrix,
    Metis,
    Sif,
}

impl Format {
    /// What is left to say once a table's columns have their roles.
    pub(crate) fn of_rows(self) -> Self {
        if self == Self::Debezium { self } else { Self::Auto }
    }
}

/// What an id in base64 is, where no schema says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Base64Ids {
    /// Text, but one that looks like a number stops the run.
    #[default]
    Auto,
    Number,
    Text,
}

/// What the run needs of the events' times.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Times {
    /// The option that needs them, for messages.
    pub needed_by: String,
    /// The length of time that the run tells apart. A unit that puts a whole sample within it is
    /// doubted.
    pub span: Time,
    /// How far ahead of the wall clock a time may be.
    pub tolerance: Time,
}

/// A plan stores these. So the default of a field that is added must mean what held before it.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub rules: Rules,
    pub format: Format,
    pub follower_column: Option<String>,
    pub followee_column: Option<String>,
    /// The ends are of different kinds, so each id gets its column's name before it.
    pub bipartite: bool,
    /// Each is read as the first is, and gives links of its own.
    pub more_followee_columns: Vec<String>,
    /// What stands before the ids of each of those columns, from the follower's on.
    pub kinds: Vec<String>,
    pub user_column: Option<String>,
    pub op_column: Option<String>,
    pub time_column: Option<String>,
    pub deleted_column: Option<String>,
    /// A field such as `valid_to` ends a follow. No object of the sample had one.
    pub reads_later_ends: bool,
    /// What the numbers in such a column count, where their size alone does not show.
    pub end_unit: Option<TimeUnit>,
    pub key_column: Option<String>,
    pub list_separator: Option<String>,
    /// The records are a table's export, whose `id` column is its key unless another is named.
    pub is_export: bool,
    /// The export's keys are those of Jetstream's records.
    pub exports_records: bool,
    /// The columns that were named for the topic. The export goes by those that it has.
    pub topic_columns: Vec<(Role, String)>,
    pub forgets_rows: bool,
    pub base64_ids: Base64Ids,
    /// An id in CSV loses the apostrophe that keeps a spreadsheet from running it.
    pub drops_formula_guards: bool,
    pub undirected: bool,
    pub op_word: Vec<(String, Meaning)>,
    /// Without this, no time is read.
    pub times: Option<Times>,
    pub time_unit: TimeUnit,
    pub date_order: Option<DateOrder>,
    pub max_time: Option<Time>,
    /// An edge weighs what its follows come to, whether or not their weights are read.
    pub weighs_edges: bool,
    /// Each follow has a weight.
    pub reads_weights: bool,
    pub weight_column: Option<String>,
    /// A weight such as `1,234` is little more than one.
    pub has_decimal_commas: bool,
    /// Weights would matter to the run, so that those which go unread get a warning.
    #[serde(skip_serializing)]
    pub minds_weights: bool,
}

impl Options {
    /// The option that needs the events' times, if any does.
    #[inline]
    pub fn timed_by(&self) -> Option<&str> {
        self.times.as_ref().map(|times| &*times.needed_by)
    }

    /// What parts the followees in a cell of text.
    #[inline]
    pub(crate) fn separator(&self) -> Option<&str> {
        self.list_separator.as_deref().filter(|&text| text != NONE)
    }

    pub(crate) fn has_no_operations(&self) -> bool {
        self.op_column.as_deref() == Some(NONE)
    }

    #[inline]
    pub(crate) fn time(&self, text: &str) -> Option<Time> {
        let words = &self.rules.words;
        let date = self.date_order.and_then(|order| (words.date)(text, Some(order)));
        date.or_else(|| (words.time)(text, self.time_unit)).or_else(|| (words.date)(text, None))
    }

    /// The name that weights go by.
    pub(crate) fn weight_name(&self) -> &str {
        self.weight_column.as_deref().unwrap_or(Role::Weight.field())
    }

    /// For reading each further column of followees.
    pub(crate) fn for_more_followees(&self) -> impl Iterator<Item = Self> {
        self.more_followee_columns.iter().map(|name| Self {
            followee_column: Some(name.clone()),
            more_followee_columns: Vec::new(),
            ..self.clone()
        })
    }

    /// The option that names the column of this role, if there is one.
    pub(crate) fn column_mut(&mut self, role: Role) -> Option<&mut Option<String>> {
        match role {
            Role::Follower => Some(&mut self.follower_column),
            Role::Followee => Some(&mut self.followee_column),
            Role::User => Some(&mut self.user_column),
            Role::Op => Some(&mut self.op_column),
            Role::Time => Some(&mut self.time_column),
            Role::Ended => Some(&mut self.deleted_column),
            Role::Key => Some(&mut self.key_column),
            Role::Weight => Some(&mut self.weight_column),
            _ => None,
        }
    }
}

impl Role {
    /// The column that the user named for this role.
    pub fn named(self, options: &Options) -> Option<&str> {
        match self {
            Self::Follower => options.follower_column.as_deref(),
            Self::Followee => options.followee_column.as_deref(),
            Self::User => options.user_column.as_deref(),
            Self::Op => options.op_column.as_deref().filter(|&name| name != NONE),
            Self::Time => options.time_column.as_deref(),
            Self::Ended => options.deleted_column.as_deref().filter(|&name| name != NONE),
            Self::Key => options.key_column.as_deref(),
            Self::Weight => options.weight_column.as_deref().filter(|_| options.reads_weights),
            _ => None,
        }
    }
}
