//! Weights as whole numbers, so that their sums are the same in any order.
//!
//! Modularity does not change when all weights are multiplied. So a scale is chosen that makes the
//! graph's volume about 2^44, and again once that has drifted far. In a graph with no weights, each
//! edge weighs 1.

use super::communities::Edges;
use crate::store::{Coarse, NONE, Side, VertexId};

/// The volumes that a scale serves. Doubles hold every whole number up to the larger.
const VOLUMES: std::ops::Range<i128> = 1 << 36..1 << 52;
const AIM: u32 = 44;
/// A weight is cut off at twice this, so one that reaches it is off the scale.
const OFF_THE_SCALE: u64 = 1 << 55;
const FRACTION: u32 = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scale {
    /// The exponent of the weights that are just off the scale.
    pub(super) top: u32,
    /// Margins count in units of two to this power, which is about a sixteenth of a usual weight.
    pub(super) unit: u32,
}

/// The edges at a vertex, or at all members of a group.
#[derive(Clone, Copy, Default)]
pub(super) struct Mass {
    /// What it costs to read them.
    pub(super) ends: u64,
    pub(super) volume: u64,
}

impl Scale {
    /// Every weight is off it, so the first edge brings another.
    pub(super) const UNSET: Self = Self { top: 0, unit: 0 };

    /// O(vertices + edges).
    pub(super) fn fitting(edges: Edges) -> Self {
        let (mut by_exponent, mut count) = (vec![0u64; 1 << (32 - FRACTION)], 0u64);
        for vertex in 1..edges.end() {
            edges.neighbours((vertex + 16).min(edges.end() - 1), Side::Out).prefetch_start();
            let heads = edges.neighbours(vertex, Side::Out);
            for (&head, &weight) in heads.slots().iter().zip(heads.coarse_weights()) {
                let counts = u64::from((head != NONE) & (head != vertex));
                by_exponent[(weight >> FRACTION) as usize] += counts * significand(weight);
                count += counts;
            }
        }
        let Some(highest) = by_exponent.iter().rposition(|&sum| sum > 0) else {
            return Self::UNSET;
        };
        let total = by_exponent[..=highest].iter().fold(0, |below, sum| below / 2 + sum);
        // With `top` at `highest`, the volume would be `total` times 2^36.
        let top = highest as u32 + total.ilog2() + 36 - AIM;
        Self { top, unit: AIM.saturating_sub(count.ilog2() + 5) }
    }

    /// Whether a graph's `volume` is within it, after changes that weighed `changed` in all.
    pub(super) fn serves(volume: i128, changed: u64) -> bool {
        (volume == 0 || VOLUMES.contains(&volume)) && changed < OFF_THE_SCALE
    }

    /// Whether the two differ too little to change from one to the other.
    pub(super) fn is_near(self, other: Self) -> bool {
        self.top.abs_diff(other.top) <= 5
    }

    /// Whether the graph's volume is not far above it. O(vertices + edges).
    pub(super) fn holds(self, edges: Edges) -> bool {
        Self::fitting(edges).top <= self.top + VOLUMES.end.ilog2() - AIM + 1
    }

    /// What a change from one weight to another adds. If either is off the scale, so is that.
    #[inline(always)]
    pub(super) fn change(self, before: Coarse, after: Coarse) -> i64 {
        let (before, after) = (self.of(before), self.of(after));
        if before.max(after) >= OFF_THE_SCALE {
            OFF_THE_SCALE as i64
        } else {
            after as i64 - before as i64
        }
    }

    /// Zero for no edge, and else at least 1. It has at most 21 significant bits.
    #[inline(always)]
    pub(super) fn of(self, weight: Coarse) -> u64 {
        let below_top = self.top.saturating_sub(weight >> FRACTION).min(63);
        (significand(weight) << 35 >> below_top).max(1) * u64::from(weight != 0)
    }
}

#[inline(always)]
fn significand(weight: Coarse) -> u64 {
    u64::from(weight % (1 << FRACTION)) | 1 << FRACTION
}

/// How a graph's edges are weighed.
#[derive(Clone, Copy)]
pub(super) struct Weighing(pub(super) Option<Scale>);

impl Weighing {
    /// Calls `visit` with the other end and the weight of each of the vertex's edges, but a loop.
    #[inline(always)]
    pub(super) fn links(
        self,
        edges: Edges,
        vertex: VertexId,
        mut visit: impl FnMut(VertexId, u64),
    ) {
        let Some(scale) = self.0 else {
            return edges.adjacent(vertex).for_each(|other| visit(other, 1));
        };
        for set in Side::BOTH.map(|side| edges.neighbours(vertex, side)) {
            for (&other, &weight) in set.slots().iter().zip(set.coarse_weights()) {
                if (other != NONE) & (other != vertex) {
                    visit(other, scale.of(weight));
                }
            }
        }
    }

    /// O(1) with no weights, and else O(its edges).
    #[inline(always)]
    pub(super) fn mass(self, edges: Edges, vertex: VertexId) -> Mass {
        let ends = edges.degree(vertex) as u64;
        let mut volume = if self.0.is_none() { ends } else { 0 };
        if self.0.is_some() {
            self.links(edges, vertex, |_, weight| volume = volume.wrapping_add(weight));
        }
        Mass { ends, volume }
    }

    /// What a change of this weight takes off a margin.
    #[inline(always)]
    pub(super) fn wear(self, weight: u64) -> i32 {
        self.0.map_or(1, |scale| (weight >> scale.unit).min(1 << 29) as i32 + 1)
    }

    /// For a vertex that is better off by `lead` where it is. It is never so low that a
    /// celebrity's followers are read again for every new one.
    #[inline(always)]
    pub(super) fn margin(self, Mass { ends, volume }: Mass, lead: f64) -> i32 {
        let unit = self.0.map_or(0, |scale| scale.unit);
        let margin = ((volume / 16).max(lead as u64) >> unit).max(ends / 16);
        margin.min(i32::MAX as u64 - 1) as i32
    }
}
