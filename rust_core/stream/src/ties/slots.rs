//! Records that each belong to an edge, and can be found from either of its users.
//!
//! Each is linked into its follower's list and its followee's, so a user's records are listed in
//! time proportional to their number. Every other operation takes constant time.

use std::iter;

use livescc_graph::{NONE, Side, VertexId};

use super::steps::Edge;
use crate::users::Editor;

pub(super) type SlotIndex = u32;
const END: SlotIndex = SlotIndex::MAX;
/// How many slots a snapshot reads at a time.
const SLICE: usize = if cfg!(test) { 4 } else { 1 << 16 };

pub(super) struct Slot<T> {
    /// `NONE` in a vacant slot.
    pub edge: Edge,
    pub value: T,
    previous: [SlotIndex; 2],
    next: [SlotIndex; 2],
}

#[derive(Default)]
pub(super) struct Slots<T> {
    slots: Vec<Slot<T>>,
    vacant: Vec<SlotIndex>,
    /// By vertex, the first of its records on each side. A user is held while it has one.
    firsts: Vec<[SlotIndex; 2]>,
}

pub(super) fn slice_of(link: SlotIndex) -> usize {
    link as usize / SLICE
}

impl<T> Slots<T> {
    #[inline]
    pub fn get(&self, link: SlotIndex) -> &Slot<T> {
        &self.slots[link as usize]
    }

    pub fn value_mut(&mut self, link: SlotIndex) -> &mut T {
        &mut self.slots[link as usize].value
    }

    #[inline]
    pub fn insert(&mut self, edge: Edge, value: T, users: &mut Editor) -> SlotIndex {
        let link = self.vacant.pop().unwrap_or_else(|| {
            let link = SlotIndex::try_from(self.slots.len()).ok().filter(|&link| link != END);
            link.expect("memory ends long before 2^32 records")
        });
        let vertices = edge[0].max(edge[1]) as usize + 1;
        if self.firsts.len() < vertices {
            self.firsts.resize(vertices, [END; 2]);
        }
        let next = [0, 1].map(|side| {
            let next = std::mem::replace(&mut self.firsts[edge[side] as usize][side], link);
            match next {
                END => users.hold(edge[side]),
                _ => self.slots[next as usize].previous[side] = link,
            }
            next
        });
        let slot = Slot { edge, value, previous: [END; 2], next };
        match self.slots.get_mut(link as usize) {
            Some(vacant) => *vacant = slot,
            None => self.slots.push(slot),
        }
        link
    }

    #[inline]
    pub fn remove(&mut self, link: SlotIndex, users: &mut Editor) {
        let Slot { edge, previous, next, .. } = self.slots[link as usize];
        for side in 0..2 {
            match previous[side] {
                END => self.firsts[edge[side] as usize][side] = next[side],
                before => self.slots[before as usize].next[side] = next[side],
            }
            match (previous[side], next[side]) {
                (END, END) => users.release(edge[side]),
                (_, END) => {}
                (before, after) => self.slots[after as usize].previous[side] = before,
            }
        }
        self.slots[link as usize].edge = [NONE; 2];
        self.vacant.push(link);
    }

    /// Those in which the user is the follower (`Out`) or the followee.
    pub fn of_user(&self, user: VertexId, side: Side) -> impl Iterator<Item = SlotIndex> {
        let some = |link| (link != END).then_some(link);
        let first = self.firsts.get(user as usize).and_then(|firsts| some(firsts[side as usize]));
        iter::successors(first, move |&link| some(self.get(link).next[side as usize]))
    }

    pub fn slice_count(&self) -> usize {
        self.slots.len().div_ceil(SLICE)
    }

    pub fn in_slice(&self, slice: usize) -> impl Iterator<Item = SlotIndex> {
        let slots = self.slots.iter().enumerate().skip(slice * SLICE).take(SLICE);
        slots.filter(|(_, slot)| slot.edge[0] != NONE).map(|(link, _)| link as SlotIndex)
    }

    pub fn all(&self) -> impl Iterator<Item = SlotIndex> {
        (0..self.slice_count()).flat_map(|slice| self.in_slice(slice))
    }

    /// Whether so many are gone that moving the rest to new slots costs a constant for each.
    pub fn is_sparse(&self) -> bool {
        self.vacant.len() > 3 * (self.slots.len() - self.vacant.len()) + self.firsts.len() / 16
    }

    /// Lets go of all users.
    pub fn discard(self, users: &mut Editor) {
        for (vertex, firsts) in (0..).zip(self.firsts) {
            firsts.into_iter().filter(|&first| first != END).for_each(|_| users.release(vertex));
        }
    }
}
