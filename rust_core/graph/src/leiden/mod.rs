//! Communities of high modularity, kept up to date. A heuristic; `docs/leiden.md` explains it.
//!
//! After the edges are stored, `schedule` has a batch either make a `whole` run, or take these
//! local steps, each within a budget of edges:
//!
//! 1. **Local moving:** each user whose margin is used up goes to its best community.
//! 2. **Connect:** each piece that has come loose becomes a community.
//! 3. **Refinement** of the communities that are due, and then the first two again.
//!
//! Under a size limit, `hierarchy` then divides the communities that are too large.
//!
//! Every choice made in this folder is part of the stored format, since a replay must arrive at
//! the same ids. To change one, add a revision, and keep the old way for the batches recorded
//! under it, as `first` does. A test pins the output of each revision.

mod communities;
mod connect;
mod earlier;
mod first;
mod flat;
mod gain;
mod hierarchy;
mod live;
mod local_moving;
mod notes;
mod queue;
mod refinement;
mod saved;
mod schedule;
mod search;
mod solver;
mod subgraph;
mod weights;
mod whole;

use std::sync::atomic::Ordering::Relaxed;

pub(crate) use self::gain::modularity;

use self::communities::{Communities, Edges, Numbers, State};
use self::hierarchy::Hierarchy;
use self::live::Live;
use self::notes::Notes;
use self::queue::Queue;
use self::schedule::Schedule;
use self::weights::{Scale, Weighing};
use crate::algorithm::{Algorithm, Batch, Divided, Levels, Naming};
use crate::error::ensure;
use crate::forest;
use crate::membership::{
    CommunityId, Earlier, Group, MembershipTable, Moves, Partition, Tree, TreeRow, VertexOrder,
    sort_vertices,
};
use crate::store::{Coarse, EdgeChange, NONE, Store, VertexState};

pub(crate) struct Leiden {
    live: Live,
    serials: Numbers,
    revision: Revision,
    /// The revision that is to settle the next batch.
    wanted: u32,
    hierarchy: Option<Hierarchy>,
    /// The hierarchy's words of a snapshot, until it is restored.
    saved_accounts: Vec<u64>,
}

/// The revision that settled the last batch, with its schedule.
enum Revision {
    First(first::Schedule),
    Second(Schedule),
}

impl Leiden {
    pub(crate) const REVISION: u32 = 2;

    pub(crate) fn new(resolution: f64, max_size: Option<u32>, is_weighted: bool) -> Self {
        let live = Live {
            communities: Communities::new(
                resolution,
                Weighing(is_weighted.then_some(Scale::UNSET)),
            ),
            queue: Queue::default(),
            forest: Default::default(),
            pending: Vec::new(),
            seed: 0,
            tallies: Default::default(),
            places: Vec::new(),
        };
        Self {
            live,
            serials: Numbers::default(),
            revision: Revision::First(Default::default()),
            wanted: Self::REVISION,
            hierarchy: max_size.map(Hierarchy::new),
            saved_accounts: Vec::new(),
        }
    }

    fn reserve(&mut self, edges: Edges) {
        self.live.communities.groups.resize(edges.end() as usize, NONE);
    }

    #[inline(always)]
    fn note_amounts(
        &self,
        store: &Store<State>,
        changes: &[EdgeChange],
        amounts: impl Iterator<Item = (i32, i64)> + Clone,
        notes: &mut Notes,
    ) {
        if let Some(hierarchy) = &self.hierarchy {
            hierarchy.note(changes, amounts.clone().map(|(_, weight)| weight), &mut notes.levels);
        }
        notes.add((&self.live, store), changes, amounts);
    }

    /// What a batch's changed edges count as, or `None` if they have outgrown the scale of weights.
    fn weigh(&self, batch: &Batch<State>, notes: &[Notes]) -> Option<u64> {
        let (communities, changed) = (&self.live.communities, batch.edited.changed_edges);
        if communities.weighing.0.is_none() {
            return Some(changed);
        }
        let (added, weight) = Notes::weigh(notes);
        let usual = communities.volume / communities.all_ends.max(1);
        Scale::serves(i128::from(communities.volume) + added, weight).then(|| {
            Schedule::weighted_changes(changed, weight / (2 * usual).max(1) * u64::from(usual > 0))
        })
    }

    /// Before a whole run that counts everything again. Says whether the scale changed.
    fn fit_scale(live: &mut Live, edges: Edges) -> bool {
        let Some(scale) = &mut live.communities.weighing.0 else { return false };
        let fitting = Scale::fitting(edges);
        (!scale.is_near(fitting)).then(|| *scale = fitting).is_some()
    }

    /// Goes on from the communities as they are. A new graph starts here too.
    fn leave_first_revision(&mut self, size: u64) {
        let Live { communities, queue, .. } = &mut self.live;
        *queue = Queue::new(communities, Some(Schedule::FIRST_URGENCY));
        communities.lonely = (1..communities.all.len() as Group).collect();
        // All that may have been missed so far counts as changed, so a whole run comes first.
        self.revision = Revision::Second(Schedule { changes: size, ..Schedule::default() });
    }
}

impl Algorithm for Leiden {
    type State = State;
    type Notes = Notes;
    const READS_WEIGHTS: bool = true;

    #[inline]
    fn note(&self, store: &Store<State>, changes: &[EdgeChange], notes: &mut Notes) {
        let amounts = changes.iter().map(|change| if change.adds { (1, 1) } else { (-1, -1) });
        self.note_amounts(store, changes, amounts, notes);
    }

    fn note_weighted(
        &self,
        store: &Store<State>,
        changes: &[EdgeChange],
        weights: &[[Coarse; 2]],
        notes: &mut Notes,
    ) {
        let scale = self.live.communities.weighing.0.expect("the graph is weighted");
        let amounts = weights.iter().map(|&[before, after]| {
            let ends = i32::from(after != 0) - i32::from(before != 0);
            (ends, scale.change(before, after))
        });
        self.note_amounts(store, changes, amounts, notes);
    }

    fn update(
        &mut self,
        batch: &Batch<State>,
        mut notes: Vec<Notes>,
        order: &dyn VertexOrder,
    ) -> Moves {
        let edges = batch.edges;
        self.reserve(edges);
        let arrivals =
            sort_vertices(order, batch.edited.arrivals.iter().map(|&(vertex, _)| vertex));
        for (index, &vertex) in arrivals.iter().enumerate() {
            arrivals.get(index + 16).inspect(|&&coming| edges.prefetch(coming));
            edges[vertex].serial.store(self.serials.take(), Relaxed);
        }
        batch.count_repairs(
            notes.iter().map(|notes| notes.pending.len() + notes.damaged.len()).sum(),
        );
        let weighed = self.weigh(batch, &notes);
        let changes = weighed.unwrap_or(batch.edited.changed_edges) + arrivals.len() as u64;
        let mut has_new_scale = false;
        let size = batch.edge_count + u64::from(self.serials.in_use());
        let is_idle = changes == 0 && batch.edited.edge_updates == 0;
        if self.wanted > 1 && !is_idle && matches!(self.revision, Revision::First(_)) {
            self.leave_first_revision(size);
        }
        let admit = |live: &mut Live| arrivals.iter().for_each(|&it| live.admit(edges, it));
        let live = &mut self.live;
        match &mut self.revision {
            // A single call that changes nothing may never get here, so no batch like it counts.
            _ if is_idle && self.wanted > 1 => {}
            Revision::First(schedule) => {
                admit(live);
                if !schedule.run_whole_if_due(live, batch, (changes, size)) && changes > 0 {
                    Notes::count(&notes, live);
                    schedule.follow(live, batch, changes);
                }
                live.communities.lonely.clear();
            }
            Revision::Second(schedule) => {
                if schedule.is_large_batch(changes, size) || batch.afresh || weighed.is_none() {
                    has_new_scale = Self::fit_scale(live, edges);
                    schedule.run_whole(live, batch, size, false);
                } else {
                    admit(live);
                    Notes::count(&notes, live);
                    schedule.follow(live, batch, (changes, size));
                    if schedule.is_whole_due(live, size) {
                        schedule.run_whole(live, batch, size, true);
                    }
                }
                live.place_the_lonely(edges);
            }
        }
        if !batch.edited.departures.is_empty() {
            for &vertex in
                batch.edited.departures.iter().filter(|&&vertex| edges[vertex].is_present())
            {
                self.serials.give_back(self.live.dismiss(edges, vertex));
            }
            self.live.pending.retain(|&vertex| edges[vertex].is_present());
            self.live.communities.close_emptied();
        }
        if let Some(hierarchy) = &mut self.hierarchy {
            hierarchy.notes = notes.iter_mut().map(|it| std::mem::take(&mut it.levels)).collect();
            hierarchy.has_lost_count = has_new_scale || weighed.is_none();
        }
        std::mem::take(&mut self.live.communities.moves)
    }

    fn partition<'s>(&'s self, _: &'s Store<State>) -> impl Partition {
        &self.live.communities
    }

    fn levels(&mut self) -> Option<&mut dyn Levels<State>> {
        self.hierarchy.is_some().then_some(self)
    }

    /// The first knew no weights.
    fn use_revision(&mut self, revision: u32) {
        self.wanted = self.live.communities.weighing.0.map_or(revision, |_| revision.max(2));
    }

    fn modularity(&self) -> Option<f64> {
        Some(self.live.communities.modularity())
    }

    fn save(&self, edges: Edges) -> Vec<u64> {
        saved::save(self, edges)
    }

    fn restore(&mut self, batch: &Batch<State>, saved: &[u64]) -> Result<(), &'static str> {
        self.reserve(batch.edges);
        let present = batch.edited.arrivals.iter().map(|&(vertex, _)| vertex);
        saved::restore(self, batch.edges, present, saved)
    }

    fn check(&self, edges: Edges) -> Result<(), String> {
        let Live { communities, pending, .. } = &self.live;
        let mut counted = Communities::new(communities.resolution, communities.weighing);
        counted.groups.clone_from(&communities.groups);
        counted.recount(edges, communities.all.len());
        let volumes = |communities: &Communities| {
            let groups = communities.all.iter().zip(0..);
            groups.map(|(each, group)| (each.volume, communities.ends(group))).collect::<Vec<_>>()
        };
        ensure!(volumes(&counted) == volumes(communities), "the volumes are miscounted");
        ensure!(counted.modularity() == communities.modularity(), "the modularity is miscounted");
        ensure!(
            counted.numbers.in_use() == communities.numbers.in_use(),
            "a group's number is lost"
        );
        let mut pending = pending.clone();
        pending.sort_unstable();
        let worn = (1..edges.end()).filter(|&vertex| edges[vertex].margin.load(Relaxed) < 0);
        ensure!(worn.eq(pending), "the pending vertices are not those with no margin");
        forest::check(edges, &communities)
    }
}

impl Levels<State> for Leiden {
    fn divide(&mut self, batch: &Batch<State>, moves: &Moves, naming: Naming) -> Divided {
        let divide = |it: &mut Hierarchy| it.divide(&self.live, batch, moves, naming);
        self.hierarchy.as_mut().map(divide).unwrap_or_default()
    }

    fn begin(
        &mut self,
        batch: &Batch<State>,
        earlier: &Earlier,
        naming: Naming,
    ) -> (Vec<CommunityId>, Vec<(TreeRow, bool)>) {
        let begin = |it: &mut Hierarchy| it.begin(&self.live, batch, earlier, naming);
        self.hierarchy.as_mut().map(begin).unwrap_or_default()
    }

    fn restore(
        &mut self,
        edges: Edges,
        tree: &Tree,
        ids: &[CommunityId],
    ) -> Result<(), &'static str> {
        let (top, accounts) = (&self.live.communities, std::mem::take(&mut self.saved_accounts));
        self.hierarchy
            .as_mut()
            .map_or(Ok(()), |it| it.restore((edges, top), (tree, ids), &accounts))
    }

    fn check(&self, edges: Edges, table: &MembershipTable) -> Result<(), String> {
        self.hierarchy.as_ref().map_or(Ok(()), |it| it.check(edges, &self.live.communities, table))
    }
}
