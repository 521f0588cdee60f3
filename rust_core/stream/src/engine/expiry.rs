//! A queue that gives its entries back oldest first, however they arrive.
//!
//! Each batch is one sorted run, so the usual cost is a sequential read, not a heap operation.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

pub(super) struct Expiry<T> {
    /// Each by its oldest entry, which is its last.
    runs: BinaryHeap<(Reverse<T>, Vec<T>)>,
    length: usize,
}

impl<T: Copy + Ord> Expiry<T> {
    pub fn new(entries: Vec<T>) -> Self {
        let mut queue = Self { runs: BinaryHeap::new(), length: 0 };
        queue.add(entries);
        queue
    }

    pub fn len(&self) -> usize {
        self.length
    }

    pub fn add(&mut self, mut run: Vec<T>) {
        run.sort_unstable_by(|a, b| b.cmp(a));
        self.length += run.len();
        self.shelve(run);
    }

    /// Takes out the entries below `limit`, in no set order.
    pub fn take_below(&mut self, limit: T) -> Vec<T> {
        let mut taken = Vec::new();
        while let Some((_, mut run)) =
            self.runs.peek_mut().filter(|run| run.0.0 < limit).map(PeekMut::pop)
        {
            taken.extend(run.drain(run.partition_point(|&entry| entry >= limit)..));
            self.shelve(run);
        }
        self.length -= taken.len();
        taken
    }

    fn shelve(&mut self, mut run: Vec<T>) {
        if let Some(&oldest) = run.last() {
            if run.len() < run.capacity() / 2 {
                run.shrink_to_fit();
            }
            self.runs.push((Reverse(oldest), run));
        }
    }
}
