//! Reuse of vertices, and images. The id rule is tested in the graph and in Python.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;

use super::*;
use crate::events::{Event, Events, Op};
use crate::ids::IdList;

const ROUNDS: usize = if cfg!(miri) { 12 } else { 3000 };

fn user(text: &str) -> UserId<'_> {
    UserId::parse(text).unwrap()
}

fn follows(pairs: &[(&str, &str)]) -> Events {
    pairs.iter().map(|&(a, b)| Event { op: Op::Follow, first: user(a), second: user(b) }).collect()
}

fn spelled(users: &IdList) -> Vec<String> {
    users.iter().map(|user| user.to_string()).collect()
}

#[test]
fn a_removed_users_vertex_is_used_again() {
    let network = Network::new(2);
    for round in 0..ROUNDS {
        let [a, b, c] = [format!("a{round}"), round.to_string(), format!("{round}000000000000")];
        network.apply(&follows(&[(&a, &b), (&b, &c), (&c, &a)])).unwrap();
        assert_eq!(network.same_community(user(&a), user(&c)), Ok(true));
        assert_eq!(network.remove_user(user(&a)), Ok(true));
        let removals = [&b, &c].map(|name| Event::on_user(Op::RemoveUser, user(name)));
        network.apply(&removals.into_iter().collect()).unwrap();
        assert_eq!(network.community(user(&b)), Ok(None));
    }
    assert_eq!(network.graph.read(|published| published.end()), Ok(4));
}

#[test]
fn a_query_never_takes_a_vertex_for_its_former_user() {
    let network = Network::new(1);
    network.add_user(user("anchor")).unwrap();
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                assert_eq!(network.same_community(user("loner"), user("anchor")), Ok(false));
                assert!(!spelled(&network.members(1).unwrap()).contains(&"loner".to_owned()));
            }
        });
        for _ in 0..ROUNDS {
            network.add_user(user("loner")).unwrap();
            network
                .apply(&[Event::on_user(Op::RemoveUser, user("loner"))].into_iter().collect())
                .unwrap();
            network.apply(&follows(&[("anchor", "friend"), ("friend", "anchor")])).unwrap();
            network
                .apply(&[Event::on_user(Op::RemoveUser, user("friend"))].into_iter().collect())
                .unwrap();
        }
        done.store(true, Relaxed);
    });
}

#[test]
fn threads_that_add_and_remove_the_same_users_keep_count() {
    let network = Network::new(1);
    let names: Vec<_> =
        (0..if cfg!(miri) { 4 } else { 90 }).map(|number| format!("u{number}")).collect();
    let net_added: i64 = std::thread::scope(|scope| {
        let churn = |seed| {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut step = || match (user(rng.choice(&names).unwrap()), rng.bool()) {
                (user, true) => i64::from(network.add_user(user).unwrap()),
                (user, false) => -i64::from(network.remove_user(user).unwrap()),
            };
            (0..ROUNDS).map(|_| step()).sum::<i64>()
        };
        let threads: Vec<_> = (0..4).map(|seed| scope.spawn(move || churn(seed))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    let listed: BTreeSet<_> = spelled(&network.membership().unwrap().users).into_iter().collect();
    let found: BTreeSet<_> =
        names.iter().filter(|name| network.has_user(user(name)).unwrap()).cloned().collect();
    assert_eq!((listed.len() as i64, &listed), (net_added, &found));
}

#[test]
fn a_path_that_spans_many_slices_is_found_or_said_to_be_cut_short() {
    let names: Vec<_> = (0..60).map(|number| format!("u{number}")).collect();
    let chain: Vec<_> = names.windows(2).map(|pair| (pair[0].as_str(), pair[1].as_str())).collect();
    let network = Network::new(1);
    network.load(&follows(&chain), &[], None).unwrap();
    let why = network.why(user("u0"), user("u59"), 1000).unwrap();
    assert_eq!((spelled(&why.a_to_b.unwrap()), why.b_to_a, why.truncated), (names, None, false));
    let cut_short = network.why(user("u0"), user("u59"), 50);
    assert_eq!(
        cut_short,
        Ok(Why { truncated: true, either_way_truncated: true, ..Why::default() })
    );
}

fn random_events(rng: &mut fastrand::Rng, names: &[String], count: usize) -> Events {
    let ops = [Op::Follow, Op::Follow, Op::Follow, Op::Follow, Op::Unfollow, Op::RemoveUser];
    let event = |_| {
        let [first, second] = [(); 2].map(|()| user(rng.choice(names).unwrap()));
        Event { op: *rng.choice(&ops).unwrap(), first, second }
    };
    (0..count).map(event).collect()
}

#[test]
fn a_capture_gives_the_graph_as_it_was_whatever_batches_come_meanwhile() {
    let names: Vec<_> = (0..20).flat_map(|it| [format!("u{it}"), it.to_string()]).collect();
    for seed in 0..(ROUNDS as u64).div_ceil(40) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let kind = AlgorithmKind::parse(["scc", "weak", "leiden"][seed as usize % 3], 1.0).unwrap();
        let network = Arc::new(Network::with_algorithm(kind, 1));
        let mut begin = |events| {
            network.apply(&random_events(rng, &names, events)).unwrap();
            (network.capture().unwrap(), (network.subgraph(None), network.stats()))
        };
        let captures = [begin(150), begin(10), begin(10)];
        std::thread::scope(|scope| {
            let checks = captures.map(|(capture, expected)| {
                scope.spawn(move || {
                    let restored = Network::from_bytes(&capture().unwrap(), 1).unwrap();
                    assert_eq!((restored.subgraph(None), restored.stats()), expected);
                })
            });
            while !checks.iter().all(|check| check.is_finished()) {
                network.apply(&random_events(rng, &names, 5)).unwrap();
            }
        });
    }
}

#[test]
fn an_image_restores_whole_and_damage_is_refused_or_harmless() {
    let network = Network::new(1);
    network.apply(&follows(&[("é", "7"), ("7", "é"), ("gone", "7"), ("7", "007")])).unwrap();
    network.remove_user(user("gone")).unwrap();
    let bytes = network.to_bytes().unwrap();
    let restored = Network::from_bytes(&bytes, 1).unwrap();
    assert_eq!((restored.membership(), restored.stats()), (network.membership(), network.stats()));
    let next = follows(&[("007", "7"), ("new", "é")]);
    assert_eq!(restored.apply(&next), network.apply(&next));
    for place in (0..bytes.len()).step_by(if cfg!(miri) { 40 } else { 1 }) {
        assert!(Network::from_bytes(&bytes[..place], 1).is_err());
        let mut flipped = bytes.clone();
        flipped[place] ^= 1 << (place % 8);
        match Network::from_bytes(&flipped, 1) {
            Ok(network) => assert_eq!(network.check_invariants(), Ok(())),
            Err(error) => {
                assert!(matches!(error, GraphError::Damaged(_) | GraphError::LaterRevision { .. }))
            }
        }
    }
}
