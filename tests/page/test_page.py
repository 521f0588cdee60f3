"""What only the live page has: the pace, the token and the connection."""

import json
import os
import re
import subprocess

import pytest
from playwright.sync_api import expect

from support.fixtures.background import Background
from support.fixtures.serving import ring
from support.pages import ANY_PORT, column, cycle, search

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def idle():
    with Background("run", "-", *ANY_PORT, stdin=subprocess.PIPE) as run:
        yield run


def test_it_shows_the_pace_of_a_live_run(visit, background):
    page = visit(background("demo", "--users", 2000, "--rate", 2000, *ANY_PORT).url)
    expect(page.get_by_role("status")).to_have_text("Keeping up")
    expect(page.locator("#throughput b")).to_have_text(re.compile(r"^(1,[789]|2,[012])\d\d$"))
    expect(page.locator("#lag b")).to_have_text(re.compile(r"^[\d,]+$"))
    expect(page.locator("#latency b")).to_have_text(re.compile(r"^[\d.]+ ms$"))
    expect(page.locator(".plot canvas")).to_have_count(3)
    for kind in ("merge", "split"):
        expect(page.locator(f"#feed [data-type={kind}]").first).to_be_visible()


def test_it_says_so_when_a_run_falls_behind(visit, background):
    page = visit(background("demo", "--users", 2000, "--rate", 10**9, *ANY_PORT).url)
    expect(page.get_by_role("status")).to_have_text("Falling behind")


@pytest.mark.parametrize(
    ("events_a_second", "lag_at", "quiet", "verdict"),
    [
        (1000, lambda second: 500, 0, "Keeping up"),
        (1000, lambda second: 9000 + 100 * second, 0, "Falling behind"),
        (1000, lambda second: 9000 - 100 * second, 0, "Catching up"),
        (0, lambda second: 500, 60, "Stalled"),
        (0, lambda second: 500 * (second == 5), 60, "Keeping up"),
        (0, lambda second: 0, 60, "Up to date"),
    ],
)
def test_the_verdict_follows_the_lag(visit, idle, events_a_second, lag_at, quiet, verdict):
    readings = [
        {
            "events_total": [{"value": events_a_second * second}],
            "consumer_lag_records": [{"value": lag_at(second)}],
            "commit_age_seconds": [{"value": quiet}],
        }
        for second in range(6)
    ]
    judge = """async (readings) => {
        const pace = new (await import("./static/data/pace.js")).Pace();
        readings.forEach((reading, second) => pace.add(second, new Map(Object.entries(reading))));
        return pace.judge({ batch: 9, ready: true, instance: { waiting_batches: 0 } })[0];
    }"""
    assert visit(idle.url).evaluate(judge, readings) == verdict


def test_it_follows_the_colour_scheme(visit, idle):
    def brightness(colour):
        value = page.evaluate(f"getComputedStyle(document.body).{colour}")
        return sum(map(int, re.findall(r"\d+", value))) / 3

    page = visit(idle.url, color_scheme="light")
    assert brightness("color") < 50 < 200 < brightness("backgroundColor")
    page.emulate_media(color_scheme="dark")
    assert brightness("backgroundColor") < 50 < 200 < brightness("color")


def test_it_asks_for_a_token_and_keeps_it_out_of_the_address(visit, background):
    run = background(
        "demo", "--rate", 1000, *ANY_PORT, env=os.environ | {"LIVESCC_TOKEN": "sesame"}
    )
    page = visit(run.url)
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("barley\n")
    expect(page.locator("#reason")).to_have_text("The server refused that token")
    page.keyboard.type("sesame\n")
    expect(page.get_by_role("status")).to_have_text("Keeping up")
    page.reload()
    expect(page.get_by_role("status")).to_have_text("Keeping up")
    assert "sesame" not in page.url


def test_a_view_follows_the_graph_and_the_charts_go_when_it_rests(visit, background):
    def send(edges):
        lines = (json.dumps({"op": "follow", "follower": a, "followee": b}) for a, b in edges)
        run.process.stdin.write("".join(f"{line}\n" for line in lines).encode())
        run.process.stdin.flush()

    run = background("run", "-", "--linger", 0.1, *ANY_PORT, stdin=subprocess.PIPE)
    page = visit(run.url)
    expect(page.get_by_role("status")).to_have_text("No data yet")
    expect(page.locator("#pace")).to_be_hidden()
    send(cycle("abc") + cycle("xy"))
    expect(column(page, 3)).to_have_text(["3", "2"])
    expect(page.locator("#throughput")).to_be_visible()
    expect(page.locator("#lag")).to_be_hidden()
    page.locator("#list .community").last.click()
    expect(page.locator(".dots a")).to_have_count(2)
    send(cycle("ax"))
    expect(page.locator("#view")).to_contain_text("In batch 2 this community merged into #1.")
    page.go_back()
    expect(column(page, 3)).to_have_text(["5"])
    expect(page.locator("#pace")).to_be_hidden()


def test_one_slow_load_does_not_freeze_a_view(visit, serve):
    def answer_late(route):
        page.clock.fast_forward(6000)
        route.continue_()

    served = serve()
    served.feed(ring("abc"))
    page = visit(served.url)
    page.clock.install()
    page.goto("about:blank")
    page.route("**/v1/community-sizes*", answer_late, times=1)
    page.goto(served.url)
    expect(column(page, 3)).to_have_text(["3"])
    served.feed(ring("xy"))
    page.clock.fast_forward(10_000)
    expect(column(page, 3)).to_have_text(["3", "2"])


def test_a_view_that_cannot_load_again_says_that_it_is_out_of_date(visit, serve):
    served = serve()
    served.feed(ring("abc"))
    page = visit(served.url)
    expect(column(page, 3)).to_have_text(["3"])
    searches = served.service.state.searches
    limit, searches.limit = searches.limit, 0
    served.feed(ring("xy"))
    expect(page.get_by_role("alert")).to_contain_text(re.compile("out of date.*limit of 0 search"))
    expect(column(page, 3)).to_have_text(["3"])
    searches.limit = limit
    expect(column(page, 3)).to_have_text(["3", "2"])
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_replica_shows_what_it_can_without_edges(visit, serve):
    served = serve()
    served.feed(ring("abc"))
    served.status.role = "replica"
    page = visit(served.url)
    expect(page.locator("#map-note")).to_contain_text("A replica holds no follows")
    page.locator(".circles a").click()
    expect(page.locator("#members .user")).to_have_text([*"abc"])
    expect(search(page, "b")).to_contain_text("is in #1, with 2 others")
    expect(page.locator(".picture")).to_be_hidden()


def test_it_says_when_it_has_no_data_or_no_connection_and_recovers(visit, background):
    run = background("run", "-", *ANY_PORT, stdin=subprocess.PIPE)
    page = visit(run.url)
    expect(page.get_by_role("status")).to_have_text("No data yet")
    expect(page.locator("#map-note")).to_have_text("No communities yet.")
    run.stop()
    expect(page.get_by_role("status")).to_have_text("Connection lost")
    expect(search(page, "ann")).to_have_text("The server did not answer. Trying again.")
    background("demo", "--rate", 1000, "--listen", run.url.removeprefix("http://"))
    expect(page.get_by_role("status")).to_have_text("Keeping up")
