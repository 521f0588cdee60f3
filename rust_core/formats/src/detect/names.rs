//! Gives a table's columns their roles by their names and their places.

use super::sample::Findings;
use crate::Options;
use crate::batch::reject::excerpt;
use crate::decode::row::columns::{self, is_usual, resolve};
use crate::plan::{Columns, Role};
use crate::words::{self, Word, folded};

/// As `resolve`, but in a table the ends may also be a leading pair of names that are not usual.
pub(crate) fn resolve_table(
    names: &[impl AsRef<str>],
    options: &Options,
) -> Result<Columns, String> {
    let mut columns = resolve(names, options).map_err(|fault| fault.message)?;
    let is_time = |name| {
        let usual = (options.rules.words.column)(name);
        matches!(usual, Some(Word::Time | Word::Timestamp | Word::CreatedAt | Word::Date))
            || (name == "t" && names.len() > 2)
    };
    // Accounts and their devices, say, need no names that go together.
    let has_no_ends =
        [Role::Follower, Role::Followee, Role::Op].iter().all(|&it| columns[it].is_none());
    if options.bipartite && has_no_ends && options.user_column.is_none() {
        columns[Role::User] = None;
    }
    let is_free = |at: &usize| {
        let name = names[*at].as_ref();
        columns.role_at(*at).is_none() && !is_index(name) && !is_time(name)
    };
    let free: Vec<_> = (0..names.len()).filter(is_free).collect();
    let stem = |at: usize| {
        let name = names[at].as_ref();
        name.char_indices().last().map(|(last, _)| &name[..last])
    };
    let is_unnamed = |role: Role| columns[role].is_none() && role.named(options).is_none();
    if let [from, to, ref others @ ..] = free[..]
        && [Role::Follower, Role::Followee, Role::User].into_iter().all(is_unnamed)
        && (others.is_empty() || stem(from) == stem(to))
        && (options.bipartite
            || [from, to].iter().all(|&at| !is_usual(names[at].as_ref(), options)))
        && !folded(names[from].as_ref()).eq(*b"id")
    {
        (columns[Role::Follower], columns[Role::Followee]) = (Some(from), Some(to));
    }
    Ok(columns)
}

/// What pandas and R call the column of row labels.
pub(crate) fn is_index(name: &str) -> bool {
    matches!(name, "" | "index" | "Unnamed: 0" | "__index_level_0__" | "row.names")
}

/// Whether these columns can give events.
pub(crate) fn are_enough(columns: &Columns) -> bool {
    let has = |role| columns[role].is_some();
    (has(Role::Follower) && has(Role::Followee)) || (has(Role::Op) && has(Role::User))
}

/// Says which option a table with this header needs.
pub(crate) fn check(
    columns: &Columns,
    names: &[impl AsRef<str>],
    options: &Options,
) -> Result<(), String> {
    let listed = listed(names);
    for role in Role::ALL {
        if let (Some(wanted), None) = (role.named(options), columns[role]) {
            return Err(format!(
                "--{}-column {wanted} is not among the columns {listed}",
                role.name()
            ));
        }
    }
    if !are_enough(columns) {
        return Err(format!(
            "cannot tell who follows whom from the columns {listed}; \
             name them with --follower-column and --followee-column, and give --bipartite if \
             they are different things"
        ));
    }
    if let Some(option) = options.timed_by().filter(|_| columns[Role::Time].is_none()) {
        return Err(format!("{option} needs times; name one of {listed} with --time-column"));
    }
    Ok(())
}

pub(crate) fn listed(names: &[impl AsRef<str>]) -> String {
    excerpt(names.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(", "))
}

/// Finds the further columns of followees, and names each kind of id by its column.
///
/// `names` are none if the table has no header.
pub(crate) fn settle_kinds(
    columns: &Columns,
    names: &[String],
    findings: &mut Findings,
) -> Result<Vec<usize>, String> {
    let options = &mut findings.options;
    let (true, Some(from), Some(to)) =
        (options.bipartite, columns[Role::Follower], columns[Role::Followee])
    else {
        return Ok(Vec::new());
    };
    let mut ends = vec![from, to];
    for wanted in &options.more_followee_columns {
        let numbered = columns::numbered(wanted).filter(|&at| names.is_empty() || at < names.len());
        ends.push(columns::find(names, wanted).or(numbered).ok_or_else(|| {
            format!("--followee-column {wanted} is not among the columns {}", listed(names))
        })?);
    }
    let own = ends.iter().map(|&at| match names.get(at).filter(|name| !name.is_empty()) {
        Some(name) => words::kind(name),
        None => words::kind(&(at + 1).to_string()),
    });
    // An export has those of its topic.
    if options.kinds.is_empty() {
        options.kinds = own.collect();
    }
    let kinds = &options.kinds;
    if let Some(at) = (1..kinds.len()).find(|&at| kinds[..at].contains(&kinds[at])) {
        return Err(format!(
            "--bipartite needs columns of different names, and two are {}",
            excerpt(&kinds[at])
        ));
    }
    if kinds.len() != ends.len() {
        return Err(format!("it needs a column for each of {}", listed(kinds)));
    }
    let shown: Vec<_> = kinds.iter().map(|kind| format!("{kind}:")).collect();
    findings.understood.push(format!("ids begin with {}", listed(&shown)));
    Ok(ends.split_off(2))
}

/// An export of a table goes by the columns that were named for its topic, if it has them.
pub(crate) fn adopt_topic_columns(names: &[impl AsRef<str>], options: &mut Options) {
    let mut offered = std::mem::take(&mut options.topic_columns);
    offered.retain(|(_, name)| {
        columns::numbered(name).is_none() && columns::find(names, name).is_some()
    });
    let is_end = |role: Role| matches!(role, Role::Follower | Role::Followee);
    // A table with one of the two names may well use it for the other end.
    let named_ends = offered.iter().filter(|(role, _)| is_end(*role)).count();
    for (role, name) in offered.into_iter().filter(|(role, _)| !is_end(*role) || named_ends == 2) {
        options.column_mut(role).map(|column| column.get_or_insert(name));
    }
}
