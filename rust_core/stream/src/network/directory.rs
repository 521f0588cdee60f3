//! Finds the vertex of a user id, without a lock.
//!
//! A user keeps its vertex until a sweep, which runs only while the graph is held exclusively.
//! So a vertex that an update has looked up stays that user's until the update ends. Whether
//! the user is present is the graph's to say.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_epoch::{Atomic, Guard, Owned};
use foldhash::quality::RandomState;
use livescc_graph::{Exclusive, GraphError, MAX_VERTEX, NONE, Slab, VertexId};
use parking_lot::{Mutex, MutexGuard};

use super::names::{Names, UserOrder};
use crate::ids::UserId;

/// A tag below this is the user's number itself. Any other is a hash, to be checked by name.
const HASHED: u32 = 1 << 31;
const EMPTY: u64 = 0;
/// A slot that a search passes over. Its tag is hashed, and its vertex has no name.
const VACATED: u64 = (HASHED as u64) << 32;
/// How many ids `find_all` takes at once.
pub(super) const BLOCK: usize = 128;

/// Open addressing. A slot holds a tag and a vertex.
struct Table {
    slots: Slab<AtomicU64>,
    mask: u32,
    seed: u64,
}

impl Table {
    fn with_room_for(users: usize) -> Self {
        let mask = (2 * users).next_power_of_two().max(64) as u32 - 1;
        let slots = Slab::default();
        slots.reserve(mask);
        Self { slots, mask, seed: RandomState::default().hash_one(mask) }
    }

    #[inline(always)]
    fn home(&self, tag: u32) -> u32 {
        let product = u128::from(u64::from(tag) ^ self.seed) * 0x9E37_79B9_7F4A_7C15;
        let folded = (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        (folded >> 32) as u32 & self.mask
    }

    /// The first slot with this tag whose vertex `is_wanted`, or else the gap and `NONE`.
    #[inline(always)]
    fn search(&self, tag: u32, is_wanted: impl Fn(VertexId) -> bool) -> (u32, VertexId) {
        let mut index = self.home(tag);
        loop {
            let slot = self.slots[index].load(Acquire);
            if slot == EMPTY || ((slot >> 32) as u32 == tag && is_wanted(slot as VertexId)) {
                return (index, slot as VertexId);
            }
            index = (index + 1) & self.mask;
        }
    }

    #[inline]
    fn insert(&self, tag: u32, vertex: VertexId) {
        let (gap, _) = self.search(tag, |_| false);
        self.slots[gap].store(u64::from(tag) << 32 | u64::from(vertex), Release);
    }
}

#[derive(Default)]
struct Register {
    last_vertex: VertexId,
    free: Vec<VertexId>,
    /// Vertices whose users may be gone.
    removed: Vec<VertexId>,
    /// Slots that are not empty.
    used_slots: usize,
}

pub(super) struct Directory {
    table: Atomic<Table>,
    pub(super) names: Names,
    hasher: RandomState,
    register: Mutex<Register>,
}

impl Directory {
    pub(super) fn with_room_for(users: usize) -> Self {
        Self {
            table: Atomic::new(Table::with_room_for(users)),
            names: Names::default(),
            hasher: RandomState::default(),
            register: Mutex::default(),
        }
    }

    pub(super) fn order<'a>(&'a self, guard: &'a Guard) -> UserOrder<'a> {
        UserOrder { names: &self.names, guard }
    }

    #[inline(always)]
    fn table<'a>(&'a self, guard: &'a Guard) -> &'a Table {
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

    #[inline(always)]
    fn search(&self, user: UserId, guard: &Guard) -> (u32, VertexId) {
        let tag = self.tag(user);
        let is_named = |vertex| tag < HASHED || self.names.get(vertex, guard) == Some(user);
        self.table(guard).search(tag, is_named)
    }

    /// `NONE` if the user has no vertex.
    #[inline(always)]
    pub(super) fn find(&self, user: UserId, guard: &Guard) -> VertexId {
        self.search(user, guard).1
    }

    /// Finds up to `BLOCK` users, taking all of them through each cache miss together.
    #[inline(always)]
    pub(super) fn find_all<'a>(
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
            table.slots.prefetch(table.home(*tag));
        }
        for (&tag, vertex) in tags.iter().zip(&mut *found) {
            *vertex = table.search(tag, |vertex| vertex != NONE).1;
        }
        if tags.iter().all(|&tag| tag < HASHED) {
            return;
        }
        found.iter().for_each(|&vertex| self.names.prefetch_cell(vertex));
        found
            .iter()
            .filter(|&&vertex| vertex != NONE)
            .for_each(|&vertex| self.names.prefetch_text(vertex));
        for (index, vertex) in found.iter_mut().enumerate() {
            if *vertex != NONE && self.names.get(*vertex, guard) != Some(user(index)) {
                *vertex = self.find(user(index), guard);
            }
        }
    }

    pub(super) fn edit<'a>(&'a self, guard: &'a Guard) -> Editor<'a> {
        Editor { directory: self, register: self.register.lock(), guard }
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        // SAFETY: the pointer is never null, and nothing can reach the table after this.
        drop(unsafe { std::mem::take(&mut self.table).into_owned() });
    }
}

/// The directory's one writer.
pub(super) struct Editor<'a> {
    directory: &'a Directory,
    register: MutexGuard<'a, Register>,
    guard: &'a Guard,
}

impl Editor<'_> {
    fn users(&self) -> usize {
        self.register.last_vertex as usize - self.register.free.len()
    }

    /// The user's vertex, which is new if need be.
    #[inline]
    pub(super) fn enter(&mut self, user: UserId) -> Result<VertexId, GraphError> {
        let found = self.directory.find(user, self.guard);
        if found != NONE {
            return Ok(found);
        }
        let vertex = self.register.free.pop().map_or_else(|| self.next_vertex(), Ok)?;
        let mut table = self.directory.table(self.guard);
        if self.register.used_slots * 10 > table.mask as usize * 7 {
            self.rebuild_table();
            table = self.directory.table(self.guard);
        }
        self.directory.names.set(vertex, user);
        table.insert(self.directory.tag(user), vertex);
        self.register.used_slots += 1;
        Ok(vertex)
    }

    pub(super) fn next_vertex(&mut self) -> Result<VertexId, GraphError> {
        if self.register.last_vertex == MAX_VERTEX {
            return Err(GraphError::Full);
        }
        self.register.last_vertex += 1;
        Ok(self.register.last_vertex)
    }

    /// Takes back vertices that `next_vertex` gave and no user has.
    pub(super) fn give_back(&mut self, vertices: Vec<VertexId>) {
        self.register.free.extend(vertices);
    }

    fn rebuild_table(&mut self) {
        let (old, new) = (self.directory.table(self.guard), Table::with_room_for(self.users()));
        let slots = (0..=old.mask).map(|index| old.slots[index].load(Relaxed));
        let kept = slots.filter(|&slot| slot as VertexId != NONE);
        self.register.used_slots =
            kept.map(|slot| new.insert((slot >> 32) as u32, slot as VertexId)).count();
        let old = self.directory.table.swap(Owned::new(new), AcqRel, self.guard);
        // SAFETY: the swap made it unreachable for threads that pin from now on.
        unsafe { self.guard.defer_destroy(old) };
        self.guard.flush();
    }

    /// Notes a vertex for the next sweep, and returns how many are waiting.
    pub(super) fn note_removed(&mut self, vertex: VertexId) -> usize {
        self.register.removed.push(vertex);
        self.register.removed.len()
    }

    /// Frees the vertices of the noted users who are still absent.
    pub(super) fn sweep(&mut self, graph: &Exclusive) {
        let Self { directory, guard, .. } = *self;
        for vertex in std::mem::take(&mut self.register.removed) {
            if graph.community(vertex).is_none()
                && let Some(user) = directory.names.get(vertex, guard)
            {
                let (index, _) = directory.search(user, guard);
                directory.table(guard).slots[index].store(VACATED, Release);
                directory.names.clear(vertex, guard);
                self.register.free.push(vertex);
            }
        }
    }
}
