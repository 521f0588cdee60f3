//! Gathers what batches did as the rows of a history's tables.
//!
//! It keeps each community's size and the tree, and so works out what a batch's changes do not
//! say: how large the communities at both ends were, and who joined or left those that hold others.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;

use foldhash::HashMap;
use livescc_formats::Time;
use livescc_graph::Flow;

use crate::hierarchy::{Tree, TreeRow};
use crate::outcome::{Changes, CommunityId, Outcome, Part};

#[derive(Clone, Copy)]
pub struct FlowRow {
    pub flow: Flow,
    /// That of `old` before the batch, and of `new` after it.
    pub sizes: [u32; 2],
    /// It is a part of a merge into `new`, or of a split of `old`.
    pub merge: bool,
    pub split: bool,
}

/// A community at any level, after a batch that touched it.
#[derive(Clone, Copy)]
pub struct LevelRow {
    pub id: CommunityId,
    /// `None` if it has ended, or the size limit has.
    pub place: Option<TreeRow>,
    pub size: u32,
    pub joined: u32,
    pub left: u32,
}

/// A batch, and how many rows it added to each table.
#[derive(Clone, Copy)]
pub struct Mark {
    pub batch: u64,
    pub time: Time,
    pub changes: usize,
    pub flows: usize,
    pub levels: usize,
}

#[derive(Default)]
pub struct Rows {
    pub marks: Vec<Mark>,
    pub changes: Changes,
    pub flows: Vec<FlowRow>,
    pub levels: Vec<LevelRow>,
}

pub struct Recorder {
    /// Of the smallest communities.
    sizes: HashMap<CommunityId, u32>,
    tree: Tree,
    pub rows: Rows,
}

impl Recorder {
    /// `communities` has each user's.
    pub fn new(communities: impl Iterator<Item = CommunityId>, rows: &[TreeRow]) -> Self {
        let (mut sizes, mut tree) = (HashMap::default(), Tree::default());
        communities.for_each(|id| *sizes.entry(id).or_default() += 1);
        tree.apply(rows);
        Self { sizes, tree, rows: Rows::default() }
    }

    /// Records the outcome under the number `batch`. O(c log c) for c changes.
    pub fn add(&mut self, outcome: &Outcome, batch: u64, time: Time) {
        let Changes { users, old, new } = &outcome.changes;
        self.rows.changes.users.append(users);
        self.rows.changes.old.extend(old);
        self.rows.changes.new.extend(new);
        let flows =
            Flow::of_changes(old.iter().copied().zip(new.iter().copied()), |id| self.size(id));
        self.add_flows(&flows, outcome);
        let before = self.rows.levels.len();
        if outcome.previous.is_some() && !self.tree.is_empty() {
            // A table knows no tree, so this is a whole new one.
            let ended = self.tree.rows().map(|row| TreeRow { size: 0, ..row });
            let rows = ended.chain(outcome.tree_rows().iter().copied()).map(|row| (row.id, row));
            self.add_levels(&flows, &Vec::from_iter(BTreeMap::from_iter(rows).into_values()));
        } else if outcome.tree.is_some() {
            self.add_levels(&flows, outcome.tree_rows());
        }
        let (changes, flows, levels) = (users.len(), flows.len(), self.rows.levels.len() - before);
        self.rows.marks.push(Mark { batch, time, changes, flows, levels });
    }

    fn size(&self, id: CommunityId) -> u32 {
        self.sizes.get(&id).copied().unwrap_or(0)
    }

    fn add_flows(&mut self, flows: &[Flow], Outcome { merges, splits, .. }: &Outcome) {
        let has = |parts: &[Part], id| parts.binary_search_by_key(&id, |part| part.id).is_ok();
        let start = self.rows.flows.len();
        for &flow in flows {
            let merge = merges.binary_search_by_key(&flow.new, |it| it.id);
            let split = splits.binary_search_by_key(&flow.old, |it| it.id);
            self.rows.flows.push(FlowRow {
                flow,
                sizes: [self.size(flow.old), 0],
                merge: merge.is_ok_and(|at| has(&merges[at].from, flow.old)),
                split: split.is_ok_and(|at| has(&splits[at].into, flow.new)),
            });
        }
        // The flows hold every member of the communities that they name.
        flows.iter().for_each(|flow| _ = self.sizes.remove(&flow.old));
        for flow in flows.iter().filter(|flow| flow.new != 0) {
            *self.sizes.entry(flow.new).or_default() += flow.users;
        }
        for row in &mut self.rows.flows[start..] {
            row.sizes[1] = self.sizes.get(&row.flow.new).copied().unwrap_or(0);
        }
    }

    /// A user leaves each community that held its old one and does not hold its new one.
    fn add_levels(&mut self, flows: &[Flow], changed: &[TreeRow]) {
        let parent = |tree: &Tree, id| tree.get(id).map_or(0, |row| row.parent);
        let earlier: HashMap<_, _> =
            changed.iter().map(|row| (row.id, parent(&self.tree, row.id))).collect();
        self.tree.apply(changed);
        let tree = &self.tree;

        // The members of a community that has another parent move with it, with no change.
        let has_moved = |row: &&TreeRow| earlier[&row.id] != parent(tree, row.id);
        let mut carried: BTreeSet<_> =
            changed.iter().filter(has_moved).flat_map(|row| tree.leaves(row.id)).collect();
        flows.iter().for_each(|flow| _ = carried.remove(&flow.new));
        let carried = carried.into_iter().map(|id| Flow { old: id, new: id, users: self.size(id) });

        let path = |id, above: &dyn Fn(CommunityId) -> CommunityId| -> Vec<_> {
            let path = successors(Some(id), |&id| Some(above(id))).take_while(|&id| id != 0);
            path.take(tree.len() + changed.len() + 1).collect()
        };
        let mut tallies: BTreeMap<_, _> = changed.iter().map(|row| (row.id, [0, 0])).collect();
        for Flow { old, new, users } in flows.iter().copied().chain(carried) {
            let from = path(old, &|id| earlier.get(&id).copied().unwrap_or(parent(tree, id)));
            let to = path(new, &|id| parent(tree, id));
            for (side, ids, others) in [(0, &to, &from), (1, &from, &to)] {
                for (step, id) in ids.iter().enumerate() {
                    // A smallest one needs a row in any case, or its flows would speak for it.
                    if !others.contains(id) {
                        tallies.entry(*id).or_default()[side] += users;
                    } else if step == 0 {
                        tallies.entry(*id).or_default();
                    }
                }
            }
        }
        for (id, [joined, left]) in tallies {
            let place = tree.get(id);
            let size = place.map_or_else(|| self.size(id), |row| row.size);
            self.rows.levels.push(LevelRow { id, place, size, joined, left });
        }
    }
}

/// The order that sorts the texts by their bytes, as Parquet's statistics do, and keeps equal ones
/// as they come. It takes linear time for a few stretches that are sorted already.
pub fn text_order<'a>(count: u32, text: impl Fn(u32) -> &'a [u8]) -> Vec<u32> {
    const HEAD: usize = 12;
    let Some(mut shared) = (count > 0).then(|| text(0)) else { return Vec::new() };
    for row in 1..count {
        if shared.is_empty() {
            break;
        }
        shared = &shared[..shared.iter().zip(text(row)).take_while(|(a, b)| a == b).count()];
    }
    let mut heads_decide = true;
    let key = |row| {
        let (rest, mut head) = (&text(row)[shared.len()..], [0; 16]);
        heads_decide &= rest.len() <= HEAD && rest.last() != Some(&0);
        head[..HEAD].iter_mut().zip(rest).for_each(|(to, byte)| *to = *byte);
        u128::from_be_bytes(head) | u128::from(row)
    };
    let mut keys: Vec<_> = (0..count).map(key).collect();
    keys.sort();
    if !heads_decide {
        for alike in keys.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
            alike.sort_by_key(|&key| text(key as u32));
        }
    }
    keys.into_iter().map(|key| key as u32).collect()
}
