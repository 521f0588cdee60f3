//! Saves, restores and checks a hierarchy.
//!
//! The published tree and the smallest communities say who is where. What is saved besides are the
//! accounts, in order of id: each one's id, and its nine words.

use foldhash::HashMap;

use super::account::Account;
use super::tier::{Tier, TierTrees};
use super::{Hierarchy, MOST_LEVELS};
use crate::error::ensure;
use crate::forest;
use crate::leiden::communities::{Communities, Edges};
use crate::membership::{CommunityId, Group, MembershipTable, Partition, Tree, TreeRow};
use crate::store::{NONE, VertexId};

const MALFORMED: &str = "its tree of communities does not fit its users";

impl Hierarchy {
    pub(in crate::leiden) fn save(&self, words: &mut Vec<u64>) {
        let all = self.tiers.iter().flat_map(|tier| &tier.all);
        let mut accounts: Vec<_> =
            all.filter_map(|it| Some((it.id, **it.account.as_ref()?))).collect();
        accounts.sort_unstable_by_key(|&(id, _)| id);
        for (id, it) in accounts {
            words.extend([id, it.ends, it.volume, it.within_children, it.modularity.to_bits()]);
            words.extend([
                it.changes,
                it.added as u64,
                it.added_within as u64,
                it.moved,
                it.turnover,
            ]);
        }
    }

    /// Fills in a hierarchy that is new. `ids` has each vertex's smallest community.
    pub(in crate::leiden) fn restore(
        &mut self,
        (edges, top): (Edges, &Communities),
        (tree, ids): (&Tree, &[CommunityId]),
        accounts: &[u64],
    ) -> Result<(), &'static str> {
        let places = self.seat(edges.end(), tree, ids)?;
        let (accounts, []) = accounts.as_chunks() else { return Err(MALFORMED) };
        for &[id, ends, volume, within_children, bits, changes, added, within, moved, turnover] in
            accounts
        {
            let &(level, group) = places.get(&id).ok_or(MALFORMED)?;
            let (modularity, added, added_within) =
                (f64::from_bits(bits), added as i64, within as i64);
            let account = Account {
                ends,
                volume,
                within_children,
                modularity,
                changes,
                added,
                added_within,
                moved,
                turnover,
            };
            self.tiers[level][group].account = Some(Box::new(account));
        }
        for tier in &mut self.tiers[1..] {
            let (mut forest, mut roots) = (std::mem::take(&mut tier.forest), Vec::new());
            forest.rebuild(TierTrees(edges, &tier.nodes), tier, |piece| roots.push(piece[0]));
            tier.forest = forest;
            roots
                .into_iter()
                .for_each(|root| tier.all[tier.seats[root as usize].group as usize].root = root);
        }
        self.check_tree(edges, top, tree).map_err(|_| MALFORMED)
    }

    /// Puts each vertex in its communities, with no accounts and no spanning trees. Returns the level
    /// and the group of each id.
    pub(super) fn seat(
        &mut self,
        end: VertexId,
        tree: &Tree,
        ids: &[CommunityId],
    ) -> Result<HashMap<CommunityId, (usize, Group)>, &'static str> {
        let mut rows: Vec<_> = tree.rows().collect();
        rows.sort_unstable_by_key(|row| (row.level, row.id));
        let mut places = HashMap::<CommunityId, (usize, Group)>::default();
        for TreeRow { id, parent, level, .. } in rows {
            let (level, parent) = match places.get(&parent) {
                Some(&(above, group)) if above + 1 == level as usize => (above + 1, group),
                None if parent == 0 && level == 0 => (0, NONE),
                _ => return Err(MALFORMED),
            };
            self.tiers.resize_with((level + 1).min(MOST_LEVELS), Tier::default);
            let tier = self.tiers.get_mut(level).ok_or(MALFORMED)?;
            let group = tier.open(parent);
            tier[group].id = id;
            places.insert(id, (level, group));
            self.tops.extend((level == 0).then_some((id, group)));
        }
        self.tiers.iter_mut().zip(0..).for_each(|(tier, level)| tier.reserve(end, level > 0));
        for (id, vertex) in ids.iter().zip(1..).filter(|&(&id, _)| id != 0) {
            let &(deepest, mut group) = places.get(id).ok_or(MALFORMED)?;
            for level in (0..=deepest).rev() {
                let (above, rest) = self.tiers.split_at_mut(level);
                rest[0].assign(vertex, group, above.last_mut());
                group = rest[0][group].parent;
            }
        }
        for tier in &mut self.tiers {
            tier.moves = Vec::new();
            tier.close_emptied(drop);
        }
        Ok(places)
    }

    pub(in crate::leiden) fn check(
        &self,
        edges: Edges,
        top: &Communities,
        table: &MembershipTable,
    ) -> Result<(), String> {
        for vertex in 1..edges.end() {
            ensure!(self.smallest_id(vertex) == table.id_of(vertex), "{vertex} has another id");
        }
        self.check_tree(edges, top, &table.lock().tree)
    }

    fn check_tree(&self, edges: Edges, top: &Communities, tree: &Tree) -> Result<(), String> {
        let mut count = 0;
        for (level, tier) in self.tiers.iter().enumerate() {
            for group in (1..tier.all.len() as Group).filter(|&group| tier.size(group) > 0) {
                let (row, it) = (self.row(level, group), &tier[group]);
                let published = tree.get(row.id).map(|row| TreeRow { changed: 0, ..row });
                ensure!(published == Some(row), "{row:?} is published as {published:?}");
                let sizes =
                    Vec::from_iter(tree.children(row.id).filter_map(|id| Some(tree.get(id)?.size)));
                ensure!(
                    sizes.len() == it.children as usize,
                    "the children of {row:?} are miscounted"
                );
                let is_divided = sizes.len() > 1
                    && sizes.iter().map(|&it| u64::from(it)).sum::<u64>() == row.size.into();
                ensure!(sizes.is_empty() || is_divided, "the children of {row:?} do not divide it");
                ensure!(sizes.is_empty() || row.size > self.max_size / 2, "{row:?} has children");
                let is_open = level + 1 < MOST_LEVELS && (row.size > self.max_size || is_divided);
                ensure!(!is_open || it.account.is_some(), "{row:?} was never searched");
                let (parent, size) = match level.checked_sub(1) {
                    Some(_) => (it.parent, row.size),
                    None => (top.group(it.members[0]), top.size(top.group(it.members[0]))),
                };
                let parent_of = |vertex| {
                    level
                        .checked_sub(1)
                        .map_or(top.group(vertex), |above| self.tiers[above].group(vertex))
                };
                ensure!(
                    size == row.size && it.members.iter().all(|&it| parent_of(it) == parent),
                    "{row:?} does not lie in its parent"
                );
                count += 1;
            }
            if level > 0 {
                forest::check(TierTrees(edges, &tier.nodes), tier)?;
            }
        }
        ensure!(count == tree.len(), "a community that has ended is still published");
        Ok(())
    }
}
