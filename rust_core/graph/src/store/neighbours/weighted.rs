//! Sets that hold a weight beside each member.
//!
//! Such a set is never inline. Its box has the slots, then the upper half of each weight, and on an
//! edge's tail the lower half too. So both ends know the weight to six digits, which is all that an
//! algorithm reads, and the exact one is kept once.

use std::hint::select_unpredictable as select;

use super::{
    BUCKET, Boxed, LONGEST_ARRAY, Neighbours, PLANES_SHIFT, capacity_for, close_gap, home, matches,
    place, position, probe,
};
use crate::store::update::{NONE, Side, VertexId};
use crate::sync::prefetch;

/// The upper half of a weight's bits. Zero stands for no edge.
pub(crate) type Coarse = u32;

impl Neighbours {
    /// Of repeats among `vertices`, the last counts.
    pub(crate) fn from_weighted(vertices: &[VertexId], weights: &[f64], side: Side) -> Self {
        let mut set = Self::default();
        if !vertices.is_empty() {
            set.move_to_box(vertices.len(), side);
            for (&vertex, &weight) in vertices.iter().zip(weights) {
                set.set_weight(vertex, Some(weight), side);
            }
            set.shrink_if_roomy(side);
        }
        set
    }

    /// The weight of each of `slots`. Empty if the set has no weights.
    #[inline(always)]
    pub(crate) fn coarse_weights(&self) -> &[Coarse] {
        self.planes().get(self.storage().len()..).unwrap_or_default()
    }

    /// Of the member in a slot of a tail's set.
    #[inline(always)]
    pub(crate) fn weight_at(&self, slot: usize) -> f64 {
        let (planes, capacity) = (self.planes(), self.storage().len());
        let [upper, lower] = [1, 2].map(|plane| u64::from(planes[plane * capacity + slot]));
        f64::from_bits(upper << 32 | lower)
    }

    #[inline(always)]
    pub(crate) fn slot_of(&self, vertex: VertexId) -> Option<usize> {
        match self.storage() {
            table if table.len() > LONGEST_ARRAY => {
                let found = probe(table, vertex);
                (found.found != 0).then(|| found.start + found.found.trailing_zeros() as usize)
            }
            array => Some(position(array, vertex)).filter(|&slot| slot < self.len()),
        }
    }

    /// Adds the vertex, changes its weight, or removes it. Returns its weight before and after.
    #[inline(always)]
    pub(crate) fn set_weight(
        &mut self,
        vertex: VertexId,
        weight: Option<f64>,
        side: Side,
    ) -> [Coarse; 2] {
        let slot = self.slot_of(vertex);
        let before = slot.map_or(0, |slot| self.coarse_weights()[slot]);
        let Some(weight) = weight else {
            slot.into_iter().for_each(|slot| self.remove_at(slot, side));
            return [before, 0];
        };
        let slot = slot.unwrap_or_else(|| {
            let (after, capacity) = (self.len() + 1, self.storage().len());
            let most = if capacity > LONGEST_ARRAY { 4 * capacity / 5 } else { capacity };
            if self.planes().is_empty() || after > most {
                self.move_to_box(after + after / 8, side);
            }
            self.append(vertex)
        });
        let bits = weight.max(f64::MIN_POSITIVE).to_bits();
        let (halves, capacity) = ([(bits >> 32) as u32, bits as u32], self.storage().len());
        let planes = self.planes_mut();
        planes[capacity + slot] = halves[0];
        planes.get_mut(2 * capacity + slot).into_iter().for_each(|lower| *lower = halves[1]);
        [before, halves[0]]
    }

    /// Loads the weights that a change of `vertex` is likely to touch.
    #[inline(always)]
    pub(crate) fn prefetch_weight_for(&self, vertex: VertexId) {
        let (planes, capacity) = (self.planes(), self.storage().len());
        let bucket = (home(vertex, capacity), BUCKET - 1);
        let (start, last) = select(capacity > LONGEST_ARRAY, bucket, (0, self.len()));
        for plane in [capacity, planes.len().wrapping_sub(capacity)] {
            for offset in [0, last / 2, last] {
                let within = select(planes.is_empty(), 0, plane.wrapping_add(start + offset));
                prefetch(self.storage().as_ptr().wrapping_add(within));
            }
        }
    }

    /// There must be room. Returns its slot.
    #[inline(always)]
    fn append(&mut self, vertex: VertexId) -> usize {
        let (length, slots) = (self.len(), self.storage_mut());
        let slot = if slots.len() > LONGEST_ARRAY { place(slots, vertex) } else { length };
        slots[slot] = vertex;
        self.boxed.length = self.length_word() + 1;
        slot
    }

    #[inline(always)]
    fn remove_at(&mut self, slot: usize, side: Side) {
        let (last, capacity) = (self.len() - 1, self.storage().len());
        let (slots, weights) = self.planes_mut().split_at_mut(capacity);
        let mut follow = |from: usize, to: usize| {
            // With one plane, the second copy repeats the first.
            for start in [0, weights.len() - capacity] {
                weights[start + to] = weights[start + from];
            }
        };
        if capacity > LONGEST_ARRAY {
            let was_full = matches(&slots[slot / BUCKET * BUCKET..][..BUCKET], NONE) == 0;
            slots[slot] = NONE;
            if was_full {
                close_gap(slots, slot, follow);
            }
        } else {
            slots[slot] = slots[last];
            slots[last] = NONE;
            follow(last, slot);
        }
        self.boxed.length = self.length_word() - 1;
        self.shrink_if_roomy(side);
    }

    #[inline(always)]
    fn shrink_if_roomy(&mut self, side: Side) {
        match self.len() {
            0 => *self = Self::default(),
            length if 5 * length.max(2) < 2 * self.storage().len() => {
                self.move_to_box(length + 1, side);
            }
            _ => {}
        }
    }

    /// Moves the members to a new box with space for `room`.
    #[inline(never)]
    fn move_to_box(&mut self, room: usize, side: Side) {
        let (capacity, planes) = (capacity_for(room), if side == Side::Out { 2 } else { 1 });
        let words = vec![0; capacity * (1 + planes)].into_boxed_slice();
        let (slots, length) = (Box::into_raw(words).cast(), (planes as u32) << PLANES_SHIFT);
        let boxed = Boxed { slots, capacity: capacity as u32, length };
        let old = std::mem::replace(self, Self { boxed });
        let (old_words, old_capacity) = (old.planes(), old.storage().len());
        for (from, &vertex) in old.slots().iter().enumerate().filter(|it| *it.1 != NONE) {
            let (to, words) = (self.append(vertex), self.planes_mut());
            for plane in 1..=planes {
                words[plane * capacity + to] = old_words[plane * old_capacity + from];
            }
        }
    }

    /// The whole box of a set with weights, and else nothing.
    #[inline(always)]
    fn planes(&self) -> &[u32] {
        match self.length_word() >> PLANES_SHIFT {
            0 => &[],
            // SAFETY: a set with weights is boxed, and owns this many words.
            _ => unsafe { std::slice::from_raw_parts(self.boxed.slots, self.box_length()) },
        }
    }

    #[inline(always)]
    fn planes_mut(&mut self) -> &mut [u32] {
        match self.length_word() >> PLANES_SHIFT {
            0 => &mut [],
            // SAFETY: as in `planes`.
            _ => unsafe { std::slice::from_raw_parts_mut(self.boxed.slots, self.box_length()) },
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn agrees_with_a_plain_map_while_growing_and_shrinking() {
        let mut rng = fastrand::Rng::with_seed(1);
        let coarse = |weight: Option<f64>| weight.map_or(0, |it| (it.to_bits() >> 32) as Coarse);
        for (range, side) in [(3, Side::Out), (12, Side::In), (60, Side::Out), (300, Side::In)] {
            let start: Vec<_> = (0..2 * range).map(|_| rng.u32(1..=range)).collect();
            let weights: Vec<_> = start.iter().map(|_| 1.0 + rng.f64()).collect();
            let mut set = Neighbours::from_weighted(&start, &weights, side);
            let mut model: BTreeMap<_, _> = start.into_iter().zip(weights).collect();
            for share_of_inserts in [0.9, 0.0, 0.5, 1.0, 0.1] {
                for _ in 0..if cfg!(miri) { 40 } else { 8 * range } {
                    let vertex = rng.u32(1..=range);
                    let weight = (rng.f64() < share_of_inserts).then(|| 1.0 + rng.f64());
                    let before = model.remove(&vertex);
                    model.extend(weight.map(|weight| (vertex, weight)));
                    assert_eq!(set.set_weight(vertex, weight, side), [before, weight].map(coarse));
                    assert!(set.storage().len() <= 3 * model.len().max(2));
                }
                assert_eq!((set.len(), set.iter().count()), (model.len(), model.len()));
                for (&vertex, &weight) in &model {
                    let slot = set.slot_of(vertex).unwrap();
                    assert_eq!(set.coarse_weights()[slot], coarse(Some(weight)));
                    assert!(side == Side::In || set.weight_at(slot) == weight);
                }
            }
        }
    }
}
