//! Applies a run's decoded batches, unless they break its limits, and keeps its totals.

mod caps;
mod error;
mod settings;
mod totals;
mod unknown;

use std::sync::Arc;

pub use error::EngineError;
use livescc_graph::GraphError;
pub use settings::Settings;
pub use totals::Totals;

use crate::events::{Events, Op};
use crate::network::{Network, Previous, Stats};
use crate::outcome::Outcome;
use crate::snapshot::{Sections, Snapshot};
use crate::ties::{Feed, Mistimed, saved_feed};
use livescc_formats::{Chunk, Reject, Time, UNTIMED};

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
        self.apply_after(chunk, None)
    }

    /// With `previous`, the first batch, whose changes are the differences from that.
    pub fn apply_after(
        &mut self,
        chunk: &Chunk,
        previous: Option<&Previous>,
    ) -> Result<Applied, EngineError> {
        let network = &*self.network;
        if previous.is_some() && network.stats()?.batch > 0 {
            return Err(EngineError::LatePrevious);
        }
        let review = network.review(chunk)?;
        let rejects = review.rejects(chunk);
        if let Some(reject) = rejects.first().filter(|_| self.settings.strict) {
            return Err(EngineError::Strict(Box::new(reject.clone())));
        }
        caps::check(chunk, network, &self.settings)?;
        let counts = Totals::of(chunk.events.ops(), review.dropped(), &rejects);
        let outcome =
            Outcome { time: chunk.period, ..network.apply_chunk(chunk, review, previous)? };
        self.totals.add(&counts);
        self.applied(outcome, rejects, counts)
    }

    /// Whether these settings give the communities that its own do.
    pub fn has_settings(&self, settings: &Settings) -> bool {
        (self.settings.algorithm, self.settings.ties()) == (settings.algorithm, settings.ties())
    }

    /// Refuses a change that cannot be made, and else says what it cannot know.
    pub fn check_change(&self, settings: &Settings) -> Result<Vec<&'static str>, EngineError> {
        if settings.undirected != self.settings.undirected {
            return Err(EngineError::OtherDirection);
        }
        self.network.check_change(settings.algorithm, settings.rule)?;
        Ok(unknown::unknowns(self.settings.ties(), settings.ties()))
    }

    /// The next batch, which has no events and takes up these settings.
    pub fn change(&mut self, settings: Settings) -> Result<Applied, EngineError> {
        self.check_change(&settings)?;
        let outcome = match self.has_settings(&settings) {
            true => self.network.apply(&Events::default())?,
            false => self.network.change(settings.algorithm, settings.rule, settings.feed())?,
        };
        let time = settings.batch_every.map(|_| UNTIMED);
        self.settings = settings;
        self.applied(Outcome { time, ..outcome }, Vec::new(), Totals::default())
    }

    fn applied(
        &self,
        outcome: Outcome,
        rejects: Vec<Reject>,
        counts: Totals,
    ) -> Result<Applied, EngineError> {
        let network = &*self.network;
        let (mistimed, window_end) = (network.mistimed(), network.window_end());
        Ok(Applied { outcome, rejects, counts, mistimed, stats: network.stats()?, window_end })
    }

    /// The state as it is now. Most of it is copied only when the snapshot is written.
    pub fn capture(&self) -> Result<Snapshot, GraphError> {
        let mut snapshot = self.network.capture_run()?;
        snapshot.add("totals", self.totals.save());
        Ok(snapshot)
    }

    /// Refuses other settings than the snapshot's, unless it `keeps_own`.
    pub fn restore(
        sections: &Sections<'_>,
        (asked, keeps_own): (Settings, bool),
        workers: usize,
    ) -> Result<Self, EngineError> {
        let network = Network::restore(sections, workers)?;
        let Feed { window, forgets_idle: forget_idle, .. } = saved_feed(sections)?;
        let (algorithm, rule) = (network.algorithm(), network.rule());
        let settings = Settings { algorithm, rule, window, forget_idle, ..asked.clone() };
        if !keeps_own {
            error::same_settings(&settings, &asked)?;
        }
        let totals = Totals::load(sections.require("totals")?)?;
        network.restore_run(sections, settings.feed(), totals.events[Op::Follow as usize] > 0)?;
        Ok(Self { network: Arc::new(network), settings, totals })
    }
}
