//! The window's two sections of a snapshot.
//!
//! `window`: its length and time, its users with their stamps, and each edge with its own.
//! `window-state`, which version 1 lacks: the rest of the clock, the latest unfollow, and what is
//! kept of users who are not in the graph.

use super::Window;
use super::clock::Clock;
use super::users::UserStamps;
use crate::snapshot::{
    SectionReader, SectionWriter, Sections, Snapshot, SnapshotError, TableCapture, damaged,
};
use crate::ties::pending::PendingBatch;
use crate::ties::stamp::is_follow;
use crate::users::{FrozenIds, LoadedIds};
use livescc_formats::time::FURTHEST;

impl Window {
    /// Copies the users' stamps now, and the edges' as they were when the snapshot is written.
    pub fn save(&self, ids: FrozenIds, snapshot: &mut Snapshot) {
        let (clock, last_unfollow, users) = (self.clock, self.last_unfollow, self.users.clone());
        let edges = TableCapture::begin(&self.edges);
        let edge_count = self.edges.lock().len();
        snapshot.defer(move |snapshot| {
            let mut out = SectionWriter::default();
            out.i64(clock.window);
            out.i64(clock.now);
            let mut listed = users.save(&ids, &mut out);
            out.0.reserve_exact(16 * edge_count);
            for (edge, stamp) in edges.flatten() {
                edge.into_iter().for_each(|vertex| out.u32(listed.index(vertex)));
                out.i64(stamp);
            }
            snapshot.add("window", out.0);

            let mut out = SectionWriter::default();
            clock.save(&mut out);
            out.i64(last_unfollow);
            users.save_absent(&mut listed, &mut out);
            snapshot.add("window-state", out.0);
            Ok(())
        });
    }

    /// `None` if the snapshot was made without a window.
    pub(in crate::ties) fn load(
        sections: &Sections<'_>,
        forgets_idle: bool,
        batch: &mut PendingBatch,
    ) -> Result<Option<Self>, SnapshotError> {
        let Some(saved) = &mut sections.get("window").map(SectionReader::new) else {
            return Ok(None);
        };
        let ids = &mut batch.users;
        let clock = Clock::new(saved.i64()?, saved.i64()?);
        if !(-FURTHEST..=FURTHEST).contains(&clock.now) {
            return Err(damaged("the window's time is out of range"));
        }
        let listed = LoadedIds::load(saved, ids)?;
        let users = UserStamps::load(saved, &listed)?;
        let mut window = Self { clock, users, ..Self::new(clock.window, forgets_idle) };
        let mut edges = window.edges.lock();
        while !saved.is_empty() {
            let (edge, stamp) = ([listed.vertex(saved)?, listed.vertex(saved)?], saved.i64()?);
            edges.raise(edge, stamp);
            if !is_follow(stamp) {
                window.last_unfollow = window.last_unfollow.max(stamp);
            }
        }
        drop(edges);
        if let Some(saved) = &mut sections.get("window-state").map(SectionReader::new) {
            window.clock.load(saved)?;
            window.last_unfollow = saved.i64()?;
            window.users.load_absent(saved, &listed, ids)?;
        }
        for &vertex in &listed.0 {
            let (is_present, exists) = (batch.has_user(vertex), window.users.get(vertex).exists());
            if is_present != exists && !(exists && forgets_idle) {
                return Err(damaged("the window and the graph have different users"));
            }
            if !window.users.knows(vertex) {
                window.hold_absent(vertex, &mut batch.users);
            }
        }
        Ok(Some(window))
    }
}
