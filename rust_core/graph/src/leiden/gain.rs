//! What a move does to modularity.
//!
//! A node with volume `k` scores `links(c) - expected * k * volume(c)` in a community `c` that it
//! is not part of, where `expected` is the resolution over the graph's volume: the null model. A
//! gain is a difference of two scores, so it counts in weight. Only exactly rounded operations on
//! doubles are used, so every machine gets the same bits.

use std::ops::Add;

use parking_lot::Mutex;

/// Stands for a community of the node's own.
pub(super) const ALONE: u32 = u32::MAX;
/// A smaller gain may be an error of rounding.
pub(super) const LEAST_GAIN: f64 = 1e-6;

/// From the edges inside communities, the sum of the volumes, and the sum of their squares.
pub(crate) fn modularity(inside: u64, volume: u64, squares: u128, resolution: f64) -> f64 {
    let volume = volume.max(1) as f64;
    2.0 * inside as f64 / volume - resolution * (squares as f64 / (volume * volume))
}

/// The best community for a node, other than its own.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) target: u32,
    /// Negative if the node is better off where it is.
    pub(super) gain: f64,
    /// The weight of its links to the target, less that of those to its own.
    pub(super) links: f64,
}

/// A sum of weights. It is a whole number in either type, so sums are exact.
pub(crate) trait Weight:
    Copy + Default + PartialOrd + Add<Output = Self> + Into<f64> + Send + Sync
{
    /// A weight and a number, ordered by the weight first.
    type Ranked: Ord + Copy;

    fn with(self, number: u32) -> Self::Ranked;

    fn apart(ranked: Self::Ranked) -> (Self, u32);

    /// What a sum must reach to be at least 1, and not below `bound`.
    fn at_least(bound: f64) -> Self;

    fn idle(tallies: &Tallies) -> &Idle<Self>;

    #[inline(always)]
    fn only_if(self, counts: bool) -> Self {
        std::hint::select_unpredictable(counts, self, Self::default())
    }
}

impl Weight for u32 {
    type Ranked = u64;

    #[inline(always)]
    fn with(self, number: u32) -> u64 {
        u64::from(self) << 32 | u64::from(number)
    }

    #[inline(always)]
    fn apart(ranked: u64) -> (Self, u32) {
        ((ranked >> 32) as u32, ranked as u32)
    }

    #[inline(always)]
    fn at_least(bound: f64) -> Self {
        (bound as u32 + u32::from(f64::from(bound as u32) != bound)).max(1)
    }

    fn idle(tallies: &Tallies) -> &Idle<Self> {
        &tallies.counts
    }
}

impl Weight for f64 {
    type Ranked = u128;

    /// Doubles from zero up are ordered as their bits are.
    #[inline(always)]
    fn with(self, number: u32) -> u128 {
        u128::from(self.to_bits()) << 64 | u128::from(number)
    }

    #[inline(always)]
    fn apart(ranked: u128) -> (Self, u32) {
        (Self::from_bits((ranked >> 64) as u64), ranked as u32)
    }

    #[inline(always)]
    fn at_least(bound: f64) -> Self {
        bound.max(1.0)
    }

    fn idle(tallies: &Tallies) -> &Idle<Self> {
        &tallies.weights
    }
}

/// Adds up links by the community that they lead to.
///
/// Each step is a loop of its own, so that the cache misses within it overlap.
#[derive(Default)]
pub(crate) struct Tally<W> {
    /// By community. All zeros between uses.
    sums: Vec<W>,
    /// The community of each link of one node, and then slack.
    ends: Vec<u32>,
    /// For each of those: the sum of its community if it is the first to lead there, or else zero.
    counts: Vec<W>,
    /// The communities that `add` has met, and then slack, since it writes before it counts.
    met: Vec<u32>,
    met_count: usize,
}

impl<W: Weight> Tally<W> {
    /// Makes room for communities below `end`.
    #[inline]
    fn reserve(&mut self, end: usize) {
        debug_assert_eq!(self.met_count, 0);
        if self.sums.len() < end {
            // Fresh zeros cost no memory until they are written.
            let room = end + end / 2;
            (self.sums, self.met) = (vec![W::default(); room], vec![0; room + 1]);
        }
    }

    /// Where the caller notes the community of each of a node's links, for `choose` or `add`.
    #[inline(always)]
    pub(super) fn ends(&mut self, links: usize) -> &mut [u32] {
        if self.ends.len() < links {
            self.ends.resize(links, 0);
            self.counts.resize(links, W::default());
        }
        &mut self.ends[..links]
    }

    /// Adds the first `weights.len()` of the ends to those that `drain` will give.
    #[inline(always)]
    pub(super) fn add(&mut self, weights: impl Iterator<Item = W>) {
        let (sums, met, mut count) = (&mut self.sums[..], &mut self.met[..], self.met_count);
        for (&community, weight) in self.ends.iter().zip(weights) {
            let sum = &mut sums[community as usize];
            met[count] = community;
            count += usize::from(*sum == W::default());
            *sum = *sum + weight;
        }
        self.met_count = count;
    }

    /// Each community that was added to, with its sum. Empties the tally.
    #[inline(always)]
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (u32, W)> {
        let met = &self.met[..std::mem::take(&mut self.met_count)];
        met.iter().map(|&community| (community, std::mem::take(&mut self.sums[community as usize])))
    }

    /// For a node with a link for each of `weights`, whose ends are noted. The lowest community
    /// wins a tie, so the order of links does not matter.
    #[inline(always)]
    pub(super) fn choose(
        &mut self,
        weights: impl ExactSizeIterator<Item = W>,
        (own, volume): (u32, f64),
        expected: f64,
        volume_of: impl Fn(u32) -> f64,
    ) -> Choice {
        let (sums, cost) = (&mut self.sums[..], expected * volume);
        let (ends, counts) = (&self.ends[..weights.len()], &mut self.counts[..weights.len()]);
        ends.iter()
            .zip(weights)
            .for_each(|(&end, weight)| sums[end as usize] = sums[end as usize] + weight);
        let own_links = std::mem::take(&mut sums[own as usize]);
        let mut heaviest = W::default().with(own);
        for (&end, count) in ends.iter().zip(counts.iter_mut()) {
            *count = std::mem::take(&mut sums[end as usize]);
            heaviest = heaviest.max(count.with(end));
        }
        // No score exceeds its links, so one score rules out most communities unread.
        let score = |community, links: W| links.into() - cost * volume_of(community);
        let (most_links, heaviest) = W::apart(heaviest);
        let (least_links, mut best) = (W::at_least(score(heaviest, most_links)), 0);
        for ((&end, &links), index) in ends.iter().zip(&*counts).zip(0u32..) {
            if links >= least_links {
                // Doubles from zero up are ordered as their bits are.
                let bits = score(end, links).to_bits().cast_signed();
                let rank = (bits as u128) << 64 | u128::from(!end) << 32 | u128::from(index);
                best = best.max(std::hint::select_unpredictable(bits >= 0, rank, 0));
            }
        }
        let links = counts.get(best as u32 as usize).map_or(0.0, |it| it.only_if(best != 0).into());
        let stay = own_links.into() - cost * (volume_of(own) - volume);
        Choice {
            target: !((best >> 32) as u32),
            gain: f64::from_bits((best >> 64) as u64) - stay,
            links: links - own_links.into(),
        }
    }
}

/// Tallies that are not in use. There are only as many as threads have needed at once.
#[derive(Default)]
pub(crate) struct Tallies {
    counts: Idle<u32>,
    weights: Idle<f64>,
}

type Idle<W> = Mutex<Vec<(std::thread::ThreadId, Tally<W>)>>;

impl Tallies {
    /// A thread gets back the tally that it used last, which is still in its cache.
    #[inline]
    pub(super) fn with<W: Weight, T>(
        &self,
        end: usize,
        work: impl FnOnce(&mut Tally<W>) -> T,
    ) -> T {
        let (thread, mut idle) = (std::thread::current().id(), W::idle(self).lock());
        let place = idle.iter().position(|(user, _)| *user == thread);
        let place = place.or((idle.len() >= MOST_IDLE).then_some(0));
        let mut tally = place.map(|place| idle.remove(place).1).unwrap_or_default();
        drop(idle);
        tally.reserve(end);
        let result = work(&mut tally);
        W::idle(self).lock().push((thread, tally));
        result
    }
}

/// With this many idle, a thread that has none takes another's.
const MOST_IDLE: usize = 4;
