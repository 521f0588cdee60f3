//! How single records are read, beyond what the user chooses.
//!
//! A replay must give what the first reading gave, mistakes included. So a plan stores the revision
//! of these rules, and [`earlier`](crate::earlier) gives the values of each revision but the latest.

use serde::{Deserialize, Serialize};

use crate::ApplyRules;
use crate::words::Vocabulary;

/// The latest revision.
pub const REVISION: u32 = 3;

/// A message of Jetstream that is about no record.
#[derive(Clone, Copy, Debug)]
pub enum Notice {
    Error,
    OutdatedCursor,
    Sync,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(from = "Revisions", into = "Revisions")]
pub struct Rules {
    pub revision: u32,
    /// The revision that the history began under, which settled how its ids are spelled.
    pub first_revision: u32,
    pub(crate) words: Vocabulary,
    pub(crate) apply: ApplyRules,
    /// A record's key and partition are read, so a change need not show the whole row before it.
    pub(crate) reads_keys: bool,
    /// An update that leaves one end null ends the follow, and is no reject.
    pub(crate) null_ends_follow: bool,
    /// A truncate has its place in the database's log.
    pub(crate) orders_truncates: bool,
    /// A zero in a delete's key may stand for a column that was not logged.
    pub(crate) doubts_zeros_in_keys: bool,
    /// Those that are known, by precedence. Any other is passed over.
    pub(crate) jetstream_notices: &'static [Notice],
    pub(crate) reads_connect_schemas: bool,
    /// A column such as `deleted_at` has the unit of time that such a schema gives it.
    pub(crate) reads_typed_ends: bool,
    /// An id that is written as a float, or as a decimal with its scale, stands for its digits.
    pub(crate) reads_typed_ids: bool,
    /// An id in base64 is decoded if a schema says so, and stops the run if it only looks so.
    pub(crate) decodes_base64: bool,
    /// An array in the followee's place gives an event for each of its ids.
    pub(crate) reads_lists: bool,
    /// networkx's dictionary may follow an edge in a topic.
    pub(crate) reads_edge_attributes: bool,
    /// What may end a label in quotes.
    pub(crate) pajek_label_ends: &'static [&'static str],
    pub(crate) pajek_comment_marks: &'static [&'static str],
    /// In Pajek, the columns of a two-mode matrix are the vertices of the second mode.
    pub(crate) reads_two_modes: bool,
    /// In node-link JSON, a node may go by a `key`, and a link or the options may say `undirected`.
    pub(crate) reads_graphology: bool,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            revision: REVISION,
            first_revision: REVISION,
            words: Vocabulary::LATEST,
            apply: ApplyRules::default(),
            reads_keys: true,
            null_ends_follow: true,
            orders_truncates: true,
            doubts_zeros_in_keys: true,
            jetstream_notices: &[Notice::Error, Notice::OutdatedCursor, Notice::Sync],
            reads_connect_schemas: true,
            reads_typed_ends: true,
            reads_typed_ids: true,
            decodes_base64: true,
            reads_lists: true,
            reads_edge_attributes: true,
            pajek_label_ends: &["\" ", "\"\t"],
            pajek_comment_marks: &["%", "#", "/*"],
            reads_two_modes: true,
            reads_graphology: true,
        }
    }
}

/// All that is stored of the rules.
#[derive(Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct Revisions {
    revision: u32,
    first_revision: u32,
}

impl Default for Revisions {
    fn default() -> Self {
        Rules::default().into()
    }
}

impl From<Rules> for Revisions {
    fn from(Rules { revision, first_revision, .. }: Rules) -> Self {
        Self { revision, first_revision }
    }
}

impl From<Revisions> for Rules {
    fn from(Revisions { revision, first_revision }: Revisions) -> Self {
        Self { revision, first_revision, ..Self::default() }
    }
}
