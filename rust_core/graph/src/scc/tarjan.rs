//! Tarjan's algorithm on a compact graph, with an explicit stack. O(nodes + arcs).

const UNSEEN: u32 = 0;
const DONE: u32 = u32::MAX;

/// A graph on the nodes `0..n`, built one node after another.
#[derive(Default)]
pub(super) struct Tarjan {
    /// Where each node's arcs end in `heads`.
    ends: Vec<usize>,
    heads: Vec<u32>,
    /// `UNSEEN`, `DONE`, or the lowest place in `open`, from 1, that the node is known to reach.
    low: Vec<u32>,
    open: Vec<u32>,
    /// Each node on the current path, its place in `open`, and its next arc.
    path: Vec<(u32, u32, usize)>,
}

impl Tarjan {
    pub(super) fn with_room_for(nodes: usize) -> Self {
        Self { ends: Vec::with_capacity(nodes), ..Self::default() }
    }

    pub(super) fn clear(&mut self) {
        self.ends.clear();
        self.heads.clear();
    }

    #[inline(always)]
    pub(super) fn add_arc(&mut self, head: usize) {
        self.heads.push(head as u32);
    }

    #[inline(always)]
    pub(super) fn finish_node(&mut self) {
        self.ends.push(self.heads.len());
    }

    /// Calls `found` with each component that `starts` lead to, after all those that it has arcs to.
    pub(super) fn components(
        &mut self,
        starts: impl Iterator<Item = u32>,
        mut found: impl FnMut(&[u32]),
    ) {
        self.low.clear();
        self.low.resize(self.ends.len(), UNSEEN);
        for start in starts {
            if self.low[start as usize] == UNSEEN {
                self.enter(start);
                while !self.path.is_empty() {
                    self.advance(&mut found);
                }
            }
        }
    }

    #[inline(always)]
    fn enter(&mut self, node: u32) {
        self.open.push(node);
        let place = self.open.len() as u32;
        self.low[node as usize] = place;
        let first_arc = node.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        self.path.push((node, place, first_arc));
    }

    /// Goes one node deeper, or finishes the deepest node.
    #[inline(always)]
    fn advance(&mut self, found: &mut impl FnMut(&[u32])) {
        let Some((node, place, first_arc)) = self.path.pop() else { return };
        let mut low = self.low[node as usize];
        for arc in first_arc..self.ends[node as usize] {
            let head = self.heads[arc];
            if self.low[head as usize] == UNSEEN {
                // The same arc is read again on the way back, for the head's result.
                self.low[node as usize] = low;
                self.path.push((node, place, arc));
                return self.enter(head);
            }
            low = low.min(self.low[head as usize]);
        }
        self.low[node as usize] = low;
        if low == place {
            let members = &self.open[place as usize - 1..];
            members.iter().for_each(|&member| self.low[member as usize] = DONE);
            found(members);
            self.open.truncate(place as usize - 1);
        }
    }
}
