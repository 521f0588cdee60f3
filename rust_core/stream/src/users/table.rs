//! Finds the vertex of a user id, without a lock.
//!
//! A user keeps its vertex until a sweep, which runs only while the graph is held exclusively.
//! So a vertex that an update has looked up stays that user's until the update ends. Whether
//! the user is present is the graph's to say.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_epoch::{Atomic, Guard, Owned, pin, unprotected};
use foldhash::quality::RandomState;
use livescc_graph::{Exclusive, GraphError, MAX_VERTEX, NONE, VertexId};
use parking_lot::{Mutex, MutexGuard};

use super::by_vertex::{IdsByVertex, UserOrder};
use super::shared_id::SharedId;
use super::slots::{HASHED, IdSlots};
use crate::ids::UserId;

/// How many ids `find_all` takes at once.
pub(crate) const BLOCK: usize = 128;

#[cfg(test)]
thread_local! {
    /// Lets a test come between this thread's lookup and its use. It is not called within itself.
    pub(crate) static AFTER_LOOKUP: std::cell::Cell<Option<Box<dyn FnMut()>>> = Default::default();
}

#[derive(Default)]
struct WriterState {
    last_vertex: VertexId,
    free: Vec<VertexId>,
    /// Vertices that may be needed no longer.
    unswept: Vec<VertexId>,
    /// How often each vertex is held. It ends at the highest that ever was.
    holds: Vec<u32>,
    /// The entries made since the table was built, and those that it began with.
    used_slots: usize,
}

pub(crate) struct UserTable {
    table: Atomic<IdSlots>,
    ids: IdsByVertex,
    hasher: RandomState,
    state: Mutex<WriterState>,
    /// How many [`FrozenIds`] there are.
    freezes: AtomicUsize,
}

impl UserTable {
    pub(crate) fn with_room_for(users: usize) -> Self {
        Self {
            table: Atomic::new(IdSlots::with_room_for(users)),
            ids: IdsByVertex::default(),
            hasher: RandomState::default(),
            state: Mutex::default(),
            freezes: AtomicUsize::new(0),
        }
    }

    pub(crate) fn order<'a>(&'a self, guard: &'a Guard) -> UserOrder<'a> {
        UserOrder { ids: &self.ids, guard }
    }

    #[inline(always)]
    fn table<'a>(&'a self, guard: &'a Guard) -> &'a IdSlots {
        // SAFETY: never null, and a replaced table is destroyed only after `guard` is gone.
        unsafe { self.table.load(Acquire, guard).deref() }
    }

    #[inline(always)]
    fn tag(&self, user: UserId) -> u32 {
        match user {
            UserId::Number(number) if number < HASHED.into() => number as u32,
            UserId::Number(number) => HASHED | self.hasher.hash_one(number) as u32,
            UserId::Text(text) => HASHED | self.hasher.hash_one(text) as u32,
        }
    }

    /// `NONE` if the user has no vertex.
    #[inline(always)]
    pub(crate) fn find(&self, user: UserId, guard: &Guard) -> VertexId {
        let tag = self.tag(user);
        let has_id = |vertex| tag < HASHED || self.ids.get(vertex, guard) == Some(user);
        let vertex = self.table(guard).find(tag, has_id);
        #[cfg(test)]
        if let Some(mut hook) = AFTER_LOOKUP.take() {
            hook();
            AFTER_LOOKUP.set(Some(hook));
        }
        vertex
    }

    #[inline(always)]
    pub(crate) fn id<'a>(&'a self, vertex: VertexId, guard: &'a Guard) -> Option<UserId<'a>> {
        self.ids.get(vertex, guard)
    }

    /// The id, sharing its text with the table if it is there.
    pub(crate) fn share(&self, user: UserId) -> SharedId {
        let UserId::Text(_) = user else { return user.into() };
        let guard = &pin();
        let shared = self.ids.share(self.find(user, guard), guard);
        // The vertex may have changed hands since it was found.
        shared.filter(|id| id.get() == user).unwrap_or_else(|| user.into())
    }

    /// Finds up to `BLOCK` users, taking all of them through each cache miss together.
    #[inline(always)]
    pub(crate) fn find_all<'a>(
        &self,
        user: impl Fn(usize) -> UserId<'a>,
        found: &mut [VertexId],
        guard: &Guard,
    ) {
        let table = self.table(guard);
        let mut tags = [0; BLOCK];
        let tags = &mut tags[..found.len()];
        for (index, tag) in tags.iter_mut().enumerate() {
            *tag = self.tag(user(index));
            table.prefetch(*tag);
        }
        for (&tag, vertex) in tags.iter().zip(&mut *found) {
            *vertex = table.find(tag, |vertex| vertex != NONE);
        }
        if tags.iter().all(|&tag| tag < HASHED) {
            return;
        }
        found.iter().for_each(|&vertex| self.ids.prefetch_cell(vertex));
        found
            .iter()
            .filter(|&&vertex| vertex != NONE)
            .for_each(|&vertex| self.ids.prefetch_text(vertex));
        for (index, vertex) in found.iter_mut().enumerate() {
            if *vertex != NONE && self.ids.get(*vertex, guard) != Some(user(index)) {
                *vertex = self.find(user(index), guard);
            }
        }
    }

    pub(crate) fn edit<'a>(&'a self, guard: &'a Guard) -> Editor<'a> {
        let state = self.state.try_lock().unwrap_or_else(|| {
            livescc_graph::delay_ahead();
            self.state.lock()
        });
        Editor { users: self, state, guard }
    }

    pub(crate) fn freeze(self: &Arc<Self>) -> FrozenIds {
        let _no_sweep = self.state.lock();
        self.freezes.fetch_add(1, Relaxed);
        FrozenIds(Arc::clone(self))
    }
}

/// Puts sweeps off while it lives, so that a snapshot can look up its vertices' ids at leisure.
pub struct FrozenIds(Arc<UserTable>);

impl FrozenIds {
    /// Panics if the vertex was free when this was made, and still is.
    #[inline]
    pub fn id(&self, vertex: VertexId) -> UserId<'_> {
        // SAFETY: only a sweep drops an id, so there is nothing for a pin to protect.
        self.0.id(vertex, unsafe { unprotected() }).expect("a vertex in use has an id")
    }
}

impl Drop for FrozenIds {
    fn drop(&mut self) {
        self.0.freezes.fetch_sub(1, Release);
    }
}

impl Drop for UserTable {
    fn drop(&mut self) {
        // SAFETY: the pointer is never null, and nothing can reach the table after this.
        drop(unsafe { std::mem::take(&mut self.table).into_owned() });
    }
}

/// The table's one writer.
pub struct Editor<'a> {
    users: &'a UserTable,
    state: MutexGuard<'a, WriterState>,
    guard: &'a Guard,
}

impl Editor<'_> {
    fn len(&self) -> usize {
        self.state.last_vertex as usize - self.state.free.len()
    }

    /// `NONE` if the user has no vertex.
    #[inline]
    pub fn find(&self, user: UserId) -> VertexId {
        self.users.find(user, self.guard)
    }

    /// Panics if the vertex is free.
    #[inline]
    pub fn id(&self, vertex: VertexId) -> UserId<'_> {
        self.users.id(vertex, self.guard).expect("a vertex in use has an id")
    }

    /// Keeps the vertex for its user, in the graph or not, until it is released as often.
    #[inline]
    pub fn hold(&mut self, vertex: VertexId) {
        if vertex as usize >= self.state.holds.len() {
            self.state.holds.resize(vertex as usize + 1, 0);
        }
        self.state.holds[vertex as usize] += 1;
    }

    #[inline]
    pub fn release(&mut self, vertex: VertexId) {
        let holds = &mut self.state.holds[vertex as usize];
        *holds = holds.checked_sub(1).expect("only a held vertex is released");
        if *holds == 0 {
            self.note_for_sweep(vertex);
        }
    }

    /// The user's vertex. A new one lasts until the next sweep, unless it is then in use.
    pub fn enter(&mut self, user: UserId) -> Result<VertexId, GraphError> {
        let before = self.len();
        let vertex = self.enter_to_stay(user)?;
        if self.len() > before {
            self.note_for_sweep(vertex);
        }
        Ok(vertex)
    }

    /// Like `enter`, for a user who is about to be added to the graph.
    #[inline]
    pub(crate) fn enter_to_stay(&mut self, user: UserId) -> Result<VertexId, GraphError> {
        let found = self.users.find(user, self.guard);
        if found != NONE {
            return Ok(found);
        }
        let vertex = self.state.free.pop().map_or_else(|| self.next_vertex(), Ok)?;
        let mut table = self.users.table(self.guard);
        if table.is_full_at(self.state.used_slots) {
            self.rebuild_table();
            table = self.users.table(self.guard);
        }
        self.users.ids.set(vertex, user);
        table.insert(self.users.tag(user), vertex);
        self.state.used_slots += 1;
        Ok(vertex)
    }

    pub(crate) fn next_vertex(&mut self) -> Result<VertexId, GraphError> {
        if self.state.last_vertex == MAX_VERTEX {
            return Err(GraphError::Full);
        }
        self.state.last_vertex += 1;
        Ok(self.state.last_vertex)
    }

    /// Takes back vertices that `next_vertex` gave and no user has.
    pub(crate) fn give_back(&mut self, vertices: Vec<VertexId>) {
        self.state.free.extend(vertices);
    }

    fn rebuild_table(&mut self) {
        let (old, new) = (self.users.table(self.guard), IdSlots::with_room_for(self.len()));
        self.state.used_slots = old.iter().map(|(tag, vertex)| new.insert(tag, vertex)).count();
        let old = self.users.table.swap(Owned::new(new), AcqRel, self.guard);
        // SAFETY: the swap made it unreachable for threads that pin from now on.
        unsafe { self.guard.defer_destroy(old) };
        self.guard.flush();
    }

    /// Notes a vertex for the next sweep, and returns how many are waiting.
    pub(crate) fn note_for_sweep(&mut self, vertex: VertexId) -> usize {
        self.state.unswept.push(vertex);
        self.state.unswept.len()
    }

    /// Frees the vertices of the noted users who are neither in the graph nor held.
    pub(crate) fn sweep(&mut self, graph: &Exclusive) {
        let Self { users, guard, .. } = *self;
        if users.freezes.load(Acquire) > 0 {
            return;
        }
        let mut unswept = std::mem::take(&mut self.state.unswept);
        unswept.sort_unstable();
        unswept.dedup();
        let first_freed = self.state.free.len();
        for vertex in unswept {
            if graph.community(vertex).is_none()
                && self.state.holds.get(vertex as usize).is_none_or(|&holds| holds == 0)
                && let Some(user) = users.ids.get(vertex, guard)
            {
                users.table(guard).remove(users.tag(user), vertex);
                self.state.free.push(vertex);
            }
        }
        users.ids.clear(&self.state.free[first_freed..], guard);
    }
}
