"""The past on the page and in a report: lives, the feed, flows and moves."""

import re
from collections import Counter
from datetime import UTC, datetime
from itertools import combinations
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from livescc import stream
from livescc.connectors.reports import past
from livescc.runtime.input_options import InputOptions
from support.fixtures.background import Background
from support.fixtures.serving import follows, ring
from support.pages import ANY_PORT, ODD_IDS, ask_report, column, search
from support.past import SCHOOL, Replay

pytestmark = pytest.mark.slow

HEADER = "op,follower,followee\n"


def joining(numbers):
    """Each user takes two rows to join user 0's community."""
    return "".join(f"follow,0,{it}\nfollow,{it},0\n" for it in numbers)


def numbers(text):
    """Of users: not ids, nor counts of communities."""
    return [int(it) for it in re.findall(r"(?<![#(\d])\d+", text)]


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """#1 takes in a user in every second batch, 45 times. Then user 45 is removed."""
    folder = tmp_path_factory.mktemp("grown")
    (source := folder / "grown.csv").write_text(f"{HEADER}{joining(range(1, 46))}remove_user,45,\n")
    options = "--batch-size", 1, "--report", folder / "report.html", *ANY_PORT
    with (
        Background("run", source, *options) as memory,
        Background("run", source, "--batch-size", 1, "--history", folder / "h", *ANY_PORT) as kept,
    ):
        for run in memory, kept:
            run.wait_for_log("still serving")
        yield {"memory": f"{memory.url}/", "history": f"{kept.url}/", "report": options[3].as_uri()}


@pytest.fixture(params=["history", "memory", "report"])
def side(request):
    return request.param


def test_a_long_life_is_told_to_its_beginning(visit, grown, side):
    page = visit(f"{grown[side]}#community=1")
    expect(page.locator("#outline")).to_have_text(
        "It began in batch 1 with 1 user, peaked at 46 in batch 90, and has 45 now."
    )
    expect(page.locator("#steps .turner small")).to_have_text("1–30 of 47")  # noqa: RUF001
    expect(page.locator("#steps li").first).to_have_text("Shrankfrom 46 to 45batch 911 was removed")
    page.get_by_role("link", name="Older").click()
    expect(page.locator("#steps b")).to_have_text(["Grew"] * 16 + ["Began"])
    expect(page.locator("#joined .number")).to_have_text(["1"] * 8 + ["37", "1"])
    expect(page.locator(".pointed")).to_have_text("batch 91: 45 users")
    page.locator("#life .chart").hover(position={"x": 41, "y": 60})
    expect(page.locator(".pointed")).to_have_text("batch 1: 1 user")
    remarks = page.locator("#life .remarks").text_content()
    assert re.search("only what.*memory.*--history", remarks) if side == "memory" else not remarks


def test_the_feed_has_more_pages_and_its_ended_communities_have_lives(visit, grown, side):
    page = visit(grown[side])
    expect(page.locator("#feed li").first).to_have_text(
        "Mergeinto #1, now 46batch 9045 stayed and 1 came from #46"
    )
    for rows in "21–40", "41–45 of 45":  # noqa: RUF001
        page.get_by_role("link", name="Older").click()
        expect(page.locator("#events .turner small")).to_have_text(rows)
    page.reload()
    page.locator("#feed .community").last.click()
    expect(page.locator("#label")).to_have_text("In batch 2 this community merged into #1.")
    expect(page.locator("#steps b")).to_have_text(["Ended", "Began"])
    expect(page.locator("#members")).to_be_hidden()
    expect(search(page, "#7").locator("#label")).to_contain_text("In batch 12 this community")
    expect(search(page, "#47")).to_contain_text("No user or community has the id")


def test_a_user_has_its_moves_and_on_a_server_keeps_them_when_removed(visit, grown, side):
    page = visit(f"{grown[side]}#user=7")
    expect(page.locator("#moves li")).to_have_text(
        ["Movedfrom #8 to #1batch 14", "Arrivedin #8batch 13"]
    )
    expect(page.locator("#moves .chart a title")).to_have_text(
        ["#8, from batch 13", "#1, from batch 14"]
    )
    page.goto(f"{grown[side]}#user=45")
    if side == "report":
        expect(page.locator("#view")).to_have_text("There is no user '45'.")
    else:
        expect(page.locator("#moves b")).to_have_text(["Removed", "Moved", "Arrived"])
        expect(page.locator(".sentence")).to_have_text("is no longer in the graph.")


@pytest.fixture(scope="module")
def school(shared, tmp_path_factory):
    report = tmp_path_factory.mktemp("school") / "report.html"
    source = shared / "data/primaryschool.tsv.gz"
    return SimpleNamespace(replay=Replay(source, report=report, **SCHOOL), url=report.as_uri())


def test_the_school_by_hour_shows_what_a_replay_gives(visit, school):
    replay, page = school.replay, visit(school.url)
    hours = {
        f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC": replay.at(batch)
        for batch, time in enumerate(replay.times)
        if time
    }
    expect(page.locator(".alluvial svg")).to_be_visible()
    ribbons = page.locator(".ribbons title").all_text_contents()
    for title in ribbons:
        count, *ends, a, b = re.fullmatch(
            r"(\d+) users? (?:went from #(\d+) to|stayed in) #(\d+), between (.*) and (.*)", title
        ).groups()
        passed = Counter((hours[a].get(user), new) for user, new in hours[b].items())
        assert passed[int(ends[0] or ends[1]), int(ends[1])] == int(count)
    bars = "[...document.querySelectorAll('.alluvial a')].map(it => [it.lastChild.textContent, +it.firstChild.getAttribute('height')])"  # noqa: E501
    scales = []
    for title, height in page.evaluate(bars):
        community, hour, size = re.match(r"#(\d+), (.*): (\d+) users", title).groups()
        assert [*hours[hour].values()].count(int(community)) == int(size)
        scales += [height / int(size)] * (height > 2)
    assert len(ribbons) > len(scales) > 150 and min(scales) == pytest.approx(max(scales))

    for event, entry in zip(replay.feed()[:20], page.locator("#feed li").all(), strict=True):
        assert numbers(entry.locator("span").first.text_content()) == [event["size"]]
        assert sum(numbers(entry.locator("p").text_content())) == event["size"]

    lives = ask_report(page, [(f"communities/{it}/life", {"limit": 99}) for it in replay.levels])
    for life in lives:
        replay.check_life(life)
    ended = max((it for it in lives if not it["latest"]["size"]), key=lambda it: it["left"])
    page.locator(f'.alluvial a[href="#community={ended["community"]}"] rect').last.click()
    expect(page.locator("#steps b").first).to_have_text("Ended")
    steps = replay.steps(ended["community"])
    for (_, _, came, went), entry in zip(steps, page.locator("#steps li").all(), strict=True):
        said = [sum(numbers(it)) for it in entry.locator("p").all_text_contents()]
        assert said == [it.total() for it in (came, went) if it]


def test_on_a_phone_the_flows_scroll_and_open_on_the_latest(visit, school):
    page = visit(school.url, viewport={"width": 360, "height": 740})
    page.locator(".alluvial svg").wait_for()
    page.locator("#flows").scroll_into_view_if_needed()
    expect(page.locator(".alluvial a rect").last).to_be_in_viewport()
    expect(page.locator(".alluvial a rect").first).not_to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_resumed_runs_report_says_what_it_lacks_and_with_a_history_where_its_gap_is(
    visit, tmp_path
):
    def run(users, **options):
        with source.open("a") as file:
            file.write(joining(users))
        stream(source, state=tmp_path / "state", batch_size=1, report=report, **options).finish()
        return visit(f"{report.as_uri()}#community=1")

    source, report = tmp_path / "grown.csv", tmp_path / "report.html"
    source.write_text(HEADER)
    run([1, 2], history=tmp_path / "history")
    page = run([3])
    expect(page.locator("#outline")).to_contain_text("It had 3 users when its record starts")
    notice = re.compile("This run went on from batch 4.*--history DIR")
    expect(page.locator("#life .remarks")).to_have_text(notice)
    expect(search(page, "#2").locator("#label")).to_contain_text("its end is not on record")
    expect(search(page, "1").locator("#moves .remarks")).to_have_text(notice)
    page.get_by_role("link", name="All communities").click()
    for card in "#events", "#flows":
        expect(page.locator(f"{card} .remarks")).to_have_text(notice)
    page = run([4], history=tmp_path / "history")
    expect(page.locator("#outline")).to_have_text(re.compile("It began in batch 1 .* has 5 now"))
    expect(page.locator("#life .remarks")).to_contain_text("between batch 4 and batch 6")
    expect(page.locator("#life .trace")).to_have_count(2)
    expect(page.locator("#life .gap")).to_have_count(1)


def test_a_report_over_its_bounds_says_what_is_cut(visit, tmp_path, monkeypatch):
    for name, bound in {"LIVES": 3, "STEPS": 9, "SIZES": 12, "EVENTS": 4, "MOVES": 6}.items():
        monkeypatch.setattr(past, name, bound)
    (source := tmp_path / "grown.csv").write_text(HEADER + joining(range(1, 21)))
    stream(source, batch_size=1, report=tmp_path / "report.html").finish()
    page = visit((tmp_path / "report.html").as_uri())
    expect(page.locator("#feed li")).to_have_count(4)
    expect(page.locator("#events .remarks")).to_contain_text("holds the latest 4. --communities")
    search(page, "#1")
    expect(page.locator("#steps .turner")).to_contain_text("5 in this report, of 21 in all")
    expect(page.locator("#life .remarks")).to_contain_text("too many changes to draw")
    expect(search(page, "#9").locator("#life")).to_contain_text("lives of larger communities only")
    expect(search(page, "3").locator("#moves")).to_contain_text("Only what came after batch 34")


def test_a_server_says_when_its_memory_has_lost_the_start(visit, serve):
    served = serve(change_history_bytes=1000)
    served.feed(ring(ODD_IDS))
    for user in "abcdef":
        served.feed(follows((user, ODD_IDS[0]), (ODD_IDS[0], user)))
    page = visit(served.url)
    notice = re.compile(r"still holds in memory: what came after batch 4\. Run with --history")
    expect(page.locator("#flows .remarks")).to_have_text(notice)
    expect(page.locator(".alluvial a")).to_have_count(4)
    expect(page.locator(".members-named")).to_contain_text("<img src=x")
    page.locator(".alluvial a rect").first.click()
    expect(page.locator("#life .remarks")).to_have_text(notice)
    expect(page.locator("#steps li")).to_have_count(3)


def test_an_open_page_follows_a_hierarchy_that_comes_and_goes(visit, serve):
    def change(**settings):
        options = InputOptions(**settings)
        served._keeper.commit(served.engine.change(options), options)

    served = serve()
    served.feed(ring("abcd") + ring("wxyz") + follows("aw", "wa"))
    served.feed(follows(*combinations(map(str, range(30)), 2)))
    page = visit(served.url)
    expect(column(page, 3).first).to_have_text("8")
    change(algorithm="leiden", max_size=5)
    page.get_by_role("row").filter(has_text="2 parts").locator(".community").click()
    expect(column(page, 3)).to_have_text(["4", "4"])
    change(algorithm="weak")
    expect(page.locator("#outline")).to_have_text(
        "It began in batch 1 with 8 users, never had more, and has 8 now."
    )
    expect(page.locator("#trail")).to_be_hidden()


@pytest.mark.parametrize("rows", ["", joining([1])])
def test_a_report_with_no_two_batches_says_so(visit, tmp_path, rows):
    (source := tmp_path / "few.csv").write_text(HEADER + rows)
    stream(source, report=tmp_path / "report.html").finish()
    page = visit((tmp_path / "report.html").as_uri())
    expect(page.locator("#flows")).to_contain_text("There are no two batches to compare")
    expect(page.locator("#feed")).to_have_text("No merge or split is on record here.")
