//! The algorithms that a graph can be made with. This is the only file that names them all.

use std::sync::atomic::Ordering::Relaxed;

use super::driver::{Driver, With};
use super::graph::Graph;
use crate::error::GraphError;
use crate::leiden::Leiden;
use crate::membership::EventRule;
use crate::scc::Scc;
use crate::weak::Weak;

pub(super) const LATEST_REVISION: u32 = Leiden::REVISION;

/// What a community is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum AlgorithmKind {
    /// A strongly connected component.
    #[default]
    Scc,
    /// A connected component, with directions ignored.
    Weak,
    /// A connected group with more edges inside it than `resolution` times what chance would give.
    /// One of more than `max_size` users is divided in the same way, and so on down.
    Leiden { resolution: f64, max_size: Option<u32> },
}

/// As the options of a run.
impl std::fmt::Display for AlgorithmKind {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "--algorithm {}", self.name())?;
        if let Self::Leiden { resolution, .. } = self {
            write!(out, " --resolution {resolution}")?;
        }
        self.max_size().map_or(Ok(()), |limit| write!(out, " --max-size {limit}"))
    }
}

impl AlgorithmKind {
    /// Only `leiden` uses the resolution.
    pub fn parse(name: &str, resolution: f64) -> Result<Self, String> {
        if !(resolution.is_finite() && resolution > 0.0) {
            return Err(format!("the resolution must be a number above 0, and is {resolution}"));
        }
        let all = [Self::Scc, Self::Weak, Self::Leiden { resolution, max_size: None }];
        let names = all.map(Self::name).join(", ");
        let found = all.into_iter().find(|kind| kind.name() == name);
        found.ok_or_else(|| format!("the algorithm must be one of {names}, and is {name:?}"))
    }

    pub fn with_max_size(self, limit: u32) -> Result<Self, String> {
        match self {
            _ if limit < 2 => Err(format!("the size limit must be 2 or more, and is {limit}")),
            Self::Leiden { resolution, .. } => {
                Ok(Self::Leiden { resolution, max_size: Some(limit) })
            }
            _ => Err(format!("a size limit needs the algorithm leiden, and it is {}", self.name())),
        }
    }

    pub fn max_size(self) -> Option<u32> {
        if let Self::Leiden { max_size, .. } = self { max_size } else { None }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Scc => "scc",
            Self::Weak => "weak",
            Self::Leiden { .. } => "leiden",
        }
    }

    pub fn resolution(self) -> f64 {
        if let Self::Leiden { resolution, .. } = self { resolution } else { 1.0 }
    }

    /// The revision of the heuristic, for an algorithm whose answer is not fixed by the edges.
    pub fn revision(self) -> Option<u32> {
        matches!(self, Self::Leiden { .. }).then_some(Leiden::REVISION)
    }

    pub fn event_rule(self) -> EventRule {
        if let Self::Leiden { .. } = self { EventRule::MostMembers } else { EventRule::AnyMember }
    }

    pub(crate) fn driver(self, is_weighted: bool) -> Box<dyn Driver> {
        match self {
            Self::Scc => Box::new(With::new(Scc::default(), is_weighted)),
            Self::Weak => Box::new(With::new(Weak::default(), is_weighted)),
            Self::Leiden { resolution, max_size } => {
                Box::new(With::new(Leiden::new(resolution, max_size, is_weighted), is_weighted))
            }
        }
    }
}

impl Graph {
    /// Has an earlier revision of the heuristic settle the next batches, as a replay of its batches
    /// needs, or else the current one. No graph goes back to an earlier revision than it has used.
    pub fn use_revision(&self, revision: Option<u32>) -> Result<(), GraphError> {
        let revision = revision.unwrap_or(LATEST_REVISION);
        if self.revision.swap(revision, Relaxed) == revision {
            return Ok(());
        }
        self.exclusive(|graph| {
            graph.driver.use_revision(revision);
            Ok(())
        })
    }
}
