//! The hierarchy as a view holds it: the tree, and each level's communities by size.
//!
//! It holds no user. A larger community's members are those of the smallest ones within it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;

use super::ranking::Ranking;
use super::retired::Absorption;
use crate::hierarchy::{Tree, TreeRow, at_level};
use crate::outcome::{CommunityId, Outcome};

#[derive(Default)]
pub struct Levels {
    pub tree: Tree,
    /// From the top down. The last is not empty.
    pub rankings: Vec<Ranking>,
}

impl Levels {
    pub fn new(tree: Tree) -> Self {
        let mut levels = Self::default();
        tree.rows().for_each(|row| levels.ranking(row.level).insert((row.id, row.size)));
        Self { tree, ..levels }
    }

    /// Takes a batch, and tells which community took most of each one that ended.
    pub fn apply(&mut self, outcome: &Outcome) -> Vec<Absorption> {
        let rows = outcome.tree_rows();
        let departures = self.departures(outcome);
        for row in rows {
            if let Some(old) = self.tree.get(row.id) {
                self.rankings[old.level as usize].remove((old.id, old.size));
            }
            if row.size > 0 {
                self.ranking(row.level).insert((row.id, row.size));
            }
        }
        while self.rankings.pop_if(|ranking| ranking.is_empty()).is_some() {}
        self.tree.apply(rows);
        let absorption = |(ended, flows): (TreeRow, Vec<(CommunityId, u32)>)| {
            let mut taken = BTreeMap::<CommunityId, u32>::new();
            for (smallest, count) in flows {
                if let Some(taker) = at_level(&self.tree, smallest, ended.level) {
                    *taken.entry(taker).or_default() += count;
                }
            }
            let (by, _) = taken.into_iter().min_by_key(|&(_, count)| Reverse(count))?;
            Some(Absorption { community: ended.id, by, batch: outcome.batch })
        };
        departures.into_iter().filter_map(absorption).collect()
    }

    /// Each community that the batch ends, and how many of its members each smallest one gets.
    fn departures(&self, outcome: &Outcome) -> Vec<(TreeRow, Vec<(CommunityId, u32)>)> {
        let has_ended = |row: &&TreeRow| row.size == 0;
        let mut ended = outcome.tree_rows().iter().filter(has_ended).peekable();
        if ended.peek().is_none() {
            return Vec::new();
        }
        let mut moves = HashMap::<CommunityId, Vec<CommunityId>>::default();
        for (&old, &new) in outcome.changes.old.iter().zip(&outcome.changes.new) {
            moves.entry(old).or_default().push(new);
        }
        let flows_from = |leaf: CommunityId| {
            let moved = moves.get(&leaf).map_or(&[][..], Vec::as_slice);
            let stayed = self.tree.get(leaf).map_or(0, |row| row.size);
            let stayed = stayed.saturating_sub(moved.len() as u32);
            moved.iter().map(|&new| (new, 1)).chain((stayed > 0).then_some((leaf, stayed)))
        };
        let flows = |old: TreeRow| {
            (old, self.tree.leaves(old.id).into_iter().flat_map(flows_from).collect())
        };
        ended.filter_map(|row| self.tree.get(row.id)).map(flows).collect()
    }

    fn ranking(&mut self, level: u32) -> &mut Ranking {
        let count = self.rankings.len().max(level as usize + 1);
        self.rankings.resize_with(count, Ranking::default);
        &mut self.rankings[level as usize]
    }
}
