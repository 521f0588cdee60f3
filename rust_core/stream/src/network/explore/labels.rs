//! A community's label: its best connected members, chosen so that it does not flicker.
//!
//! A member keeps its place in a label until another has clearly more links inside. So a label
//! depends on the one before it, which is remembered in memory only.

use std::cmp::Reverse;

use foldhash::HashMap;
use livescc_graph::CommunityId;
use serde::Serialize;

use super::best::{Member, Sample};
use super::census::Census;
use crate::ids::{IdList, UserId};
use crate::names::{Directory, ValueCounts};
use crate::network::{Network, Result};

const NAMED: usize = 3;
/// A member who is not among this many best connected loses its place.
const CANDIDATES: usize = 16;
/// To take a place, a member needs this many hundredths more links, and one more.
const MARGIN: u64 = 15;
/// Past this many labels of single questions, all are forgotten.
const REMEMBERED: usize = 1 << 18;

#[derive(Default, Serialize)]
pub struct Label {
    pub community: CommunityId,
    pub label: String,
    /// The parts of the label.
    pub names: Vec<String>,
    pub traits: Vec<String>,
    /// Whether those named may not be the best connected.
    pub estimated: bool,
}

impl Label {
    fn new(community: CommunityId, names: Vec<String>, traits: Vec<String>) -> Self {
        Self { community, label: names.join(", "), names, traits, estimated: false }
    }
}

#[derive(Default)]
pub struct Labels(HashMap<CommunityId, IdList>);

impl Labels {
    /// Of one community, as the live graph has it. With no graph, its first members stand in.
    pub fn of_sample(
        &mut self,
        network: Option<&Network>,
        sample: &Sample,
        (directory, all): (&Directory, &ValueCounts),
    ) -> Result<Label> {
        let (mut users, mut is_exact) = (sample.members.iter().take(NAMED).collect(), false);
        if let Some(network) = network {
            let best = network.best_connected(sample, CANDIDATES)?;
            let member = |it: &Member| (sample.members.get(it.index), it.links as u32);
            if self.0.len() >= REMEMBERED {
                self.0.clear();
            }
            users = choose(self.0.get(&sample.id), best.members.iter().map(member));
            self.0.insert(sample.id, IdList::clone(&users));
            is_exact = best.is_exact;
        }
        let traits = directory.traits(sample.members.iter(), all);
        let label = Label::new(sample.id, directory.shown_names(&users), traits);
        Ok(Label { estimated: !is_exact, ..label })
    }

    /// Of every community, in the census's order.
    pub fn of_all(
        &mut self,
        census: &Census,
        directory: &Directory,
    ) -> impl Iterator<Item = Label> {
        let (earlier, mut all) = (std::mem::take(&mut self.0), ValueCounts::default());
        let id = move |user: u32| census.graph.users.get(user as usize);
        directory.count(census.graph.users.iter(), &mut all);
        census.ranked().map(move |(community, members)| {
            let best = members.clone().take(CANDIDATES).map(|(user, links)| (id(user), links));
            let users = choose(earlier.get(&community.id), best);
            let traits = directory.traits(members.map(|(user, _)| id(user)), &all);
            let label = Label::new(community.id, directory.shown_names(&users), traits);
            self.0.extend((community.size > 1).then_some((community.id, users)));
            label
        })
    }
}

/// `best` has members and their links inside, most first.
fn choose<'a>(earlier: Option<&IdList>, best: impl Iterator<Item = (UserId<'a>, u32)>) -> IdList {
    let standing = |&(user, links): &(UserId, u32)| {
        let place = earlier.and_then(|earlier| earlier.iter().position(|it| it == user));
        let steps = place.map_or(0, |place| NAMED - place) as u64;
        Reverse((u64::from(links) * (100 + MARGIN * steps) + 100 * steps, steps))
    };
    let mut best: Vec<_> = best.collect();
    best.sort_by_key(standing);
    best.into_iter().take(NAMED).map(|(user, _)| user).collect()
}
