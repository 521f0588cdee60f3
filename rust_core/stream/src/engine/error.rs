//! Why a batch or a saved state is refused.

use livescc_graph::GraphError;

use super::Settings;
use crate::snapshot::SnapshotError;
use crate::ties::ReviewError;
use livescc_formats::Reject;
use livescc_formats::time::SECOND;

#[derive(Debug, thiserror::Error)]
pub enum EngineError {
    #[error("stopped by --strict at {0}")]
    Strict(Box<Reject>),
    #[error(
        "batch {batch} would take the graph past {cap} {what}, so none of it was applied; raise --max-{what} to go on"
    )]
    OverCap { batch: u64, what: &'static str, cap: u64 },
    #[error(
        "the saved state was built with {saved}, and cannot go on with {asked}: add --change-settings to go on under the new options"
    )]
    OtherSettings { saved: String, asked: String },
    #[error("--undirected cannot be changed: which way the follows so far went was not kept")]
    OtherDirection,
    #[error("only the first batch can go on from a table of communities")]
    LatePrevious,
    #[error(transparent)]
    Rows(#[from] ReviewError),
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
    #[error(transparent)]
    Graph(#[from] GraphError),
}

/// Refuses the first option that differs.
pub(super) fn same_settings(saved: &Settings, asked: &Settings) -> Result<(), EngineError> {
    match spelled(saved).zip(spelled(asked)).find(|(saved, asked)| saved != asked) {
        Some((saved, asked)) => Err(EngineError::OtherSettings { saved, asked }),
        None => Ok(()),
    }
}

fn spelled(settings: &Settings) -> impl Iterator<Item = String> {
    let (rule, feed) = settings.ties();
    let options = [
        ("--window", feed.window.map(|length| format!(" {}s", length as f64 / SECOND as f64))),
        ("--forget-idle", feed.forgets_idle.then(String::new)),
        ("--weights", rule.weights.map(|weights| format!(" {}", weights.name()))),
        ("--min-weight", rule.min_weight.map(|least| format!(" {least}"))),
        ("--max-degree", rule.max_degree.map(|cap| format!(" {cap}"))),
    ];
    let options =
        options.map(|(flag, value)| value.map_or(format!("no {flag}"), |it| format!("{flag}{it}")));
    [settings.algorithm.to_string()].into_iter().chain(options)
}
