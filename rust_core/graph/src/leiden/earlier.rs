//! Goes on from a partition that was found elsewhere, or under other settings.
//!
//! Its ids are in use, so the partition that moves fewest users wins unless another is clearly better.

use super::search::{Search, beats};
use super::solver::{Clustering, Clusters, Link};
use crate::algorithm::Start;
use crate::store::{NONE, VertexId};

/// The share of modularity for which the earlier communities are searched further, and that for
/// which they are given up.
const WORTH_SEARCHING: f64 = 0.01;
pub(super) const WORTH_STARTING_OVER: f64 = 0.02;
/// The same for both, if they are the smallest communities of a tree, whose levels must be guessed:
/// at the top, and below it.
const WORTH_BREAKING: [f64; 2] = [0.04, 0.15];

/// For the nodes that are these `vertices`. Also says whether the result owes anything to `start`.
pub(super) fn go_on<L: Link>(
    search: &Search<L>,
    (start, is_top): (Start, bool),
    vertices: &[VertexId],
) -> (Clustering, bool) {
    let groups: Vec<_> = vertices.iter().map(|&vertex| start.groups[vertex as usize]).collect();
    let earlier = Clusters::of_groups(&groups);
    let (nearest, shares) = match start.max_size {
        None => (search.moving_nodes(earlier.of.clone()), [WORTH_SEARCHING, WORTH_STARTING_OVER]),
        Some(limit) => {
            let joined = search.joining(&earlier);
            (
                search.clustering(keep_apart(joined, &groups, limit)),
                [WORTH_BREAKING[usize::from(!is_top)]; 2],
            )
        }
    };
    let (mut best, mut is_kept) = (nearest, true);
    for (other, share, keeps) in
        [(search.starting_from(&earlier.of), shares[0], true), (search.afresh(), shares[1], false)]
    {
        if beats(search.score(&other), search.score(&best), share) {
            (best, is_kept) = (other, keeps);
        }
    }
    (best, is_kept)
}

/// A community within the limit is never divided, so it must not join two earlier groups.
fn keep_apart(mut joined: Vec<u32>, groups: &[u32], limit: u32) -> Vec<u32> {
    let (mut sizes, mut firsts) = (vec![0; joined.len()], vec![NONE; joined.len()]);
    for (&community, &group) in joined.iter().zip(groups) {
        sizes[community as usize] += 1;
        if firsts[community as usize] == NONE {
            firsts[community as usize] = group;
        }
    }
    let mut others = foldhash::HashMap::default();
    for (community, &group) in joined.iter_mut().zip(groups) {
        let at = *community as usize;
        if sizes[at] <= limit && ![NONE, firsts[at]].contains(&group) {
            let next = (groups.len() + others.len()) as u32;
            *community = *others.entry(group).or_insert(next);
        }
    }
    joined
}
