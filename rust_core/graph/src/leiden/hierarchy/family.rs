//! Brings one tier up to date with the edges, and with the tier above, which is settled.
//!
//! 1. **Follow:** members who went from one parent to another take their child with them, or their
//!    part of it.
//! 2. **Split:** each parent that is due has its children searched for again.
//! 3. **Connect:** in the others, each piece of a child that has come loose becomes a child, and
//!    each member who is alone joins a neighbour.
//!
//! All but the second cost the edges of those who moved or were cut off.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::account::{Due, FREE_WORK};
use super::split::{Children, Split, Splitter};
use super::tier::{Tier, TierTrees, serial};
use crate::leiden::connect::{Fragment, leavers};
use crate::membership::{Group, Moves, Partition};
use crate::store::{NONE, VertexId};

/// The ends of edges that each change pays for, to try again a community that could not be split.
const RETRY_PER_CHANGE: u64 = 16;

pub(super) struct Families<'f> {
    pub(super) above: &'f mut Tier,
    pub(super) tier: &'f mut Tier,
    pub(super) splitter: Splitter<'f>,
    pub(super) max_size: u32,
}

impl Families<'_> {
    /// `moved` has each vertex that changed its group above, once, with the group before. `touched`
    /// has the groups above whose inside edges changed. Returns the children that changed parent.
    pub(super) fn settle(
        &mut self,
        moved: &Moves,
        mut touched: Vec<Group>,
        changes: u64,
    ) -> Vec<Group> {
        for (index, &(vertex, from)) in moved.iter().enumerate() {
            moved.get(index + 16).inspect(|coming| self.splitter.edges.prefetch(coming.0));
            for parent in [from, self.above.group(vertex)].into_iter().filter(|&it| it != NONE) {
                touched.extend((touched.last() != Some(&parent)).then_some(parent));
                if let Some(account) = &mut self.above[parent].account {
                    account.add_move(self.splitter.weighing.mass(self.splitter.edges, vertex));
                }
            }
        }
        touched.sort_unstable();
        touched.dedup();
        let (mut due, divided) = self.plan(&touched, changes);
        let adopted = self.follow(moved, &divided);
        for &parent in touched.iter().filter(|parent| !divided.contains(parent)) {
            self.drop_children(parent);
        }
        let mut seen = 0;
        // A parent that is left with one child has none, and is searched once more.
        for _ in 0..2 {
            let searched = self.split(&due);
            self.connect(&mut seen, &searched);
            self.place_the_lonely(&searched);
            self.connect(&mut seen, &HashSet::default());
            due = Vec::from_iter(divided.iter().map(|&it| (it, Due::Afresh)));
            due.retain(|&(parent, _)| self.above[parent].children == 1);
            due.iter().for_each(|&(parent, _)| self.drop_children(parent));
            due.retain(|&(parent, _)| self.above.size(parent) > self.max_size);
            if due.is_empty() {
                break;
            }
        }
        adopted
    }

    /// The parents that are due, and all of the touched that are to have children if they can.
    fn plan(&mut self, touched: &[Group], changes: u64) -> (Vec<(Group, Due)>, HashSet<Group>) {
        let (mut due, mut unsplit, mut divided) = (Vec::new(), Vec::new(), HashSet::default());
        for &parent in touched {
            let (size, community) = (self.above.size(parent), &mut self.above[parent]);
            let has_children = community.children > 0;
            if size <= self.max_size >> u32::from(has_children) {
                community.account = None;
                continue;
            }
            let account = community.account.as_deref();
            match account.map_or(Some(Due::Afresh), |it| it.due(community.id, has_children)) {
                Some(search) => due.push((parent, search)),
                None if has_children => _ = divided.insert(parent),
                None => unsplit.extend(account.map(|it| (it.ends, community.id, parent))),
            }
        }
        unsplit.sort_unstable();
        let mut budget = Some(4 * FREE_WORK + RETRY_PER_CHANGE * changes);
        for (ends, _, parent) in unsplit {
            budget = budget.and_then(|left| left.checked_sub(ends));
            due.extend(budget.map(|_| (parent, Due::Afresh)));
        }
        divided.extend(due.iter().map(|&(parent, _)| parent));
        (due, divided)
    }

    /// Returns the children that went to another parent whole.
    fn follow(&mut self, moved: &Moves, divided: &HashSet<Group>) -> Vec<Group> {
        let (above, tier, mut adopted) = (&mut *self.above, &mut *self.tier, Vec::new());
        let route = |&(vertex, from): &(VertexId, Group)| {
            let to = Some(above.group(vertex)).filter(|it| divided.contains(it)).unwrap_or(NONE);
            // Where there are no children yet, a search is about to place all who have none.
            let is_placed = above[to].children > 0 || tier.group(vertex) != NONE;
            (tier.group(vertex), from, if is_placed { to } else { NONE }, vertex)
        };
        let mut routes: Vec<_> = moved.iter().map(route).filter(|it| it.0 | it.2 != NONE).collect();
        routes.sort_unstable();
        // Those who travel together. Each newcomer is alone.
        let parties = routes.chunk_by(|a, b| (a.0, a.1, a.2) == (b.0, b.1, b.2) && a.1 != NONE);
        let parties: Vec<_> =
            parties.map(|it| (it, tier.size(it[0].0) as usize == it.len())).collect();
        for (party, is_whole) in parties {
            let (child, from, to, _) = party[0];
            if is_whole && to != NONE {
                above[from].children -= 1;
                above[to].children += 1;
                tier[child].parent = to;
                adopted.push(child);
            } else {
                let new = if to == NONE { NONE } else { tier.open(to) };
                party.iter().for_each(|it| tier.assign(it.3, new, Some(above)));
            }
        }
        adopted
    }

    fn drop_children(&mut self, parent: Group) {
        if self.above[parent].children > 0 {
            for member in self.above[parent].members.clone() {
                self.tier.assign(member, NONE, Some(self.above));
                self.tier.nodes[member as usize].make_root();
            }
        }
    }

    /// Returns the parents, all of whose children now have sound trees.
    fn split(&mut self, due: &[(Group, Due)]) -> HashSet<Group> {
        let (Splitter { pool, .. }, mut due) = (self.splitter, due.to_vec());
        // The largest first, so that the workers end together.
        due.sort_unstable_by_key(|&(parent, _)| Reverse(self.above.size(parent)));
        let users: u32 = due.iter().map(|&(parent, _)| self.above.size(parent)).sum();
        let splits = pool.map(&due, due.len() > 1 && users > 64, |&(parent, due)| {
            self.splitter.split(self.above, parent, self.tier, due)
        });
        for (&(parent, _), split) in due.iter().zip(splits) {
            self.adopt(parent, split);
        }
        due.into_iter().map(|(parent, _)| parent).collect()
    }

    fn adopt(&mut self, parent: Group, Split { children, account }: Split) {
        **self.above[parent].account.get_or_insert_default() = account;
        let Some(Children { mut groups, roots, movers }) = children else {
            return self.drop_children(parent);
        };
        let tier = &mut *self.tier;
        groups.iter_mut().filter(|it| **it == NONE).for_each(|group| *group = tier.open(parent));
        for (index, &(member, child)) in movers.iter().enumerate() {
            movers.get(index + 8).inspect(|coming| tier.prefetch(coming.0));
            tier.assign(member, groups[child as usize], Some(self.above));
        }
        groups.into_iter().zip(roots).for_each(|(group, root)| tier[group].root = root);
    }

    /// Mends the trees after the moves that are not yet `seen`, but for those within `searched`
    /// parents, and makes a child of each piece that came loose.
    fn connect(&mut self, seen: &mut usize, searched: &HashSet<Group>) {
        let (edges, tier) = (self.splitter.edges, &mut *self.tier);
        let (mut forest, mut pieces) = (std::mem::take(&mut tier.forest), Vec::new());
        let trees = TierTrees(edges, &tier.nodes);
        let is_open =
            |group: Group| tier.size(group) > 0 && !searched.contains(&tier[group].parent);
        for &(vertex, from) in &tier.moves[*seen..] {
            if is_open(tier.group(vertex)) {
                forest.orphan(trees, vertex);
                continue;
            }
            if tier.group(vertex) == NONE {
                tier.nodes[vertex as usize].make_root();
            }
            if is_open(from) {
                forest.leave(trees, vertex);
            }
        }
        forest.repair(trees, tier, |members| {
            pieces.push(Fragment { group: tier.group(members[0]), members: members.to_vec() });
        });
        tier.forest = forest;
        pieces.sort_by_key(|piece| piece.group);
        for loose in pieces.chunk_by(|a, b| a.group == b.group) {
            let group = loose[0].group;
            let (root, leavers) = leavers(edges, tier, loose);
            tier[group].root = root;
            for piece in leavers {
                let new = tier.open(tier[group].parent);
                piece.into_iter().for_each(|member| tier.assign(member, new, Some(self.above)));
            }
        }
        *seen = tier.moves.len();
    }

    /// Above a resolution of 1, a search may have left a member alone for a reason.
    fn place_the_lonely(&mut self, searched: &HashSet<Group>) {
        let (edges, tier) = (self.splitter.edges, &*self.tier);
        let may_move = |&group: &Group| {
            tier.size(group) == 1
                && (self.splitter.resolution <= 1.0 || !searched.contains(&tier[group].parent))
        };
        let groups = tier.moves.iter().flat_map(|&(vertex, from)| [from, tier.group(vertex)]);
        let mut lonely: Vec<_> = groups.filter(may_move).map(|it| tier[it].members[0]).collect();
        lonely.sort_unstable_by_key(|&vertex| serial(edges, vertex));
        lonely.dedup();
        for vertex in lonely {
            if self.tier.size(self.tier.group(vertex)) == 1
                && let Some(sibling) = self.best_sibling(vertex)
            {
                self.tier.assign(vertex, sibling, Some(self.above));
            }
        }
    }

    /// For a member who is alone. Sizes stand in for volumes, which a tier does not keep.
    fn best_sibling(&self, vertex: VertexId) -> Option<Group> {
        let Splitter { edges, weighing, resolution, .. } = self.splitter;
        let (parent, mut links) = (self.above.group(vertex), Vec::new());
        weighing.links(edges, vertex, |other, weight| {
            if self.above.group(other) == parent {
                links.push((self.tier.group(other), serial(edges, other), weight));
            }
        });
        links.sort_unstable();
        let weight = |links: &[(Group, u32, u64)]| links.iter().map(|it| it.2).sum::<u64>() as f64;
        let expected = resolution * weight(&links) / f64::from(self.above.size(parent));
        let choices = links.chunk_by(|a, b| a.0 == b.0).map(|run| {
            let (group, first, _) = run[0];
            (weight(run) - expected * f64::from(self.tier.size(group)), Reverse(first), group)
        });
        let best = choices.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        best.filter(|&(score, ..)| score > 0.0).map(|(.., group)| group)
    }
}
