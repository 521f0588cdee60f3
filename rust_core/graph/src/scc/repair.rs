//! Mends one of the two trees after it has lost edges. O(edges of the vertices orphaned).
//!
//! A vertex that lost its parent takes any neighbour of lower rank. Failing that it is
//! orphaned, and its children are asked the same. Then the orphans are attached again from
//! outside. Those that remain have left the component.

use super::state::ORPHAN;
use super::transaction::{Abort, Attempt, Transaction, VISIT_COST};
use crate::store::{NONE, Side, VertexId};

const ENOUGH_NEIGHBOURS: usize = 64;

#[derive(Default)]
pub(super) struct Repair {
    /// Claimed vertices whose parent is gone.
    pub(super) damaged: Vec<VertexId>,
    pub(super) orphans: Vec<VertexId>,
}

impl Repair {
    pub(super) fn clear(&mut self) {
        self.damaged.clear();
        self.orphans.clear();
    }

    /// Empties `damaged`, and leaves in `orphans` the vertices that are cut off from their root.
    pub(super) fn mend<const L: bool>(&mut self, txn: &mut Transaction<L>, side: Side) -> Attempt {
        let mut next = 0;
        while let Some(&vertex) = self.damaged.get(next) {
            for side in Side::BOTH {
                txn.look_ahead(&self.damaged[next..], side);
            }
            next += 1;
            let record = txn.vertex(vertex);
            if record.is_orphan(side) || swap_parent(txn, vertex, side)? {
                continue;
            }
            let is_leaf = record.is_leaf(side);
            record.orphan(side);
            self.orphans.push(vertex);
            if is_leaf {
                continue;
            }
            txn.scan(vertex, side.opposite(), |_, neighbour, record| {
                if record.parent(side) == vertex {
                    self.damaged.push(neighbour);
                }
                Ok(())
            })?;
        }
        self.damaged.clear();
        self.reattach(txn, side)
    }

    /// Attaches those `orphans` that have a path on `side` to the tree, and keeps the rest.
    pub(super) fn reattach<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        side: Side,
    ) -> Attempt {
        // Most attach at once. Only what is left needs the dearer search from the tree outwards.
        let mut left = 0;
        for index in 0..self.orphans.len() {
            txn.look_ahead(&self.orphans[index..], side);
            let orphan = self.orphans[index];
            if !attach(txn, orphan, side)? {
                self.orphans[left] = orphan;
                left += 1;
            }
        }
        let none_attached = left == self.orphans.len();
        self.orphans.truncate(left);
        if none_attached {
            return Ok(());
        }
        for &orphan in &self.orphans {
            if txn.vertex(orphan).is_orphan(side) && attach(txn, orphan, side)? {
                grow(txn, orphan, side, &mut self.damaged)?;
            }
        }
        self.orphans.retain(|&orphan| txn.vertex(orphan).is_orphan(side));
        Ok(())
    }
}

/// Takes the first neighbour of lower rank as the parent, if there is one.
#[inline]
pub(super) fn swap_parent<const L: bool>(
    txn: &mut Transaction<L>,
    vertex: VertexId,
    side: Side,
) -> Attempt<bool> {
    let record = txn.vertex(vertex);
    let (root, rank) = (record.root(), record.rank(side));
    txn.charge(VISIT_COST)?;
    for neighbour in txn.neighbours(vertex, side).iter() {
        txn.work += 1;
        let candidate = txn.claim(neighbour)?;
        if candidate.root() == root && candidate.rank(side) < rank {
            record.attach(side, neighbour, rank);
            candidate.gain_child(side);
            return Ok(true);
        }
    }
    Ok(false)
}

/// Hangs an orphan under its neighbour of lowest rank, and ranks it above them all, so that
/// any of them can be its next parent. Of a celebrity's neighbours, a few are enough.
fn attach<const L: bool>(txn: &mut Transaction<L>, orphan: VertexId, side: Side) -> Attempt<bool> {
    let root = txn.vertex(orphan).root();
    let (mut lowest, mut highest) = ((ORPHAN, NONE), 0);
    for slots in txn.neighbours(orphan, side).slots().chunks(ENOUGH_NEIGHBOURS) {
        txn.scan_slots(slots, slots.len(), |_, neighbour, record| {
            if record.root() == root && !record.is_orphan(side) {
                lowest = lowest.min((record.rank(side), neighbour));
                highest = highest.max(record.rank(side));
            }
            Ok(())
        })?;
        if let (_, parent @ 1..) = lowest {
            txn.vertex(orphan).attach(side, parent, rank_above(txn, highest)?);
            txn.vertex(parent).gain_child(side);
            return Ok(true);
        }
    }
    Ok(false)
}

/// Attaches, breadth first, every orphan that has a path on `side` to `start`.
pub(super) fn grow<const L: bool>(
    txn: &mut Transaction<L>,
    start: VertexId,
    side: Side,
    queue: &mut Vec<VertexId>,
) -> Attempt {
    let (root, mut rank) = (txn.vertex(start).root(), txn.vertex(start).rank(side));
    queue.clear();
    queue.push(start);
    let mut next = 0;
    while let Some(&parent) = queue.get(next) {
        txn.look_ahead(&queue[next..], side.opposite());
        next += 1;
        txn.scan(parent, side.opposite(), |txn, neighbour, record| {
            if record.root() == root && record.is_orphan(side) {
                rank = rank_above(txn, rank)?;
                record.attach(side, parent, rank);
                txn.vertex(parent).gain_child(side);
                queue.push(neighbour);
            }
            Ok(())
        })?;
    }
    queue.clear();
    Ok(())
}

#[inline(always)]
fn rank_above<const L: bool>(txn: &Transaction<L>, rank: u32) -> Attempt<u32> {
    if rank < txn.tuning.rank_limit { Ok(rank + 1) } else { Err(Abort::Recompute) }
}
