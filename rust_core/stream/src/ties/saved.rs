//! The stage in a snapshot. Rows and the window have sections of their own.
//!
//! ```text
//! ties:         if there is a rule. The name of its weights or none, min_weight f64 or -1,
//!               max_degree u32 or 0; user ids; for each edge that does not count: follower u32,
//!               followee u32, weight f64
//! shares:       if any were named. The last serial u64; user ids; for each share: follower u32,
//!               followee u32, stamp i64, serial u64, weight f64
//! forget-idle:  empty, and there if idle users are forgotten
//! ```
//!
//! Degrees and the queues of what expires next are worked out again.

use std::sync::Arc;

use super::idle::Idle;
use super::pending::{Access, PendingBatch};
use super::rows::Rows;
use super::rule::{Feed, Rule, Weighing, is_weight};
use super::stage::Ties;
use super::steps::{Edge, ShareId};
use super::window::Window;
use crate::snapshot::{
    SectionReader, SectionWriter, Sections, Snapshot, SnapshotError, TableCapture, damaged,
};
use crate::users::{FrozenIds, LoadedIds, SavedIds};

pub fn saved_rule(sections: &Sections<'_>) -> Result<Rule, SnapshotError> {
    sections.get("ties").map_or(Ok(Rule::default()), |it| read_rule(&mut SectionReader::new(it)))
}

/// The direction of edges is not saved, and is left at its default.
pub fn saved_feed(sections: &Sections<'_>) -> Result<Feed, SnapshotError> {
    let window = sections.get("window").map(|it| SectionReader::new(it).i64()).transpose()?;
    Ok(Feed { window, forgets_idle: sections.get("forget-idle").is_some(), ..Feed::default() })
}

fn read_rule(saved: &mut SectionReader<'_>) -> Result<Rule, SnapshotError> {
    let weights = Some(str::from_utf8(saved.bytes()?).map_err(damaged)?).filter(|it| *it != "none");
    let min_weight = Some(f64::from_bits(saved.u64()?)).filter(|&least| least != -1.0);
    Rule::parse(weights, min_weight, Some(saved.u32()?).filter(|&cap| cap > 0)).map_err(damaged)
}

/// Adds to `out` the ids of the edges' users, and then each edge with its words.
fn write_edges<const N: usize>(
    edges: impl Iterator<Item = (Edge, [u64; N])>,
    ids: &FrozenIds,
    mut out: SectionWriter,
) -> Vec<u8> {
    let (mut listed, mut body) = (SavedIds::default(), SectionWriter::default());
    for (edge, words) in edges {
        edge.into_iter().for_each(|user| body.u32(listed.index(user)));
        words.into_iter().for_each(|word| body.u64(word));
    }
    listed.save(ids, &mut out);
    body.0.splice(..0, out.0);
    body.0
}

fn read_weight(saved: &mut SectionReader<'_>) -> Result<f64, SnapshotError> {
    let weight = Some(f64::from_bits(saved.u64()?)).filter(|&weight| is_weight(weight));
    weight.ok_or_else(|| damaged("a weight is out of range"))
}

impl Ties {
    /// What belongs to the graph: the rule, and the edges that do not count.
    pub fn save_rule(&self, ids: FrozenIds, snapshot: &mut Snapshot) {
        if self.rule.is_plain() {
            return;
        }
        let mut out = SectionWriter::default();
        out.bytes(self.rule.weights.map_or("none", Weighing::name).as_bytes());
        out.u64(self.rule.min_weight.unwrap_or(-1.0).to_bits());
        out.u32(self.rule.max_degree.unwrap_or(0));
        let aside = TableCapture::begin(&self.aside).flatten();
        snapshot.defer(move |snapshot| {
            let edges = aside.map(|(_, (edge, weight))| (edge, [weight.to_bits()]));
            snapshot.add("ties", write_edges(edges, &ids, out));
            Ok(())
        });
    }

    /// What belongs to a run. Most of it is copied only when the snapshot is written.
    pub fn save_feed(&self, freeze_ids: impl Fn() -> FrozenIds, snapshot: &mut Snapshot) {
        self.rows.save(freeze_ids(), snapshot);
        self.window.iter().for_each(|window| window.save(freeze_ids(), snapshot));
        if self.feed.forgets_idle {
            snapshot.add("forget-idle", Vec::new());
        }
        let last_serial = self.shares.lock().last_serial;
        if last_serial > 0 {
            let (ids, shares) = (freeze_ids(), TableCapture::begin(&self.shares).flatten());
            snapshot.defer(move |snapshot| {
                let mut out = SectionWriter::default();
                out.u64(last_serial);
                let edges = shares.map(|((edge, id), weight)| {
                    (edge, [id.stamp.cast_unsigned(), id.serial, weight.to_bits()])
                });
                snapshot.add("shares", write_edges(edges, &ids, out));
                Ok(())
            });
        }
    }

    /// Reads what `save_rule` wrote, beside the graph that it was saved with.
    pub fn load_rule(
        &mut self,
        sections: &Sections<'_>,
        access: Access,
    ) -> Result<(), SnapshotError> {
        let Some(saved) = &mut sections.get("ties").map(SectionReader::new) else { return Ok(()) };
        read_rule(saved)?;
        let aside = &mut *self.aside.lock();
        let batch = &mut PendingBatch::new(access, aside);
        let listed = LoadedIds::load(saved, &mut batch.users)?;
        while !saved.is_empty() {
            let edge @ [a, b] = [listed.vertex(saved)?, listed.vertex(saved)?];
            if !(batch.has_user(a) && batch.has_user(b)) || batch.graph.edges().has_edge(a, b) {
                return Err(damaged("an edge that does not count is at odds with the graph"));
            }
            batch.aside.set(edge, read_weight(saved)?, &mut batch.users);
        }
        self.hubs.iter_mut().for_each(|hubs| hubs.recount(batch));
        Ok(())
    }

    /// Reads what `save_feed` wrote under this `feed`, after `load_rule`.
    pub fn load_feed(
        &mut self,
        (sections, feed, has_follows): (&Sections<'_>, Feed, bool),
        access: Access,
    ) -> Result<(), SnapshotError> {
        let aside = Arc::clone(&self.aside);
        let aside = &mut *aside.lock();
        let batch = &mut PendingBatch::new(access, aside);
        self.feed = feed;
        self.window = Window::load(sections, feed.forgets_idle, batch)?;
        self.rows = Rows::load(sections, &mut batch.users, has_follows, feed.forgets_idle)?;
        self.idle = feed.forgets_idle.then(|| Idle::count(batch));
        let Some(saved) = &mut sections.get("shares").map(SectionReader::new) else {
            return Ok(());
        };
        let shares = &mut *self.shares.lock();
        shares.last_serial = saved.u64()?.min(u64::MAX / 2);
        let listed = LoadedIds::load(saved, &mut batch.users)?;
        let mut due = Vec::new();
        while !saved.is_empty() {
            let edge = [listed.vertex(saved)?, listed.vertex(saved)?];
            let id = ShareId { stamp: saved.i64()?, serial: saved.u64()? };
            shares.add(edge, id, read_weight(saved)?);
            due.extend(self.window.is_some().then_some((id.stamp, edge)));
        }
        self.window.as_mut().map_or(Ok(()), |window| window.expect_shares(due))
    }
}
