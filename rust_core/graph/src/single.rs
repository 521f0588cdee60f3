//! One update at a time, from any number of threads.
//!
//! Most updates need only their two vertices. The rest run as a transaction, which locks what
//! it touches. One that outgrows its budget rolls back and becomes a batch of one.

use crate::gate::Seat;
use crate::graph::{Graph, GraphError, Update};
use crate::settle::{ByIndex, VertexOrder};
use crate::sync::{self, Safeguard, is_taken_out};
use crate::transaction::{Abort, Attempt, Locker, Tools, Transaction, Workspace};
use crate::vertex::{NONE, Side, Vertex, VertexId};

/// An update that did more work than this frees its buffers afterwards.
const LARGE_WORK: u64 = 1 << 14;
/// A conflict's winner has often just lost its core. So the loser yields this many times before
/// it queues for the right of way, where threads get through only one by one.
const FREE_RETRIES: u32 = if cfg!(test) { 1 } else { 16 };

impl Graph {
    /// Applies one update, with ties broken by index. Says whether the graph changed.
    #[inline]
    pub fn update(&self, update: Update) -> Result<bool, GraphError> {
        self.update_with(&ByIndex, || Ok(update))
    }

    /// Applies the update that `resolve` gives. No batch runs between that call and the
    /// update, so it can look up vertices that only batches give up. It may be called twice.
    #[inline]
    pub fn update_with(
        &self,
        order: &impl VertexOrder,
        resolve: impl Fn() -> Result<Update, GraphError>,
    ) -> Result<bool, GraphError> {
        let mut seat = self.gate.enter();
        let changed = self.guarded(|| {
            let update = resolve()?;
            self.reserve(update.highest_vertex());
            match self.try_fast(&seat, update) {
                Some(changed) => Ok(Some(changed)),
                None => self.restructure(&mut seat, update, order),
            }
        })?;
        drop(seat);
        match changed {
            Some(changed) => Ok(changed),
            None => self.exclusive(|graph| Ok(graph.apply_by_recompute(resolve()?, order))),
        }
    }

    /// `None` if the update needs more than its two vertices, or one of them is busy.
    #[inline(always)]
    fn try_fast(&self, seat: &Seat, update: Update) -> Option<bool> {
        let (tail, head) = match update {
            Update::AddEdge(tail, head)
            | Update::Connect(tail, head)
            | Update::RemoveEdge(tail, head) => (tail, head),
            Update::Nothing => return Some(false),
            Update::AddVertex(vertex) => return self.community(vertex).ok()?.map(|_| false),
            Update::RemoveVertex(vertex) => {
                return self.community(vertex).ok()?.is_none().then_some(false);
            }
        };
        let (from, to) = (&self.vertices[tail], &self.vertices[head]);
        self.vertices.prefetch(head);
        let needs_second = tail != head;
        if !from.lock.try_take(seat.holder) {
            return None;
        }
        if needs_second && !to.lock.try_take(seat.holder) {
            from.lock.release();
            return None;
        }
        let adds = !matches!(update, Update::RemoveEdge(..));
        let is_simple = if adds {
            self.agrees_with_order(from, to)
        } else {
            from.parent(Side::Out) != head && to.parent(Side::In) != tail
        };
        // SAFETY: both vertices are locked.
        let changed = is_simple.then(|| unsafe { self.set_edge(tail, head, adds) });
        from.lock.release();
        if needs_second {
            to.lock.release();
        }
        seat.tallies.fast.add(is_simple.into());
        if changed == Some(true) {
            seat.tallies.edges.add(if adds { 1 } else { -1 });
        }
        changed
    }

    /// Whether both vertices are present, and an edge between them needs no search.
    #[inline(always)]
    pub(crate) fn agrees_with_order(&self, from: &Vertex, to: &Vertex) -> bool {
        let (tail, head) = (from.root(), to.root());
        tail != NONE
            && head != NONE
            && (tail == head || self.vertices[tail].label() < self.vertices[head].label())
    }

    /// Says whether that changed anything.
    ///
    /// # Safety
    /// The caller has locked both vertices, and is not reading their neighbours.
    #[inline(always)]
    unsafe fn set_edge(&self, tail: VertexId, head: VertexId, present: bool) -> bool {
        // SAFETY: the caller's promise. The two sets differ even if the vertices do not.
        let (heads, tails) = unsafe {
            (
                self.vertices[tail].neighbours_mut(Side::Out),
                self.vertices[head].neighbours_mut(Side::In),
            )
        };
        tails.prefetch_for(tail);
        if present {
            heads.insert(head) && tails.insert(tail)
        } else {
            heads.remove(head) && tails.remove(tail)
        }
    }

    /// `None` if the update was rolled back in favour of a recompute.
    #[inline(never)]
    fn restructure(
        &self,
        seat: &mut Seat,
        update: Update,
        order: &impl VertexOrder,
    ) -> Result<Option<bool>, GraphError> {
        let (holder, tallies) = (seat.holder, seat.tallies);
        let workspace = seat.workspace();
        let (mut right_of_way, mut retries) = (None, 0);
        loop {
            let locker = Locker { holder, tallies, has_right_of_way: right_of_way.is_some() };
            let Workspace { log, tools, edges } = workspace;
            edges.clear();
            let mut single =
                Single { txn: Transaction::locking(self, log, locker), tools, edges, adds: false };
            let attempt = single.run(update, order);
            match attempt {
                Ok(_) => single.commit(locker),
                Err(_) => single.roll_back(),
            }
            if single.txn.work > LARGE_WORK {
                *workspace = Workspace::default();
            }
            match attempt {
                Ok(changed) => return Ok(Some(changed)),
                Err(Abort::Recompute) => return Ok(None),
                Err(Abort::Conflict) => self.check_health()?,
            }
            if retries < FREE_RETRIES {
                retries += 1;
                sync::give_way();
            } else {
                right_of_way.get_or_insert_with(|| sync::lock(&self.right_of_way));
            }
        }
    }
}

struct Single<'g> {
    txn: Transaction<'g, true>,
    tools: &'g mut Tools,
    /// The edges added, or else removed, so far.
    edges: &'g mut Vec<(VertexId, VertexId)>,
    adds: bool,
}

impl Single<'_> {
    fn run(&mut self, update: Update, order: &impl VertexOrder) -> Attempt<bool> {
        self.tools.repairs.iter_mut().for_each(|repair| repair.clear());
        match update {
            Update::AddEdge(tail, head) => {
                self.txn.add_vertex(tail, Side::Out)?;
                self.txn.add_vertex(head, Side::In)?;
                self.link(tail, head)?;
            }
            Update::Connect(tail, head) => {
                if self.txn.claim(tail)?.root() != NONE && self.txn.claim(head)?.root() != NONE {
                    self.link(tail, head)?;
                }
            }
            Update::RemoveEdge(tail, head) => {
                self.unlink(tail, head)?;
                self.mend()?;
            }
            Update::AddVertex(vertex) => _ = self.txn.add_vertex(vertex, Side::Out)?,
            Update::RemoveVertex(vertex) => self.remove_vertex(vertex)?,
            Update::Nothing => {}
        }
        let moved = !self.txn.log.moves.is_empty();
        if moved {
            self.tools.settlement.prepare(&mut self.txn, order)?;
        }
        Ok(moved || !self.edges.is_empty())
    }

    fn set_edge(&mut self, tail: VertexId, head: VertexId) -> Attempt<bool> {
        self.txn.claim(tail)?;
        self.txn.claim(head)?;
        // SAFETY: both vertices are claimed, and no algorithm is running.
        let changed = unsafe { self.txn.graph.set_edge(tail, head, self.adds) };
        self.edges.extend(changed.then_some((tail, head)));
        Ok(changed)
    }

    fn link(&mut self, tail: VertexId, head: VertexId) -> Attempt {
        self.adds = true;
        if self.set_edge(tail, head)? {
            let Tools { search, lift, repairs: [repair, _], .. } = self.tools;
            search.admit(&mut self.txn, (tail, head), lift, repair)?;
        }
        Ok(())
    }

    fn unlink(&mut self, tail: VertexId, head: VertexId) -> Attempt {
        self.txn.charge(1)?;
        self.set_edge(tail, head)?;
        for (side, child, parent) in [(Side::Out, tail, head), (Side::In, head, tail)] {
            if self.txn.vertex(child).parent(side) == parent {
                self.tools.repairs[side as usize].damaged.push(child);
            }
        }
        Ok(())
    }

    fn mend(&mut self) -> Attempt {
        let Tools { repairs, pieces, lift, .. } = self.tools;
        for side in Side::BOTH {
            repairs[side as usize].mend(&mut self.txn, side)?;
        }
        pieces.split_off(&mut self.txn, repairs, lift)
    }

    fn remove_vertex(&mut self, vertex: VertexId) -> Attempt {
        if self.txn.claim(vertex)?.root() == NONE {
            return Ok(());
        }
        let heads = self.txn.neighbours(vertex, Side::Out).iter().map(|head| (vertex, head));
        let tails = self.txn.neighbours(vertex, Side::In).iter().map(|tail| (tail, vertex));
        for (tail, head) in heads.chain(tails).collect::<Vec<_>>() {
            self.unlink(tail, head)?;
        }
        self.mend()?;
        self.txn.move_to(vertex, NONE);
        Ok(())
    }

    fn commit(&mut self, locker: Locker) {
        if is_taken_out(Safeguard::LocksUntilPublished) {
            self.txn.release();
        }
        if !self.txn.log.moves.is_empty() {
            let ledger = &self.txn.graph.ledger;
            let mut books = ledger.books();
            let changes = self.tools.settlement.enter_in(&mut books);
            ledger.publish(&mut books, changes);
        }
        self.txn.release();
        let edges = self.edges.len() as i64;
        locker.tallies.edges.add(if self.adds { edges } else { -edges });
        locker.tallies.repaired.add(edges.min(1));
    }

    fn roll_back(&mut self) {
        for &(tail, head) in self.edges.iter() {
            // SAFETY: both vertices are still claimed, and no algorithm is running.
            unsafe { self.txn.graph.set_edge(tail, head, !self.adds) };
        }
        self.txn.roll_back();
        self.txn.release();
    }
}
