//! Warns of the options that an input's format has no use for.

use super::hints::Hints;
use crate::plan::{GraphFormat, Layout, Role};
use crate::{Format, Options};

/// `feed` names the change feed that the records are from, if it was found and not given.
pub(crate) fn unused(
    layout: &Layout,
    feed: Option<Format>,
    options: &Options,
    hints: &Hints,
) -> Option<String> {
    use GraphFormat::{Adjacency, Dimacs, Matrix, Metis, Pajek, Sif};
    let is_graph = matches!(layout, Layout::Graph(_));
    let is_grid = matches!(layout, Layout::Graph(Sif(_) | Adjacency(_) | Matrix(_)));
    let is_table = matches!(layout, Layout::Text(_, Some(_)));
    let has_fields = !is_graph && feed != Some(Format::Jetstream);
    let has_operations = has_fields && feed.is_none();
    // Where the file's name shows as much, the Python package has said so.
    let is_said = matches!(&*hints.extension, "json" | "jsonl" | "ndjson");
    let is_shape =
        matches!(options.format, Format::Adjacency | Format::Matrix | Format::Metis | Format::Sif);
    let is_shaped = is_grid || matches!(layout, Layout::Graph(Metis));
    let has_column = |role: Role| role.named(options).is_some();
    let idle = [
        ("--format", !is_shaped && (is_shape || (is_graph && options.format != Format::Auto))),
        ("--follower-column", has_column(Role::Follower) && !has_fields),
        ("--followee-column", has_column(Role::Followee) && !has_fields),
        (
            "--weight-column",
            has_column(Role::Weight)
                && (is_shaped || matches!(layout, Layout::Graph(Pajek | Dimacs))),
        ),
        ("--deleted-column", has_column(Role::Ended) && !has_fields),
        ("--key-column", has_column(Role::Key) && is_graph),
        ("--user-column", has_column(Role::User) && !has_operations),
        ("--op-column", options.op_column.is_some() && !has_operations),
        ("--op-word", !options.op_word.is_empty() && !has_fields),
        ("--list-separator", options.separator().is_some() && !has_operations),
        ("--header", hints.header.is_some() && !(is_table || is_grid || is_said)),
        ("--comments", hints.comments.is_some() && !(is_table || is_grid || is_said)),
        ("--delimiter", hints.delimiter.is_some() && !(is_table || is_grid || is_said)),
        ("--missing", hints.missing.is_some() && !(is_table || is_said)),
    ];
    let idle: Vec<_> =
        idle.into_iter().filter_map(|(flag, is_idle)| is_idle.then_some(flag)).collect();
    let format = match (layout, feed) {
        (Layout::Graph(format), _) => format.name(),
        (_, Some(_)) => "a change feed",
        (Layout::Columnar(_) | Layout::Records, _) => "Parquet or Arrow",
        _ if is_table => "a table",
        _ => "JSON",
    };
    let verb = if idle.len() == 1 { "has" } else { "have" };
    (!idle.is_empty()).then(|| format!("{} {verb} no effect on {format}", idle.join(", ")))
}
