//! Why a batch or a saved state is refused.

use livescc_graph::{AlgorithmKind, GraphError};

use crate::snapshot::SnapshotError;
use crate::ties::{Feed, ReviewError, Rule};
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
    #[error("the saved state was built with {saved}, and cannot go on with {asked}")]
    OtherTies { saved: String, asked: String },
    #[error("the saved state was built with {saved}, and cannot go on with {asked}")]
    OtherAlgorithm { saved: AlgorithmKind, asked: AlgorithmKind },
    #[error(transparent)]
    Rows(#[from] ReviewError),
    #[error(transparent)]
    Snapshot(#[from] SnapshotError),
    #[error(transparent)]
    Graph(#[from] GraphError),
}

/// Refuses the first option that differs.
pub(super) fn same_ties(saved: (Rule, Feed), asked: (Rule, Feed)) -> Result<(), EngineError> {
    match spelled(saved).into_iter().zip(spelled(asked)).find(|(saved, asked)| saved != asked) {
        Some((saved, asked)) => Err(EngineError::OtherTies { saved, asked }),
        None => Ok(()),
    }
}

fn spelled((rule, feed): (Rule, Feed)) -> [String; 5] {
    let options = [
        ("--window", feed.window.map(|length| format!(" {}s", length as f64 / SECOND as f64))),
        ("--forget-idle", feed.forgets_idle.then(String::new)),
        ("--weights", rule.weights.map(|weights| format!(" {}", weights.name()))),
        ("--min-weight", rule.min_weight.map(|least| format!(" {least}"))),
        ("--max-degree", rule.max_degree.map(|cap| format!(" {cap}"))),
    ];
    options.map(|(flag, value)| value.map_or(format!("no {flag}"), |it| format!("{flag}{it}")))
}
