//! Applies a run's decoded batches, unless they break its limits, and keeps its totals.

mod caps;
mod error;
mod settings;
mod totals;

use std::sync::Arc;

pub use error::EngineError;
use livescc_graph::GraphError;
pub use settings::Settings;
pub use totals::Totals;

use crate::events::Op;
use crate::network::{Network, Stats};
use crate::outcome::Outcome;
use crate::snapshot::{Sections, Snapshot};
use crate::ties::{Mistimed, saved_feed};
use livescc_formats::{Chunk, Reject, Time};

/// What one batch did.
#[derive(Debug)]
pub struct Applied {
    pub outcome: Outcome,
    pub rejects: Vec<Reject>,
    pub counts: Totals,
    /// Since batch 1.
    pub mistimed: Mistimed,
    /// These two are after the batch.
    pub stats: Stats,
    pub window_end: Option<Time>,
}

pub struct Engine {
    network: Arc<Network>,
    settings: Settings,
    totals: Totals,
}

impl Engine {
    pub fn new(settings: Settings, workers: usize) -> Self {
        let network =
            Network::with_ties(settings.algorithm, settings.rule, settings.feed(), workers);
        Self { network: Arc::new(network), settings, totals: Totals::default() }
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// An error that is about the input leaves the engine as it was.
    pub fn apply(&mut self, chunk: &Chunk) -> Result<Applied, EngineError> {
        let network = &*self.network;
        let review = network.review(chunk)?;
        let rejects = review.rejects(chunk);
        if let Some(reject) = rejects.first().filter(|_| self.settings.strict) {
            return Err(EngineError::Strict(Box::new(reject.clone())));
        }
        caps::check(chunk, network, &self.settings)?;
        let counts = Totals::of(chunk.events.ops(), review.dropped(), &rejects);
        let outcome = Outcome { time: chunk.period, ..network.apply_chunk(chunk, review)? };
        self.totals.add(&counts);
        let (mistimed, window_end) = (network.mistimed(), network.window_end());
        Ok(Applied { outcome, rejects, counts, mistimed, stats: network.stats()?, window_end })
    }

    /// The state as it is now. Most of it is copied only when the snapshot is written.
    pub fn capture(&self) -> Result<Snapshot, GraphError> {
        let mut snapshot = self.network.capture_run()?;
        snapshot.add("totals", self.totals.save());
        Ok(snapshot)
    }

    pub fn restore(
        sections: &Sections<'_>,
        settings: Settings,
        workers: usize,
    ) -> Result<Self, EngineError> {
        let network = Network::restore(sections, workers)?;
        let (saved, asked) = (network.algorithm(), settings.algorithm);
        if saved != asked {
            return Err(EngineError::OtherAlgorithm { saved, asked });
        }
        error::same_ties(
            (network.rule(), saved_feed(sections)?),
            (settings.rule, settings.feed()),
        )?;
        let totals = Totals::load(sections.require("totals")?)?;
        network.restore_run(sections, settings.feed(), totals.events[Op::Follow as usize] > 0)?;
        Ok(Self { network: Arc::new(network), settings, totals })
    }
}
