//! Says when a community's children must be searched again.
//!
//! A community knows what share of its inside weight lay within its children at the last search,
//! and follows that share exactly as edges change. Once it has drifted by a small part of the
//! modularity, the children are mended. Once half the weight has changed, or for a community that
//! could not be split a sixteenth, they are also sought from scratch.

use crate::leiden::communities::shuffle;
use crate::leiden::weights::Mass;

/// The drift that makes a search due, as a share of modularity. Each community draws its own limit
/// from this range, or all would be due in the same batch.
const DRIFT: std::ops::Range<f64> = 0.02..0.06;
/// Shares are taken of this at the least, or in a community with no circles all would seem large.
const LEAST_MODULARITY: f64 = 0.1;
/// The most ends of edges that a search reads for each change, and for any number of changes.
const WORK_PER_CHANGE: u64 = 256;
pub(super) const FREE_WORK: u64 = if cfg!(test) { 1 << 5 } else { 1 << 12 };

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Due {
    Mending,
    Afresh,
}

/// Weights are those of ends of edges inside the community.
#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    /// At the last search.
    pub(super) ends: u64,
    pub(super) volume: u64,
    pub(super) within_children: u64,
    pub(super) modularity: f64,
    /// Since then.
    pub(super) changes: u64,
    pub(super) added: i64,
    pub(super) added_within: i64,
    /// The volume of the members who came or left, with their edges to the outside.
    pub(super) moved: u64,
    /// The weight of all changes and moves since the last search from scratch.
    pub(super) turnover: u64,
}

impl Account {
    /// Sums alone, so that the order does not matter.
    #[inline(always)]
    pub(super) fn add_edge(&mut self, weight: i64, is_within_child: bool) {
        self.changes = self.changes.saturating_add(1);
        self.added = self.added.wrapping_add(2 * weight);
        self.added_within = self.added_within.wrapping_add(2 * weight * i64::from(is_within_child));
        self.turnover = self.turnover.saturating_add(2 * weight.unsigned_abs());
    }

    pub(super) fn add_move(&mut self, Mass { ends, volume }: Mass) {
        self.changes = self.changes.saturating_add(ends + 1);
        self.moved = self.moved.saturating_add(volume);
        self.turnover = self.turnover.saturating_add(volume);
    }

    /// For the community with this id.
    pub(super) fn due(&self, id: u64, has_children: bool) -> Option<Due> {
        if self.changes.saturating_mul(WORK_PER_CHANGE).saturating_add(FREE_WORK) < self.ends {
            return None;
        }
        if self.turnover >= self.volume / if has_children { 2 } else { 16 } {
            return Some(Due::Afresh);
        }
        let volume = self.volume.max(1) as f64;
        let expected = self.added as f64 * self.within_children as f64 / volume;
        let drift =
            ((self.added_within as f64 - expected).abs() + self.moved as f64 / 8.0) / volume;
        let draw = f64::from(shuffle(id as u32, self.volume)) / f64::from(u32::MAX);
        let limit = DRIFT.start + draw * (DRIFT.end - DRIFT.start);
        (has_children && drift > limit * self.modularity.max(LEAST_MODULARITY))
            .then_some(Due::Mending)
    }
}
