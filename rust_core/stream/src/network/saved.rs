//! A network in a snapshot: the graph's image, and the sections of the stage of ties.

use std::sync::Arc;

use crossbeam_epoch::pin;
use livescc_graph::GraphError;

use super::{Network, Result, shards};
use crate::snapshot::{Sections, Snapshot, SnapshotError, damaged};
use crate::ties::{Feed, Ties, saved_rule};

impl Network {
    /// A snapshot of the graph alone, with its rule and the edges that do not count.
    pub fn capture_graph(&self) -> Result<Snapshot> {
        let (mut snapshot, ties) = (Snapshot::default(), self.ties());
        ties.save_rule(self.freeze_ids(), &mut snapshot);
        snapshot.add("graph", self.to_bytes()?);
        Ok(snapshot)
    }

    /// With all that a run remembers. Most of it is copied only when the snapshot is written.
    pub fn capture_run(self: &Arc<Self>) -> Result<Snapshot> {
        let (mut snapshot, ties) = (Snapshot::default(), self.ties());
        self.capture_into(&mut snapshot)?;
        ties.save_rule(self.freeze_ids(), &mut snapshot);
        ties.save_feed(|| self.freeze_ids(), &mut snapshot);
        Ok(snapshot)
    }

    /// The graph of any snapshot.
    pub fn restore(
        sections: &Sections<'_>,
        workers: usize,
    ) -> std::result::Result<Self, SnapshotError> {
        if sections.get(shards::SECTION).is_some() {
            return Err(damaged(
                "most of its edges are in another file, so it must be opened by path",
            ));
        }
        let mut network =
            Self::from_bytes(sections.require("graph")?, workers).map_err(|error| match error {
                GraphError::LaterRevision { .. } => SnapshotError::LaterRelease(error.to_string()),
                _ => damaged(error),
            })?;
        let rule = saved_rule(sections)?;
        network.set_rule(rule);
        if rule.weights.is_some() != network.graph.is_weighted() {
            return Err(damaged("its graph and its rule disagree about weights"));
        }
        let Self { graph, users, ties, .. } = &mut network;
        *ties.get_mut() = Ties::new(rule, Feed::default());
        let pool = graph.pool();
        let loaded = graph.exclusive(|graph| {
            Ok(ties.get_mut().load_rule(sections, (users.edit(&pin()), graph, pool)))
        });
        loaded.map_err(damaged)??;
        Ok(network)
    }

    /// Goes on to restore what the run remembered. `feed` must be the one that it had.
    pub fn restore_run(
        &self,
        sections: &Sections<'_>,
        feed: Feed,
        has_follows: bool,
    ) -> std::result::Result<(), SnapshotError> {
        let (ties, saved) = (&mut *self.ties(), (sections, feed, has_follows));
        let loaded = self.graph.exclusive(|graph| {
            Ok(ties.load_feed(saved, (self.users.edit(&pin()), graph, self.pool())))
        });
        loaded.map_err(damaged)?
    }
}
