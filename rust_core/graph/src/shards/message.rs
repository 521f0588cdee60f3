//! The requests that a shard answers. Both are arrays of words, and a request begins with its kind.
//!
//! | Kind | Then | Answer |
//! | --- | --- | --- |
//! | `OPEN` | `VERSION`, the shard's index, the number of shards | nothing; the shard is now empty |
//! | `STEP` | a budget, a first page's length, the number of edits, edits, cursors | its edges as a wide number, then pages |
//! | `COUNT` | edges | how many of them it holds |
//! | `FREEZE` | a serial number | nothing; `NEXT` will give the edges as they are now |
//! | `NEXT` | that number, a budget | runs of a tail, a length and heads; nothing at the end |
//! | `THAW` | that number | nothing |
//! | `STATUS` | | its resident bytes as a wide number |
//!
//! An edit is a tail, with `FLAG` to remove, and a head. A cursor is a vertex, with `FLAG` for its
//! `In` side, and an offset. Pages answer the cursors in turn until they have used the budget. Each
//! is the offset to go on from (0 at the end), the size of the set, a length, and neighbours.

use crate::store::{MAX_VERTEX, Side, VertexId};

pub(super) const VERSION: u32 = 1;

pub(super) const OPEN: u32 = 0;
pub(super) const STEP: u32 = 1;
pub(super) const COUNT: u32 = 2;
pub(super) const FREEZE: u32 = 3;
pub(super) const NEXT: u32 = 4;
pub(super) const THAW: u32 = 5;
pub(super) const STATUS: u32 = 6;

pub(super) const FLAG: u32 = 1 << 31;
const _: () = assert!(MAX_VERTEX < FLAG);

#[inline(always)]
pub(super) fn flagged(vertex: VertexId, flag: bool) -> u32 {
    vertex | if flag { FLAG } else { 0 }
}

/// Vertices are dealt to the shards in turn. Returns the shard, and the vertex's place in it.
#[inline(always)]
pub(super) fn owner(vertex: VertexId, shards: u32) -> (u32, usize) {
    (vertex % shards, (vertex / shards) as usize)
}

/// A place in one set of neighbours. It holds until the set is edited.
#[derive(Clone, Copy)]
pub(super) struct NeighbourCursor {
    pub(super) vertex: VertexId,
    pub(super) side: Side,
    pub(super) offset: u32,
}

impl NeighbourCursor {
    pub(super) fn start(vertex: VertexId, side: Side) -> Self {
        Self { vertex, side, offset: 0 }
    }

    pub(super) fn to_words(self) -> [u32; 2] {
        [flagged(self.vertex, self.side == Side::In), self.offset]
    }

    pub(super) fn from_words([set, offset]: [u32; 2]) -> Self {
        let side = if set & FLAG == 0 { Side::Out } else { Side::In };
        Self { vertex: set & !FLAG, side, offset }
    }
}

pub(super) fn wide_to_words(number: u64) -> [u32; 2] {
    [number as u32, (number >> 32) as u32]
}

pub(super) fn wide_from_words([low, high]: [u32; 2]) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}
