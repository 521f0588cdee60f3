//! The ways through the stage of ties: a run's chunks, and the library's calls under a rule.
//!
//! The stage is locked first, then the graph, and then the table of user ids.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_epoch::pin;
use livescc_formats::{Chunk, Time};
use livescc_graph::{Exclusive, NONE, Update, delay_ahead};
use parking_lot::MutexGuard;

use super::{Network, Previous, Result};
use crate::ids::UserId;
use crate::outcome::Outcome;
use crate::ties::{Mistimed, Passed, Review, ReviewError, Rule, Ties};

impl Network {
    pub fn rule(&self) -> Rule {
        *self.rule.lock()
    }

    pub(super) fn set_rule(&self, rule: Rule) {
        *self.rule.lock() = rule;
        self.is_plain.store(rule.is_plain(), Relaxed);
    }

    /// Waits for the batch that is under way.
    pub(super) fn ties(&self) -> MutexGuard<'_, Ties> {
        self.ties.try_lock().unwrap_or_else(|| {
            delay_ahead();
            self.ties.lock()
        })
    }

    pub fn mistimed(&self) -> Mistimed {
        self.ties().mistimed()
    }

    pub fn window_end(&self) -> Option<Time> {
        self.ties().window_end()
    }

    /// How many edges are kept, but do not count.
    pub fn aside_count(&self) -> u64 {
        self.ties().aside_count() as u64
    }

    /// How many of these follows are kept, whether they count or not.
    pub fn count_kept<'a>(&self, follows: impl Iterator<Item = [UserId<'a>; 2]>) -> Result<usize> {
        self.count_kept_by(&self.ties(), follows)
    }

    fn count_kept_by<'a>(
        &self,
        ties: &Ties,
        follows: impl Iterator<Item = [UserId<'a>; 2]>,
    ) -> Result<usize> {
        self.graph.read_edges(|edges| {
            let guard = &pin();
            let ends = follows.map(|users| users.map(|user| self.users.find(user, guard)));
            let known = ends.filter(|ends| !ends.contains(&NONE));
            let known = Vec::from_iter(known.map(|[tail, head]| (tail, head)));
            edges.count_edges(&known) + ties.count_aside(known.iter().map(|&edge| edge.into()))
        })
    }

    /// Decides which of the chunk's row changes can be applied, and changes nothing.
    pub fn review(&self, chunk: &Chunk) -> std::result::Result<Review, ReviewError> {
        let ties = &*self.ties();
        ties.review(chunk, &|edge| Ok(self.count_kept_by(ties, [edge].into_iter())? > 0))
    }

    /// Applies a run's next batch. Only an empty graph can go on from `previous`.
    pub fn apply_chunk(
        &self,
        chunk: &Chunk,
        review: Review,
        previous: Option<&Previous>,
    ) -> Result<Outcome> {
        let ties = &mut *self.ties();
        let is_literal = ties.is_literal(chunk);
        let outcome = self.graph.exclusive(|graph| {
            let updates = self.resolve(&chunk.events, !is_literal)?;
            let passed = ties.pass_chunk(
                (updates, chunk, &review),
                (self.users.edit(&pin()), graph, self.pool()),
            );
            match previous {
                None => Ok(self.conclude(&passed, graph, true)),
                Some(previous) => self.conclude_after(previous, (&passed, true), graph),
            }
        })?;
        ties.conclude(review);
        Ok(outcome)
    }

    /// Holds back other updates, and gives `work` what the stage makes of those that `resolve` gives.
    pub(super) fn pass<T>(
        &self,
        (resolve, weights): (impl FnOnce(&Exclusive) -> Result<Vec<Update>>, &[f64]),
        work: impl FnOnce(&Passed, &mut Exclusive) -> T,
    ) -> Result<T> {
        let mut ties = (!self.is_plain.load(Relaxed)).then(|| self.ties());
        self.graph.exclusive(|graph| {
            let updates = resolve(graph)?;
            let passed = match &mut ties {
                None => updates.into(),
                Some(ties) => {
                    ties.pass((updates, weights), (self.users.edit(&pin()), graph, self.pool()))
                }
            };
            Ok(work(&passed, graph))
        })
    }

    /// A single call under a rule, which may change many edges. Says whether it changed anything.
    #[cold]
    pub(super) fn amend(&self, resolve: impl Fn() -> Result<Update>, weight: f64) -> Result<bool> {
        let resolve = |graph: &Exclusive| {
            let is_present = |user| graph.community(user).is_some();
            Ok(match resolve()? {
                Update::Connect(a, b) if is_present(a) && is_present(b) => {
                    vec![Update::AddEdge(a, b)]
                }
                Update::Connect(..) => Vec::new(),
                update => vec![update],
            })
        };
        self.pass((resolve, &[weight]), |passed, graph| {
            if !passed.updates.is_empty() {
                self.captures.preserve(&passed.updates, graph);
                graph.amend(&passed.updates, &passed.weights, &self.users.order(&pin()));
            }
            passed.changes_aside || !passed.updates.is_empty()
        })
    }
}
