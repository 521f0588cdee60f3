//! Handles a new edge that goes against the order: reorders, or merges the cycle that it closes.
//!
//! This is the ordered two-way search of Haeupler, Kavitha, Mathew, Sen and Tarjan. It goes
//! forward from the head by rising label and backward from the tail by falling label, always on
//! the side that will have cost less, and stops when the two frontiers pass each other. A giant
//! component is dear to expand, so both sides stop at it and never look inside.

use std::cmp::Reverse;

use super::lift::{Frontier, Lift};
use super::merge::merge;
use super::repair::Repair;
use super::state::Label;
use super::transaction::{Attempt, Transaction, VISIT_COST};
use crate::store::{NONE, Side, VertexId};

/// A guess at the cost of expanding one member of a component.
const MEMBER_COST: u64 = 16;

struct Reached {
    root: VertexId,
    found: [bool; 2],
    on_cycle: bool,
}

/// One direction of the search. Its labels are heights along its side.
#[derive(Default)]
struct Direction {
    frontier: Frontier,
    /// Each edge followed, as two indices into the nodes, in topological order.
    arcs: Vec<(u32, u32)>,
    /// The height of the other direction's start. Nothing above it can be on a cycle.
    limit: Label,
    /// The lowest neighbour seen above the limit.
    beyond: (Label, VertexId),
    last_expanded: Option<Label>,
    spent: u64,
}

impl Direction {
    fn next(&self) -> (Label, VertexId) {
        self.frontier.peek().map_or(self.beyond, |next| next.0)
    }
}

#[derive(Default)]
pub(super) struct Search {
    nodes: Vec<Reached>,
    fronts: [Direction; 2],
    cycle: Vec<VertexId>,
}

impl Search {
    /// Restores the order for an edge that is already stored. Says whether that took a search.
    pub(super) fn admit<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        (tail, head): (VertexId, VertexId),
        lift: &mut Lift,
        repair: &mut Repair,
    ) -> Attempt<bool> {
        let (tail, head) = (txn.claim(tail)?.root(), txn.claim(head)?.root());
        if tail == head || txn.label(tail) < txn.label(head) {
            return Ok(false);
        }
        self.explore(txn, [head, tail])?;
        if self.find_cycle() {
            let label = self.clear_space_for_cycle(txn, lift)?;
            merge(txn, &self.cycle, label, repair)?;
        } else {
            self.reorder(txn, [head, tail], lift)?;
        }
        Ok(true)
    }

    fn explore<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        starts: [VertexId; 2],
    ) -> Attempt {
        self.nodes.clear();
        for side in Side::BOTH {
            let (start, goal) = (starts[side as usize], starts[side.opposite() as usize]);
            let front = &mut self.fronts[side as usize];
            front.frontier.clear();
            front.arcs.clear();
            front.limit = side.height(txn.label(goal));
            front.beyond = (txn.tuning.label_limit + txn.tuning.label_step, NONE);
            (front.last_expanded, front.spent) = (None, 0);
            discover(txn, &mut self.nodes, front, side, start)?;
        }
        while self.fronts[0].next().0 + self.fronts[1].next().0 < 0 {
            let costs = Side::BOTH.map(|side| cost(txn, self.fronts[side as usize].next().1, side));
            let [forward, backward] = [0, 1].map(|side| self.fronts[side].spent + costs[side]);
            let mut side = if forward <= backward { Side::Out } else { Side::In };
            let (cheaper, dearer) = (costs[side as usize], costs[side.opposite() as usize]);
            if txn.log.borders.are_on && cheaper > txn.tuning.least_budget {
                // Going round a giant again and again costs more than finding its border once.
                txn.log.borders.detours += cheaper;
                if txn.log.borders.detours > 2 * dearer {
                    (txn.log.borders.detours, side) = (0, side.opposite());
                }
            }
            self.expand(txn, side)?;
        }
        Ok(())
    }

    fn expand<const L: bool>(&mut self, txn: &mut Transaction<L>, side: Side) -> Attempt {
        let front = &mut self.fronts[side as usize];
        let Reverse((height, root)) = front.frontier.pop().expect("the fronts have not passed");
        let (from, work_before) = (txn.vertex(root).mark() as u32, txn.work);
        txn.cross_border(root, side, |txn, next| {
            let next_height = side.height(txn.label(next));
            if next_height > front.limit {
                front.beyond = front.beyond.min((next_height, next));
            } else if next_height > height {
                let arc = (from, discover(txn, &mut self.nodes, front, side, next)?);
                if front.arcs.last() != Some(&arc) {
                    front.arcs.push(arc);
                }
            }
            Ok(())
        })?;
        front.last_expanded = Some(height);
        front.spent += txn.work - work_before;
        Ok(())
    }

    /// Lists the components from which either side reached one that both sides found.
    fn find_cycle(&mut self) -> bool {
        for &(from, to) in self.fronts.iter().flat_map(|front| front.arcs.iter().rev()) {
            self.nodes[from as usize].on_cycle |= self.nodes[to as usize].on_cycle;
        }
        self.cycle.clear();
        self.cycle.extend(self.nodes.iter().filter(|node| node.on_cycle).map(|node| node.root));
        !self.cycle.is_empty()
    }

    /// Chooses the merged component's label, and moves the rest of each side clear of it.
    fn clear_space_for_cycle<const L: bool>(
        &self,
        txn: &mut Transaction<L>,
        lift: &mut Lift,
    ) -> Attempt<Label> {
        // Between all that either side expanded, and short of all that it did not.
        let bound = |side: Side| {
            let passed = self.fronts[side.opposite() as usize].last_expanded;
            let next = self.fronts[side as usize].next().0;
            side.height(passed.map_or(next, |passed| next.min(-passed)))
        };
        let label = bound(Side::In).midpoint(bound(Side::Out));
        if self.cycle.len() == self.nodes.len() {
            return Ok(label);
        }
        for side in Side::BOTH {
            lift.start_with([]);
            for node in self.nodes.iter().filter(|node| node.found[side as usize] && !node.on_cycle)
            {
                let height = side.height(txn.label(node.root));
                if height <= side.height(label) {
                    lift.include(height, node.root);
                }
            }
            lift.run(txn, side, label, &[])?;
        }
        Ok(label)
    }

    /// Picks a label, and moves the head above it and the tail below it.
    fn reorder<const L: bool>(
        &self,
        txn: &mut Transaction<L>,
        starts: [VertexId; 2],
        lift: &mut Lift,
    ) -> Attempt {
        let mut lift_past = |txn: &mut Transaction<L>, side: Side, anchor: Label| {
            let start = starts[side as usize];
            let height = side.height(txn.label(start));
            if height > side.height(anchor) {
                return Ok(());
            }
            lift.start_with([]);
            lift.include(height, start);
            lift.run(txn, side, anchor, &[])
        };
        let step = txn.tuning.label_step;
        let (narrow, retreat) = (2 + (step >> 20), 4 + (step >> 8));
        for side in Side::BOTH {
            let front = &self.fronts[side as usize];
            if front.next().0 - front.limit >= narrow {
                return lift_past(txn, side, side.height(front.limit));
            }
        }
        let [(ceiling, above), (depth, below)] = self.fronts.each_ref().map(Direction::next);
        let anchor = if ceiling + depth >= 2 * narrow || above == NONE || below == NONE {
            ceiling.midpoint(-depth)
        } else {
            // Labels are crowded here. Make room on the side that is cheaper to move.
            txn.claim(above)?;
            txn.claim(below)?;
            let above_is_heavier = cost(txn, above, Side::Out) > cost(txn, below, Side::In);
            if above_is_heavier { ceiling - retreat } else { retreat - depth }
        };
        lift_past(txn, Side::Out, anchor)?;
        lift_past(txn, Side::In, anchor)
    }
}

/// Adds a component to one side's frontier unless it is there, and returns its node.
#[inline(always)]
fn discover<const L: bool>(
    txn: &mut Transaction<L>,
    nodes: &mut Vec<Reached>,
    front: &mut Direction,
    side: Side,
    root: VertexId,
) -> Attempt<u32> {
    let record = txn.claim(root)?;
    if nodes.get(record.mark()).is_none_or(|node| node.root != root) {
        record.set_mark(nodes.len());
        nodes.push(Reached { root, found: [false; 2], on_cycle: false });
    }
    let node = &mut nodes[record.mark()];
    if !node.found[side as usize] {
        node.found[side as usize] = true;
        node.on_cycle = node.found[side.opposite() as usize];
        front.frontier.push(Reverse((side.height(record.label()), root)));
    }
    Ok(record.mark() as u32)
}

#[inline(always)]
fn cost<const L: bool>(txn: &Transaction<L>, root: VertexId, side: Side) -> u64 {
    if let Some(length) = txn.log.borders.length(root, side) {
        return VISIT_COST * (1 + length as u64);
    }
    let others = u64::from(txn.vertex(root).size() - 1);
    VISIT_COST + txn.neighbours(root, side).len() as u64 + others * MEMBER_COST
}
