//! Those whom a user follows, or who follow it, a page at a time.

use crossbeam_epoch::pin;
use livescc_graph::Side;

use crate::ids::UserId;
use crate::network::{Network, Result};

pub struct NeighbourPage {
    /// In user order.
    pub users: Vec<String>,
    /// Of each one's edge, if the graph has weights.
    pub weights: Vec<f64>,
    /// On all pages, and beyond the work if there are more.
    pub total: usize,
}

impl Network {
    /// The user's follows and followers; 0 if it is missing.
    pub fn link_count(&self, user: UserId) -> Result<usize> {
        Ok(self.by_degree(&self.vertices_of([user].into_iter()))?.first().map_or(0, |it| it.0))
    }

    /// Up to `count` that come after `last`, among the `work` that it reads. `None` for no user.
    pub fn neighbours(
        &self,
        user: UserId,
        wants_followers: bool,
        (last, count): (Option<UserId>, usize),
        work: usize,
    ) -> Result<Option<NeighbourPage>> {
        let (true, &[own]) = (self.has_user(user)?, &self.vertices_of([user].into_iter())[..])
        else {
            return Ok(None);
        };
        let side = if wants_followers { Side::In } else { Side::Out };
        let (lists, guard) = (self.lists(&[own], side, work, 1)?, &pin());
        let named = lists.neighbours.iter().filter_map(|&it| Some((self.users.id(it, guard)?, it)));
        let mut page: Vec<_> = named.filter(|&(other, _)| Some(other) > last).collect();
        if count < page.len() {
            page.select_nth_unstable(count);
            page.truncate(count);
        }
        page.sort_unstable();
        let edge = |&(_, other)| if wants_followers { (other, own) } else { (own, other) };
        Ok(Some(NeighbourPage {
            users: page.iter().map(|(other, _)| other.to_string()).collect(),
            weights: self.weights_of(page.iter().map(edge))?,
            total: lists.degrees[0],
        }))
    }
}
