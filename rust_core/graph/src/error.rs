//! The ways in which a call on a graph can fail.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GraphError {
    #[error("an update failed with an internal error, so this graph refuses further use")]
    Poisoned,
    #[error("the graph is full: it holds at most 500,000,000 users")]
    Full,
    #[error("the saved graph is damaged: {0}")]
    Damaged(&'static str),
    /// The transport's own words.
    #[error("{0}")]
    ShardLost(String),
    #[error("only an exact algorithm with no weights can keep its edges on --shards")]
    NeedsAllEdges,
    #[error(
        "a graph on shards cannot take another algorithm; make the change once without --shards"
    )]
    FixedOnShards,
    #[error("it was made by revision {saved} of Leiden, and this release has {known}: upgrade")]
    LaterRevision { saved: u64, known: u32 },
}

/// Returns a description of the broken invariant, unless it holds.
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        if !$holds {
            return Err(format!($($message)+));
        }
    };
}
pub(crate) use ensure;
