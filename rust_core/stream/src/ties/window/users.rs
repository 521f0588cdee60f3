//! When each user was last seen and removed, and when one who is not in the graph is forgotten.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use livescc_graph::{VertexId, prefetch};
use xxhash_rust::xxh3::xxh3_64;

use crate::ids::UserId;
use crate::snapshot::{SectionReader, SectionWriter, SnapshotError};
use crate::ties::stamp::Stamp;
use crate::ties::steps::Edge;
use crate::users::{Editor, FrozenIds, LoadedIds, SavedIds};

/// How many removals outlast their users' ids. An event that is older than the window adds no edge
/// but does add its users, and must not bring back one who was removed after it.
const OLD_REMOVALS: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct UserTimes {
    pub seen: Stamp,
    /// Whatever is earlier went with the user's removal.
    pub floor: Stamp,
}

impl UserTimes {
    const UNSEEN: Self = Self { seen: Stamp::MIN, floor: Stamp::MIN + 1 };

    /// Whether it is in the graph, or would be but for being idle.
    pub fn exists(self) -> bool {
        self.seen >= self.floor
    }

    /// Returns whether this brings the user into being.
    pub fn see(&mut self, stamp: Stamp) -> bool {
        let existed = self.exists();
        self.seen = self.seen.max(stamp);
        !existed && self.exists()
    }
}

#[derive(Clone, Default)]
pub(super) struct UserStamps {
    by_vertex: Vec<UserTimes>,
    /// The vertices that the window holds, each until a stamp has expired. The graph keeps the rest.
    held: HashMap<VertexId, Stamp>,
    /// Each of `held`, under its stamp or an earlier one.
    releases: BinaryHeap<Reverse<(Stamp, VertexId)>>,
    /// The floors of the latest users to be forgotten, by a digest of the id.
    old_removals: HashMap<u64, Stamp>,
}

fn digest(user: UserId) -> u64 {
    xxh3_64(user.spell(&mut itoa::Buffer::new()).as_bytes())
}

impl UserStamps {
    #[inline(always)]
    pub fn prefetch(&self, vertex: VertexId) {
        prefetch(self.by_vertex.as_ptr().wrapping_add(vertex as usize));
    }

    #[inline(always)]
    pub fn get(&self, vertex: VertexId) -> UserTimes {
        self.by_vertex.get(vertex as usize).copied().unwrap_or(UserTimes::UNSEEN)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, vertex: VertexId, ids: &mut Editor) -> &mut UserTimes {
        if self.get(vertex) == UserTimes::UNSEEN {
            self.meet(vertex, ids);
        }
        &mut self.by_vertex[vertex as usize]
    }

    fn meet(&mut self, vertex: VertexId, ids: &mut Editor) {
        self.by_vertex.resize(self.by_vertex.len().max(vertex as usize + 1), UserTimes::UNSEEN);
        if !self.old_removals.is_empty()
            && let Some(floor) = self.old_removals.remove(&digest(ids.id(vertex)))
        {
            self.by_vertex[vertex as usize].floor = floor;
            self.hold(vertex, floor, ids);
        }
    }

    pub fn end(&self) -> VertexId {
        self.by_vertex.len() as VertexId
    }

    /// Changes when each user was last seen.
    pub fn restamp(&mut self, restamp: &dyn Fn(Stamp) -> Stamp) {
        let present = self.by_vertex.iter_mut().filter(|user| user.exists());
        present.for_each(|user| user.seen = restamp(user.seen));
    }

    /// Stamps of the edge that are earlier are void.
    #[inline(always)]
    pub fn floor(&self, [follower, followee]: Edge) -> Stamp {
        self.get(follower).floor.max(self.get(followee).floor)
    }

    pub fn knows(&self, vertex: VertexId) -> bool {
        self.get(vertex).exists() || self.held.contains_key(&vertex)
    }

    pub fn hold(&mut self, vertex: VertexId, until: Stamp, ids: &mut Editor) {
        match self.held.entry(vertex) {
            Entry::Occupied(mut held) => *held.get_mut() = until.max(*held.get()),
            Entry::Vacant(place) => {
                place.insert(until);
                self.releases.push(Reverse((until, vertex)));
                ids.hold(vertex);
            }
        }
    }

    /// Lets go of the vertices that were held for stamps below `limit`. Forgets the idle ones among
    /// them too, and returns those.
    pub fn release_below(
        &mut self,
        limit: Stamp,
        ids: &mut Editor,
        is_idle: impl Fn(VertexId) -> bool,
    ) -> Vec<VertexId> {
        let mut idle = Vec::new();
        while let Some(&Reverse((_, vertex))) = self.releases.peek().filter(|it| it.0.0 < limit) {
            self.releases.pop();
            if self.held[&vertex] >= limit {
                self.releases.push(Reverse((self.held[&vertex], vertex)));
                continue;
            }
            let user = self.get(vertex);
            if !user.exists() && user != UserTimes::UNSEEN {
                self.old_removals.insert(digest(ids.id(vertex)), user.floor);
                self.by_vertex[vertex as usize] = UserTimes::UNSEEN;
            } else if user.exists() && is_idle(vertex) {
                self.by_vertex[vertex as usize] = UserTimes::UNSEEN;
                idle.push(vertex);
            }
            self.held.remove(&vertex);
            ids.release(vertex);
        }
        if self.old_removals.len() > OLD_REMOVALS {
            let mut latest: Vec<_> = self.old_removals.drain().collect();
            latest
                .select_nth_unstable_by_key(OLD_REMOVALS, |&(user, floor)| Reverse((floor, user)));
            self.old_removals = latest.into_iter().take(OLD_REMOVALS).collect();
        }
        if self.held.capacity() > 8 * self.held.len() + OLD_REMOVALS {
            self.held.shrink_to_fit();
            self.releases.shrink_to_fit();
        }
        idle
    }

    /// The ids of the users that it knows, and then each one's two stamps.
    pub fn save(&self, ids: &FrozenIds, out: &mut SectionWriter) -> SavedIds {
        let (mut listed, mut stamps) = (SavedIds::default(), SectionWriter::default());
        let present = (0..self.by_vertex.len() as VertexId).filter(|&it| self.get(it).exists());
        for vertex in present.chain(self.held.keys().copied().filter(|&it| !self.get(it).exists()))
        {
            listed.index(vertex);
            stamps.i64(self.get(vertex).seen);
            stamps.i64(self.get(vertex).floor);
        }
        listed.save(ids, out);
        out.0.append(&mut stamps.0);
        listed
    }

    pub fn load(saved: &mut SectionReader<'_>, listed: &LoadedIds) -> Result<Self, SnapshotError> {
        let end = listed.0.iter().max().map_or(0, |&last| last as usize + 1);
        let mut by_vertex = vec![UserTimes::UNSEEN; end];
        for &vertex in &listed.0 {
            by_vertex[vertex as usize] = UserTimes { seen: saved.i64()?, floor: saved.i64()? };
        }
        Ok(Self { by_vertex, ..Self::default() })
    }

    /// The number of held users, each with its stamp, and then each old removal's digest and floor.
    pub fn save_absent(&self, listed: &mut SavedIds, out: &mut SectionWriter) {
        out.u64(self.held.len() as u64);
        for (&vertex, &until) in &self.held {
            out.u32(listed.index(vertex));
            out.i64(until);
        }
        for (&user, &floor) in &self.old_removals {
            out.u64(user);
            out.i64(floor);
        }
    }

    pub fn load_absent(
        &mut self,
        saved: &mut SectionReader<'_>,
        listed: &LoadedIds,
        ids: &mut Editor,
    ) -> Result<(), SnapshotError> {
        for _ in 0..saved.u64()? {
            self.hold(listed.vertex(saved)?, saved.i64()?, ids);
        }
        while !saved.is_empty() {
            self.old_removals.insert(saved.u64()?, saved.i64()?);
        }
        Ok(())
    }
}
