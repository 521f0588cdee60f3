//! Long reads of a view, taken in slices so that batches are committed in between.

use std::sync::Arc;

use foldhash::HashMap;

use super::user_map::SEGMENTS;
use super::{CommunityIndex, View};
use crate::ids::IdList;
use crate::outcome::{Changes, CommunityId, Membership};

const SLICE: usize = if cfg!(test) { 16 } else { 4096 };

impl View {
    /// The whole membership as one batch left it, and that batch.
    pub fn membership(&self) -> (Membership, u64) {
        self.membership_with(|communities| communities.stats.batch)
    }

    /// The whole membership, and what `read` finds, as one batch left them.
    ///
    /// It copies a segment of users at a time, and then takes back the changes that came meanwhile.
    pub fn membership_with<T>(&self, read: impl Fn(&CommunityIndex) -> T) -> (Membership, T) {
        loop {
            let (subscriber, found) = {
                let communities = self.communities();
                (communities.subscribers.add(), read(&communities))
            };
            let mut copy = Membership::default();
            for segment in 0..SEGMENTS {
                for (user, community) in self.users().communities.segment(segment) {
                    copy.users.push(user.get());
                    copy.communities.push(*community);
                }
            }
            // This waits for a batch that is partly in. A view that started afresh has no subscribers.
            if self.communities().subscribers.contains(&subscriber) {
                let overtaking = subscriber.lock().clone();
                drop(subscriber);
                return (rewind(&copy, &overtaking), found);
            }
        }
    }

    /// The first `limit` members, at any level. Whoever is one throughout comes exactly once.
    pub fn members(&self, community: CommunityId, limit: usize) -> IdList {
        let mut members = IdList::default();
        loop {
            let last = members.len().checked_sub(1).map(|last| members.get(last));
            let count = SLICE.min(limit - members.len());
            let page = self.communities().page(community, last, count);
            members.append(&page);
            if page.len() < SLICE {
                return members;
            }
        }
    }
}

fn rewind(copy: &Membership, batches: &[Arc<Changes>]) -> Membership {
    let changes = batches.iter().rev().flat_map(|changes| changes.iter());
    let before: HashMap<_, _> = changes.map(|change| (change.user, change.old)).collect();
    let copied = copy.users.iter().zip(copy.communities.iter().copied());
    let mut rows: Vec<_> = copied.filter(|(user, _)| !before.contains_key(user)).collect();
    rows.extend(before.into_iter().filter_map(|(user, old)| Some((user, old?))));
    rows.sort_unstable();
    let communities = rows.iter().map(|&(_, community)| community).collect();
    Membership { users: rows.iter().map(|&(user, _)| user).collect(), communities }
}
