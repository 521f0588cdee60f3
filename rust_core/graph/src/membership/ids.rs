//! Works out community ids once an update has regrouped the vertices. O(m) for the m vertices that
//! changed group or id, and one sort of the changes.
//!
//! An old community's heir is the new one with most of its members; on a tie, with the first of
//! them in vertex order. A new community takes the id of the old one that gave it most members
//! among those whose heir it is; on a tie, the lowest id. The rest get fresh ids, in the order
//! of their first members. So ids depend on the two partitions and on nothing else.

use std::cmp::Reverse;
use std::convert::Infallible;

use foldhash::HashMap;

use super::events::{Change, CommunityId, Flow};
use super::order::{Keyed, VertexOrder, compare, sort};
use super::table::{MembershipTable, MembershipWriter};
use crate::store::{Edges, NONE, Store, VertexId, VertexState};
use crate::sync::prefetch;

/// An algorithm's own number for a community. It means nothing to users, and may change at will.
/// `NONE` is the group of absent vertices.
pub(crate) type Group = u32;

/// Each time that a vertex changed group: the vertex, and its group before.
pub(crate) type Moves = Vec<(VertexId, Group)>;

/// An algorithm's groups. Each must be connected, with directions ignored.
pub(crate) trait Partition {
    fn group(&self, vertex: VertexId) -> Group;

    /// Zero for a group that is not in use.
    fn size(&self, group: Group) -> u32;

    /// Any member. By default a group is named after one.
    fn member(&self, group: Group) -> VertexId {
        group
    }
}

/// Each vertex's community id before the update, or zero.
pub(crate) trait OldIds {
    fn id_of(&self, vertex: VertexId) -> CommunityId;

    fn prefetch(&self, vertex: VertexId);
}

impl OldIds for MembershipTable {
    #[inline(always)]
    fn id_of(&self, vertex: VertexId) -> CommunityId {
        self.id_of(vertex)
    }

    #[inline(always)]
    fn prefetch(&self, vertex: VertexId) {
        self.prefetch(vertex);
    }
}

/// Tells which moves are of a vertex that has moved before.
pub(crate) trait Repeats {
    /// Is asked of each move in turn.
    fn is_repeat(&self, _moves: &Moves, _index: usize) -> bool {
        false
    }

    fn prefetch(&self, _vertex: VertexId) {}
}

/// For moves that name each vertex once.
pub(crate) struct Distinct;

impl Repeats for Distinct {}

impl<S: VertexState> Repeats for Store<S> {
    #[inline(always)]
    fn is_repeat(&self, moves: &Moves, index: usize) -> bool {
        let vertex = moves[index].0;
        let record = &self[vertex];
        let has_moved = moves[..index].get(record.mark()).is_some_and(|first| first.0 == vertex);
        if !has_moved {
            record.set_mark(index);
        }
        has_moved
    }

    #[inline(always)]
    fn prefetch(&self, vertex: VertexId) {
        self.prefetch(vertex);
    }
}

/// Fills a list with a group's members. That may have to lock them, and so may fail.
pub(crate) type ListMembers<'f, E> = &'f mut dyn FnMut(Group, &mut Vec<VertexId>) -> Result<(), E>;

/// No index.
const UNSET: u32 = u32::MAX;
/// How many moves ahead a vertex is loaded.
const AHEAD: usize = 24;

/// A group that gained or lost members: the old community that it was, and the new one that it is.
struct ChangedGroup {
    group: Group,
    /// The tally before it in its chain.
    next: u32,
    old_id: CommunityId,
    /// Zero until it has inherited or drawn one.
    new_id: CommunityId,
    old_size: u32,
    new_size: u32,
    /// Those of its members that have not been seen to arrive.
    stayers: u32,
    /// The largest transfer out of it, which leads to its heir, and whether another is as large.
    heir: u32,
    is_tied: bool,
    /// The transfer whose id it takes.
    giver: u32,
    /// Whether the vertex that stands for it has arrived.
    has_new_member: bool,
}

/// The vertices that went from one group to another, or stayed in one.
#[derive(Clone, Copy)]
struct Transfer {
    /// Indices into the tallies.
    from: u32,
    to: u32,
    count: u32,
    /// Whether its vertices are in `IdAssigner::moved`. Those that stayed are listed on demand.
    is_listed: bool,
}

/// Buffers that are kept from one update to the next.
#[derive(Default)]
pub(crate) struct IdAssigner {
    /// Each vertex that changed group, and its transfer. In the end, each whose id changes, and the
    /// tally of its new group.
    moved: Vec<Keyed>,
    tallies: Vec<ChangedGroup>,
    /// The latest tally of the groups that share their low bits. Groups come in runs, which this
    /// keeps together in memory, as a hash would not.
    chains: Vec<u32>,
    transfers: Vec<Transfer>,
    /// But for the first out of a group or into it, which its tally names until heirs are chosen.
    transfer_of: HashMap<(u32, u32), u32>,
    members: Vec<VertexId>,
    changes: Vec<Change>,
}

impl IdAssigner {
    /// Decides who inherits which id. Before the table is locked.
    pub(crate) fn decide<E>(
        &mut self,
        (moves, repeats): (&Moves, &impl Repeats),
        partition: &impl Partition,
        list_members: ListMembers<E>,
        table: &impl OldIds,
        order: &dyn VertexOrder,
    ) -> Result<(), E> {
        self.count_moves(moves, repeats, partition, table);
        self.moved.iter().take(4096).for_each(|&(_, vertex, _)| order.prefetch(vertex));
        let first_stay = self.transfers.len();
        self.count_stayers(partition, list_members, table)?;
        // Stayers are looked for only if they tie with, or lose their id to, vertices that moved,
        // which bounds their number.
        let mut list_stayers = |this: &mut Self, is_wanted: fn(&ChangedGroup, bool) -> bool| {
            for index in first_stay..this.transfers.len() {
                let Transfer { to, count, is_listed, .. } = this.transfers[index];
                let tally = &this.tallies[to as usize];
                if !is_listed && is_wanted(tally, count == this.count(tally.heir)) {
                    this.list_stayers(index, partition, list_members, table)?;
                }
            }
            Ok(())
        };
        if self.choose_heirs() {
            list_stayers(self, |tally, is_largest| tally.is_tied && is_largest)?;
            self.break_ties(order);
        }
        self.choose_ids();
        list_stayers(self, |tally, _| tally.new_id != tally.old_id)?;
        let (tallies, transfers) = (&self.tallies, &self.transfers);
        self.moved.retain_mut(|entry| {
            let (_, vertex, transfer) = *entry;
            let Transfer { from, to, .. } = transfers[transfer as usize];
            let (old, new) = (tallies[from as usize].old_id, tallies[to as usize].new_id);
            (old != new || new == 0).then(|| *entry = (order.key(vertex), vertex, to)).is_some()
        });
        sort(order, &mut self.moved);
        Ok(())
    }

    /// `decide`, for groups whose members are found by following edges.
    pub(crate) fn decide_along<S: VertexState>(
        &mut self,
        (moves, edges): (&Moves, Edges<S>),
        partition: &impl Partition,
        table: &impl OldIds,
        order: &dyn VertexOrder,
    ) {
        let mut list_members = |group, members: &mut Vec<VertexId>| {
            let inside = |vertex| partition.group(vertex) == group;
            edges.flood((partition.member(group), partition.size(group)), inside, members);
            Ok::<(), Infallible>(())
        };
        let Ok(()) =
            self.decide((moves, edges.store()), partition, &mut list_members, table, order);
    }

    /// Reduces the moves to their net effect.
    fn count_moves(
        &mut self,
        moves: &Moves,
        repeats: &impl Repeats,
        partition: &impl Partition,
        table: &impl OldIds,
    ) {
        self.moved.clear();
        self.tallies.clear();
        self.chains.clear();
        self.transfers.clear();
        self.transfer_of.clear();
        self.moved.reserve(moves.len());
        self.tallies.reserve(moves.len());
        self.transfers.reserve(moves.len());
        self.chains.resize((2 * moves.len()).next_power_of_two(), UNSET);
        let load = |&(vertex, _): &(VertexId, Group)| {
            repeats.prefetch(vertex);
            table.prefetch(vertex);
        };
        moves.iter().take(AHEAD).for_each(load);
        for (index, &(vertex, before)) in moves.iter().enumerate() {
            moves.get(index + AHEAD).map(load);
            // Only a vertex's first entry has its group from before the update.
            if repeats.is_repeat(moves, index) {
                continue;
            }
            let after = partition.group(vertex);
            if after == before {
                continue;
            }
            let (from, to) = (self.tally(before, partition), self.tally(after, partition));
            let transfer = self.transfer(from, to);
            self.transfers[transfer as usize].count += 1;
            self.moved.push((0, vertex, transfer));
            let source = &mut self.tallies[from as usize];
            (source.old_id, source.old_size) = (table.id_of(vertex), source.old_size + 1);
            if after != NONE {
                let target = &mut self.tallies[to as usize];
                target.stayers -= 1;
                target.has_new_member |= partition.member(after) == vertex;
            }
        }
    }

    #[inline(always)]
    fn tally(&mut self, group: Group, partition: &impl Partition) -> u32 {
        let chain = group as usize & (self.chains.len() - 1);
        let mut index = self.chains[chain];
        while let Some(tally) = self.tallies.get(index as usize) {
            if tally.group == group {
                return index;
            }
            index = tally.next;
        }
        let size = if group == NONE { 0 } else { partition.size(group) };
        let index = self.tallies.len() as u32;
        self.tallies.push(ChangedGroup {
            group,
            next: std::mem::replace(&mut self.chains[chain], index),
            old_id: 0,
            new_id: 0,
            old_size: 0,
            new_size: size,
            stayers: size,
            heir: UNSET,
            is_tied: false,
            giver: UNSET,
            has_new_member: false,
        });
        index
    }

    #[inline(always)]
    fn transfer(&mut self, from: u32, to: u32) -> u32 {
        let next = self.transfers.len() as u32;
        let first = |index: &mut u32| {
            *index = next.min(*index);
            *index
        };
        let out = first(&mut self.tallies[from as usize].heir);
        let into = first(&mut self.tallies[to as usize].giver);
        let index = match () {
            _ if out == next || into == next => next,
            _ if self.transfers[out as usize].to == to => out,
            _ if self.transfers[into as usize].from == from => into,
            _ => *self.transfer_of.entry((from, to)).or_insert(next),
        };
        if index == next {
            self.transfers.push(Transfer { from, to, count: 0, is_listed: true });
        }
        index
    }

    /// Zero for `UNSET`.
    #[inline(always)]
    fn count(&self, transfer: u32) -> u32 {
        self.transfers.get(transfer as usize).map_or(0, |transfer| transfer.count)
    }

    fn count_stayers<E>(
        &mut self,
        partition: &impl Partition,
        list_members: ListMembers<E>,
        table: &impl OldIds,
    ) -> Result<(), E> {
        let mut arrivals = None;
        for (tally, index) in self.tallies.iter_mut().zip(0..) {
            (tally.heir, tally.giver) = (UNSET, UNSET);
            if tally.stayers == 0 {
                continue;
            }
            if tally.old_size == 0 {
                let mut stayer = partition.member(tally.group);
                if tally.has_new_member {
                    let arrivals: &foldhash::HashSet<_> =
                        arrivals.get_or_insert_with(|| self.moved.iter().map(|it| it.1).collect());
                    list_members(tally.group, &mut self.members)?;
                    let stayed = self.members.iter().find(|member| !arrivals.contains(member));
                    stayer = *stayed.expect("not all have arrived");
                }
                tally.old_id = table.id_of(stayer);
            }
            tally.old_size += tally.stayers;
            let count = tally.stayers;
            self.transfers.push(Transfer { from: index, to: index, count, is_listed: false });
        }
        Ok(())
    }

    fn list_stayers<E>(
        &mut self,
        transfer: usize,
        partition: &impl Partition,
        list_members: ListMembers<E>,
        table: &impl OldIds,
    ) -> Result<(), E> {
        self.transfers[transfer].is_listed = true;
        let tally = &self.tallies[self.transfers[transfer].to as usize];
        if tally.stayers == 1 && !tally.has_new_member {
            self.moved.push((0, partition.member(tally.group), transfer as u32));
        } else {
            list_members(tally.group, &mut self.members)?;
            let stayers = self.members.iter().filter(|&&it| table.id_of(it) == tally.old_id);
            self.moved.extend(stayers.map(|&stayer| (0, stayer, transfer as u32)));
        }
        Ok(())
    }

    /// Says whether any are tied. Those who were added have no id to leave, and those removed take none.
    fn choose_heirs(&mut self) -> bool {
        let mut has_ties = false;
        for (&Transfer { from, to, count, .. }, index) in self.transfers.iter().zip(0..) {
            let most = self.count(self.tallies[from as usize].heir);
            let stays = self.tallies[to as usize].group != NONE;
            let source = &mut self.tallies[from as usize];
            if stays && source.group != NONE && count >= most {
                (source.heir, source.is_tied) = (index, count == most);
                has_ties |= source.is_tied;
            }
        }
        has_ties
    }

    fn break_ties(&mut self, order: &dyn VertexOrder) {
        let mut firsts = HashMap::<u32, Keyed>::default();
        for &(_, vertex, transfer) in &self.moved {
            let Transfer { from, to, count, .. } = self.transfers[transfer as usize];
            let ChangedGroup { heir, is_tied, .. } = self.tallies[from as usize];
            if is_tied && count == self.count(heir) && self.tallies[to as usize].group != NONE {
                let keyed = (order.key(vertex), vertex, transfer);
                let first = firsts.entry(from).or_insert(keyed);
                *first = std::cmp::min_by(*first, keyed, |a, b| compare(order, a, b));
            }
        }
        firsts.iter().for_each(|(&from, first)| self.tallies[from as usize].heir = first.2);
    }

    fn choose_ids(&mut self) {
        for source in 0..self.tallies.len() {
            let ChangedGroup { heir, old_id, .. } = self.tallies[source];
            if let Some(&Transfer { to, count, .. }) = self.transfers.get(heir as usize) {
                let best = self.count(self.tallies[to as usize].giver);
                let target = &mut self.tallies[to as usize];
                if (count, Reverse(old_id)) > (best, Reverse(target.new_id)) {
                    (target.giver, target.new_id) = (heir, old_id);
                }
            }
        }
    }

    /// Draws the fresh ids, counts the new sizes, and publishes the changes.
    pub(crate) fn publish(&mut self, table: &MembershipTable, writer: &mut MembershipWriter) {
        for tally in self.tallies.iter().filter(|tally| tally.group != NONE) {
            writer.replace_community(tally.old_size, tally.new_size);
        }
        self.draw(table, &mut writer.stats.last_id);
        table.publish(writer, &self.changes);
    }

    /// Draws the fresh ids, and lists the changes.
    #[inline]
    pub(crate) fn draw(&mut self, table: &impl OldIds, last_id: &mut CommunityId) {
        self.changes.clear();
        self.changes.extend(self.moved.iter().enumerate().map(|(index, &(_, vertex, to))| {
            // In user order, they lie anywhere in memory.
            if let Some(&(_, vertex, to)) = self.moved.get(index + AHEAD) {
                table.prefetch(vertex);
                prefetch(&self.tallies[to as usize].new_id);
            }
            let (old, target) = (table.id_of(vertex), &mut self.tallies[to as usize]);
            if target.new_id == 0 && target.group != NONE {
                *last_id += 1;
                target.new_id = *last_id;
            }
            Change { vertex, old, new: target.new_id }
        }));
    }

    /// Each group that gained or lost members, with the id that was drawn for it, or else zero.
    pub(crate) fn ids(&self) -> impl Iterator<Item = (Group, CommunityId)> + '_ {
        self.tallies.iter().filter(|it| it.group != NONE).map(|it| (it.group, it.new_id))
    }

    /// In vertex order.
    pub(crate) fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    /// Those that may amount to a merge or a split.
    pub(crate) fn flows(&self) -> Vec<Flow> {
        let flows = self.transfers.iter().filter_map(|&Transfer { from, to, count, .. }| {
            let (source, target) = (&self.tallies[from as usize], &self.tallies[to as usize]);
            let are_newcomers_alone = source.group == NONE && count == target.new_size;
            (!are_newcomers_alone).then_some(Flow {
                old: source.old_id,
                new: target.new_id,
                users: count,
            })
        });
        flows.collect()
    }
}
