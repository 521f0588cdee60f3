//! Sees a file's first JSON objects as a table, to find what no single one of them shows.

use std::borrow::Cow;

use serde_json::{Map, Value};

use super::phases::Phases;
use super::roles::Roles;
use super::sample::{Findings, Head, NESTED, Sample, column_name};
use crate::decode::row::columns;
use crate::decode::row::marks::{self, kind_meaning};
use crate::plan::{Columns, Framer, NONE, Role};
use crate::{Format, InputError, Meaning, Options, words};

const MAX_FIELDS: usize = 64;

/// Gives the name of the field that holds the time, if that is known.
pub(crate) fn settle(
    head: Head<'_>,
    framer: &Framer,
    phases: &Phases,
    findings: &mut Findings,
) -> Result<Option<String>, InputError> {
    let records = head.records(framer);
    let mut objects =
        records.filter_map(|span| serde_json::from_slice(&head.text[span.bytes]).ok());
    let Some(first): Option<Map<String, Value>> = objects.next() else { return Ok(None) };
    if let Some(feed) = feed(&first, &findings.options) {
        let clause =
            if feed == Format::Jetstream { "Jetstream's events" } else { "Debezium's changes" };
        findings.understood.push(clause.into());
        findings.feed = Some(feed).filter(|_| findings.options.format == Format::Auto);
        return Ok(None);
    }
    if head.is_all
        && phases.review.is_some()
        && head.records(framer).nth(1).is_none()
        && holds_a_graph(&first)
        && findings.options.follower_column.is_none()
    {
        return Err(InputError(
            "this JSON object seems to hold a whole graph, in a layout that livescc does not read; \
             save its edges as a list of objects, each with a source and a target".into(),
        ));
    }
    let is_plain = first.keys().all(|name| {
        ["op", "follower", "followee", "user", "time", "source", "target"].contains(&&**name)
    });
    let most = (phases.objects)(is_plain);
    let objects: Vec<_> = [first].into_iter().chain(objects).take(most).collect();
    let is_whole = head.is_all && objects.len() < most;
    let mut names: Vec<String> = Vec::new();
    for name in objects.iter().flat_map(Map::keys) {
        if names.len() < MAX_FIELDS && !names.contains(name) {
            names.push(name.clone());
        }
    }
    let options = &findings.options;
    let followees = options.followee_column.iter().chain(&options.more_followee_columns);
    for path in followees.filter(|it| options.bipartite && columns::numbered(it).is_none()) {
        let mut starts = [Some(&**path), path.split('.').next()].into_iter().flatten();
        if starts.all(|name| columns::find(&names, name).is_none()) {
            let doubt = format!(
                "--followee-column {path} is in none of the first {} records",
                objects.len()
            );
            if is_whole {
                return Err(InputError(doubt));
            }
            findings.warnings.push(doubt);
        }
    }
    // Each record is judged by itself too, and rejected then if its fields are unclear.
    let named = columns::resolve(&names, &findings.options).ok().filter(super::names::are_enough);
    let Some(named) = named else { return Ok(None) };
    let rows: Vec<Vec<_>> = objects
        .iter()
        .map(|object| names.iter().map(|name| text(object.get(name))).collect())
        .collect();
    let sample = Sample { rows: rows.iter().map(Vec::as_slice).collect(), is_whole };
    let mut columns = named.clone();
    findings.has_objects = true;
    let mut roles = Roles { sample: &sample, names: &names, columns: &mut columns, findings };
    (phases.removals)(&mut roles, None).map_err(InputError)?;
    roles.findings.skips_ended = false;
    if let Some(review) = phases.review {
        review(&mut roles).map_err(InputError)?;
        let options = &mut roles.findings.options;
        let is_bare = [Role::Op, Role::Ended, Role::Active, Role::Status]
            .iter()
            .all(|&role| named[role].is_none() && roles.columns[role].is_none());
        // Many writers leave out a null, so the rows that have ended may all come later.
        if !is_whole
            && is_bare
            && options.deleted_column.is_none()
            && !names.iter().any(|name| words::could_name_an_end(&words::folded_name(name)))
        {
            options.reads_later_ends = true;
            roles.findings.removed_by = Some(
                "an operation or an end in later records (--deleted-column none ignores ends)"
                    .into(),
            );
        }
    }
    if !roles.findings.options.has_no_operations()
        && !hides_removals(&sample, &named, roles.columns, &roles.findings.options)
    {
        (roles.columns[Role::Op], roles.columns[Role::Kind]) = (named[Role::Op], named[Role::Kind]);
    }
    if let Some(at) = roles.columns[Role::Directed].take_if(|_| named[Role::Directed].is_none()) {
        let (field, advice) =
            (column_name(&names, at), "--undirected counts each follow both ways");
        roles.findings.warnings.push(format!("{field} is not read; {advice}"));
    }
    if !roles.findings.options.weight_name().contains('.') {
        roles.settle_weights().map_err(InputError)?;
    }
    let clauses = roles.describe();
    findings.understood.splice(1..1, clauses);
    let options = &findings.options;
    // A writer may leave out a null, and a field may be nested. The option then names the kind.
    let is_seen = |name: &&String| columns::find(&names, name).is_some();
    if options.more_followee_columns.iter().all(|name| is_seen(&name)) {
        super::names::settle_kinds(&columns, &names, findings).map_err(InputError)?;
    } else if let Some(from) = columns[Role::Follower] {
        findings.options.follower_column.get_or_insert(names[from].clone());
    }
    let found =
        |role| columns[role].filter(|&at| named[role] != Some(at)).map(|at| names[at].clone());
    let options = &mut findings.options;
    for role in [Role::Follower, Role::Followee, Role::Op, Role::Ended] {
        if let Some(column @ None) = options.column_mut(role) {
            *column = found(role);
        }
    }
    if named[Role::Status].is_some() && columns[Role::Status].is_none() {
        options.deleted_column = Some(columns[Role::Ended].map_or(NONE, |at| &names[at]).into());
    }
    Ok(columns[Role::Time].map(|at| names[at].clone()))
}

/// As columns, as each user's followees, or as Cytoscape's elements.
fn holds_a_graph(object: &Map<String, Value>) -> bool {
    let has = |name| object.get(name).is_some_and(|it| it.is_array() || it.is_object());
    (!object.is_empty() && object.values().all(Value::is_array)) || has("elements")
}

fn feed(object: &Map<String, Value>, options: &Options) -> Option<Format> {
    let inner = object.get("payload").and_then(Value::as_object).unwrap_or(object);
    let has = |name| inner.contains_key(name);
    if options.format == Format::Jetstream || (has("did") && (has("kind") || has("$type"))) {
        Some(Format::Jetstream)
    } else if options.format == Format::Debezium || (has("op") && (has("before") || has("after"))) {
        Some(Format::Debezium)
    } else {
        None
    }
}

/// Whether the operations that were found include removals which a record alone would not show.
fn hides_removals(
    sample: &Sample<'_>,
    named: &Columns,
    found: &Columns,
    options: &Options,
) -> bool {
    found[Role::Op].is_some_and(|at| {
        sample.values(at).any(|word| {
            marks::meaning(word, options) == Some(Meaning::Unfollow)
                && (named[Role::Kind] != Some(at) || kind_meaning(word, options).is_none())
        })
    })
}

fn text(value: Option<&Value>) -> Cow<'_, str> {
    match value {
        None | Some(Value::Null) => "".into(),
        Some(Value::String(text)) => text.into(),
        Some(Value::Array(_)) => NESTED.into(),
        Some(other) => other.to_string().into(),
    }
}
