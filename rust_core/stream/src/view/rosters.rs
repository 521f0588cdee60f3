//! Each community's members, and the communities by size.
//!
//! Both orders depend on the membership alone, so a cursor from one instance works on any other.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, btree_map};
use std::ops::Bound::{Excluded, Unbounded};

use hashbrown::HashMap;

use super::users::{Name, UserMap, UserSet};
use crate::ids::{IdList, UserId};
use crate::outcome::{Changes, CommunityId};

/// A community and its size.
pub type Ranked = (CommunityId, u32);

/// A community of two or more.
#[derive(Default)]
struct Group {
    members: UserSet,
    /// The size under which it is ranked; 0 from its first change in a batch to the batch's end.
    ranked_as: u32,
}

#[derive(Default)]
pub struct Rosters {
    groups: HashMap<CommunityId, Group>,
    ranking: BTreeSet<(Reverse<u32>, CommunityId)>,
    /// Most communities have one member. This is their roster and their ranking at once.
    alone: BTreeMap<CommunityId, Name>,
}

/// What a batch did to the rosters.
#[derive(Default)]
pub struct Moves {
    /// The user of each change, sharing the roster's text.
    pub names: Vec<Name>,
    /// The size now of each community that had two or more members at some point in the batch.
    pub resized: Vec<Ranked>,
}

impl Rosters {
    pub fn new(communities: &UserMap) -> Self {
        let mut users: Vec<_> = communities.iter().collect();
        users.sort_unstable_by_key(|&(_, community)| community);
        let (mut rosters, mut alone) = (Self::default(), Vec::new());
        for run in users.chunk_by(|a, b| a.1 == b.1) {
            let (community, size) = (run[0].1, run.len() as u32);
            if size == 1 {
                alone.push((community, run[0].0.clone()));
            } else {
                let members = run.iter().map(|(name, _)| name.clone()).collect();
                rosters.groups.insert(community, Group { members, ranked_as: size });
                rosters.ranking.insert((Reverse(size), community));
            }
        }
        rosters.alone = alone.into_iter().collect();
        rosters
    }

    pub fn len(&self) -> usize {
        self.groups.len() + self.alone.len()
    }

    pub fn size(&self, community: CommunityId) -> Option<u32> {
        let group = self.groups.get(&community).map(|group| group.ranked_as);
        group.or_else(|| self.alone.contains_key(&community).then_some(1))
    }

    /// Largest first, and then by id; starting after `last`.
    pub fn ranked(&self, last: Option<Ranked>) -> impl Iterator<Item = Ranked> {
        let (group, single) = match last {
            None => (Unbounded, Unbounded),
            Some((id, size @ 2..)) => (Excluded((Reverse(size), id)), Unbounded),
            Some((id, _)) => (Excluded((Reverse(1), id)), Excluded(id)),
        };
        let groups = self.ranking.range((group, Unbounded)).map(|&(Reverse(size), id)| (id, size));
        groups.chain(self.alone.range((single, Unbounded)).map(|(&id, _)| (id, 1)))
    }

    /// Up to `limit` members that come after `last` in user order.
    pub fn members(&self, community: CommunityId, last: Option<UserId>, limit: usize) -> IdList {
        match self.groups.get(&community) {
            Some(group) => group.members.after(last).take(limit).collect(),
            None => {
                let only = self.alone.get(&community).map(Name::id);
                only.into_iter().filter(|&user| Some(user) > last).take(limit).collect()
            }
        }
    }

    /// Panics if a change's `old` is not where its user is.
    pub fn apply(&mut self, changes: &Changes) -> Moves {
        let mut moves = Moves { names: Vec::with_capacity(changes.len()), resized: Vec::new() };
        for change in changes.iter() {
            let name = match change.old {
                Some(old) => self.leave(old, change.user, &mut moves.resized),
                None => change.user.into(),
            };
            if let Some(new) = change.new {
                self.join(new, name.clone(), &mut moves.resized);
            }
            moves.names.push(name);
        }
        for (community, size) in &mut moves.resized {
            *size = self.settle(*community);
        }
        moves
    }

    fn leave(&mut self, community: CommunityId, user: UserId, resized: &mut Vec<Ranked>) -> Name {
        let name = match self.unranked(community, resized) {
            Some(members) => members.take(user),
            None => self.alone.remove(&community).filter(|name| name.id() == user),
        };
        name.expect("a change's old community holds its user")
    }

    fn join(&mut self, community: CommunityId, name: Name, resized: &mut Vec<Ranked>) {
        if let Some(members) = self.unranked(community, resized) {
            return members.insert(name);
        }
        match self.alone.entry(community) {
            btree_map::Entry::Vacant(place) => drop(place.insert(name)),
            btree_map::Entry::Occupied(first) => {
                let members = &mut self.groups.entry(community).or_default().members;
                members.insert(first.remove());
                members.insert(name);
                resized.push((community, 0));
            }
        }
    }

    /// A group's members, to change. It leaves the ranking once, however many of them move.
    fn unranked(&mut self, id: CommunityId, resized: &mut Vec<Ranked>) -> Option<&mut UserSet> {
        let group = self.groups.get_mut(&id)?;
        if group.ranked_as != 0 {
            self.ranking.remove(&(Reverse(std::mem::take(&mut group.ranked_as)), id));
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
            self.ranking.insert((Reverse(size), community));
        } else {
            self.alone.extend(group.members.pop().map(|name| (community, name)));
            self.groups.remove(&community);
        }
        size
    }
}
