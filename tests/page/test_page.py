import json
import os
import re
import subprocess
from itertools import pairwise
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from support.background_fixtures import Background

ANY_PORT = "--listen", "127.0.0.1:0"
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
ODD_IDS = [
    "<img src=x onerror=alert(1)>",
    "</text><script>alert(2)</script>",
    "..",
    " a/b?c=%41&d#e+f ",
    "\u202eמשתמש 🙂",
    "18446744073709551616",
    "w" * 512,
]
RING = [f"ring-{number}" for number in range(40)]


def cycle(users):
    return list(pairwise([*users, users[0]]))


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """{ann, bob, cy, dee}, {fan}, the odd ids and a ring. In the last batch, eve splits off."""
    edges = [*cycle(["ann", "bob", "cy", "dee"]), ("fan", "ann"), *cycle(["ann", "eve"])]
    edges += [*cycle(ODD_IDS), *cycle(RING)]
    events = [{"op": "follow", "follower": a, "followee": b} for a, b in edges]
    events.append({"op": "unfollow", "follower": "eve", "followee": "ann"})
    path = tmp_path_factory.mktemp("page") / "events.jsonl"
    path.write_text("\n".join(map(json.dumps, events)))
    with Background("run", path, "--batch-size", 1, *ANY_PORT) as run:
        yield run.wait_until_ready()


def search(page, user, other=""):
    page.get_by_label("User", exact=True).fill(user)
    page.get_by_label("Second user").fill(other)
    page.get_by_role("button", name="Show").click()
    return page.locator("#answer")


def drawn(page, half):
    return page.locator(f".cycle .{half} text")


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
def test_the_verdict_follows_the_lag(visit, known, events_a_second, lag_at, quiet, verdict):
    readings = [
        {
            "events_total": [{"value": events_a_second * second}],
            "consumer_lag_records": [{"value": lag_at(second)}],
            "commit_age_seconds": [{"value": quiet}],
        }
        for second in range(6)
    ]
    judge = """async (readings) => {
        const pace = new (await import("./static/pace.js")).Pace();
        readings.forEach((reading, second) => pace.add(second, new Map(Object.entries(reading))));
        return pace.judge({ batch: 9, ready: true })[0];
    }"""
    assert visit(known.url).evaluate(judge, readings) == verdict


def test_it_shows_sizes_the_largest_and_the_feed(visit, known):
    page = visit(known.url)
    expect(page.locator("#totals dd")).to_have_text(["53", "53", "5", "40", "0"])
    expect(page.locator(".tile b")).to_have_text(["40", "7", "4", "1", "1"])
    expect(page.locator("#sizes td:last-child")).to_have_text(["2", "2", "1", *"00000"])
    expect(page.locator("#feed li").first).to_contain_text(re.compile(r"Splitof #\d+, was 5"))
    expect(page.locator("#feed li").nth(1)).to_contain_text(re.compile(r"Mergeinto #\d+, now 40"))
    boxes = [tile.bounding_box() for tile in page.locator(".tile").all()]
    areas = [box["width"] * box["height"] for box in boxes]
    assert [53 * area / sum(areas) for area in areas] == pytest.approx([40, 7, 4, 1, 1], rel=0.02)


def test_a_search_gives_a_community_and_suggestions(visit, known):
    page = visit(known.url)
    community = known.get("/v1/users/ann").json()["community"]
    expect(search(page, "ann")).to_contain_text(f"ann is in #{community}, with 3 others")
    expect(page.locator("#answer .chips .user")).to_have_text(["cy"])
    expect(search(page, "nobody")).to_contain_text("nobody")
    expect(page.locator("#answer a")).to_have_count(0)
    page.go_back()
    expect(page.locator("#answer")).to_contain_text("ann is in")


def test_two_users_give_a_drawing(visit, known):
    page = visit(known.url)
    expect(search(page, "ann", "dee")).to_contain_text("ann and dee share")
    expect(drawn(page, "out")).to_have_text(["ann", "bob", "cy"])
    expect(drawn(page, "back")).to_have_text(["dee"])
    expect(search(page, "fan", "bob")).to_contain_text(", but bob is in")
    expect(drawn(page, "out")).to_have_text(["fan", "ann"])
    expect(drawn(page, "back")).to_have_text(["bob", "no path"])
    search(page, RING[0], RING[30])
    expect(drawn(page, "out")).to_have_text([*RING[:3], "25 more", *RING[28:30]])


def test_any_id_stays_text(visit, known):
    page = visit(known.url)
    for user, following in cycle(ODD_IDS):
        expect(search(page, user, following)).to_contain_text("share")
        expect(page.locator(".sentence .user").first).to_have_js_property("textContent", user)
        assert page.locator(".cycle .end title").all_text_contents() == [user, following]
    page.locator(".sentence .community").click()
    expect(page.locator("#answer .chips .user")).to_have_count(len(ODD_IDS))
    assert sorted(page.locator(".chips .user").all_text_contents()) == sorted(ODD_IDS)
    expect(page.locator("main img, main script")).to_have_count(0)


def test_it_works_by_keyboard_alone(visit, known):
    page = visit(known.url)
    expect(page.locator(".tile")).to_have_count(5)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("has 40 users")
    expect(page.locator("#answer")).to_be_focused()
    page.keyboard.press("/")
    page.keyboard.type("fan\n")
    expect(page.locator("#answer")).to_contain_text("alone")


def test_nothing_overflows_a_phone(visit, known):
    question = urlencode({"user": ODD_IDS[-1], "other": ODD_IDS[2]})
    page = visit(f"{known.url}/#{question}", **PHONE)
    expect(page.locator(".cycle.upright")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    expect(page.get_by_role("status")).to_be_in_viewport()


def test_it_follows_the_colour_scheme(visit, known):
    def brightness(colour):
        value = page.evaluate(f"getComputedStyle(document.body).{colour}")
        return sum(map(int, re.findall(r"\d+", value))) / 3

    page = visit(known.url, color_scheme="light")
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


def test_it_says_when_it_has_no_data_or_no_connection_and_recovers(visit, background):
    run = background("run", "-", *ANY_PORT, stdin=subprocess.PIPE)
    page = visit(run.url)
    expect(page.get_by_role("status")).to_have_text("No data yet")
    expect(page.locator("#largest-note")).to_have_text("No communities yet.")
    run.stop()
    expect(page.get_by_role("status")).to_have_text("Connection lost")
    expect(search(page, "ann")).to_have_text("The server did not answer. Try again.")
    background("demo", "--rate", 1000, "--listen", run.url.removeprefix("http://"))
    expect(page.get_by_role("status")).to_have_text("Keeping up")
