//! Feeds a view from the records of the membership topic, and of the hierarchy topic if any.
//!
//! A compacted topic has lost the old batches, so a replica first gathers each user's latest
//! record ([`ReplicaLoader`]), and only then follows it batch by batch ([`ReplicaBatch`]).

use std::collections::BTreeMap;

use livescc_graph::Flow;
use serde::Deserialize;

use super::user_map::UserMap;
use super::{CommitStats, View};
use crate::hierarchy::{Tree, TreeChanges, TreeRecord, TreeRow};
use crate::ids::UserId;
use crate::outcome::{Change, Changes, CommunityId, Outcome};

/// A record's key, and its value unless it is a tombstone.
pub type Record<'a> = (Option<&'a [u8]>, Option<&'a [u8]>);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ForeignRecord {
    #[error("is not a membership change: {0}")]
    Membership(String),
    #[error("is not a row of the hierarchy: {0}")]
    Hierarchy(String),
}

#[derive(Deserialize)]
struct ChangeValue {
    batch: u64,
    old: Option<CommunityId>,
    new: Option<CommunityId>,
}

fn parse((key, value): Record<'_>) -> Result<(UserId<'_>, Option<ChangeValue>), ForeignRecord> {
    let foreign = |cause: &dyn ToString| ForeignRecord::Membership(cause.to_string());
    let key = str::from_utf8(key.unwrap_or_default()).map_err(|error| foreign(&error))?;
    let user = UserId::parse(key).map_err(|error| foreign(&error))?;
    let value: Option<ChangeValue> =
        value.map(serde_json::from_slice).transpose().map_err(|error| foreign(&error))?;
    match value {
        Some(ChangeValue { old, new, .. }) if old == new || old == Some(0) || new == Some(0) => {
            Err(foreign(&"it moves no user between communities"))
        }
        _ => Ok((user, value)),
    }
}

fn parse_row((key, value): Record<'_>) -> Result<(CommunityId, Option<TreeRecord>), ForeignRecord> {
    let foreign = |cause: &dyn ToString| ForeignRecord::Hierarchy(cause.to_string());
    let id = str::from_utf8(key.unwrap_or_default()).ok().and_then(|key| key.parse().ok());
    let id = id.filter(|&id| id != 0).ok_or_else(|| foreign(&"its key is no community id"))?;
    let value: Option<TreeRecord> =
        value.map(serde_json::from_slice).transpose().map_err(|error| foreign(&error))?;
    match &value {
        Some(record) if record.row().id != id => Err(foreign(&"its key is another community's")),
        _ => Ok((id, value)),
    }
}

/// Whether a row hangs one level below its parent, or is at the top, or has ended.
fn fits(row: &TreeRow, find: impl Fn(CommunityId) -> Option<TreeRow>) -> bool {
    let is_above =
        |parent: TreeRow| parent.size > 0 && Some(parent.level) == row.level.checked_sub(1);
    row.size == 0 || (row.parent, row.level) == (0, 0) || find(row.parent).is_some_and(is_above)
}

/// Each user's latest community, from a topic in which earlier records may be missing.
#[derive(Default)]
pub struct ReplicaLoader {
    communities: UserMap,
    rows: BTreeMap<CommunityId, TreeRow>,
    last_id: CommunityId,
    /// The changes and rows taken so far; tombstones are not counted.
    pub changes: u64,
}

impl ReplicaLoader {
    pub fn take(&mut self, row: Record<'_>) -> Result<(), ForeignRecord> {
        let (user, value) = parse(row)?;
        if let Some(ChangeValue { old, new, .. }) = value {
            self.changes += 1;
            self.last_id = self.last_id.max(old.max(new).unwrap_or(0));
        }
        self.communities.set(user, value.and_then(|value| value.new), |user| user.into());
        Ok(())
    }

    pub fn take_row(&mut self, record: Record<'_>) -> Result<(), ForeignRecord> {
        let (id, record) = parse_row(record)?;
        self.changes += u64::from(record.is_some());
        self.last_id = self.last_id.max(id);
        match record.map(|record| record.row()).filter(|row| row.size > 0) {
            Some(row) => self.rows.insert(id, row),
            None => self.rows.remove(&id),
        };
        Ok(())
    }

    /// How many rows the hierarchy has. `None` if they are no tree.
    pub fn tree_rows(&self) -> Option<usize> {
        let is_tree = self.rows.values().all(|row| fits(row, |id| self.rows.get(&id).copied()));
        is_tree.then_some(self.rows.len())
    }

    pub fn users(&self) -> usize {
        self.communities.len()
    }

    pub fn publish(self, view: &View, stats: CommitStats) {
        let mut tree = Tree::default();
        tree.apply(&Vec::from_iter(self.rows.into_values()));
        view.replace(self.communities, tree, stats, self.last_id);
    }
}

/// The changes of one batch, in the order in which the partitions gave them.
#[derive(Default)]
pub struct ReplicaBatch {
    changes: Changes,
    rows: Vec<TreeRow>,
    batches: Vec<u64>,
}

impl ReplicaBatch {
    pub fn take(&mut self, row: Record<'_>) -> Result<(), ForeignRecord> {
        // A tombstone only repeats the change before it.
        if let (user, Some(ChangeValue { batch, old, new })) = parse(row)? {
            self.changes.push(Change { user, old, new });
            self.batches.push(batch);
        }
        Ok(())
    }

    pub fn take_row(&mut self, record: Record<'_>) -> Result<(), ForeignRecord> {
        if let (_, Some(record)) = parse_row(record)? {
            self.rows.push(record.row());
            self.batches.push(record.batch);
        }
        Ok(())
    }

    /// `None` unless the rows lead on from this tree to another.
    fn tree_changes(&self, tree: &Tree) -> Option<TreeChanges> {
        let rows = &self.rows;
        let place = |id| rows.binary_search_by_key(&id, |row| row.id).ok();
        let find = |id| place(id).map(|place| rows[place]).or_else(|| tree.get(id));
        let are_sound =
            rows.is_sorted_by(|a, b| a.id < b.id) && rows.iter().all(|it| fits(it, find));
        let known = rows.iter().filter(|row| tree.get(row.id).is_some()).count();
        let communities = tree.len() - known + rows.iter().filter(|row| row.size > 0).count();
        are_sound.then(|| TreeChanges { rows: rows.clone(), communities: communities as u64 })
    }

    /// Commits the batch, if these are `expected` changes and rows that lead on from what the view holds.
    /// Otherwise compaction has overtaken the reader: the view is left alone, and there is no outcome.
    pub fn publish(self, view: &View, stats: CommitStats, expected: usize) -> Option<Outcome> {
        let mut rows: Vec<_> = self.changes.iter().collect();
        rows.sort_by_key(|change| change.user);
        let leads_on = |users: &super::UserIndex| {
            rows.iter().all(|change| users.community(change.user) == change.old)
        };
        let tree = self.tree_changes(&view.communities().levels.tree);
        let whole = self.batches.len() == expected
            && tree.is_some()
            && self.batches.iter().all(|&batch| batch == stats.batch)
            && rows.is_sorted_by(|a, b| a.user < b.user)
            && leads_on(&view.users());
        if !whole {
            return None;
        }
        let mut changes = Changes::default();
        rows.into_iter().for_each(|change| changes.push(change));
        let (merges, splits) = {
            let moves = changes.old.iter().copied().zip(changes.new.iter().copied());
            let before = &view.communities().members;
            let rule = stats.algorithm.unwrap_or_default().event_rule();
            rule.merges_and_splits(&Flow::of_changes(moves, |id| before.size(id).unwrap_or(0)))
        };
        // The batch that lifts a size limit ends the tree.
        let tree = tree.filter(|tree| stats.max_size().is_some() || !tree.rows.is_empty());
        let batch = stats.batch;
        let outcome = Outcome { batch, changes, merges, splits, tree, ..Outcome::default() };
        view.commit(&outcome, stats).is_ok().then_some(outcome)
    }
}
