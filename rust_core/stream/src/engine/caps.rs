//! Refuses a batch that would take the graph past a cap, before any state has changed.

use hashbrown::HashMap;

use super::error::EngineError;
use crate::engine::Settings;
use crate::events::Op;
use crate::network::Network;
use livescc_formats::{Chunk, Extra};

/// What a batch removes is counted only where it says so outright: expiry, for one, is not.
pub(super) fn check(
    chunk: &Chunk,
    network: &Network,
    settings: &Settings,
) -> Result<(), EngineError> {
    let stats = network.stats()?;
    let most_added = 2 * chunk.events.len() as u64;
    let over = |what, cap| EngineError::OverCap { batch: stats.batch + 1, what, cap };
    if let Some(cap) = settings.max_users.filter(|&cap| stats.users + most_added > cap) {
        let mut present = HashMap::new();
        for event in chunk.events.iter() {
            match event.op {
                Op::Follow => present.extend([(event.first, true), (event.second, true)]),
                Op::AddUser | Op::RemoveUser => {
                    present.extend([(event.first, event.op == Op::AddUser)])
                }
                Op::Unfollow => {}
            }
        }
        if count_after(stats.users, present, |user| network.has_user(user))? > cap.max(stats.users)
        {
            return Err(over("users", cap));
        }
    }
    // Edges that do not count take memory too.
    let edges = stats.edges + network.aside_count();
    if let Some(cap) = settings.max_edges.filter(|&cap| edges + most_added > cap) {
        let mut present = HashMap::new();
        for (event, _, extra) in chunk.iter().filter(|(event, ..)| event.op.is_edge()) {
            let stands = event.op == Op::Follow;
            if stands || matches!(extra, None | Some(Extra::Mutual)) {
                present.insert((event.first, event.second), stands);
            }
            if extra == Some(&Extra::Mutual) || (settings.undirected && (stands || extra.is_none()))
            {
                present.insert((event.second, event.first), stands);
            }
        }
        let named = network.count_kept(present.keys().map(|&(a, b)| [a, b]))? as u64;
        let standing = present.values().filter(|&&stands| stands).count() as u64;
        if (edges + standing).saturating_sub(named) > cap.max(edges) {
            return Err(over("edges", cap));
        }
    }
    Ok(())
}

fn count_after<T, E>(
    count: u64,
    present: HashMap<T, bool>,
    was_present: impl Fn(T) -> Result<bool, E>,
) -> Result<u64, E> {
    present.into_iter().try_fold(count, |count, (item, is_present)| {
        Ok((count + u64::from(is_present)).saturating_sub(was_present(item)?.into()))
    })
}
