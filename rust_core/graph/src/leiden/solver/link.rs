//! The links of a level, with weights and without. The solver is compiled once for each kind.

use crate::leiden::gain::Weight;

/// The other end of a link, and the weight of the edges that it stands for.
pub(crate) trait Link: Copy + Send + Sync {
    type Weight: Weight;

    fn node(self) -> usize;

    fn weight(self) -> Self::Weight;
}

/// A link that stands for one edge.
pub(crate) trait EdgeLink: Link + Default {
    fn new(node: u32, weight: impl FnOnce() -> u64) -> Self;

    fn to(self, node: u32) -> Self;

    fn volume(row: &[Self]) -> f64;
}

impl Link for u32 {
    type Weight = u32;

    #[inline(always)]
    fn node(self) -> usize {
        self as usize
    }

    #[inline(always)]
    fn weight(self) -> u32 {
        1
    }
}

impl EdgeLink for u32 {
    #[inline(always)]
    fn new(node: u32, _: impl FnOnce() -> u64) -> Self {
        node
    }

    #[inline(always)]
    fn to(self, node: u32) -> Self {
        node
    }

    #[inline(always)]
    fn volume(row: &[Self]) -> f64 {
        row.len() as f64
    }
}

/// One edge's weight on the scale has few enough bits for an `f32`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Weighted(u32, f32);

impl Link for Weighted {
    type Weight = f64;

    #[inline(always)]
    fn node(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    fn weight(self) -> f64 {
        self.1.into()
    }
}

impl EdgeLink for Weighted {
    #[inline(always)]
    fn new(node: u32, weight: impl FnOnce() -> u64) -> Self {
        Self(node, weight().cast_signed() as f32)
    }

    #[inline(always)]
    fn to(self, node: u32) -> Self {
        Self(node, self.1)
    }

    #[inline(always)]
    fn volume(row: &[Self]) -> f64 {
        row.iter().fold(0.0, |sum, link| sum + link.weight())
    }
}

/// A link between supernodes.
impl<W: Weight> Link for (u32, W) {
    type Weight = W;

    #[inline(always)]
    fn node(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    fn weight(self) -> W {
        self.1
    }
}
