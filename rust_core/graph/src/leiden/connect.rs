//! Makes a community of each piece that has come loose. O(the edges of the users cut off).

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use super::communities::Edges;
use super::live::Live;
use crate::membership::{Group, Partition};
use crate::store::VertexId;

/// A connected part of a group.
pub(super) struct Fragment {
    pub(super) group: Group,
    /// The first is the root of its tree.
    pub(super) members: Vec<VertexId>,
}

impl Live {
    /// Mends the trees, or else builds them all, and makes a group of each piece that came loose.
    /// Says whether every group was connected.
    pub(super) fn connect(&mut self, edges: Edges, rebuilds: bool) -> bool {
        let (communities, mut pieces) = (&self.communities, Vec::new());
        let keep = |members: &[VertexId]| {
            pieces
                .push(Fragment { group: communities.group(members[0]), members: members.to_vec() })
        };
        match rebuilds {
            true => self.forest.rebuild(edges, &communities, keep),
            false => self.forest.repair(edges, &communities, keep),
        }
        pieces.sort_by_key(|piece| piece.group);
        let mut were_connected = true;
        for pieces in pieces.chunk_by(|a, b| a.group == b.group) {
            were_connected &= self.separate(edges, pieces);
        }
        self.communities.close_emptied();
        were_connected
    }

    fn separate(&mut self, edges: Edges, loose: &[Fragment]) -> bool {
        let (root, leavers) = leavers(edges, &&self.communities, loose);
        self.communities.all[loose[0].group as usize].root = root;
        for piece in &leavers {
            let (new, weighing) = (self.open(), self.communities.weighing);
            self.communities.all[new as usize].root = piece[0];
            piece.iter().for_each(|&it| self.communities.assign(it, weighing.mass(edges, it), new));
            // It may well belong with a neighbour.
            self.queue.charge(new, self.communities.all[new as usize].volume, &self.communities);
            if piece.len() == 1 && edges[piece[0]].wear(i32::MAX) {
                self.pending.push(piece[0]);
            }
        }
        leavers.is_empty()
    }
}

/// The root of a group with these `loose` pieces, and the pieces that leave it, each with its own
/// root first. The largest piece keeps the group, wherever the root was: roots depend on chance.
pub(super) fn leavers(
    edges: Edges,
    groups: &impl Partition,
    loose: &[Fragment],
) -> (VertexId, Vec<Vec<VertexId>>) {
    let group = loose[0].group;
    let mut pieces: Vec<_> = loose.iter().map(|piece| piece.members.clone()).collect();
    let rooted_size = groups.size(group) as usize - pieces.iter().map(Vec::len).sum::<usize>();
    let root_keeps = pieces.iter().all(|piece| piece.len() < rooted_size);
    if rooted_size > 0 && !root_keeps {
        let (inside, mut rooted) = (|vertex| groups.group(vertex) == group, Vec::new());
        edges.flood((groups.member(group), rooted_size as u32), inside, &mut rooted);
        pieces.push(rooted);
    }
    let first_serial =
        |piece: &[VertexId]| piece.iter().map(|&it| edges[it].serial.load(Relaxed)).min();
    pieces.sort_by_cached_key(|piece| (Reverse(piece.len()), first_serial(piece)));
    (if root_keeps { groups.member(group) } else { pieces.remove(0)[0] }, pieces)
}
