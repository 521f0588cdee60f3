//! The view against a plain map, and the replica's view against the leader's.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::*;
use crate::events::{Event, Events, Op};
use crate::outcome::{Change, Changes, Membership};
use crate::output::write_change;

const USERS: usize = 60;

fn stats(batch: u64) -> CommitStats {
    CommitStats { batch, ..CommitStats::default() }
}

/// Plays seeded batches of all four operations, sparse enough to merge and split often.
fn play(seed: u64, mut each: impl FnMut(&Arc<Network>, &Outcome)) {
    let names: Vec<_> = (0..USERS).map(|n| format!("{}{n}", ["", "u", "é/"][n % 3])).collect();
    let (network, mut rng) = (Arc::new(Network::new(1)), fastrand::Rng::with_seed(seed));
    let mut follows = Vec::new();
    for _ in 0..200 {
        let mut events = Events::default();
        for _ in 0..rng.usize(..25) {
            let [first, second] =
                [0; 2].map(|_| UserId::parse(&names[rng.usize(..USERS)]).unwrap());
            let event = match rng.u8(..20) {
                0 => Event::on_user(Op::RemoveUser, first),
                1 => Event::on_user(Op::AddUser, first),
                _ if follows.len() > 110 => {
                    Event { op: Op::Unfollow, ..follows.swap_remove(rng.usize(..110)) }
                }
                _ => Event { op: Op::Follow, first, second },
            };
            follows.extend((event.op == Op::Follow).then_some(event));
            events.push(event);
        }
        each(&network, &network.apply(&events).unwrap());
    }
}

fn assert_holds(view: &View, membership: &Membership) {
    let (communities, index) = (view.communities(), view.users());
    let mut expected: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (user, &community) in membership.users.iter().zip(&membership.communities) {
        assert_eq!(index.community(user), Some(community));
        expected.entry(community).or_default().push(user);
    }
    let mut ranking: Vec<_> = expected.iter().map(|(&id, all)| (id, all.len() as u32)).collect();
    ranking.sort_by_key(|&(id, size)| (std::cmp::Reverse(size), id));
    assert_eq!(communities.members.ranked().collect::<Vec<_>>(), ranking);
    assert_eq!(
        (index.user_count, index.community_count, index.largest),
        (membership.users.len(), ranking.len(), ranking.first().map_or(0, |it| it.1))
    );
    for (sizes, order) in [1..=u32::MAX, 1..=1, 2..=5].into_iter().flat_map(|sizes| {
        [Order::Largest, Order::Smallest, Order::Newest].map(|order| (sizes.clone(), order))
    }) {
        let mut wanted: Vec<_> =
            ranking.iter().copied().filter(|it| sizes.contains(&it.1)).collect();
        match order {
            Order::Largest => {}
            Order::Smallest => wanted.sort_by_key(|&(id, size)| (size, id)),
            Order::Newest => wanted.sort_by_key(|&(id, _)| std::cmp::Reverse(id)),
        }
        for skipped in 0..=wanted.len() {
            let page = communities.members.list(
                sizes.clone(),
                order,
                wanted[..skipped].last().copied(),
                2,
            );
            assert!(page.iter().eq(wanted[skipped..].iter().take(2)));
        }
    }
    let counted = ranking.chunk_by(|a, b| a.1 == b.1).map(|run| (run[0].1, run.len() as u32));
    assert!(communities.members.size_counts().rev().eq(counted));
    for &(id, size) in &ranking {
        assert_eq!((index.size(id), communities.fate(id)), (size, Fate::Live { size }));
        let members = &expected[&id];
        for skipped in 0..=members.len() {
            let page = communities.page(id, members[..skipped].last().copied(), 2);
            assert!(page.iter().eq(members[skipped..].iter().copied().take(2)));
        }
    }
}

#[test]
fn a_fed_view_and_a_loaded_one_hold_the_membership() {
    for seed in 0..8 {
        let view = View::new(0);
        play(seed, |network, outcome| {
            let membership = network.membership().unwrap();
            view.commit(outcome, stats(outcome.batch)).unwrap();
            assert_holds(&view, &membership);
            if outcome.batch % 50 == 0 {
                view.load(network, stats(outcome.batch)).unwrap();
                assert_holds(&view, &membership);
            }
        });
    }
}

#[test]
fn a_batch_out_of_turn_is_refused() {
    let outcome = Outcome { batch: 2, ..Outcome::default() };
    assert_eq!(View::new(0).commit(&outcome, stats(2)), Err(OutOfOrder { at: 0, given: 2 }));
}

#[test]
fn a_retired_id_names_the_community_that_took_most_of_it() {
    let (view, mut absorbed) = (View::new(0), 0);
    play(1, |_, outcome| {
        view.commit(outcome, stats(outcome.batch)).unwrap();
        let mut flows: BTreeMap<_, BTreeMap<_, u32>> = BTreeMap::new();
        for change in outcome.changes.iter() {
            if let Some(old) = change.old {
                let takers = flows.entry(old).or_default();
                change.new.into_iter().for_each(|new| *takers.entry(new).or_default() += 1);
            }
        }
        for (old, takers) in flows {
            match view.communities().fate(old) {
                Fate::Live { .. } => {}
                Fate::Absorbed { how, successor } => {
                    assert_eq!(takers.get(&how.by), takers.values().max());
                    assert_eq!((how.batch, successor), (outcome.batch, Some(how.by)));
                    absorbed += 1;
                }
                fate => assert_eq!((fate, takers.len()), (Fate::Retired, 0)),
            }
        }
    });
    assert!(absorbed > 100);
}

type Record = (Vec<u8>, Option<Vec<u8>>);

fn records(outcome: &Outcome) -> Vec<Record> {
    let mut records = Vec::new();
    for change in outcome.changes.iter() {
        let (key, mut value) = (change.user.to_string().into_bytes(), Vec::new());
        write_change(&mut value, outcome.batch, change);
        records.push((key.clone(), Some(value)));
        records.extend(change.new.is_none().then_some((key, None)));
    }
    records
}

fn follow(view: &View, records: &[Record], outcome: &Outcome) -> bool {
    let mut following = ReplicaBatch::default();
    for (key, value) in records.iter().rev() {
        following.take((Some(key), value.as_deref())).unwrap();
    }
    following.publish(view, stats(outcome.batch), outcome.changes.len()).is_some()
}

fn highlights(view: &View) -> Vec<serde_json::Value> {
    let json = view.communities().highlights_json(1, 20);
    let mut answer: serde_json::Value = serde_json::from_slice(&json).unwrap();
    let mut events = std::mem::take(answer["events"].as_array_mut().unwrap());
    events.iter_mut().for_each(|event| drop(event["time"].take()));
    events
}

#[test]
fn a_replica_takes_whole_batches_only_and_finds_the_same_events() {
    for seed in 0..8 {
        let (view, leader) = (View::new(0), View::new(0));
        play(seed, |network, outcome| {
            let records = records(outcome);
            assert!(records.is_empty() || !follow(&view, &records[1..], outcome));
            assert!(follow(&view, &records, outcome));
            leader.commit(outcome, stats(outcome.batch)).unwrap();
            assert_eq!(highlights(&view), highlights(&leader));
            assert_holds(&view, &network.membership().unwrap());
        });
    }
}

#[test]
fn a_replica_starts_from_a_compacted_topic() {
    let mut latest = BTreeMap::new();
    play(3, |network, outcome| {
        latest.extend(records(outcome));
        let (view, mut gathering) = (View::new(0), ReplicaLoader::default());
        for (key, value) in &latest {
            gathering.take((Some(key), value.as_deref())).unwrap();
        }
        gathering.publish(&view, stats(outcome.batch));
        assert_holds(&view, &network.membership().unwrap());
    });
}

fn arrivals(batch: u64, users: std::ops::Range<u64>) -> Outcome {
    let mut changes = Changes::default();
    users.for_each(|n| {
        changes.push(Change { user: UserId::Number(n), old: None, new: Some(n + 1) })
    });
    Outcome { batch, changes, ..Outcome::default() }
}

#[test]
fn readers_in_the_middle_of_a_batch_get_the_batch_before() {
    const RING: u64 = 5000;
    let (view, met) = (View::new(0), AtomicUsize::new(0));
    let everyone_moves = |batch: u64| {
        let (mut changes, old) = (Changes::default(), (batch > 1).then(|| batch - 1));
        let users = (0..RING).map(UserId::Number);
        users.for_each(|user| changes.push(Change { user, old, new: Some(batch) }));
        view.commit(&Outcome { batch, changes, ..Outcome::default() }, stats(batch)).unwrap();
    };
    everyone_moves(1);
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            while met.load(Relaxed) < 50 {
                let index = view.users();
                let batch = index.stats.batch;
                for user in [0, RING / 2, RING - 1] {
                    assert_eq!(index.community(UserId::Number(user)), Some(batch));
                }
                assert_eq!(index.size(batch), RING as u32);
                met.fetch_add(index.unfinished.is_some().into(), Relaxed);
            }
        });
        (2..).take_while(|_| !reader.is_finished()).for_each(everyone_moves);
    });
}

#[test]
fn an_export_that_batches_overtake_holds_one_batch() {
    // Batch b has the users from b to b + RING, all in community b.
    const RING: u64 = 2000;
    let (view, met) = (View::new(0), AtomicUsize::new(0));
    let shift = |batch: u64| {
        let mut changes = Changes::default();
        for number in batch - u64::from(batch > 1)..batch + RING {
            let old = (batch > 1 && number < batch - 1 + RING).then(|| batch - 1);
            let new = (number >= batch).then_some(batch);
            changes.push(Change { user: UserId::Number(number), old, new });
        }
        view.commit(&Outcome { batch, changes, ..Outcome::default() }, stats(batch)).unwrap();
    };
    shift(1);
    assert!(view.members(1, 100).iter().eq((1..=100).map(UserId::Number)));
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            while met.load(Relaxed) < 20 {
                let (membership, batch) = view.membership();
                assert!(membership.users.iter().eq((batch..batch + RING).map(UserId::Number)));
                assert!(membership.communities.iter().all(|&community| community == batch));
                met.fetch_add((view.next_batch() > batch + 1).into(), Relaxed);
            }
        });
        (2..).take_while(|_| !reader.is_finished()).for_each(shift);
    });
}

fn event_ids(events: &[u8]) -> Vec<String> {
    let lines = str::from_utf8(events).unwrap().lines();
    lines.filter_map(|line| line.strip_prefix("id: ")).map(String::from).collect()
}

#[test]
fn changes_come_in_bounded_pieces_until_they_are_forgotten() {
    let view = View::new(200_000);
    for outcome in [arrivals(1, 0..5000), arrivals(2, 0..0), arrivals(3, 5000..5002)] {
        view.commit(&outcome, stats(outcome.batch)).unwrap();
    }
    let start = ChangeCursor { batch: 1, row: 0 };
    let (mut place, mut ids) = (start, Vec::new());
    while place.batch < view.next_batch() {
        let piece = view.read_changes(&mut place, None).unwrap();
        assert!(piece.len() < 66_000);
        ids.extend(event_ids(&piece));
    }
    let expected = (1..5000).map(|rows| format!("1-{rows}"));
    assert_eq!(ids, expected.chain(["1", "3-1", "3"].map(String::from)).collect::<Vec<_>>());

    let chosen = [5000, 7, 7, 99_999].map(UserId::Number).to_vec();
    let piece = view.read_changes(&mut { start }, Some(chosen)).unwrap();
    assert_eq!(event_ids(&piece), ["1-8", "3-1"]);

    view.commit(&arrivals(4, 6000..11_000), stats(4)).unwrap();
    assert_eq!(view.read_changes(&mut ChangeCursor { batch: 1, row: 4999 }, None), Err(FellBehind));
    assert!(view.read_changes(&mut ChangeCursor { batch: 2, row: 0 }, None).is_ok());
}

#[test]
fn a_lookup_takes_text_and_integers_and_names_anything_else() {
    let view = View::new(0);
    view.commit(&arrivals(1, 0..10), stats(1)).unwrap();
    let ask = |body: &str| view.lookup(body.as_bytes(), 5).map(|it| String::from_utf8(it).unwrap());
    let answer = ask(r#"{"users": [7, "\u0037", "07", -0, 18446744073709551623]}"#);
    assert_eq!(answer.unwrap(), r#"{"communities":[8,8,null,1,null],"batch":1}"#);
    for wrong in ["1.5", "1e3", "null", "true", "[1]", r#""""#, r#""\ud800""#] {
        let message = ask(&format!(r#"{{"users": [1, {wrong}]}}"#)).unwrap_err().to_string();
        assert!(message.starts_with("users[1]: "), "{message}");
    }
    assert!(matches!(ask("[[1]]"), Err(LookupError::Invalid(_))));
    assert_eq!(ask(r#"{"users":[1,2,3,4,5,6]}"#), Err(LookupError::TooMany { found: 6, limit: 5 }));
}
