//! The follows inside some communities, and between each two of them.
//!
//! Each community gets a share of the work, smallest first, so that what one leaves goes to the
//! next. One that is too large for its share is read in part, in a random order, and scaled up.
//! A small community's own lists still give its links with such a giant exactly.

use std::cmp::Reverse;

use foldhash::HashMap;
use livescc_graph::{CommunityId, Side, VertexId};
use serde::Serialize;

use crate::ids::IdList;
use crate::network::{Network, Result};

/// The heaviest are kept.
const MAX_LINKS: usize = 10_000;
const BLOCK: usize = 4096;

/// A community, and some or all of its members.
pub struct MapSample {
    pub id: CommunityId,
    pub size: u32,
    pub members: IdList,
}

#[derive(Serialize)]
struct Measured {
    community: CommunityId,
    size: u32,
    edges: u64,
    density: f64,
    best_connected: Option<String>,
    estimated: bool,
}

#[derive(Serialize)]
struct MapLink {
    source: CommunityId,
    target: CommunityId,
    follows: u64,
    estimated: bool,
}

#[derive(Serialize)]
pub struct Map {
    communities: Vec<Measured>,
    links: Vec<MapLink>,
}

/// One community's edges on one side.
#[derive(Default)]
struct LinkCounts {
    /// By the community at their other end, if it is on the map. Loops are left out.
    edges: HashMap<CommunityId, f64>,
    loops: f64,
    /// The edges inside that were seen at each member.
    inside: HashMap<VertexId, u32>,
    is_whole: bool,
    spent: usize,
}

impl Network {
    /// The communities come back in the order given.
    pub fn map(&self, samples: &[MapSample], work: usize) -> Result<Map> {
        let places: HashMap<CommunityId, usize> = samples.iter().map(|it| it.id).zip(0..).collect();
        let outs = self.tally_each(samples, &places, Side::Out, work)?;
        let mut links = HashMap::default();
        for (sample, tally) in samples.iter().zip(&outs) {
            let link = |(&target, &follows)| ((sample.id, target), (follows, !tally.is_whole));
            links.extend(tally.edges.iter().map(link));
        }
        if outs.iter().any(|tally| !tally.is_whole) {
            let ins = self.tally_each(samples, &places, Side::In, work / 2)?;
            for (sample, tally) in samples.iter().zip(ins).filter(|(_, tally)| tally.is_whole) {
                let link = |(source, follows)| ((source, sample.id), (follows, false));
                links.extend(tally.edges.into_iter().map(link));
            }
        }
        let measure = |(sample, tally): (&MapSample, &LinkCounts)| {
            let pairs = f64::from(sample.size) * f64::from(sample.size - 1);
            let inside = tally.edges.get(&sample.id).map_or(0.0, |inside| inside.min(pairs));
            let best =
                tally.inside.iter().max_by_key(|&(&vertex, &edges)| (edges, Reverse(vertex)));
            let first = || sample.members.iter().next().map(|user| user.to_string());
            Measured {
                community: sample.id,
                size: sample.size,
                edges: (inside + tally.loops).round() as u64,
                density: inside / pairs.max(1.0),
                best_connected: best.and_then(|(&vertex, _)| self.name(vertex)).or_else(first),
                estimated: !tally.is_whole,
            }
        };
        let link = |((source, target), (follows, estimated)): (_, (f64, _))| {
            (source != target).then_some(MapLink {
                source,
                target,
                follows: follows.round() as u64,
                estimated,
            })
        };
        let mut links: Vec<_> = links.into_iter().filter_map(link).collect();
        links.sort_unstable_by_key(|link| (Reverse(link.follows), link.source, link.target));
        links.truncate(MAX_LINKS);
        Ok(Map { communities: samples.iter().zip(&outs).map(measure).collect(), links })
    }

    fn tally_each(
        &self,
        samples: &[MapSample],
        places: &HashMap<CommunityId, usize>,
        side: Side,
        mut work: usize,
    ) -> Result<Vec<LinkCounts>> {
        let mut order: Vec<_> = (0..samples.len()).collect();
        order.sort_by_key(|&index| samples[index].size);
        let mut tallies: Vec<_> = samples.iter().map(|_| LinkCounts::default()).collect();
        let mut sizes_left: usize = samples.iter().map(|sample| sample.size as usize).sum();
        for (done, &index) in order.iter().enumerate() {
            let size = samples[index].size as usize;
            // Twice an even share, since most communities need far less than theirs.
            let share = (2 * work / (order.len() - done + 1)).max(work * size / sizes_left);
            tallies[index] = self.tally(&samples[index], places, side, share.max(1))?;
            work = work.saturating_sub(tallies[index].spent);
            sizes_left -= size;
        }
        Ok(tallies)
    }

    fn tally(
        &self,
        sample: &MapSample,
        places: &HashMap<CommunityId, usize>,
        side: Side,
        work: usize,
    ) -> Result<LinkCounts> {
        let mut order: Vec<_> = (0..sample.members.len()).collect();
        fastrand::Rng::with_seed(sample.id).shuffle(&mut order);
        let (mut tally, mut read) = (LinkCounts { is_whole: true, ..LinkCounts::default() }, 0);
        for block in order.chunks(BLOCK) {
            if tally.spent >= work {
                break;
            }
            let vertices = self.vertices_of(block.iter().map(|&index| sample.members.get(index)));
            let lists = self.lists(&vertices, side, work, work - tally.spent)?;
            let communities = self.communities_of(&lists.neighbours)?;
            for (index, &vertex) in vertices.iter().enumerate().take(lists.ends.len()) {
                let scale = lists.scale(index);
                for at in lists.range(index).filter(|&at| places.contains_key(&communities[at])) {
                    if lists.neighbours[at] == vertex {
                        tally.loops += 1.0;
                        continue;
                    }
                    *tally.edges.entry(communities[at]).or_default() += scale;
                    if communities[at] == sample.id && side == Side::Out {
                        for end in [vertex, lists.neighbours[at]] {
                            *tally.inside.entry(end).or_default() += 1;
                        }
                    }
                }
            }
            read += lists.ends.len();
            tally.spent += communities.len();
            tally.is_whole &= lists.is_whole();
        }
        tally.is_whole &= read == sample.size as usize;
        let scale = f64::from(sample.size) / read.max(1) as f64;
        tally.edges.values_mut().chain([&mut tally.loops]).for_each(|edges| *edges *= scale);
        Ok(tally)
    }
}
