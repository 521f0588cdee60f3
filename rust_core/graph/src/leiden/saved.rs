//! All that decides later batches and is not in the edges, as words of a snapshot.
//!
//! The revision and the seed. The schedule, as `save` lists it for each revision. The numbers of
//! groups and of queued groups. Each group's changes, and under revision 1 two more words. The
//! queue. For each present vertex: its group and serial in one word, and then its margin. In a
//! weighted graph, the two words of the scale. Then what a hierarchy saves.

use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Edges, Numbers};
use super::queue::{Account, Queue, URGENCIES};
use super::weights::Scale;
use super::{Leiden, Revision, first, schedule};
use crate::store::{MAX_VERTEX, VertexId, VertexState};

const MALFORMED: &str = "its record of Leiden's state is malformed";
/// No count that a graph can reach is this large.
const TOO_LARGE: u64 = 1 << 56;

pub(super) fn save(Leiden { live, revision, hierarchy, .. }: &Leiden, edges: Edges) -> Vec<u64> {
    let Queue { accounts, groups: queued, held_for, urgency } = &live.queue;
    let mut words = match revision {
        Revision::First(it) => vec![1, live.seed, it.cursor, *held_for, it.changes, it.size_then],
        Revision::Second(it) => vec![
            2,
            live.seed,
            *held_for,
            urgency.unwrap_or_default().into(),
            it.changes,
            it.batches,
            it.size_then,
            it.has_large_community.into(),
            it.overdrawn,
            it.sample_volume,
            it.sample_gain.to_bits(),
            it.modularity_then.to_bits(),
        ],
    };
    words.extend([accounts.len() as u64, queued.len() as u64]);
    for account in accounts {
        words.push(account.changes);
        if let Revision::First(_) = revision {
            words.extend([account.first.refined_at, account.first.urgency.into()]);
        }
    }
    words.extend(queued.iter().map(|&group| u64::from(group)));
    for vertex in (1..edges.end()).filter(|&vertex| edges[vertex].is_present()) {
        let (group, serial) =
            (live.communities.groups[vertex as usize], edges[vertex].serial.load(Relaxed));
        words.extend([
            u64::from(group) << 32 | u64::from(serial),
            (edges[vertex].margin.load(Relaxed) + 1) as u64,
        ]);
    }
    words
        .extend(live.communities.weighing.0.iter().flat_map(|it| [it.top, it.unit].map(u64::from)));
    hierarchy.iter().for_each(|hierarchy| hierarchy.save(&mut words));
    words
}

/// The words that are yet to be read.
struct Words<'w>(&'w [u64]);

impl Words<'_> {
    fn any(&mut self) -> Result<u64, &'static str> {
        self.0.split_off_first().copied().ok_or(MALFORMED)
    }

    fn below(&mut self, end: u64) -> Result<u64, &'static str> {
        self.any().and_then(|word| if word < end { Ok(word) } else { Err(MALFORMED) })
    }

    fn count(&mut self) -> Result<u64, &'static str> {
        self.below(TOO_LARGE)
    }

    fn urgency(&mut self) -> Result<u8, &'static str> {
        Some(self.below(256)? as u8).filter(|it| URGENCIES.contains(it)).ok_or(MALFORMED)
    }

    fn number(&mut self) -> Result<f64, &'static str> {
        Some(f64::from_bits(self.any()?)).filter(|it| it.is_finite()).ok_or(MALFORMED)
    }
}

/// Fills in `leiden`, which is new. `present` is in order.
pub(super) fn restore(
    Leiden { live, revision, serials, hierarchy, saved_accounts, .. }: &mut Leiden,
    edges: Edges,
    present: impl Iterator<Item = VertexId> + Clone,
    words: &[u64],
) -> Result<(), &'static str> {
    let (words, queue) = (&mut Words(words), &mut live.queue);
    let number = words.any()?;
    live.seed = words.count()?;
    *revision = match number {
        1 if live.communities.weighing.0.is_none() || present.clone().next().is_none() => {
            let cursor = words.count()?;
            (queue.held_for, queue.urgency) = (words.count()?, None);
            let (changes, size_then) = (words.count()?, words.count()?);
            Revision::First(first::Schedule { cursor, changes, size_then })
        }
        2 => {
            (queue.held_for, queue.urgency) = (words.count()?, Some(words.urgency()?));
            Revision::Second(schedule::Schedule {
                changes: words.count()?,
                batches: words.count()?,
                size_then: words.count()?,
                has_large_community: words.below(2)? == 1,
                overdrawn: words.count()?,
                sample_volume: words.count()?,
                sample_gain: words.number()?,
                modularity_then: words.number()?,
            })
        }
        _ => return Err("its revision of Leiden is unknown"),
    };
    let (groups, queued) = (words.below(u32::MAX.into())?, words.count()?);
    queue.accounts.clear();
    for _ in 0..groups {
        let mut account = Account { changes: words.count()?, ..Account::default() };
        if number == 1 {
            account.first = first::Account { refined_at: words.any()?, urgency: words.urgency()? };
        }
        queue.accounts.push(account);
    }
    for _ in 0..queued {
        queue.enqueue(words.below(groups)? as u32);
    }
    let mut is_used = Vec::new();
    for vertex in present {
        let (both, margin) = (words.any()?, words.below(i32::MAX as u64 + 1)?);
        let (group, serial) = (both >> 32, both as u32 as usize);
        if !(1..groups).contains(&group) || !(1..=2 * MAX_VERTEX as usize).contains(&serial) {
            return Err(MALFORMED);
        }
        is_used.resize(is_used.len().max(serial + 1), false);
        if std::mem::replace(&mut is_used[serial], true) {
            return Err(MALFORMED);
        }
        live.communities.groups[vertex as usize] = group as u32;
        edges[vertex].serial.store(serial as u32, Relaxed);
        edges[vertex].margin.store(margin as i32 - 1, Relaxed);
        live.pending.extend((margin == 0).then_some(vertex));
    }
    if let Some(scale) = &mut live.communities.weighing.0 {
        *scale = Scale { top: words.below(1 << 12)? as u32, unit: words.below(64)? as u32 };
        if !scale.holds(edges) {
            return Err(MALFORMED);
        }
    }
    live.communities.recount(edges, groups.max(1) as usize);
    *serials = Numbers::around(&is_used);
    *saved_accounts = words.0.to_vec();
    if hierarchy.is_none() && !words.0.is_empty() {
        return Err(MALFORMED);
    }
    live.connect(edges, true).then_some(()).ok_or("a community is not connected")
}
