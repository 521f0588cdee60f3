//! Decides what each batch does: a whole run, or local steps within a budget.
//!
//! Local steps keep up with most changes, but can miss a better partition for ever. So a whole run
//! comes whenever there is a sign of one, and after long enough without a sign.
//!
//! Refinement is paced by what it finds. Communities come due at staggered times, so those that
//! were just refined are a sample of all. If they gained much, all others come due sooner.

use std::ops::Range;

use super::communities::{Communities, State};
use super::live::Live;
use super::queue::{Queue, URGENCIES};
use super::search::is_small;
use super::solver::Effort;
use crate::algorithm::Batch;
use crate::membership::Group;

/// The edges that local moving may read, and the ends of edges that may be refined, for each change.
const WORK_PER_CHANGE: u64 = 96;
/// The same for any batch, however small.
const WORK_PER_BATCH: u64 = if cfg!(test) { 16 } else { 1 << 14 };
/// The users and edges of a whole run that each batch pays for, however small it is.
const WHOLE_PER_BATCH: u64 = WORK_PER_BATCH / 4;
/// A community with one part in this many of the edges costs about as much to refine as a whole
/// run does, so it gets one instead.
const LARGE_SHARE: u64 = 16;
/// The share of modularity that refinement should find, and a whole run. After more than that they
/// come sooner, and after less than half of it later.
const REFINEMENT_AIM: f64 = 0.006;
const WHOLE_AIM: f64 = 0.015;
/// Modularity that moves by more than this share of itself is a sign that the circles are changing.
/// After a long wait, a slight shift is enough.
const USUAL_SHIFT: Range<f64> = -0.025..0.04;
const SLIGHT_SHIFT: f64 = 0.005;
/// Shares are taken of this at the least, or on a graph with no circles all would seem large.
const LEAST_MODULARITY: f64 = 0.1;

/// A graph with fewer users and edges can afford its whole runs while it fills in.
const LEAST_FILLING: u64 = if cfg!(test) { 1 << 9 } else { 1 << 19 };

const EFFORT: Effort = Effort {
    tolerance_up: 5e-3,
    tolerance_down: 2e-3,
    many_links: if cfg!(test) { 1 << 10 } else { 1 << 19 },
    refines_below: usize::MAX,
    worth_leaving: 0.007,
};

/// All counts are since the last whole run.
#[derive(Clone, Copy, Default)]
pub(super) struct Schedule {
    pub(super) changes: u64,
    pub(super) batches: u64,
    /// The users and edges after that run, and the modularity.
    pub(super) size_then: u64,
    pub(super) modularity_then: f64,
    pub(super) has_large_community: bool,
    /// What was refined beyond the budget, which later batches make up for.
    pub(super) overdrawn: u64,
    /// What was refined since the urgency was last set, and what that gained.
    pub(super) sample_volume: u64,
    pub(super) sample_gain: f64,
}

impl Schedule {
    pub(super) const FIRST_URGENCY: u8 = 3;

    /// What a batch counts as, whose `changed` edges weigh as much as `usual` edges do. A heavy one
    /// can change much, but it still pays for only so much work.
    pub(super) fn weighted_changes(changed: u64, usual: u64) -> u64 {
        usual.clamp(changed, 8 * changed + WHOLE_PER_BATCH)
    }

    /// Counts a batch, and says whether it calls for a whole run in place of the local steps.
    pub(super) fn is_large_batch(&mut self, changes: u64, size: u64) -> bool {
        self.changes += changes;
        self.batches += 1;
        // Local steps cost about ten times as much for a change as a whole run does for an edge.
        12 * changes >= size || self.changes >= size
    }

    /// Whether a whole run is to follow the local steps.
    pub(super) fn is_whole_due(&self, live: &Live, size: u64) -> bool {
        let shift = (live.communities.modularity() - self.modularity_then)
            / self.modularity_then.abs().max(LEAST_MODULARITY);
        let has_waited = self.batches.saturating_mul(WHOLE_PER_BATCH) >= size;
        let urgency = live.queue.urgency.unwrap_or_default();
        let edges = live.communities.all_ends / 2;
        let one_in = match () {
            _ if has_waited && shift.abs() > SLIGHT_SHIFT => 1024,
            _ if !has_waited && self.is_filling_in(live, size) => 1 << urgency.min(3),
            _ if has_waited || !USUAL_SHIFT.contains(&shift) => 64,
            _ if is_small(edges) => 1 << urgency.max(4),
            _ if self.is_growing(size) => 1 << urgency,
            _ if self.has_large_community => 1 << urgency.max(2),
            _ => 2,
        };
        // Users with no edges add to the cost of a run, and not to the need for one.
        self.changes > 0 && one_in * self.changes >= edges.max(size / 8)
    }

    /// A growing graph soon has its next whole run.
    fn is_growing(&self, size: u64) -> bool {
        4 * size.saturating_sub(self.size_then) >= 3 * self.changes
    }

    /// While a large graph has few edges for each user, its modularity falls as it grows, whatever
    /// its circles do, and most moves are soon undone.
    fn is_filling_in(&self, live: &Live, size: u64) -> bool {
        let edges = live.communities.all_ends / 2;
        self.is_growing(size) && size >= LEAST_FILLING && 6 * edges < 5 * size
    }

    /// If it comes `after_local_steps`, what it gains shows how far those fall behind.
    pub(super) fn run_whole(
        &mut self,
        live: &mut Live,
        batch: &Batch<State>,
        size: u64,
        after_local_steps: bool,
    ) {
        let before = live.communities.modularity();
        live.run_whole(batch, after_local_steps);
        let (communities, mut urgency) = (&live.communities, live.queue.urgency);
        let gain = communities.modularity() - before;
        if after_local_steps {
            urgency = urgency.map(|it| paced(it, gain, WHOLE_AIM, communities));
        }
        live.queue = Queue::new(communities, urgency);
        live.queue.stagger(communities, live.seed);
        let mut groups = 0..communities.all.len() as Group;
        *self = Self {
            size_then: size,
            modularity_then: communities.modularity(),
            has_large_community: groups.any(|group| is_large(communities, group)),
            ..Self::default()
        };
    }

    /// The local steps.
    pub(super) fn follow(
        &mut self,
        live: &mut Live,
        batch: &Batch<State>,
        (changes, size): (u64, u64),
    ) {
        let mut to_move = 4 * WORK_PER_BATCH + WORK_PER_CHANGE * changes;
        to_move /= if self.is_filling_in(live, size) { 4 } else { 1 };
        live.settle(batch, &mut to_move);
        let is_whole_near = self.has_large_community || self.is_growing(size);
        let earned = WORK_PER_BATCH + if is_whole_near { 0 } else { WORK_PER_CHANGE * changes };
        let allowed = earned.saturating_sub(self.overdrawn);
        self.overdrawn = self.overdrawn.saturating_sub(earned);
        if allowed == 0 || live.queue.holds_back(changes, &live.communities) {
            return;
        }
        let mut groups = live.queue.take(&mut { allowed }, &live.communities);
        let large = groups.extract_if(.., |&mut group| is_large(&live.communities, group));
        self.has_large_community |= large.count() > 0;
        if groups.is_empty() {
            return;
        }
        let volume: u64 = groups.iter().map(|&it| live.communities.all[it as usize].volume).sum();
        let ends: u64 = groups.iter().map(|&group| live.communities.ends(group)).sum();
        self.overdrawn += ends.saturating_sub(allowed);
        self.sample_volume += volume;
        self.sample_gain += live.refine(batch, groups, EFFORT, |_, _, _| false);
        live.settle(batch, &mut to_move);
        if !self.has_large_community && 64 * self.sample_volume >= live.communities.volume {
            self.set_urgency(live);
        }
    }

    fn set_urgency(&mut self, Live { queue, communities, .. }: &mut Live) {
        let gain = 2.0 * self.sample_gain / self.sample_volume.max(1) as f64;
        (self.sample_gain, self.sample_volume) = (0.0, 0);
        let before = queue.urgency;
        queue.urgency = before.map(|urgency| paced(urgency, gain, REFINEMENT_AIM, communities));
        if queue.urgency > before {
            (1..queue.accounts.len()).for_each(|it| queue.charge(it as Group, 0, communities));
        }
    }
}

fn is_large(communities: &Communities, group: Group) -> bool {
    LARGE_SHARE * communities.ends(group) > communities.all_ends
}

/// The urgency after a search that added `gain` to modularity, or would have on all the graph.
fn paced(urgency: u8, gain: f64, aim: f64, communities: &Communities) -> u8 {
    let times_the_aim = gain / (aim * communities.modularity().abs().max(LEAST_MODULARITY));
    let steps = [1.0, 2.0, 4.0].iter().filter(|&&times| times_the_aim > times).count() as u8;
    (urgency + steps - u8::from(times_the_aim < 0.5)).clamp(*URGENCIES.start(), *URGENCIES.end())
}
