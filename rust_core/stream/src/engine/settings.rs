//! What the user has chosen for the engine, as `InputOptions.for_engine` in the package writes it.

use livescc_formats::Time;
use livescc_graph::AlgorithmKind;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::period::Period;
use crate::ties::{Feed, Rule};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    #[serde(deserialize_with = "algorithm")]
    pub algorithm: AlgorithmKind,
    #[serde(deserialize_with = "rule")]
    pub rule: Rule,
    pub undirected: bool,
    pub window: Option<Time>,
    pub forget_idle: bool,
    pub batch_every: Option<Period>,
    pub strict: bool,
    pub max_users: Option<u64>,
    pub max_edges: Option<u64>,
}

impl Settings {
    pub fn from_json(json: &str) -> serde_json::Result<Self> {
        serde_json::from_str(json)
    }

    pub(super) fn ties(&self) -> (Rule, Feed) {
        (self.rule, self.feed())
    }

    pub(super) fn feed(&self) -> Feed {
        let forgets_idle = self.forget_idle && self.window.is_some();
        Feed { is_undirected: self.undirected, window: self.window, forgets_idle }
    }
}

/// The weights, the least weight as text, and the cap. Each may be null.
fn rule<'de, D: Deserializer<'de>>(input: D) -> Result<Rule, D::Error> {
    let (weights, least, cap) = <(Option<String>, Option<String>, _)>::deserialize(input)?;
    let least = least.map(|least| least.parse()).transpose().map_err(Error::custom)?;
    Rule::parse(weights.as_deref(), least, cap).map_err(Error::custom)
}

/// A name, a resolution and any size limit. The resolution comes as text, since JSON's numbers are
/// not read to the last bit.
fn algorithm<'de, D: Deserializer<'de>>(input: D) -> Result<AlgorithmKind, D::Error> {
    let (name, resolution, max_size) = <(String, String, Option<u32>)>::deserialize(input)?;
    let kind = AlgorithmKind::parse(&name, resolution.parse().map_err(Error::custom)?);
    kind.and_then(|kind| max_size.map_or(Ok(kind), |it| kind.with_max_size(it)))
        .map_err(Error::custom)
}
