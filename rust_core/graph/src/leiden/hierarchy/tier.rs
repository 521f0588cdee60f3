//! One level of the hierarchy: who is in which of its communities.

use std::sync::atomic::Ordering::Relaxed;

use super::account::Account;
use crate::forest::{Forest, Node, Trees};
use crate::leiden::communities::{Edges, Numbers, State};
use crate::membership::{CommunityId, Group, Moves, Partition};
use crate::store::{NONE, VertexId};
use crate::sync::prefetch;

/// A vertex's group, and its place among the members.
#[derive(Clone, Copy, Default)]
pub(super) struct Seat {
    pub(super) group: Group,
    pub(super) place: u32,
}

#[derive(Default)]
pub(super) struct Community {
    /// Zero until the batch that opened it has given out this level's ids.
    pub(super) id: CommunityId,
    /// In no set order.
    pub(super) members: Vec<VertexId>,
    /// In the tier above.
    pub(super) parent: Group,
    /// How many of them have members.
    pub(super) children: u32,
    /// Of its tree.
    pub(super) root: VertexId,
    /// From when it was first searched for children.
    pub(super) account: Option<Box<Account>>,
}

/// Group numbers depend on memory, so nothing that is decided may depend on them.
pub(super) struct Tier {
    /// By vertex. The group is `NONE` for one whose smallest community is further up.
    pub(super) seats: Vec<Seat>,
    /// By vertex. The top tier has none, since Leiden keeps its groups connected.
    pub(super) nodes: Vec<Node>,
    /// By group. Entry `NONE` is unused.
    pub(super) all: Vec<Community>,
    pub(super) forest: Forest,
    /// Those of the current batch.
    pub(super) moves: Moves,
    numbers: Numbers,
    /// Groups whose numbers are to be given back, unless they have gained members since.
    emptied: Vec<Group>,
}

impl Default for Tier {
    fn default() -> Self {
        Self {
            seats: Vec::new(),
            nodes: Vec::new(),
            all: vec![Community::default()],
            forest: Forest::default(),
            moves: Moves::new(),
            numbers: Numbers::default(),
            emptied: Vec::new(),
        }
    }
}

impl std::ops::Index<Group> for Tier {
    type Output = Community;

    #[inline(always)]
    fn index(&self, group: Group) -> &Community {
        &self.all[group as usize]
    }
}

impl std::ops::IndexMut<Group> for Tier {
    #[inline(always)]
    fn index_mut(&mut self, group: Group) -> &mut Community {
        &mut self.all[group as usize]
    }
}

impl Partition for Tier {
    #[inline(always)]
    fn group(&self, vertex: VertexId) -> Group {
        self.seats.get(vertex as usize).map_or(NONE, |seat| seat.group)
    }

    #[inline(always)]
    fn size(&self, group: Group) -> u32 {
        self[group].members.len() as u32
    }

    fn member(&self, group: Group) -> VertexId {
        self[group].root
    }
}

/// A tier's spanning trees.
#[derive(Clone, Copy)]
pub(super) struct TierTrees<'t>(pub(super) Edges<'t>, pub(super) &'t [Node]);

impl Trees for TierTrees<'_> {
    type State = State;

    #[inline(always)]
    fn edges(&self) -> Edges<'_> {
        self.0
    }

    #[inline(always)]
    fn node(&self, vertex: VertexId) -> &Node {
        &self.1[vertex as usize]
    }

    #[inline(always)]
    fn prefetch(&self, vertex: VertexId) {
        prefetch(self.1.as_ptr().wrapping_add(vertex as usize));
    }
}

impl Tier {
    pub(super) fn reserve(&mut self, end: VertexId, has_trees: bool) {
        grow(&mut self.seats, end as usize, Seat::default);
        grow(&mut self.nodes, if has_trees { end as usize } else { 0 }, Node::default);
        self.forest.allow_ranks(end.into());
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, vertex: VertexId) {
        prefetch(self.seats.as_ptr().wrapping_add(vertex as usize));
    }

    /// A group with no members yet.
    pub(super) fn open(&mut self, parent: Group) -> Group {
        let group = self.numbers.take();
        self.all.resize_with(self.all.len().max(group as usize + 1), Community::default);
        self[group].parent = parent;
        self.emptied.push(group);
        group
    }

    /// Moves a vertex, and keeps the counts of children `above`. The caller keeps the trees.
    pub(super) fn assign(&mut self, vertex: VertexId, to: Group, mut above: Option<&mut Tier>) {
        let Seat { group: from, place } = self.seats[vertex as usize];
        if from == to {
            return;
        }
        self.moves.push((vertex, from));
        if from != NONE {
            let Community { members, parent, .. } = &mut self.all[from as usize];
            members.swap_remove(place as usize);
            members.get(place as usize).inspect(|&&last| self.seats[last as usize].place = place);
            if 4 * members.len() < members.capacity() {
                members.shrink_to(2 * members.len());
            }
            if members.is_empty() {
                self.emptied.push(from);
                above.iter_mut().for_each(|above| above[*parent].children -= 1);
            }
        }
        let Community { members, parent, root, .. } = &mut self.all[to as usize];
        self.seats[vertex as usize] = Seat { group: to, place: members.len() as u32 };
        if to != NONE {
            if members.is_empty() {
                *root = vertex;
                above.iter_mut().for_each(|above| above[*parent].children += 1);
            }
            grow(members, members.len() + 1, || vertex);
        }
    }

    /// Frees the numbers of groups that have no members, and calls `ended` with the id of each.
    pub(super) fn close_emptied(&mut self, mut ended: impl FnMut(CommunityId)) {
        let mut emptied = std::mem::take(&mut self.emptied);
        emptied.retain(|&group| self[group].members.is_empty());
        emptied.sort_unstable();
        emptied.dedup();
        for group in emptied {
            ended(std::mem::take(&mut self[group]).id);
            self.numbers.give_back(group);
        }
    }
}

/// Lengthens a list with little room to spare, since every level has several entries for a user.
#[inline]
pub(super) fn grow<T>(list: &mut Vec<T>, length: usize, fill: impl FnMut() -> T) {
    if length > list.capacity() {
        list.reserve_exact((length - list.len()).max(list.len() / 8).max(2));
    }
    list.resize_with(length, fill);
}

/// Stands in for the user in every tie.
#[inline(always)]
pub(super) fn serial(edges: Edges, vertex: VertexId) -> u32 {
    edges[vertex].serial.load(Relaxed)
}
