//! A queue by stamp, which takes constant time for what comes in order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::stamp::Stamp;

#[derive(Default)]
pub(super) struct Due<T: Ord> {
    in_order: VecDeque<(Stamp, T)>,
    late: BinaryHeap<Reverse<(Stamp, T)>>,
}

impl<T: Ord> Due<T> {
    pub fn of(mut items: Vec<(Stamp, T)>) -> Self {
        items.sort_unstable();
        Self { in_order: items.into(), late: BinaryHeap::new() }
    }

    pub fn push(&mut self, stamp: Stamp, item: T) {
        match self.in_order.back() {
            Some(last) if last.0 > stamp => self.late.push(Reverse((stamp, item))),
            _ => self.in_order.push_back((stamp, item)),
        }
    }

    /// Takes out those below `limit`, in no set order.
    pub fn take_below(&mut self, limit: Stamp) -> Vec<T> {
        let count = self.in_order.partition_point(|it| it.0 < limit);
        let mut due: Vec<T> = self.in_order.drain(..count).map(|it| it.1).collect();
        while self.late.peek().is_some_and(|it| it.0.0 < limit) {
            due.extend(self.late.pop().map(|it| it.0.1));
        }
        if self.in_order.capacity() + self.late.capacity() > 8 * self.len() + 1024 {
            self.in_order.shrink_to_fit();
            self.late.shrink_to_fit();
        }
        due
    }

    fn len(&self) -> usize {
        self.in_order.len() + self.late.len()
    }
}
