//! What the user has chosen about edges: their weights, which of them count, and how long they last.

use livescc_formats::Time;

use super::sum::rounded;

/// What an edge weighs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weighing {
    /// The number of its follows.
    Count,
    /// The sum of their weights.
    Sum,
    /// The weight of the latest.
    Last,
}

impl Weighing {
    pub const ALL: [Self; 3] = [Self::Count, Self::Sum, Self::Last];

    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Last => "last",
        }
    }
}

/// Which edges count, and how much. It is part of a graph, and saved with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rule {
    pub weights: Option<Weighing>,
    pub min_weight: Option<f64>,
    /// A user with more neighbours is a hub, and its edges do not count.
    pub max_degree: Option<u32>,
}

impl Rule {
    pub fn parse(
        weights: Option<&str>,
        min_weight: Option<f64>,
        max_degree: Option<u32>,
    ) -> Result<Self, String> {
        let find = |name| {
            let found = Weighing::ALL.into_iter().find(|it| it.name() == name);
            found.ok_or_else(|| format!("weights must be count, sum or last, not {name:?}"))
        };
        let weights = weights.map(find).transpose()?;
        match (min_weight, max_degree) {
            (Some(least), _) if !is_weight(least) => {
                Err(format!("min_weight must be a finite number from 0 up, not {least}"))
            }
            (Some(_), _) if weights.is_none() => {
                Err("min_weight needs weights: count, sum or last".into())
            }
            (_, Some(0)) => Err("max_degree must be 1 or more, not 0".into()),
            _ => Ok(Self { weights, min_weight, max_degree }),
        }
    }

    /// Whether every edge counts, and all alike.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.weights.is_none() && self.max_degree.is_none()
    }

    /// The least weight that is enough. It is above 0, and is rounded as sums are.
    pub(super) fn least(&self) -> f64 {
        let least = self.min_weight.unwrap_or(0.0).max(f64::from_bits(1));
        if self.weights == Some(Weighing::Sum) { least.min(rounded(least)) } else { least }
    }
}

pub fn is_weight(number: f64) -> bool {
    number.is_finite() && number >= 0.0
}

/// How a run takes its events. A graph by itself has the default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Feed {
    pub is_undirected: bool,
    pub window: Option<Time>,
    /// Only under a window.
    pub forgets_idle: bool,
}
