//! Where the records of an input are, and which of their values holds what.
//!
//! Plans store these by their names. So rename none, and give a field that is added a default.

use serde::{Deserialize, Serialize};

use super::roles::{ByRole, Columns};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Layout {
    /// Each record comes by itself and names its own fields, as in a topic or a table of
    /// nested rows.
    #[default]
    Records,
    /// The framer stands at the first record. Without a table, records are JSON.
    Text(Framer, Option<Box<Table>>),
    /// A text that is read whole.
    Graph(GraphFormat),
    Columnar(Box<Columnar>),
}

/// A table whose values need no parsing, such as a Parquet file or a frame.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columnar {
    /// By name, as the parts of a table may differ in the order of their columns.
    pub names: ByRole<Option<String>>,
    /// Binary ids are no text, and are spelled as UUIDs or in hexadecimal.
    pub has_raw_ids: bool,
    /// A decimal id loses a fraction of zeros.
    pub trims_decimals: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Framing {
    Lines,
    /// Lines, but a quoted value may hold line ends.
    Quoted(Delimiter),
    /// JSON values, in an array or one after another, however they are laid out.
    Values,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Framer {
    pub framing: Framing,
    pub line_end: u8,
    /// Where the next record is looked for, and the number of that line.
    pub at: usize,
    pub line: u64,
    /// How many items the open JSON array has given.
    pub items: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Delimiter {
    /// One ASCII character.
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

/// What a line such as `#ann bob` is. With a space after its mark, it is always a comment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Marked {
    Comment,
    Id,
    /// The sample had none, so one is rejected.
    Unknown,
}

/// What stands for no id, beside an empty value.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Missing {
    Given(Vec<String>),
    /// `\N`, as SQL writes it.
    Escaped,
    /// Any usual mark, such as `NA` or `NULL`, unless it is in quotes.
    Unquoted,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Table {
    pub delimiter: Delimiter,
    pub columns: Columns,
    /// The header's names, or none.
    pub names: Vec<String>,
    /// Each row stands for both directions.
    pub mutual: bool,
    pub marked: Marked,
    pub missing: Missing,
    /// Ids are whole numbers, also where they are written as floats.
    pub floats: bool,
    pub is_ruled: bool,
    pub has_attributes: bool,
    /// What follows the ends is a matrix's entry, and one of zero is no edge.
    #[serde(default)]
    pub skips_zeros: bool,
    /// The table as each further column of followees is read from it.
    #[serde(default)]
    pub more: Vec<Table>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GraphFormat {
    GraphMl,
    Gexf,
    Gml,
    NodeLink,
    Pajek,
    Dimacs,
    Gdf,
    Metis,
    Sif(Grid),
    Adjacency(Grid),
    Matrix(Grid),
}

/// How the lines are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Grid {
    pub delimiter: Delimiter,
    /// The lines above this one are titles.
    pub first_line: u64,
    pub has_header: bool,
    /// Each row of a matrix begins with its node.
    pub has_labels: bool,
    /// A node's neighbours are written as one list, whatever the delimiter.
    pub has_lists: bool,
    /// Ids may begin with `#` or `%`.
    pub marks_in_ids: bool,
}
