//! A sliding window by event time.
//!
//! The graph is what the events would give in order of time, less the follows that are a window
//! or more behind the latest time. So each edge keeps the stamp of its latest follow or
//! unfollow, each user those of their latest sight and removal, and an older event loses.

use std::mem;

use livescc_graph::prefetch;

use super::expiry::Expiry;
use super::names::{Name, Names};
use super::table::Table;
use crate::decode::time::FURTHEST;
use crate::decode::{Time, UNTIMED};
use crate::events::{Event, Events, Op};
use crate::snapshot::{Reader, SnapshotError, Writer, damaged};

/// Twice the time, and one more for an unfollow or a removal, which thus wins a tie.
type Stamp = i64;
/// The follower's name in the high half, and the followee's in the low.
type Edge = u64;

/// How many events ahead the tables are loaded.
const AHEAD: usize = 16;

fn edge(follower: Name, followee: Name) -> Edge {
    Edge::from(follower) << 32 | Edge::from(followee)
}

fn ends(edge: Edge) -> [Name; 2] {
    [(edge >> 32) as Name, edge as Name]
}

fn is_follow(stamp: Stamp) -> bool {
    stamp & 1 == 0
}

#[derive(Clone, Copy)]
struct User {
    seen: Stamp,
    /// Whatever is earlier went with the user's removal.
    floor: Stamp,
}

impl User {
    const UNSEEN: Self = Self { seen: Stamp::MIN, floor: Stamp::MIN + 1 };

    fn exists(self) -> bool {
        self.seen >= self.floor
    }

    /// Returns whether this brings the user into being.
    fn see(&mut self, stamp: Stamp) -> bool {
        let existed = self.exists();
        self.seen = self.seen.max(stamp);
        !existed && self.exists()
    }
}

pub(super) struct Window {
    pub length: Time,
    latest: Time,
    names: Names,
    users: Vec<User>,
    /// Each edge's stamp.
    edges: Table,
    /// Holds each of `edges`, and also stamps that have been overtaken since.
    expiry: Expiry<(Stamp, Edge)>,
}

/// What one batch gathers.
struct Pass {
    /// Earlier stamps have expired.
    horizon: Stamp,
    out: Events,
    stamped: Vec<(Stamp, Edge)>,
    has_late_removal: bool,
}

impl Window {
    pub fn new(length: Time) -> Self {
        Self {
            length,
            latest: -FURTHEST,
            names: Names::default(),
            users: Vec::new(),
            edges: Table::default(),
            expiry: Expiry::new(Vec::new()),
        }
    }

    pub fn forget_edges(&mut self) {
        self.edges = Table::default();
        self.expiry = Expiry::new(Vec::new());
    }

    /// The events that bring the graph up to date. A follow with no time is as of the latest.
    pub fn apply(&mut self, events: &Events, times: &[Time], latest: Option<Time>) -> Events {
        self.latest = self.latest.max(latest.unwrap_or(UNTIMED));
        let mut pass = Pass {
            horizon: 2 * (self.latest - self.length + 1),
            out: Events::with_capacity(2 * events.len()),
            stamped: Vec::with_capacity(events.len()),
            has_late_removal: false,
        };
        let edges = self.name_edges(events);
        self.users.resize(self.names.len(), User::UNSEEN);
        for (index, (event, &edge)) in events.iter().zip(&edges).enumerate() {
            if let Some(&coming) = edges.get(index + AHEAD) {
                self.edges.prefetch(coming);
                ends(coming).iter().for_each(|&name| prefetch(&self.users[name as usize]));
            }
            let time = times.get(index).copied().filter(|&time| time != UNTIMED);
            match event.op {
                Op::Follow => self.follow(event, edge, 2 * time.unwrap_or(self.latest), &mut pass),
                Op::Unfollow => self.unfollow(event, edge, time, &mut pass),
                Op::AddUser => self.add_user(event, ends(edge)[0], time, &mut pass),
                Op::RemoveUser => self.remove_user(event, ends(edge)[0], time, &mut pass),
            }
        }
        self.expire(&mut pass);
        pass.out
    }

    /// A user event gives its user twice.
    fn name_edges(&mut self, events: &Events) -> Vec<Edge> {
        let name_both = |(index, event): (usize, Event<'_>)| {
            if index + AHEAD < events.len() {
                let coming = events.get(index + AHEAD);
                self.names.prefetch(coming.first);
                self.names.prefetch(coming.second);
            }
            let first = self.names.intern(event.first);
            edge(first, if event.op.is_edge() { self.names.intern(event.second) } else { first })
        };
        events.iter().enumerate().map(name_both).collect()
    }

    #[inline]
    fn follow(&mut self, event: Event<'_>, edge: Edge, stamp: Stamp, pass: &mut Pass) {
        let are_new = ends(edge).map(|name| self.users[name as usize].see(stamp));
        let floor = floor(&self.users, edge);
        if stamp >= floor
            && let Some(before) = self.restamp(edge, stamp, pass)
        {
            if !is_follow(before) || before < floor {
                pass.out.push(event);
            }
            return;
        }
        for (user, is_new) in [event.first, event.second].into_iter().zip(are_new) {
            if is_new {
                pass.out.push(Event::on_user(Op::AddUser, user));
            }
        }
    }

    fn unfollow(&mut self, event: Event<'_>, edge: Edge, time: Option<Time>, pass: &mut Pass) {
        let before = match time {
            Some(time) => self.restamp(edge, 2 * time + 1, pass),
            None => self.edges.remove(edge, |_| true),
        };
        if before.is_some_and(is_follow) {
            pass.out.push(event);
        }
    }

    /// If `stamp` is the edge's latest, and has not expired: the one before it, or an unfollow's.
    #[inline(always)]
    fn restamp(&mut self, edge: Edge, stamp: Stamp, pass: &mut Pass) -> Option<Stamp> {
        if stamp < pass.horizon {
            return None;
        }
        let held = self.edges.entry(edge, |_| true, Stamp::MIN + 1);
        (stamp > *held).then(|| {
            pass.stamped.push((stamp, edge));
            mem::replace(held, stamp)
        })
    }

    fn add_user(&mut self, event: Event<'_>, name: Name, time: Option<Time>, pass: &mut Pass) {
        let user = &mut self.users[name as usize];
        if user.see(time.map_or(user.floor, |time| 2 * time)) {
            pass.out.push(event);
        }
    }

    fn remove_user(&mut self, event: Event<'_>, name: Name, time: Option<Time>, pass: &mut Pass) {
        let user = &mut self.users[name as usize];
        let floor = time.map_or(user.seen.saturating_add(1), |time| 2 * time + 1);
        if floor > user.floor {
            user.floor = floor;
            if user.exists() {
                pass.has_late_removal = true;
            } else {
                pass.out.push(event);
            }
        }
    }

    fn expire(&mut self, pass: &mut Pass) {
        let mut ended = Vec::new();
        if pass.has_late_removal {
            // The user was seen again after it, so only their earlier edges go. This is rare
            // enough to pay for with one pass over the edges, rather than an index by user.
            let void = self.edges.iter().filter(|&(edge, stamp)| stamp < floor(&self.users, edge));
            ended.extend(void.map(|(edge, _)| edge));
            ended.iter().for_each(|&edge| _ = self.edges.remove(edge, |_| true));
        }
        let due = self.expiry.take_below((pass.horizon, 0));
        for (index, &(stamp, edge)) in due.iter().enumerate() {
            if let Some(&(_, coming)) = due.get(index + AHEAD) {
                self.edges.prefetch(coming);
            }
            if self.edges.remove(edge, |held| held == stamp).is_some_and(is_follow) {
                ended.push(edge);
            }
        }
        for edge in ended {
            let [first, second] = ends(edge).map(|name| self.names.id(name));
            pass.out.push(Event { op: Op::Unfollow, first, second });
        }
        self.expiry.add(mem::take(&mut pass.stamped));
        if self.expiry.len() > 3 * self.edges.len() {
            self.requeue();
        }
    }

    fn requeue(&mut self) {
        self.expiry = Expiry::new(self.edges.iter().map(|(edge, stamp)| (stamp, edge)).collect());
    }

    /// The length and latest time, the names, each user's two stamps, and each edge with its own.
    pub fn save(&self) -> Vec<u8> {
        let mut out = Writer(Vec::with_capacity(32 * self.users.len() + 16 * self.edges.len()));
        out.i64(self.length);
        out.i64(self.latest);
        self.names.save(&mut out);
        for user in &self.users {
            out.i64(user.seen);
            out.i64(user.floor);
        }
        for (edge, stamp) in self.edges.iter() {
            ends(edge).into_iter().for_each(|name| out.u32(name));
            out.i64(stamp);
        }
        out.0
    }

    pub fn load(section: &[u8]) -> Result<Self, SnapshotError> {
        let mut saved = Reader::new(section);
        let mut window = Self::new(saved.i64()?);
        window.latest = saved.i64()?;
        if !(-FURTHEST..=FURTHEST).contains(&window.latest) {
            return Err(damaged("the window's time is out of range"));
        }
        window.names = Names::load(&mut saved)?;
        for _ in 0..window.names.len() {
            window.users.push(User { seen: saved.i64()?, floor: saved.i64()? });
        }
        while !saved.is_empty() {
            let edge =
                edge(window.names.load_name(&mut saved)?, window.names.load_name(&mut saved)?);
            *window.edges.entry(edge, |_| true, 0) = saved.i64()?;
        }
        window.requeue();
        Ok(window)
    }
}

#[inline]
fn floor(users: &[User], edge: Edge) -> Stamp {
    let [follower, followee] = ends(edge);
    users[follower as usize].floor.max(users[followee as usize].floor)
}
