//! Which community absorbed each of the most recently retired ones.

use std::collections::{BTreeMap, VecDeque};

use super::members::Members;
use crate::outcome::{CommunityId, Outcome};

const REMEMBERED: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Absorption {
    pub community: CommunityId,
    pub by: CommunityId,
    pub batch: u64,
}

/// Oldest first. It has no index: every batch writes it, and few requests read it.
#[derive(Default)]
pub struct Absorptions {
    /// Each community, and the one that absorbed it.
    pairs: VecDeque<[CommunityId; 2]>,
    /// Each batch that has some, and how many.
    batches: VecDeque<(u64, usize)>,
}

impl Absorptions {
    /// `members` is as the batch left it.
    pub fn record(&mut self, outcome: &Outcome, members: &Members) {
        let batch = outcome.batch;
        // A community that was divided is absorbed by the merge that took most of it.
        let mut divided = BTreeMap::new();
        for merge in &outcome.merges {
            for part in merge.from.iter().filter(|part| part.id != merge.id) {
                if part.moved == part.size {
                    self.push(Absorption { community: part.id, by: merge.id, batch });
                } else if members.size(part.id).is_none() {
                    let most = divided.entry(part.id).or_insert((part.moved, merge.id));
                    if part.moved > most.0 {
                        *most = (part.moved, merge.id);
                    }
                }
            }
        }
        for (community, (_, by)) in divided {
            self.push(Absorption { community, by, batch });
        }
    }

    pub fn push(&mut self, Absorption { community, by, batch }: Absorption) {
        if self.pairs.len() == REMEMBERED {
            self.pairs.pop_front();
            self.batches[0].1 -= 1;
            if self.batches[0].1 == 0 {
                self.batches.pop_front();
            }
        }
        self.pairs.push_back([community, by]);
        match self.batches.back_mut() {
            Some((last, count)) if *last == batch => *count += 1,
            _ => self.batches.push_back((batch, 1)),
        }
    }

    /// How `community` was absorbed, and the last id in the chain of absorptions that follows.
    pub fn trace(&self, community: CommunityId) -> Option<(Absorption, CommunityId)> {
        let place = self.pairs.iter().position(|&[absorbed, _]| absorbed == community)?;
        let ([_, by], mut passed) = (self.pairs[place], 0);
        let &(batch, _) = self.batches.iter().find(|&&(_, count)| {
            passed += count;
            passed > place
        })?;
        let follow = |id, &[absorbed, by]: &[CommunityId; 2]| if absorbed == id { by } else { id };
        Some((Absorption { community, by, batch }, self.pairs.range(place + 1..).fold(by, follow)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg_attr(miri, ignore = "it fills the ring")]
    fn the_oldest_are_forgotten_and_the_rest_keep_their_batches() {
        let absorption = |id| Absorption { community: id, by: id + 1, batch: id / 3 };
        let (mut ring, end) = (Absorptions::default(), REMEMBERED as u64 + 7);
        (0..end).for_each(|id| ring.push(absorption(id)));
        assert_eq!(ring.trace(6), None);
        for id in [7, 8, 9, end - 1] {
            assert_eq!(ring.trace(id), Some((absorption(id), end)));
        }
    }
}
