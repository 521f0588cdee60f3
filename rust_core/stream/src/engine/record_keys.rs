//! Which follow each Jetstream record stands for, since a delete names only the record.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

use super::names::{Name, Names};
use crate::decode::RecordKey;
use crate::ids::UserId;
use crate::snapshot::{Reader, SnapshotError, Writer};

/// A user in one of their lives: a deleted account that comes back starts another.
type Life = (Name, u32);

#[derive(Default)]
pub(super) struct RecordKeys {
    names: Names,
    /// How often each user was removed.
    lives: Vec<u32>,
    /// Entries that speak of an earlier life are void, and are swept out now and then.
    subjects: HashMap<(Life, RecordKey), Life>,
    /// How many records stand for each edge.
    counts: HashMap<(Life, Life), u32>,
    removed_since_sweep: usize,
}

impl RecordKeys {
    pub fn is_empty(&self) -> bool {
        self.subjects.is_empty()
    }

    /// Returns the followee whose edge ends, if this takes the place of their last record.
    pub fn create(
        &mut self,
        follower: UserId<'_>,
        key: RecordKey,
        followee: UserId<'_>,
    ) -> Option<UserId<'_>> {
        let names = [follower, followee].map(|id| self.names.intern(id));
        self.lives.resize(self.names.len(), 0);
        let [follower, followee] = names.map(|name| self.life(name));
        *self.counts.entry((follower, followee)).or_default() += 1;
        let earlier = self.subjects.insert((follower, key), followee)?;
        self.release(follower, earlier)
    }

    /// Returns the followee whose edge ends, if this was their last record.
    pub fn delete(&mut self, follower: UserId<'_>, key: RecordKey) -> Option<UserId<'_>> {
        let follower = self.life(self.names.find(follower)?);
        let followee = self.subjects.remove(&(follower, key))?;
        self.release(follower, followee)
    }

    pub fn remove_user(&mut self, user: UserId<'_>) {
        let Some(name) = self.names.find(user) else { return };
        self.lives[name as usize] = self.lives[name as usize].wrapping_add(1);
        self.removed_since_sweep += 1;
        if 8 * self.removed_since_sweep > self.names.len() {
            let is_alive = |(name, life): Life| self.lives[name as usize] == life;
            self.subjects
                .retain(|&(follower, _), followee| is_alive(follower) && is_alive(*followee));
            self.counts.retain(|&(follower, followee), _| is_alive(follower) && is_alive(followee));
            self.removed_since_sweep = 0;
        }
    }

    fn life(&self, name: Name) -> Life {
        (name, self.lives[name as usize])
    }

    fn is_alive(&self, life: Life) -> bool {
        self.life(life.0) == life
    }

    fn release(&mut self, follower: Life, followee: Life) -> Option<UserId<'_>> {
        let Entry::Occupied(mut count) = self.counts.entry((follower, followee)) else {
            return None;
        };
        *count.get_mut() -= 1;
        if *count.get() > 0 {
            return None;
        }
        count.remove();
        self.is_alive(followee).then(|| self.names.id(followee.0))
    }

    /// The names, and then follower, key and followee for each record.
    pub fn save(&self) -> Vec<u8> {
        let mut out = Writer::default();
        self.names.save(&mut out);
        for (&(follower, key), &followee) in &self.subjects {
            if self.is_alive(follower) && self.is_alive(followee) {
                out.u32(follower.0);
                out.array(key);
                out.u32(followee.0);
            }
        }
        out.0
    }

    pub fn load(section: &[u8]) -> Result<Self, SnapshotError> {
        let mut saved = Reader::new(section);
        let names = Names::load(&mut saved)?;
        let mut keys = Self { lives: vec![0; names.len()], names, ..Self::default() };
        while !saved.is_empty() {
            let follower = (keys.names.load_name(&mut saved)?, 0);
            let key = saved.array()?;
            let followee = (keys.names.load_name(&mut saved)?, 0);
            keys.subjects.insert((follower, key), followee);
            *keys.counts.entry((follower, followee)).or_default() += 1;
        }
        Ok(keys)
    }
}
