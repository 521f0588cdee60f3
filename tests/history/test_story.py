"""The page's questions about the past, from a history and from memory, against a replay."""

import pytest

from livescc import History
from livescc.story import lives, questions
from livescc.story.flows import Flows
from livescc.story.logs import HistoryLog
from support.fixtures.background import Background
from support.fixtures.serving import follows, ring
from support.past import SCHOOL, Replay, flags

OPTIONS = SCHOOL | {"max_size": 15, "forget_idle": True}


@pytest.fixture(scope="module")
def school(shared, tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("history"), shared / "data/primaryschool.tsv.gz"
    return source, Replay(source, history=folder, **OPTIONS), HistoryLog(History(folder))


def all_pages(get, route, rows, **query):
    found = page = get(route, **query)
    while page["next"]:
        page = get(route, **query, cursor=page["next"])
        found[rows] += page[rows]
    return found


def test_every_life_at_every_level(school):
    _, replay, log = school
    told = lives.Lives(log, list(replay.levels)).told(100).to_dicts()
    assert [it["community"] for it in told] == sorted(replay.levels)
    assert max(replay.levels.values()) > 0
    for life in told:
        replay.check_life(life)


@pytest.mark.slow
@pytest.mark.parametrize("kept", ["history", "memory", "less memory"])
def test_the_routes_page_through_all_that_is_kept(school, kept, tmp_path):
    def get(route, **query):
        return run.get(f"/v1/{route}", params=query).raise_for_status().json()

    source, replay, _ = school
    options = {"history": {"history": tmp_path}, "less memory": {"change_history_bytes": 40_000}}
    options = flags(SCHOOL | {"max_size": 15} | options.get(kept, {}))
    with Background("run", source, *options, "--forget-idle", "--listen", "127.0.0.1:0") as run:
        run.wait_for_log("still serving")
        while (flows := get("community-flows"))["unfinished"]:
            pass
        (stretch,), begins = flows["kept"]["stretches"], flows["kept"]["begins"]
        first = stretch["first"]["batch"]
        assert (begins, first > 0) == (("forgotten", True) if "less" in kept else ("start", False))
        assert [it["batch"] for it in flows["columns"]] == list(range(first or 1, 21))
        replay.check_flows(flows)
        for community in sorted(replay.levels)[::12]:
            life = all_pages(get, f"communities/{community}/life", "steps", limit=4)
            replay.check_life(life, first)
        for least in 1, 4:
            feed = all_pages(get, "community-feed", "events", limit=7, min_size=least)
            assert feed["events"] == replay.feed(least) != []
        _, removed = max((it[0][0], user) for user, it in replay.moves.items() if it[0][2] is None)
        for user in "1558", removed:
            moves = all_pages(get, f"users/{user}/moves", "moves", limit=3)["moves"]
            wanted = [it for it in replay.moves[user] if it[0] > first]
            assert [(it["batch"], it["old"], it["new"]) for it in moves] == wanted
        for route in "users/nobody/moves", "communities/999999/life":
            assert run.get(f"/v1/{route}").status_code == 404


def test_a_life_in_too_long_a_history_is_of_its_latest_part_and_says_so(school, monkeypatch):
    _, replay, log = school
    monkeypatch.setattr(questions, "MOST_FLOWS", 300)
    life = questions.life(log, replay.at(20)["1558"], 100, None)
    first = life["kept"]["stretches"][0]["first"]["batch"]
    assert life["kept"]["begins"] == "bound" and 1 < first < 20
    replay.check_life(life, first)


def test_flows_that_run_out_of_time_go_on_when_asked_again(school):
    _, replay, log = school
    known = Flows()
    answers = [questions.flows(log, known, seconds=0) for _ in range(19)]
    assert [len(it["columns"]) for it in answers] == list(range(2, 21))
    assert [it["unfinished"] for it in answers] == [True] * 18 + [False]
    replay.check_flows(answers[-1])


def test_a_thinned_chart_keeps_its_ends_its_highs_and_its_lows(school):
    _, replay, log = school
    longest = max(replay.levels, key=lambda it: it in replay.at(20).values() and -it)
    whole, thin = (
        lives.Lives(log, [longest]).told(1, most=it).row(0, named=True) for it in (99, 4)
    )
    sizes = [it["size"] for it in whole["sizes"]]
    assert (whole["thinned"], thin["thinned"]) == (False, True) and len(thin["sizes"]) <= 4
    assert {it["size"] for it in thin["sizes"]} == {sizes[0], sizes[-1], min(sizes), max(sizes)}


def test_a_server_that_loads_afresh_has_the_sizes_from_then_on(serve):
    served = serve()
    assert served.get("/v1/community-flows")["columns"] == []
    served.feed(ring("abc") + ring("xy"))
    served.load()
    served.feed(follows("ax", "xa"))
    life = served.get("/v1/communities/2/life")
    assert (life["kept"]["begins"], life["began"]) == ("late", None)
    assert [(it["batch"], it["size"]) for it in life["sizes"]] == [(1, 2), (2, 0)]
    assert life["latest"]["went_to"]["largest"] == [{"community": 1, "users": 2}]
