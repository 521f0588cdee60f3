//! The shortest follow path each way between two users, and with directions ignored, by a two-way breadth-first search.
//!
//! A search reads `SLICE` edges at a time and lets batches in between, so it never stalls
//! ingest. The path that it returns is checked to stand, whole, in the last slice.

use std::collections::hash_map::Entry;

use crossbeam_epoch::pin;
use foldhash::HashMap;
use livescc_graph::{EdgeReader, NONE, Side, VertexId};

use super::{Network, Result, SLICE};
use crate::ids::{IdList, UserId};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Why {
    /// Ends included. `None` if there is no path, or none was found within the limit.
    pub a_to_b: Option<IdList>,
    pub b_to_a: Option<IdList>,
    /// Whether a search stopped at the limit, so that a missing path may yet exist.
    pub truncated: bool,
    /// The same two, for a path from `a` to `b` that may go against the follows.
    pub either_way: Option<IdList>,
    pub either_way_truncated: bool,
}

enum PathResult<Path> {
    Found(Path),
    NoPath,
    OutOfWork,
}

/// All that one end has reached.
struct Ball {
    /// Each vertex, and the one before it on the way from this end.
    previous: HashMap<VertexId, VertexId>,
    /// The vertices furthest out.
    rim: Vec<VertexId>,
}

impl Ball {
    fn around(end: VertexId) -> Self {
        Self { previous: [(end, NONE)].into_iter().collect(), rim: vec![end] }
    }

    fn way_back(&self, from: VertexId) -> impl Iterator<Item = VertexId> {
        std::iter::successors(Some(from), |vertex| {
            Some(self.previous[vertex]).filter(|&next| next != NONE)
        })
    }
}

struct PathSearch {
    ends: [VertexId; 2],
    is_directed: bool,
    balls: [Ball; 2],
    /// The side that is growing by a level, and what remains of its old rim.
    side: Side,
    level: Vec<VertexId>,
    /// Which of its sets are being read. With directions ignored, that rim is then read `again`.
    along: Side,
    again: Vec<VertexId>,
    /// The vertex being expanded, and what remains of its neighbours.
    vertex: VertexId,
    neighbours: Vec<VertexId>,
}

impl PathSearch {
    fn new(ends: [VertexId; 2], is_directed: bool) -> Self {
        let balls = ends.map(Ball::around);
        Self {
            ends,
            is_directed,
            balls,
            side: Side::Out,
            level: Vec::new(),
            along: Side::Out,
            again: Vec::new(),
            vertex: NONE,
            neighbours: Vec::new(),
        }
    }

    /// `None` if the slice ended first. Levels grow whole, so the first meeting is a shortest path.
    fn advance(
        &mut self,
        edges: &mut EdgeReader,
        work_left: &mut usize,
    ) -> Option<PathResult<Vec<VertexId>>> {
        if self.ends[0] == self.ends[1] {
            return Some(PathResult::Found(vec![self.ends[0]]));
        }
        for _ in 0..SLICE {
            let Some(rest) = work_left.checked_sub(1) else { return Some(PathResult::OutOfWork) };
            *work_left = rest;
            if let Some(next) = self.neighbours.pop() {
                if self.reach(next) {
                    let mut path: Vec<_> = self.balls[0].way_back(next).collect();
                    path.reverse();
                    path.extend(self.balls[1].way_back(next).skip(1));
                    return Some(PathResult::Found(path));
                }
            } else if let Some(vertex) = self.level.pop() {
                self.vertex = vertex;
                let coming = [vertex].into_iter().chain(self.level.iter().rev().copied());
                edges.expect(coming, self.along, *work_left);
                edges.neighbours(vertex, self.along, *work_left, &mut self.neighbours);
            } else if !self.again.is_empty() {
                (self.level, self.along) = (std::mem::take(&mut self.again), self.side.opposite());
            } else {
                let forward_is_smaller = self.balls[0].rim.len() <= self.balls[1].rim.len();
                self.side = if forward_is_smaller { Side::Out } else { Side::In };
                self.level = std::mem::take(&mut self.balls[self.side as usize].rim);
                self.along = self.side;
                self.again = if self.is_directed { Vec::new() } else { self.level.clone() };
                if self.level.is_empty() {
                    return Some(PathResult::NoPath);
                }
            }
        }
        None
    }

    /// Says whether the other end has reached `next` too.
    fn reach(&mut self, next: VertexId) -> bool {
        let ball = &mut self.balls[self.side as usize];
        let Entry::Vacant(entry) = ball.previous.entry(next) else { return false };
        entry.insert(self.vertex);
        ball.rim.push(next);
        self.balls[self.side.opposite() as usize].previous.contains_key(&next)
    }
}

impl Network {
    /// Each of the three searches reads at most `limit` edges. A user who is missing has no paths.
    pub fn why(&self, a: UserId, b: UserId, limit: usize) -> Result<Why> {
        let path = |ends, is_directed| {
            Ok(match self.shortest_path(ends, is_directed, limit)? {
                PathResult::Found(path) => (Some(path), false),
                verdict => (None, matches!(verdict, PathResult::OutOfWork)),
            })
        };
        let ((a_to_b, there), (b_to_a, back)) = (path([a, b], true)?, path([b, a], true)?);
        let (either_way, either_way_truncated) = path([a, b], false)?;
        Ok(Why { a_to_b, b_to_a, truncated: there || back, either_way, either_way_truncated })
    }

    fn shortest_path(
        &self,
        users: [UserId; 2],
        is_directed: bool,
        mut work_left: usize,
    ) -> Result<PathResult<IdList>> {
        let mut unfinished: Option<PathSearch> = None;
        let mut slice = |edges: &mut EdgeReader| {
            let guard = &pin();
            let ends = users.map(|user| self.users.find(user, guard));
            if ends.iter().any(|&end| !matches!(self.graph.community(end), Ok(Some(_)))) {
                return Some(PathResult::NoPath);
            }
            let resumed = unfinished.take().filter(|search| search.ends == ends);
            let mut search = resumed.unwrap_or_else(|| PathSearch::new(ends, is_directed));
            match search.advance(edges, &mut work_left) {
                Some(PathResult::Found(path)) => {
                    // If a batch has broken the path, the next slice starts afresh.
                    let stands = path.windows(2).all(|pair| {
                        edges.has_edge(pair[0], pair[1])
                            || (!is_directed && edges.has_edge(pair[1], pair[0]))
                    });
                    let names = path.iter().filter_map(|&vertex| self.users.id(vertex, guard));
                    stands.then(|| PathResult::Found(names.collect()))
                }
                Some(PathResult::NoPath) => Some(PathResult::NoPath),
                Some(PathResult::OutOfWork) => Some(PathResult::OutOfWork),
                None => {
                    unfinished = Some(search);
                    None
                }
            }
        };
        loop {
            if let Some(verdict) = self.graph.read_edges(&mut slice)? {
                return Ok(verdict);
            }
        }
    }
}
