//! A plan says all that a decoder needs to know of an input.
//!
//! It is made once, from the user's options and a sample, and stored as JSON in snapshots and in
//! the journal. A resume or a replay reads by the stored plan, so it guesses nothing again.

mod layout;
mod options;
mod roles;
mod rules;

pub use layout::{
    Columnar, Delimiter, Framer, Framing, GraphFormat, Grid, Layout, Marked, Missing, Table,
};
pub use options::{Base64Ids, Format, NONE, Options, Times};
pub use roles::{ByRole, Columns, Role};
pub use rules::{Notice, REVISION, Rules};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Plan {
    /// The user's, with what the sample has settled, such as the unit of time.
    pub options: Options,
    pub(crate) layout: Layout,
    /// The code page that the user named.
    pub(crate) encoding: Option<String>,
    /// A record that is not UTF-8 may be Windows-1252.
    pub(crate) allows_code_page: bool,
    /// Each row is a follow of its own, so one that has ended takes no other with it.
    pub skips_ended: bool,
    /// The columns that were taken to end follows, for the line that counts such rows.
    pub removed_by: Option<String>,
    /// Clauses that say all this in words.
    pub understood: Vec<String>,
}

impl Plan {
    /// For records that come by themselves, and so have no sample.
    pub fn of_records(mut options: Options) -> Self {
        if options.bipartite && options.kinds.is_empty() {
            // An id must not depend on the name that its own record happens to use.
            let follower = options.follower_column.get_or_insert(Role::Follower.field().into());
            let followee = options.followee_column.get_or_insert(Role::Followee.field().into());
            let names = [&*follower, &*followee].into_iter().chain(&options.more_followee_columns);
            options.kinds = names.map(|name| crate::words::kind(name)).collect();
        }
        Self { options, ..Self::default() }
    }

    pub fn columnar(&self) -> Option<&Columnar> {
        match &self.layout {
            Layout::Columnar(table) => Some(table),
            _ => None,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a plan has no map, and writing to memory cannot fail")
    }

    /// With those of this run's options that may change from one run to the next.
    pub fn resumed(mut self, given: &Options) -> Self {
        let options = &mut self.options;
        (options.max_time, options.forgets_rows) = (given.max_time, given.forgets_rows);
        if given.base64_ids != Base64Ids::Number && options.base64_ids != Base64Ids::Number {
            options.base64_ids = given.base64_ids;
        }
        self
    }

    /// Whether the two come to the same, as when one was told the columns that the other found.
    pub fn reads_like(&self, other: &Self) -> bool {
        let essence = |plan: &Self| {
            let mut plan = plan.clone().resumed(&Options::default());
            (plan.understood, plan.removed_by, plan.options.reads_later_ends) = Default::default();
            (plan.options.rules, plan.options.drops_formula_guards) = Default::default();
            plan.options.topic_columns.clear();
            if matches!(plan.layout, Layout::Text(_, Some(_)) | Layout::Columnar(_)) {
                plan.options.format = plan.options.format.of_rows();
                for role in Role::ALL.into_iter().filter(|&role| role != Role::Key) {
                    plan.options.column_mut(role).map(Option::take);
                }
            }
            plan.to_json()
        };
        essence(self) == essence(other)
    }
}
