//! Makes components of the vertices that a repair cut off. O(their edges).

use super::lift::Lift;
use super::repair::{Repair, grow};
use super::state::Label;
use super::tarjan::Tarjan;
use super::transaction::{Attempt, Transaction};
use crate::store::{Side, VertexId};

/// How many members are looked at in choosing a root.
const ROOT_CANDIDATES: usize = 24;

/// A new component, still under the label of the one that it left.
#[derive(Clone, Copy)]
struct Piece {
    root: VertexId,
    left: VertexId,
    /// The side of the old component on which it belongs.
    side: Side,
    is_alone: bool,
}

#[derive(Default)]
pub(super) struct Pieces {
    /// Claimed vertices that are orphans in at least one tree.
    lost: Vec<VertexId>,
    /// Each after all those that it has edges to.
    found: Vec<Piece>,
    tarjan: Tarjan,
    queue: Vec<VertexId>,
}

impl Pieces {
    /// Splits off the orphans of both repairs, and finds the pieces a place in the order.
    pub(super) fn split_off<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        [outward, inward]: &[Repair; 2],
        lift: &mut Lift,
    ) -> Attempt {
        self.lost.clear();
        self.lost.extend(&inward.orphans);
        let only_outward = |orphan: &&VertexId| !txn.vertex(**orphan).is_orphan(Side::In);
        self.lost.extend(outward.orphans.iter().filter(only_outward));
        if self.lost.is_empty() {
            return Ok(());
        }
        self.separate(txn)?;
        self.place(txn, lift)
    }

    /// Gives each component among the `lost` a root and trees of its own.
    fn separate<const L: bool>(&mut self, txn: &mut Transaction<L>) -> Attempt {
        let Self { lost, found, tarjan, queue } = self;
        for (index, &vertex) in lost.iter().enumerate() {
            let record = txn.vertex(vertex);
            record.set_mark(index);
            txn.claim(record.root())?;
        }
        tarjan.clear();
        for (index, &vertex) in lost.iter().enumerate() {
            txn.look_ahead(&lost[index..], Side::Out);
            let root = txn.vertex(vertex).root();
            let heads = txn.neighbours(vertex, Side::Out);
            // Whichever list is shorter, so that a user who follows very many leaves cheaply.
            let slots = if heads.len() > 8 * lost.len() {
                queue.clear();
                queue.extend(lost.iter().filter(|&&other| heads.contains(other)));
                &queue[..]
            } else {
                heads.slots()
            };
            txn.scan_slots(slots, slots.len(), |_, _, record| {
                let is_lost = record.is_orphan(Side::Out) || record.is_orphan(Side::In);
                if is_lost && record.root() == root {
                    tarjan.add_arc(record.mark());
                }
                Ok(())
            })?;
            tarjan.finish_node();
        }
        // Listed first, so that the members can be loaded ahead.
        let mut sizes = Vec::new();
        queue.clear();
        tarjan.components(0..lost.len() as u32, |nodes| {
            queue.extend(nodes.iter().map(|&node| lost[node as usize]));
            sizes.push(nodes.len() as u32);
        });
        found.clear();
        let mut rest = &queue[..];
        for size in sizes {
            rest.get(16).inspect(|&&coming| txn.store.prefetch(coming));
            found.push(found_piece(txn, rest.split_off(..size as usize).unwrap_or_default()));
        }

        for piece in found.iter().filter(|piece| !piece.is_alone) {
            grow(txn, piece.root, Side::Out, queue)?;
            grow(txn, piece.root, Side::In, queue)?;
        }
        Ok(())
    }

    fn place<const L: bool>(&mut self, txn: &mut Transaction<L>, lift: &mut Lift) -> Attempt {
        // Small components go first: a large one's pieces are the likelier to need others moved.
        self.found.sort_by_key(|piece| (txn.vertex(piece.left).size(), piece.left, piece.side));
        let groups = || self.found.chunk_by(|a, b| (a.left, a.side) == (b.left, b.side));
        let anchors: Vec<Label> = groups().map(|group| txn.label(group[0].left)).collect();
        for (index, group) in groups().enumerate() {
            let (side, roots) = (group[0].side, group.iter().map(|piece| piece.root));
            match side {
                Side::Out => lift.start_with(roots.rev()),
                Side::In => lift.start_with(roots),
            }
            lift.run(txn, side, anchors[index], &anchors[index + 1..])?;
        }
        Ok(())
    }
}

fn found_piece<const L: bool>(txn: &mut Transaction<L>, members: &[VertexId]) -> Piece {
    let (root, size) = (choose_root(txn, members), members.len());
    let record = txn.vertex(root);
    let left = record.root();
    // What the old root still reaches comes after it. Anything else can go before.
    let side = if record.is_orphan(Side::In) { Side::In } else { Side::Out };
    for &vertex in members {
        txn.move_to(vertex, root);
        txn.vertex(vertex).detach();
    }
    let old_root = txn.vertex(left);
    old_root.set_size(old_root.size() - size as u32);
    record.make_root(size as u32, old_root.label());
    Piece { root, left, side, is_alone: size == 1 }
}

/// The best connected of a few members. They are drawn at random, so that no stream of
/// removals, such as the most followed users in turn, keeps hitting the root.
pub(super) fn choose_root<const L: bool>(txn: &Transaction<L>, members: &[VertexId]) -> VertexId {
    let size = members.len();
    if size == 1 {
        return members[0];
    }
    let pick = |index| if size <= ROOT_CANDIDATES { index } else { fastrand::usize(..size) };
    let degrees = |&vertex: &VertexId| {
        let [out, into] = Side::BOTH.map(|side| txn.neighbours(vertex, side).len());
        (out.min(into), out.max(into))
    };
    let candidates = (0..size.min(ROOT_CANDIDATES)).map(|index| members[pick(index)]);
    candidates.max_by_key(degrees).expect("a component has a member")
}
