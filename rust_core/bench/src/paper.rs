//! The algorithm of Sa, "Maintenance of Strongly Connected Component in Shared-memory Graph".
//!
//! An insert between components searches from its head; a delete inside a component runs
//! Kosaraju's algorithm over that component. To be fair to it, vertices are found by index
//! and edges by hash, where the paper scans lists, and it runs on one thread without locks.

use foldhash::HashSet;

const OUT: usize = 0;
const IN: usize = 1;

pub struct Paper {
    neighbours: [Vec<HashSet<u32>>; 2],
    component: Vec<u64>,
    last_component: u64,
    /// The search that last reached each vertex.
    seen: Vec<u64>,
    search: u64,
}

impl Paper {
    pub fn new(users: u32, edges: &[[u32; 2]]) -> Self {
        let users = users as usize;
        let neighbours = [vec![HashSet::default(); users], vec![HashSet::default(); users]];
        let (component, seen) = (vec![1; users], vec![0; users]);
        let mut paper = Self { neighbours, component, last_component: 1, seen, search: 0 };
        edges.iter().for_each(|&[tail, head]| _ = paper.link(tail, head));
        paper.kosaraju(&(0..users as u32).collect::<Vec<_>>(), 1);
        paper
    }

    pub fn component(&self, vertex: u32) -> u64 {
        self.component[vertex as usize]
    }

    pub fn add_edge(&mut self, tail: u32, head: u32) {
        if !self.link(tail, head) || self.component(tail) == self.component(head) {
            return;
        }
        self.search += 1;
        self.finish_order(head, OUT, |_, _| true);
        if self.seen[tail as usize] == self.search {
            // Of all that the head reaches, whatever reaches the tail is on the new cycle.
            let forward = self.search;
            self.search += 1;
            let cycle =
                self.finish_order(tail, IN, |this, vertex| this.seen[vertex as usize] == forward);
            self.name_component(&cycle);
        }
    }

    pub fn remove_edge(&mut self, tail: u32, head: u32) {
        let component = self.component(tail);
        if self.neighbours[OUT][tail as usize].remove(&head) {
            self.neighbours[IN][head as usize].remove(&tail);
            if self.component(head) == component {
                // The head still reaches every member.
                self.kosaraju(&[head], component);
            }
        }
    }

    fn link(&mut self, tail: u32, head: u32) -> bool {
        self.neighbours[OUT][tail as usize].insert(head)
            && self.neighbours[IN][head as usize].insert(tail)
    }

    fn kosaraju(&mut self, starts: &[u32], component: u64) {
        let inside = |this: &Self, vertex| this.component(vertex) == component;
        self.search += 1;
        let finished: Vec<_> =
            starts.iter().flat_map(|&start| self.finish_order(start, OUT, inside)).collect();
        self.search += 1;
        for &start in finished.iter().rev() {
            let members = self.finish_order(start, IN, inside);
            self.name_component(&members);
        }
    }

    fn name_component(&mut self, members: &[u32]) {
        self.last_component += u64::from(!members.is_empty());
        members.iter().for_each(|&member| self.component[member as usize] = self.last_component);
    }

    /// A depth-first search over the `allowed` vertices that this search has not reached.
    fn finish_order(
        &mut self,
        start: u32,
        side: usize,
        allowed: impl Fn(&Self, u32) -> bool,
    ) -> Vec<u32> {
        let (mut stack, mut finished) = (vec![(start, false)], Vec::new());
        while let Some((vertex, is_finished)) = stack.pop() {
            if is_finished {
                finished.push(vertex);
            } else if self.seen[vertex as usize] != self.search {
                self.seen[vertex as usize] = self.search;
                stack.push((vertex, true));
                let is_new =
                    |&&next: &&u32| self.seen[next as usize] != self.search && allowed(self, next);
                stack.extend(
                    self.neighbours[side][vertex as usize]
                        .iter()
                        .filter(is_new)
                        .map(|&next| (next, false)),
                );
            }
        }
        finished
    }
}
