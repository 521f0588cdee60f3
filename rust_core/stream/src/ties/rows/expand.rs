//! Spells out the events that mean more than they say, as plain updates with a time for each.

use livescc_graph::{Side, Update, VertexId};

use super::review::{Review, Verdict};
use super::table::{RowTable, StoredRow};
use crate::ties::pending::PendingBatch;
use crate::ties::rule::Feed;
use crate::ties::shares::Shares;
use crate::ties::stamp::Stamp;
use crate::ties::steps::{Edge, ShareId, Steps};
use livescc_formats::{ChangeKind, Chunk, Extra, RecordKey, RowChange, Time, UNTIMED};

pub(super) struct Expander<'a, 'b> {
    pub table: &'a mut RowTable,
    pub fresh: &'a mut Vec<(Stamp, RecordKey)>,
    pub shares: &'a mut Shares,
    pub batch: &'a mut PendingBatch<'b>,
    pub review: &'a Review,
    pub feed: Feed,
    pub is_weighted: bool,
    /// Of the event at hand.
    pub weight: f64,
    pub out: Steps<'static>,
    /// Where in `out` the last truncate ended, and the edges that it left.
    pub survivors: Option<(usize, Vec<Edge>)>,
}

impl Expander<'_, '_> {
    pub fn expand(mut self, chunk: &Chunk, steps: &Steps) -> (Steps<'static>, bool) {
        if self.review.forgets {
            self.table.retain(|_| false, &mut self.batch.users);
            // Their follows stay.
            self.table.take_gone();
        }
        let cut = chunk.extras.iter().rfind(|(_, extra)| *extra == Extra::Truncates);
        let mut extras = chunk.extras.iter().peekable();
        let mut verdicts = self.review.verdicts.iter().peekable();
        for (index, &update) in steps.updates.iter().enumerate() {
            self.weight = steps.weight(index);
            let time = chunk.times.get(index).copied().unwrap_or(UNTIMED);
            let extra = extras.next_if(|(at, _)| *at == index).map(|(_, extra)| extra);
            let verdict = verdicts.next_if(|(at, _)| *at == index).map(|&(_, verdict)| verdict);
            let (edge, is_follow) = match update {
                Update::AddEdge(follower, followee) => ([follower, followee], true),
                Update::RemoveEdge(follower, followee) => ([follower, followee], false),
                _ => {
                    self.user_update(update, time);
                    continue;
                }
            };
            let is_cut = cut.is_some_and(|&(at, _)| index <= at);
            match (if is_cut { Some(Verdict::Truncated) } else { verdict }, extra) {
                // All that is left of such a follow is its users.
                (Some(Verdict::Truncated), _) if is_follow => {
                    edge.into_iter().for_each(|user| self.push(Update::AddVertex(user), time));
                }
                (Some(Verdict::Truncated | Verdict::Dropped), _) => {}
                (Some(Verdict::KeepsAfter(position)), _) => self.truncate(position),
                (Some(Verdict::EndsPair(key, before)), _) => self.end_pair(edge, key, before),
                (None, Some(Extra::Row(change))) => self.change(change, edge, is_follow, time),
                (None, Some(&Extra::Creates(key))) => {
                    let share = self.new_share(key, time);
                    let before = self.remember(key, edge, 0, share);
                    self.release(before);
                    self.set_share(edge, true, time, share);
                }
                (None, Some(&Extra::Deletes(key, _))) => {
                    let held = self.table.remove(key, &mut self.batch.users);
                    self.release(held);
                }
                (None, Some(Extra::DeletesAll)) => self.delete_all(edge[0]),
                (None, Some(Extra::Mutual))
                    if !self.feed.is_undirected && !self.is_one_way(edge) =>
                {
                    self.set([edge[1], edge[0]], is_follow, time);
                    self.set(edge, is_follow, time);
                }
                (None, _) => self.set(edge, is_follow, time),
            }
        }
        // No other share has a row's id, so it can leave after all else.
        for (edge, share) in self.table.take_gone() {
            if self.is_weighted {
                self.set_share(edge, false, UNTIMED, Some(share));
            }
        }
        self.table.shrink(&mut self.batch.users);
        (self.out, cut.is_some())
    }

    fn push(&mut self, update: Update, time: Time) {
        self.out.updates.push(update);
        self.out.times.to_mut().push(time);
        if self.is_weighted {
            self.out.weights.to_mut().push(self.weight);
        }
    }

    fn set(&mut self, edge: Edge, stands: bool, time: Time) {
        self.set_share(edge, stands, time, None);
    }

    /// With a share, it adds or takes away only that.
    fn set_share(&mut self, edge @ [a, b]: Edge, stands: bool, time: Time, share: Option<ShareId>) {
        let update = if stands { Update::AddEdge } else { Update::RemoveEdge };
        let ways = if self.feed.is_undirected && !self.is_one_way(edge) { 2 } else { 1 };
        for update in [update(a, b), update(b, a)].into_iter().take(ways) {
            if let Some(share) = share.filter(|_| self.is_weighted) {
                self.out.shares.push((self.out.updates.len(), share));
            }
            self.push(update, time);
        }
    }

    /// A follow of oneself must not weigh double.
    fn is_one_way(&self, [follower, followee]: Edge) -> bool {
        self.is_weighted && follower == followee
    }

    /// For a row's follow, if anything will ask for its weight or its time.
    fn new_share(&mut self, key: RecordKey, time: Time) -> Option<ShareId> {
        if !(self.is_weighted || self.feed.forgets_idle) {
            return None;
        }
        if self.feed.window.is_none() {
            return Some(self.shares.next_id(0));
        }
        let stamp = if time == UNTIMED { ShareId::UNDATED } else { 2 * time };
        self.fresh.push((stamp, key));
        Some(self.shares.next_id(stamp))
    }

    fn is_held(&self, edge: Edge) -> bool {
        self.table.holds(edge) || (self.feed.is_undirected && self.table.holds([edge[1], edge[0]]))
    }

    /// Ends each of the edges that no row holds.
    fn release(&mut self, edges: impl IntoIterator<Item = Edge>) {
        for edge in edges {
            if !self.is_held(edge) {
                self.set(edge, false, UNTIMED);
            }
        }
    }

    fn remember(
        &mut self,
        key: RecordKey,
        edge: Edge,
        position: u64,
        share: Option<ShareId>,
    ) -> Option<Edge> {
        let share = share.unwrap_or_default();
        self.table.insert(StoredRow { key, edge, position, share }, &mut self.batch.users)
    }

    fn user_update(&mut self, update: Update, time: Time) {
        if let Update::RemoveVertex(user) = update {
            for side in Side::BOTH {
                self.table.remove_side(user, side, &mut self.batch.users);
            }
        }
        self.push(update, time);
    }

    fn change(&mut self, change: &RowChange, edge: Edge, is_follow: bool, time: Time) {
        let shown = match change.replaced() {
            Some(old) => Some(old.map(|user| self.batch.users.find(user))),
            None => change.shows_old.then_some(edge),
        };
        let is_export = change.kind == ChangeKind::Export;
        let key = change.remembered_key().filter(|_| !is_export || self.review.exports_have_keys);
        let position = change.log.map_or(0, |log| log.position);
        let share = key.filter(|_| is_follow).and_then(|key| self.new_share(key, time));
        let is_first = self.is_weighted && is_follow && !self.is_held(edge);
        let before = key.and_then(|key| match is_follow {
            true => self.remember(key, edge, position, share),
            false => self.table.remove(key, &mut self.batch.users),
        });
        let exported = self.take_exported(change, [before, shown, is_follow.then_some(edge)]);
        let shown = shown.filter(|old| !old.contains(&livescc_graph::NONE));
        match before.or(exported) {
            _ if change.is_only_row && !is_follow && change.shows_old => {
                self.set(edge, false, UNTIMED)
            }
            Some(_) => self.release(before.into_iter().chain(exported)),
            None if is_follow && shown == Some(edge) => {}
            None if key.is_some() => self.release(shown),
            None => shown.into_iter().for_each(|old| self.set(old, false, UNTIMED)),
        }
        // What a row that is not remembered weighed is unknown, so its new weight is the edge's.
        let held_it = shown == Some(edge) || (key.is_some() && change.unless_known.is_some());
        let renews = change.is_only_row || (change.kind == ChangeKind::Update && held_it);
        if is_first && renews && before.or(exported).is_none() {
            self.set(edge, false, UNTIMED);
        }
        if is_follow {
            self.set_share(edge, true, time, share);
        }
    }

    /// Ends the row with this key if it holds the edge, and else those that were logged before.
    fn end_pair(&mut self, edge: Edge, key: Option<RecordKey>, before: u64) {
        let holders = self.table.holders(edge);
        let has_own = holders.iter().any(|row| Some(row.key) == key);
        for row in holders {
            if if has_own { Some(row.key) == key } else { row.position < before } {
                self.table.remove(row.key, &mut self.batch.users);
            }
        }
        self.release(Some(edge).filter(|edge| !edge.contains(&livescc_graph::NONE)));
    }

    /// Forgets the row as a `--bootstrap` export had it, unless the two seem not to be one.
    fn take_exported(&mut self, change: &RowChange, edges: [Option<Edge>; 3]) -> Option<Edge> {
        let is_wanted = self.review.history.has_exported_rows && change.kind != ChangeKind::Export;
        let key = change.exported_as.filter(|_| is_wanted && change.key.is_some())?;
        let exported = self.table.get(key)?;
        let [remembered, shown, _] = edges;
        let is_only_witness = remembered.is_none()
            && change.kind != ChangeKind::Insert
            && (shown.is_none() || change.unless_known.is_some());
        (is_only_witness || edges.contains(&Some(exported)))
            .then(|| self.table.remove(key, &mut self.batch.users))?
    }

    /// Also the user's follows that came from no record, as those of a `--bootstrap` do.
    fn delete_all(&mut self, user: VertexId) {
        let mut edges = self.table.remove_side(user, Side::Out, &mut self.batch.users);
        if self.review.history.has_strays && self.batch.has_user(user) {
            edges.extend(self.batch.edges_on(user, Side::Out));
        }
        self.release(edges);
    }

    fn truncate(&mut self, position: u64) {
        self.table.retain(|row| row.position > position, &mut self.batch.users);
        let (since, mut edges) = self.survivors.take().unwrap_or_else(|| (0, self.batch.edges()));
        edges.extend(self.out.updates[since..].iter().filter_map(|update| match *update {
            Update::AddEdge(follower, followee) => Some([follower, followee]),
            _ => None,
        }));
        let (survivors, ended): (Vec<_>, _) =
            edges.into_iter().partition(|&edge| self.is_held(edge));
        self.release(ended);
        self.survivors = Some((self.out.updates.len(), survivors));
    }
}
