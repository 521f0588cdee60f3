"""Weights, the cap and --forget-idle under a window, and in a change feed."""

import random
from collections import defaultdict

import pytest

from livescc import _core
from support.feeds import change
from support.files import Keyed, Run
from support.oracle import random_events
from support.ties import AMOUNTS, TieModel, check, counting, weights_of, with_weights

START, HOUR = 1_700_000_000, 3600
CHOICES = [
    {"weights": "sum"},
    {"weights": "last", "min_weight": 0.2, "forget_idle": True},
    {"weights": "count", "min_weight": 2, "max_degree": 2},
    {"weights": "sum", "min_weight": 0.3, "max_degree": 3, "forget_idle": True},
    {"max_degree": 3},
    {"forget_idle": True},
]


def follow(follower, followee, moment, weight=1, op="follow"):
    return {"op": op, "follower": follower, "followee": followee, "time": moment, "weight": weight}


@pytest.mark.parametrize("disorder", [0, 20, 10_000])
@pytest.mark.parametrize("choices", CHOICES, ids=str)
def test_the_graph_is_that_of_the_events_in_order_of_time(tmp_path, choices, disorder):
    rng, algorithm = random.Random(disorder), "weak" if disorder else "scc"
    mix = (72, 22, 0 if "forget_idle" in choices else 2, 4)
    events = with_weights(random_events(disorder, 600, 13, mix))
    events = [event | {"time": START + number // 3} for number, event in enumerate(events)]
    events.sort(key=lambda event: event["time"] + rng.uniform(0, disorder))
    window = 12 if "forget_idle" in choices else 40
    run, model, end = (
        Run(2, window=f"{window}s", algorithm=algorithm, **choices),
        TieModel(algorithm, window, **choices),
        0,
    )
    while end < len(events):
        start, end, run.changes = end, end + rng.choice([1, 5, 30]), []
        assert run.take(*events[start:end]).changes == model.apply(events[start:end])
        check(run.graph, model)
        if rng.random() < 0.2:
            run.restart(tmp_path / "snapshot")
    run.graph.check_invariants()


@pytest.mark.parametrize("choices", CHOICES, ids=str)
def test_quiet_spells_move_the_window_at_once(tmp_path, choices):
    rng, moment = random.Random(1), START
    run, model = Run(window="1h", **choices), TieModel("scc", HOUR, **choices)
    for event in with_weights(random_events(1, 150, 6, (75, 20, 0, 5))):
        event["time"] = moment = moment + (rng.randint(1, 200) if rng.random() < 0.93 else 5 * HOUR)
        run.changes = []
        assert run.take(event).changes == model.apply([event])
        check(run.graph, model)
        if rng.random() < 0.1:
            run.restart(tmp_path / "snapshot")


@pytest.mark.parametrize("choices", CHOICES, ids=str)
def test_all_that_an_outlier_took_comes_back(tmp_path, choices):
    events = with_weights(random_events(2, 40, 6, (80, 20, 0, 0)))
    events = [event | {"time": START + 60 * number} for number, event in enumerate(events)]
    run, model = Run(window="1h", **choices), TieModel("scc", HOUR, **choices)
    for event in [*events[:30], follow("x", "y", START + 9 * HOUR, op="unfollow"), *events[30:]]:
        run.take(event).restart(tmp_path / "snapshot")
        assert event.get("follower") != "x" or not run.edges
    model.play(events)
    check(run.graph, model)
    assert run.users == model.users


def test_a_share_that_expires_leaves_nothing_behind():
    run = Run(window="10s", weights="sum")
    run.take(follow(1, 2, START, 1e18), *(follow(1, 2, START + 5, 1e-9) for _ in range(3)))
    assert weights_of(run.take(follow(3, 4, START + 10, 0)).graph) == {("1", "2"): 3e-9}
    assert run.engine.window_end == START + 10


def test_a_user_who_is_added_by_name_and_gets_no_edge_stays_for_a_window(tmp_path):
    run = Run(window="10s", forget_idle=True)
    run.take({"op": "add_user", "user": "new", "time": START}, follow("a", "b", START))
    assert run.take(follow("a", "b", START + 9)).restart(tmp_path / "s").users == {"new", "a", "b"}
    assert run.take(follow("a", "b", START + 10), follow("old", "b", START)).users == {"a", "b"}


def row_change(key, edge, weight, op, second=0):
    after = None if op == "d" else edge
    return Keyed(
        {"id": key}, change(op, None, after, 1000 * (START + second), id=key, weight=weight)
    )


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize(
    ("window", "choices"),
    [(None, it) for it in CHOICES[:5]] + [(30, it) for it in CHOICES[:4]],
    ids=str,
)
def test_the_rows_that_hold_an_edge_stand_for_its_follows(tmp_path, window, choices, undirected):
    rng, rows, batch = random.Random(5), {}, []
    run = Run(window=window and f"{window}s", undirected=undirected, **choices)
    rule = {name: value for name, value in choices.items() if name != "forget_idle"}
    for second in range(300):
        key, edge, weight = (
            rng.randint(1, 40),
            tuple(rng.choices("abcdef", k=2)),
            rng.choice(AMOUNTS),
        )
        old = rows.pop(key, None)
        op = rng.choice("duu") if old else "c"
        if op != "d":
            rows[key] = (old[0] if old and rng.random() < 0.5 else edge, weight, second)
        batch.append(row_change(key, rows.get(key, [None])[0], weight, op, second))
        if rng.random() < 0.3:
            run.take(*batch)
            batch, follows = [], defaultdict(list)
            for edge, weight, since in rows.values():
                for way in {edge, edge[::-1]} if undirected else {edge}:
                    follows[way] += [weight] * (not window or second - since < window)
            assert (weights_of(run.graph), dict(run.graph.hubs().iter_rows())) == counting(
                follows, **rule
            )
            if rng.random() < 0.2:
                run.restart(tmp_path / "snapshot")
    assert run.rejects == []


@pytest.mark.parametrize("remember_rows", [True, False])
def test_an_update_of_a_row_that_is_not_remembered_replaces_its_weight(remember_rows):
    run = Run(weights="sum", remember_rows=remember_rows)
    run.take(change("c", after=(1, 2), weight=5), change("u", (1, 2), (1, 2), weight=3))
    assert weights_of(run.graph) == {("1", "2"): 3}


def test_a_row_adds_to_follows_that_came_from_no_row(saved):
    run = Run(weights="sum").bootstrap(
        saved("follower_id,followee_id,weight\na,b,2\na,b,3\n", "export.csv")
    )
    assert weights_of(run.take(row_change(1, "ab", 4, "c")).graph) == {("a", "b"): 9}


def test_a_truncate_and_the_cap_on_edges_see_edges_that_do_not_count():
    run = Run(weights="sum", min_weight=2, max_edges=1).take(change("c", after=(1, 2), weight=1))
    with pytest.raises(_core.CapError):
        run.take(change("c", after=(3, 4), weight=1))
    run.take({"source": {"table": "follows"}, "op": "t"}, change("c", after=(1, 2), weight=1))
    assert run.edges == set()


@pytest.mark.parametrize("weights", [None, "sum"])
@pytest.mark.parametrize("has_rows", [False, True])
def test_snapshots_stay_level_over_ten_times_the_history(tmp_path, has_rows, weights):
    run, sizes = Run(window="50s", forget_idle=True, weights=weights, max_degree=20), []
    for start in range(10_000, 12_000, 200):
        # New users all the time, a hub that stays, and a pair that is renewed for ever.
        edges = [
            (n, edge)
            for n in range(start, start + 200)
            for edge in ((f"u{n}", f"u{n + 1}"), (f"u{n}", "hub"), "ab")
        ]
        rows = (row_change(f"{n}{edge}", edge, 1, "c", n) for n, edge in edges)
        run.take(*(rows if has_rows else (follow(*edge, START + n) for n, edge in edges)))
        run.take()
        sizes.append(run.engine.capture().write(tmp_path / "snapshot", b""))
        assert len(run.users) == 54
    assert len(set(sizes)) == 1
