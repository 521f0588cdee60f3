//! The communities that are due to be refined, first come first served.
//!
//! Each community adds up the weight of the changes to its edges and members. It is due once they pass a share
//! of its volume, which is between 1/2 and 1/32.

use std::collections::VecDeque;

use super::communities::Communities;
use crate::membership::Group;

/// An urgency of `n` makes that share 1/2^n.
pub(super) const URGENCIES: std::ops::RangeInclusive<u8> = 1..=5;

/// More than any volume.
const MOST_CHANGES: u64 = 1 << 55;

#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    /// Since it was last refined.
    pub(super) changes: u64,
    pub(super) is_queued: bool,
    pub(super) first: super::first::Account,
}

#[derive(Default)]
pub(super) struct Queue {
    /// By group.
    pub(super) accounts: Vec<Account>,
    pub(super) groups: VecDeque<Group>,
    /// For how many batches the queue has been held back.
    pub(super) held_for: u64,
    /// Of all communities. Under the first revision, each has its own.
    pub(super) urgency: Option<u8>,
}

impl Queue {
    /// An empty queue, with a new account for each group.
    pub(super) fn new(communities: &Communities, urgency: Option<u8>) -> Self {
        let accounts = vec![Account::default(); communities.all.len()];
        Self { accounts, urgency, ..Self::default() }
    }

    /// For a group that was just opened. Its number may still be in the queue.
    pub(super) fn open(&mut self, group: Group, communities: &Communities) {
        self.accounts.resize(communities.all.len(), Account::default());
        let account = &mut self.accounts[group as usize];
        (account.changes, account.first) = (0, super::first::Account::at(communities.volume));
    }

    /// The most changes that the group takes before it is due.
    #[inline(always)]
    fn limit(&self, group: Group, communities: &Communities) -> u64 {
        let urgency = self.urgency.unwrap_or(self.accounts[group as usize].first.urgency);
        communities.all[group as usize].volume >> urgency
    }

    #[inline(always)]
    pub(super) fn is_due(&self, group: Group, communities: &Communities) -> bool {
        let account = &self.accounts[group as usize];
        (account.changes > self.limit(group, communities))
            & !account.is_queued
            & (communities.all[group as usize].size > 1)
    }

    #[inline(always)]
    pub(super) fn add(&mut self, group: Group, changes: u64) {
        let sum = &mut self.accounts[group as usize].changes;
        *sum = (*sum + changes).min(MOST_CHANGES);
    }

    #[inline]
    pub(super) fn charge(&mut self, group: Group, changes: u64, communities: &Communities) {
        self.add(group, changes);
        if self.is_due(group, communities) {
            self.enqueue(group);
        }
    }

    /// Starts each count at a random place, or all communities would be due in the same batch.
    pub(super) fn stagger(&mut self, communities: &Communities, seed: u64) {
        for group in 0..self.accounts.len() as Group {
            let share = u64::from(super::communities::shuffle(group, seed) >> 24);
            self.accounts[group as usize].changes = (self.limit(group, communities) * share) >> 8;
        }
    }

    pub(super) fn enqueue(&mut self, group: Group) {
        if !std::mem::replace(&mut self.accounts[group as usize].is_queued, true) {
            self.groups.push_back(group);
        }
    }

    /// Whether to let the queue grow in a batch of `changes`, so that workers have enough to share.
    pub(super) fn holds_back(&mut self, changes: u64, communities: &Communities) -> bool {
        let (worthwhile, mut queued) = ((64 * changes).min(communities.all_ends / 32), 0);
        let is_enough = self.groups.iter().any(|&group| {
            queued += communities.ends(group).max(1);
            queued >= worthwhile
        });
        let waits = !is_enough && !self.groups.is_empty() && self.held_for < 16;
        self.held_for = if waits { self.held_for + 1 } else { 0 };
        waits
    }

    /// Takes groups off the queue until their edges have used up the budget.
    pub(super) fn take(&mut self, budget: &mut u64, communities: &Communities) -> Vec<Group> {
        let mut taken = Vec::new();
        while *budget > 0
            && let Some(group) = self.groups.pop_front()
        {
            let community = &communities.all[group as usize];
            self.accounts[group as usize].is_queued = false;
            *budget = budget.saturating_sub(communities.ends(group) + 1);
            taken.extend((community.size > 1).then_some(group));
        }
        taken
    }

    /// For a group whose refinement found `gain` in `volume`.
    pub(super) fn clear(&mut self, group: Group, gain: f64, volume: u64, all: &Communities) {
        let account = &mut self.accounts[group as usize];
        (account.changes, account.first) = (0, account.first.after(gain, volume, all.volume));
    }
}
