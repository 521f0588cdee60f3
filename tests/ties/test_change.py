"""A change of the rule or the window, against a model that knows only what the engine kept."""

import random
from collections import defaultdict

import pytest

from support.feeds import change
from support.files import Keyed, Run
from support.oracle import random_events
from support.ties import AMOUNTS, TieModel, check, counting, weights_of, with_weights

START = 1_700_000_000


def draw_settings(rng):
    settings = {"algorithm": rng.choice(["scc", "weak"]), "window": rng.choice([None, 9, 20, 45])}
    settings["weights"] = rng.choice([None, None, "count", "sum", "last"])
    if settings["weights"] and rng.random() < 0.5:
        settings["min_weight"] = rng.choice([0.3, 2])
    settings["max_degree"] = rng.choice([None, None, 2, 4])
    return settings | {"forget_idle": bool(settings["window"]) and rng.random() < 0.4}


def as_options(settings):
    return settings | {"window": settings["window"] and f"{settings['window']}s"}


def keeps_weights(old, new):
    is_lost = None in (old, new) or (old, new) == ("count", "last")
    return not is_lost and (old == new or new != "count")


def carried_over(model, old, new, now):
    """Events that give what is still known. `now` is the time of the next event."""
    events = [{"op": "add_user", "user": user, "time": 0} for user in model.users]
    for follows in model.follows.values():
        weights = [1 if old["weights"] == "count" else it["weight"] for it in follows]
        parts = [
            (it["time"] if old["window"] else now, w)
            for it, w in zip(follows, weights, strict=True)
        ]
        if old["weights"] is None:
            parts = parts[-1:]
        elif not old["window"] and (old["weights"], new["weights"]) != ("count", "count"):
            total = counting({(0, 1): weights}, "last" if old["weights"] == "last" else "sum")[0]
            parts = [(now, total.get((0, 1), 0))]
        keeps = keeps_weights(old["weights"], new["weights"])
        events += [follows[0] | {"time": at, "weight": w if keeps else 1} for at, w in parts]
    return events


@pytest.mark.parametrize("seed", [*range(40), 98])
def test_the_graph_after_a_change_is_that_of_all_that_was_kept(tmp_path, seed):
    rng = random.Random(seed)
    events = with_weights(random_events(seed, 500, 12, (76, 20, 0, 4)))
    events = [event | {"time": START + number} for number, event in enumerate(events)]
    settings = draw_settings(rng)
    run, model, end = Run(2, **as_options(settings)), TieModel(**settings), 0
    while end < len(events) - 40:
        start, end, run.changes = end, end + rng.choice([1, 5, 30]), []
        assert run.take(*events[start:end]).changes == model.apply(events[start:end])
        check(run.graph, model)
        if rng.random() < 0.3:
            old, settings = settings, draw_settings(rng)
            # Who was forgotten, but is still held for a late event, is no business of this model.
            settings["forget_idle"] |= old["forget_idle"] and bool(settings["window"])
            known = carried_over(model, old, settings, events[end]["time"])
            clock = [{"op": "tick", "time": events[end - 1]["time"]}]
            run.changes = []
            changes = model.change(settings, known + clock)
            assert run.change(**as_options(settings)).changes == changes
            check(run.graph, model)
        if rng.random() < 0.3:
            run.restart(tmp_path / "snapshot")
    run.graph.check_invariants()


def follow(follower, followee, second, op="follow"):
    return {"op": op, "follower": follower, "followee": followee, "time": START + second}


def test_a_longer_window_fills_only_from_now_on_and_says_so():
    run = Run(window="10s").take(follow(1, 2, 0), follow(2, 3, 5), follow(3, 4, 12))
    assert "fills only from now on" in run.engine.check_change(Run(window="1h").options)[0]
    assert run.change(window="1h").take(follow(4, 5, 600)).edges == {
        ("2", "3"),
        ("3", "4"),
        ("4", "5"),
    }


@pytest.mark.parametrize("weights", [None, "count"])
def test_a_wrong_time_does_not_date_the_follows_from_before_the_window(tmp_path, weights):
    run = Run(weights=weights).take(follow(1, 2, 0), follow(2, 3, 0))
    run.change(window="1h", weights=weights).take().restart(tmp_path / "snapshot")
    run.take(follow(7, 8, -(10**8)), follow(4, 5, 60), follow(2, 3, 50, "unfollow"))
    assert run.edges == {("1", "2"), ("4", "5")}
    assert run.take(follow(5, 6, 3650)).edges == {("4", "5"), ("5", "6")}


def test_users_stay_once_idle_ones_are_forgotten_no_more(tmp_path):
    run = Run(window="10s", forget_idle=True).take(follow(1, 2, 0), follow(3, 4, 1))
    run.take(follow(3, 4, 2, "unfollow")).change(window="10s").restart(tmp_path / "snapshot")
    assert run.take(follow(5, 6, 30)).users == set("123456")


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_remembered_rows_stand_for_the_follows_across_changes(tmp_path, seed, undirected):
    rng, rows, rule = random.Random(seed), {}, {"weights": None}
    run = Run(undirected=undirected)
    for second in range(250):
        key, edge = rng.randint(1, 30), tuple(rng.choices("abcde", k=2))
        op = rng.choice("duu") if rows.pop(key, None) else "c"
        if op != "d":
            rows[key] = edge, rng.choice(AMOUNTS)
        after, weight = rows.get(key, (None, 1))
        record = change(op, None, after, 1000 * (START + second), id=key, weight=weight)
        run.take(Keyed({"id": key}, record))
        if rng.random() < 0.1:
            old, rule = rule, {"weights": rng.choice([None, "count", "sum"]), "max_degree": 3}
            if not keeps_weights(old["weights"], rule["weights"]) or old["weights"] == "count":
                rows = {key: (edge, 1) for key, (edge, _) in rows.items()}
            window = rng.choice([None, "1h", "2h"])
            forgets = bool(window) and rng.random() < 0.5
            run.change(undirected=undirected, window=window, forget_idle=forgets, **rule)
        if rng.random() < 0.1:
            run.restart(tmp_path / "snapshot")
        follows = defaultdict(list)
        for edge, weight in rows.values():
            for way in {edge, edge[::-1]} if undirected else {edge}:
                follows[way].append(weight)
        assert weights_of(run.graph) == counting(follows, **rule)[0]
    assert run.rejects == []
