//! A batch on its way through the stage.

use std::borrow::Cow;

use livescc_formats::{Time, UNTIMED};
use livescc_graph::{Update, VertexId};

use super::stamp::Stamp;

/// The follower and the followee, which `Side::Out` and `Side::In` index.
pub type Edge = [VertexId; 2];

/// Names one follow's share of an edge's weight. Shares are in order of time, and then of arrival.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ShareId {
    /// 0 without a window.
    pub stamp: Stamp,
    /// From 1.
    pub serial: u64,
}

impl ShareId {
    /// The stamp of a follow with no time, until the window gives it that of its clock.
    pub const UNDATED: Stamp = Stamp::MIN;
}

/// A follow or an unfollow that the stage keeps. Its serial is 0 if it stands for a whole edge.
pub struct Mark {
    pub edge: Edge,
    pub id: ShareId,
    pub weight: f64,
}

#[derive(Default)]
pub struct Steps<'a> {
    pub updates: Vec<Update>,
    /// These two have one for each update, or none.
    pub times: Cow<'a, [Time]>,
    pub weights: Cow<'a, [f64]>,
    /// By rising index of update: the share that a row's follow adds, or that an unfollow takes
    /// away in place of the whole edge.
    pub shares: Vec<(usize, ShareId)>,
}

impl Steps<'_> {
    #[inline]
    pub fn time(&self, index: usize) -> Option<Time> {
        self.times.get(index).copied().filter(|&time| time != UNTIMED)
    }

    #[inline]
    pub fn weight(&self, index: usize) -> f64 {
        self.weights.get(index).copied().unwrap_or(1.0)
    }

    /// Each update with its index and its share.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, Update, Option<ShareId>)> {
        let mut shares = self.shares.iter().peekable();
        self.updates.iter().enumerate().map(move |(index, &update)| {
            (index, update, shares.next_if(|it| it.0 == index).map(|it| it.1))
        })
    }
}

/// The users that an update names.
#[inline]
pub fn users_of(update: Update) -> impl Iterator<Item = VertexId> {
    let (first, second) = match update {
        Update::AddEdge(a, b) | Update::Connect(a, b) | Update::RemoveEdge(a, b) => {
            (Some(a), Some(b))
        }
        Update::AddVertex(user) | Update::RemoveVertex(user) => (Some(user), None),
        Update::Nothing => (None, None),
    };
    first.into_iter().chain(second)
}
