//! Each community's members, and the communities by size.
//!
//! Both orders depend on the membership alone, so a cursor from one instance works on any other.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, btree_map};
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::Range;

use hashbrown::HashMap;

use super::ranking::{BySize, Ranked, Ranking};
use super::user_map::UserMap;
use crate::ids::{IdList, UserId};
use crate::outcome::{Changes, CommunityId};
use crate::users::SharedId;

/// A community of two or more.
#[derive(Default)]
struct MemberSet {
    members: BTreeSet<SharedId>,
    /// The size under which it is ranked; 0 from its first change in a batch to the batch's end.
    ranked_as: u32,
}

#[derive(Default)]
pub struct Members {
    groups: HashMap<CommunityId, MemberSet>,
    ranking: Ranking,
    /// Most communities have one member. This is their members and their ranking at once.
    alone: BTreeMap<CommunityId, SharedId>,
}

impl Members {
    pub(super) fn new(communities: &UserMap) -> Self {
        let mut users: Vec<_> = communities.iter().cloned().collect();
        users.sort_unstable_by_key(|&(_, community)| community);
        let (mut all, mut alone) = (Self::default(), Vec::new());
        for run in users.chunk_by(|a, b| a.1 == b.1) {
            let (community, size) = (run[0].1, run.len() as u32);
            if size == 1 {
                alone.push((community, run[0].0.clone()));
            } else {
                let members = run.iter().map(|(user, _)| user.clone()).collect();
                all.groups.insert(community, MemberSet { members, ranked_as: size });
                all.ranking.insert((community, size));
            }
        }
        Self { alone: alone.into_iter().collect(), ..all }
    }

    pub fn len(&self) -> usize {
        self.groups.len() + self.alone.len()
    }

    pub fn size(&self, community: CommunityId) -> Option<u32> {
        let group = self.groups.get(&community).map(|group| group.ranked_as);
        group.or_else(|| self.alone.contains_key(&community).then_some(1))
    }

    /// Largest first, and then by id.
    pub fn ranked(&self) -> impl Iterator<Item = Ranked> {
        self.ranking.iter().chain(self.alone.keys().map(|&id| (id, 1)))
    }

    /// Up to `limit` members of these communities that come after `last`, in user order.
    /// A search for each community, and then a merge.
    pub(super) fn page(
        &self,
        communities: impl IntoIterator<Item = CommunityId>,
        last: Option<UserId>,
        limit: usize,
    ) -> IdList {
        let start = last.map(SharedId::from);
        let rest_of = |community| {
            let after = (start.as_ref().map_or(Unbounded, Excluded), Unbounded);
            let only = self.alone.get(&community).filter(|only| Some(only.get()) > last);
            let several =
                self.groups.get(&community).map(|it| it.members.range::<SharedId, _>(after));
            several.into_iter().flatten().chain(only)
        };
        let mut rests: Vec<_> = communities.into_iter().map(rest_of).collect();
        let count = rests.len();
        let mut head_of = |place: usize| Some(Reverse((rests[place].next()?, place)));
        let mut heads: BinaryHeap<_> = (0..count).filter_map(&mut head_of).collect();
        let next = || {
            let Reverse((user, place)) = heads.pop()?;
            heads.extend(head_of(place));
            Some(user.get())
        };
        std::iter::from_fn(next).take(limit).collect()
    }

    /// Takes the changes, and the user of each. Returns the size now of each community that had two
    /// or more members at some point. Panics if a change's `old` is not where its user is.
    pub(super) fn apply(&mut self, changes: &Changes, users: Vec<SharedId>) -> Vec<Ranked> {
        let mut resized = Vec::new();
        for (user, (&old, &new)) in users.into_iter().zip(changes.old.iter().zip(&changes.new)) {
            if old != 0 {
                let was_there = match self.unranked(old, &mut resized) {
                    Some(members) => members.remove(&user),
                    None => self.alone.remove(&old).is_some_and(|only| only == user),
                };
                assert!(was_there, "a change's old community holds its user");
            }
            if new != 0 {
                self.join(new, user, &mut resized);
            }
        }
        for (community, size) in &mut resized {
            *size = self.settle(*community);
        }
        resized
    }

    fn join(&mut self, community: CommunityId, user: SharedId, resized: &mut Vec<Ranked>) {
        if let Some(members) = self.unranked(community, resized) {
            members.insert(user);
            return;
        }
        match self.alone.entry(community) {
            btree_map::Entry::Vacant(place) => drop(place.insert(user)),
            btree_map::Entry::Occupied(first) => {
                let members = &mut self.groups.entry(community).or_default().members;
                members.insert(first.remove());
                members.insert(user);
                resized.push((community, 0));
            }
        }
    }

    /// A group's members, to change. It leaves the ranking once, however many of them move.
    fn unranked(
        &mut self,
        id: CommunityId,
        resized: &mut Vec<Ranked>,
    ) -> Option<&mut BTreeSet<SharedId>> {
        let group = self.groups.get_mut(&id)?;
        if group.ranked_as != 0 {
            self.ranking.remove((id, std::mem::take(&mut group.ranked_as)));
            resized.push((id, 0));
        }
        Some(&mut group.members)
    }

    /// Ranks a changed group again, or disbands it. Returns its size.
    fn settle(&mut self, community: CommunityId) -> u32 {
        let group = self.groups.get_mut(&community).expect("only groups are resized");
        let size = group.members.len() as u32;
        if size >= 2 {
            group.ranked_as = size;
            self.ranking.insert((community, size));
        } else {
            self.alone.extend(group.members.pop_first().map(|user| (community, user)));
            self.groups.remove(&community);
        }
        size
    }
}

impl BySize for Members {
    fn size_counts(&self) -> impl DoubleEndedIterator<Item = (u32, u32)> {
        let alone = (!self.alone.is_empty()).then_some((1, self.alone.len() as u32));
        alone.into_iter().chain(self.ranking.size_counts())
    }

    fn of_size(
        &self,
        size: u32,
        ids: Range<CommunityId>,
    ) -> impl DoubleEndedIterator<Item = Ranked> {
        let alone = (size == 1).then(|| self.alone.range(ids.clone()).map(|(&id, _)| (id, 1)));
        self.ranking.of_size(size, ids).chain(alone.into_iter().flatten())
    }
}
