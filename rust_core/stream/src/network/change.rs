//! Batches that go on from communities found otherwise: under other settings, or by an earlier run.

use std::sync::Arc;

use crossbeam_epoch::pin;
use livescc_graph::{AlgorithmKind, CommunityId, Exclusive, GraphError, MAX_ID};

use super::{Network, Result};
use crate::hierarchy::TreeChanges;
use crate::ids::UserId;
use crate::outcome::{Membership, Outcome};
use crate::ties::{Feed, Passed, Rule};

/// Who was with whom, by a table. A label from `MAX_ID` up only says who belongs together.
pub struct Previous {
    labels: Membership,
    last_id: CommunityId,
}

#[derive(Debug, thiserror::Error)]
#[error("the user {0} is in two communities")]
pub struct InTwo(String);

impl Previous {
    /// `last_id` is the highest that was ever used, if that is known. No label is zero.
    pub fn new(
        mut rows: Vec<(UserId, CommunityId)>,
        last_id: CommunityId,
    ) -> std::result::Result<Self, InTwo> {
        rows.sort_unstable();
        rows.dedup();
        if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(InTwo(format!("{:?}", pair[0].0.spell(&mut itoa::Buffer::new()))));
        }
        Ok(Self { labels: rows.into_iter().collect(), last_id })
    }

    fn rows(&self) -> impl Iterator<Item = (UserId<'_>, CommunityId)> {
        self.labels.users.iter().zip(self.labels.communities.iter().copied())
    }
}

impl Network {
    /// The next batch, which has no events. The algorithm starts anew only if it is another, or if
    /// weights come or go.
    pub fn change(&self, kind: AlgorithmKind, rule: Rule, feed: Feed) -> Result<Outcome> {
        let (ties, restarts) = (&mut *self.ties(), self.check_change(kind, rule)?);
        let had_tree = self.algorithm().max_size().is_some();
        self.graph.exclusive(|graph| {
            let passed =
                ties.change((rule, feed), restarts, (self.users.edit(&pin()), graph, self.pool()));
            self.set_rule(rule);
            if !restarts {
                return Ok(self.conclude(&passed, graph, true));
            }
            self.captures.preserve_all(graph);
            let (settings, guard) = ((kind, rule.weights.is_some()), &pin());
            let contents = (&passed.updates[..], &passed.weights[..]);
            let effect = graph.replace(settings, contents, &self.users.order(guard))?;
            let ended = had_tree.then(|| TreeChanges { rows: effect.tree.clone(), communities: 0 });
            let outcome = self.outcome(effect, graph);
            Ok(Outcome { tree: outcome.tree.or(ended), ..outcome })
        })
    }

    /// Says whether the algorithm would start anew.
    pub fn check_change(&self, kind: AlgorithmKind, rule: Rule) -> Result<bool> {
        let restarts =
            (kind, rule.weights.is_some()) != (self.algorithm(), self.graph.is_weighted());
        if restarts && self.has_shards() { Err(GraphError::FixedOnShards) } else { Ok(restarts) }
    }

    /// Fills an empty graph, and tells how that differs from the previous communities.
    pub(super) fn conclude_after(
        &self,
        previous: &Previous,
        (passed, is_numbered): (&Passed, bool),
        graph: &mut Exclusive,
    ) -> Result<Outcome> {
        let guard = &pin();
        let mut users = self.users.edit(guard);
        let labels = previous.rows().map(|(user, label)| Ok((users.enter(user)?, label)));
        let labels = labels.collect::<Result<Vec<_>>>()?;
        drop(users);
        let contents = (&passed.updates[..], &passed.weights[..]);
        let order = &self.users.order(guard);
        let effect =
            graph.apply_after((&labels, previous.last_id), contents, order, is_numbered)?;
        let known = previous.rows().filter(|&(_, label)| label < MAX_ID).collect();
        Ok(Outcome { previous: Some(Arc::new(known)), ..self.outcome(effect, graph) })
    }
}
