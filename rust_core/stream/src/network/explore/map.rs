//! The follows inside some communities, and between each two of them.
//!
//! Each community is read with work of its own, so its figures do not depend on the others in the
//! question. One that is too large for that is read in part, in a random order, and scaled up.
//! A small community's own lists still give its links with such a giant exactly.

use std::cmp::Reverse;

use foldhash::HashMap;
use livescc_graph::{CommunityId, Side};
use serde::Serialize;

use super::best::Sample;
use crate::network::{Network, Result};

/// Those with most follows are kept.
const MAX_LINKS: usize = 10_000;
const BLOCK: usize = 4096;

#[derive(Serialize)]
struct Measured {
    community: CommunityId,
    size: u32,
    edges: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    self_follows: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f64>,
    density: f64,
    best_connected: Option<String>,
    estimated: bool,
}

#[derive(Serialize)]
struct MapLink {
    source: CommunityId,
    target: CommunityId,
    follows: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<f64>,
    estimated: bool,
}

#[derive(Serialize)]
pub struct Map {
    communities: Vec<Measured>,
    links: Vec<MapLink>,
}

#[derive(Clone, Copy, Default)]
struct Amount {
    follows: f64,
    weight: f64,
}

/// One community's edges on one side.
#[derive(Default)]
struct LinkCounts {
    /// By the community at their other end, if it is on the map.
    edges: HashMap<CommunityId, Amount>,
    /// These are among the edges to itself.
    loops: f64,
    is_whole: bool,
}

/// For each of the smallest communities, those on the map that hold it.
type Holders = HashMap<CommunityId, Vec<CommunityId>>;

impl Network {
    /// The communities come back in the order given.
    pub fn map(&self, samples: &[Sample]) -> Result<Map> {
        let mut holders = Holders::default();
        for sample in samples {
            for smallest in self.smallest_in(sample.id)? {
                holders.entry(smallest).or_default().push(sample.id);
            }
        }
        let weighed = |amount: Amount| self.graph.is_weighted().then_some(amount.weight);
        let (mut communities, mut links) = (Vec::new(), HashMap::default());
        for sample in samples {
            let tally = self.tally(sample, &holders, Side::Out)?;
            let link = |(&target, &amount)| ((sample.id, target), (amount, !tally.is_whole));
            links.extend(tally.edges.iter().map(link));
            let pairs = f64::from(sample.size) * f64::from(sample.size - 1);
            let amount = tally.edges.get(&sample.id).copied().unwrap_or_default();
            let inside = (amount.follows - tally.loops).clamp(0.0, pairs);
            let best = self.best_connected(sample, 1)?;
            let name = |index| sample.members.get(index).to_string();
            communities.push(Measured {
                community: sample.id,
                size: sample.size,
                edges: (inside + tally.loops).round() as u64,
                self_follows: Some(tally.loops.round() as u64).filter(|&loops| loops > 0),
                weight: weighed(amount),
                density: inside / pairs.max(1.0),
                best_connected: best.members.first().map(|member| name(member.index)),
                estimated: !(tally.is_whole && best.is_exact),
            });
        }
        if communities.iter().any(|measured| measured.estimated) {
            for (sample, _) in samples.iter().zip(&communities).filter(|it| !it.1.estimated) {
                let tally = self.tally(sample, &holders, Side::In)?;
                let link = |(source, amount)| ((source, sample.id), (amount, false));
                links.extend(tally.edges.into_iter().filter(|_| tally.is_whole).map(link));
            }
        }
        let link = |((source, target), (amount, estimated)): (_, (Amount, _))| {
            let (follows, weight) = (amount.follows.round() as u64, weighed(amount));
            (source != target).then_some(MapLink { source, target, follows, weight, estimated })
        };
        let mut links: Vec<_> = links.into_iter().filter_map(link).collect();
        links.sort_unstable_by_key(|link| (Reverse(link.follows), link.source, link.target));
        links.truncate(MAX_LINKS);
        Ok(Map { communities, links })
    }

    fn tally(&self, sample: &Sample, holders: &Holders, side: Side) -> Result<LinkCounts> {
        let mut order: Vec<_> = (0..sample.members.len()).collect();
        fastrand::Rng::with_seed(sample.id).shuffle(&mut order);
        let mut tally = LinkCounts { is_whole: true, ..LinkCounts::default() };
        let (mut read, mut spent, work) = (0, 0, sample.work);
        for block in order.chunks(BLOCK) {
            if spent >= work {
                break;
            }
            let vertices = self.vertices_of(block.iter().map(|&index| sample.members.get(index)));
            let lists = self.lists(&vertices, side, work, work - spent)?;
            let communities = self.communities_of(&lists.neighbours)?;
            let ends = || {
                let own = vertices.iter().enumerate().take(lists.ends.len());
                own.flat_map(|(index, &vertex)| {
                    lists.range(index).map(move |at| (index, vertex, at))
                })
            };
            let weights = self.weights_of(ends().map(|(_, vertex, at)| match side {
                Side::Out => (vertex, lists.neighbours[at]),
                Side::In => (lists.neighbours[at], vertex),
            }))?;
            for (index, vertex, at) in ends() {
                let Some(holders) = holders.get(&communities[at]) else { continue };
                let is_loop = lists.neighbours[at] == vertex;
                let scale = if is_loop { 1.0 } else { lists.scale(index) };
                tally.loops += f64::from(is_loop);
                for &holder in holders {
                    let amount = tally.edges.entry(holder).or_default();
                    amount.follows += scale;
                    amount.weight += scale * weights.get(at).unwrap_or(&1.0);
                }
            }
            read += lists.ends.len();
            spent += communities.len();
            tally.is_whole &= lists.is_whole();
        }
        tally.is_whole &= read == sample.size as usize;
        let scale = f64::from(sample.size) / read.max(1) as f64;
        let amounts = tally.edges.values_mut().flat_map(|it| [&mut it.follows, &mut it.weight]);
        amounts.chain([&mut tally.loops]).for_each(|amount| *amount *= scale);
        Ok(tally)
    }
}
