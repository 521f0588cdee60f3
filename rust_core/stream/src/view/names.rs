//! Questions about a view's users that a table of names takes part in.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use serde::Serialize;

use super::View;
use super::user_map::SEGMENTS;
use crate::ids::{IdList, UserId};
use crate::names::{Closeness, Directory, Query, ValueCounts};
use crate::network::{GraphError, Network};
use crate::outcome::CommunityId;

/// The names, and then the ids, are each searched for this long at most.
const PATIENCE: Duration = Duration::from_secs(1);
/// Of very many matches, only so many of the closest are ranked by their follows.
const RANKED: usize = 1000;
/// So many names are compared between two looks at the clock.
const SLICE: usize = 4096;

#[derive(Serialize)]
struct FoundUser {
    user: String,
    name: Option<String>,
    community: CommunityId,
}

#[derive(Serialize)]
pub struct FoundUsers {
    users: Vec<FoundUser>,
    /// Whether there are more matches, or time ran out.
    truncated: bool,
    batch: u64,
}

/// The closest matches so far. Ties go by the bytes of the id.
struct Closest {
    kept: BTreeSet<(Closeness, String)>,
    room: usize,
}

impl Closest {
    fn offer(&mut self, closeness: Closeness, user: UserId, is_there: impl FnOnce() -> bool) {
        let worst = self.kept.last().filter(|_| self.kept.len() == self.room);
        let digits = &mut itoa::Buffer::new();
        let id = user.spell(digits);
        if worst.is_none_or(|worst| (closeness, id) < (worst.0, &worst.1)) && is_there() {
            self.kept.insert((closeness, id.into()));
            if self.kept.len() > self.room {
                self.kept.pop_last();
            }
        }
    }
}

impl View {
    /// The users whose name or id holds every word that was typed. Among matches of one kind, those
    /// with most follows and followers come first, if there is a `network` to ask.
    pub fn search(
        &self,
        (directory, network): (&Directory, Option<&Network>),
        typed: &str,
        limit: usize,
    ) -> Result<FoundUsers, GraphError> {
        // A user can come twice, by name and by id, and one of them a third time as typed.
        let mut closest = Closest { kept: BTreeSet::new(), room: 2 * RANKED + 1 };
        let is_there = |user: UserId| self.users().community(user).is_some();
        if let Ok(user) = UserId::parse(typed) {
            closest.offer(Closeness::EXACT, user, || is_there(user));
        }
        let mut is_late = false;
        if let Some(query) = Query::new(typed) {
            let started = Instant::now();
            for (count, found) in directory.matches(&query).enumerate() {
                if let Some((closeness, user)) = found {
                    closest.offer(closeness, user, || is_there(user));
                }
                is_late = count % SLICE == SLICE - 1 && started.elapsed() > PATIENCE;
                if is_late {
                    break;
                }
            }
            is_late |= !self.search_ids(&query, &mut closest);
        }
        let mut seen = HashSet::default();
        let kept = closest.kept.iter().filter(|(_, id)| seen.insert(id)).take(RANKED);
        let kept =
            kept.map(|(closeness, id)| (closeness, UserId::parse(id).expect("it was an id")));
        let mut ranked = Vec::new();
        for (closeness, user) in kept {
            let links = network.map_or(Ok(0), |network| network.link_count(user))?;
            ranked.push((closeness.kind, Reverse(links), user));
        }
        ranked.sort_by_key(|&(kind, links, _)| (kind, links));
        let index = self.users();
        let found = |&(.., user): &(_, _, UserId)| {
            let name = directory.name(user).map(Into::into);
            Some(FoundUser { user: user.to_string(), name, community: index.community(user)? })
        };
        let users = ranked.iter().filter_map(found).take(limit).collect();
        Ok(FoundUsers {
            users,
            truncated: is_late || ranked.len() > limit,
            batch: index.stats.batch,
        })
    }

    /// False if time ran out.
    fn search_ids(&self, query: &Query, closest: &mut Closest) -> bool {
        let (started, mut buffer, mut digits) =
            (Instant::now(), String::new(), itoa::Buffer::new());
        let wants_numbers = query.could_be_in_a_number();
        let is_wanted = |user: &UserId| wants_numbers || matches!(user, UserId::Text(_));
        (0..SEGMENTS).all(|segment| {
            let is_in_time = started.elapsed() < PATIENCE;
            for user in self.users_in(segment).iter().filter(is_wanted) {
                if let Some(it) = query.closeness_of_raw(user.spell(&mut digits), &mut buffer) {
                    closest.offer(it, user, || true);
                }
            }
            is_in_time
        })
    }

    /// Of all its users, at the cost of a lookup for each.
    pub fn count_values(&self, directory: &Directory) -> ValueCounts {
        let mut counts = ValueCounts::default();
        for segment in (0..SEGMENTS).filter(|_| directory.has_traits()) {
            directory.count(self.users_in(segment).iter(), &mut counts);
        }
        counts
    }

    /// A copy, so that a batch does not wait for what is done with them.
    fn users_in(&self, segment: usize) -> IdList {
        self.users().communities.segment(segment).map(|(user, _)| user.get()).collect()
    }
}
