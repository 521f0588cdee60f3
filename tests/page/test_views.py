"""The views, on the live page and in a report alike."""

import re
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from livescc import stream
from livescc.connectors.reports import html
from support.fixtures.background import Background
from support.pages import (
    ANY_PORT,
    ODD_IDS,
    RING,
    ask_report,
    column,
    cycle,
    search,
    write_known_graph,
)

pytestmark = pytest.mark.slow

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def urls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    source, report = write_known_graph(folder / "events.jsonl"), folder / "report.html"
    with Background("run", source, "--batch-size", 1, "--report", report, *ANY_PORT) as run:
        run.wait_for_log("still serving")
        yield {"live": f"{run.url}/", "report": report.as_uri()}


@pytest.fixture(params=["live", "report"])
def url(request, urls):
    return urls[request.param]


def test_it_opens_on_a_map_and_a_list_that_is_filtered_sorted_and_paged(visit, url):
    page = visit(url)
    expect(page.locator("#totals dd")).to_have_text(["123", "85", "45", "70"])
    expect(column(page, 3)).to_have_text(["70", "7", "4", *["1"] * 27])
    expect(page.locator("#pace")).to_be_hidden()
    radii = [float(disc.get_attribute("r")) for disc in page.locator(".disc").all()]
    assert len(radii) == 30 and (radii[0] / radii[1]) ** 2 == pytest.approx(10)
    follows = sorted(
        it.partition(": ")[2] for it in page.locator(".ties title").all_text_contents()
    )
    assert follows == ["1 follow", "2 follows"]
    expect(page.locator("#sizes td:nth-child(2)")).to_have_text(["42", "0", "2", "0", "1"])
    expect(page.locator("#feed li").first).to_contain_text(re.compile(r"Splitof #\d+, was 5"))
    page.get_by_role("link", name="Next").click()
    expect(page.locator(".pager small")).to_have_text("31–45 of 45")  # noqa: RUF001
    page.get_by_role("link", name="Rings of 3 to 50").click()
    expect(column(page, 3)).to_have_text(["7", "4"])
    expect(page.locator(".members circle")).to_have_count(11)
    page.get_by_label("Sort").select_option("densest")
    expect(column(page, 5)).to_have_text(["33%", "17%"])
    page.get_by_label("To size").fill("70")
    page.keyboard.press("Enter")
    expect(column(page, 3)).to_have_text(["4", "7", "70"])
    page.reload()
    expect(column(page, 3)).to_have_text(["4", "7", "70"])
    page.go_back()
    expect(column(page, 3)).to_have_text(["4", "7"])
    expect(page.get_by_label("To size")).to_have_value("50")


def test_a_community_is_drawn_and_paged_and_has_a_history(visit, url):
    page = visit(url)
    page.locator(".circles a").first.click()
    expect(page.locator(".caption")).to_have_text("70 members, and the 70 follows among them.")
    expect(page.locator(".dots a")).to_have_count(70)
    expect(page.locator("#members .user")).to_have_text(sorted(RING)[:60])
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#members .user")).to_have_text(sorted(RING)[60:])
    page.get_by_role("link", name="Previous").click()
    expect(page.locator("#members .user")).to_have_count(60)
    search(page, "ann").locator(".sentence .community").click()
    expect(page.locator("#best tr")).to_have_text(["ann2", "bob2", "cy2", "dee2"])
    expect(page.locator(".events b")).to_have_text(["Shrank", "Grew", "Grew", "Began"])


def test_a_user_has_a_neighbourhood_links_suggestions_and_paths(visit, url):
    def drawn(half):
        return page.locator(f".cycle .{half} text")

    page = visit(f"{url}#user=ann")
    expect(page.locator(".sentence")).to_have_text(re.compile(r"is in #\d+, with 3 others\."))
    assert sorted(page.locator(".dots title").all_text_contents()) == [
        "ann",
        "bob",
        "dee",
        "eve",
        "fan",
    ]
    expect(page.locator("#links .number").filter(has_text=re.compile(r"\d"))).to_have_text(
        [*"110110"]
    )
    expect(page.locator("#links-note")).to_contain_text("50% of this user's links")
    expect(page.locator("#suggestions li").first).to_contain_text("Follows this user.")
    for typed, said in ("nobody", "No user was found with “nobody”"), ("RING-6", "Which of these"):
        page.get_by_label("Second user").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator("#others")).to_contain_text(said)
    expect(page.locator("#others .user")).to_have_text([RING[6], *RING[60:67]])
    page.get_by_label("Second user").fill(" dee ")
    page.keyboard.press("Enter")
    expect(page.locator(".sentence")).to_contain_text("ann and dee share")
    expect(drawn("out")).to_have_text(["ann", "bob", "cy"])
    expect(drawn("back")).to_have_text(["dee"])
    page.goto(f"{url}#user=fan&other=bob")
    expect(drawn("back")).to_have_text(["bob", "no path"])
    page.goto(f"{url}#user={RING[0]}&other={RING[30]}")
    expect(drawn("out")).to_have_text([*RING[:3], "25 more", *RING[28:30]])
    expect(page.locator(".listing").first.locator(".user")).to_have_text(RING[:31])
    for address in "community=x", "community=1&after=zz", "after=zz", "parent=1":
        page.goto(f"{url}#user=ann")
        expect(page.locator(".subject")).to_have_text("ann")
        page.goto(f"{url}#{address}")
        expect(page.locator("#view")).to_contain_text("This address names nothing here.")


def test_search_forgives_spaces_and_finds_communities(visit, url):
    page = visit(url)
    expect(search(page, "  fan ").locator(".subject")).to_have_text("fan")
    expect(search(page, " # 1").locator(".subject")).to_have_text("Community #1")
    expect(search(page, "1")).to_contain_text("There is a community #1 too")
    expect(search(page, "nobody")).to_contain_text("No user or community has the id “nobody”")
    for title in "1", "Community #1", "fan":
        page.go_back()
        expect(page.locator(".subject")).to_have_text(title)


def test_any_id_stays_text(visit, url):
    page = visit(url)
    for user, following in cycle(ODD_IDS):
        expect(search(page, user).locator("h2 bdi")).to_have_js_property("textContent", user)
        assert following in page.locator(".dots title").all_text_contents()
    page.get_by_label("Second user").fill(ODD_IDS[1])
    page.keyboard.press("Enter")
    expect(page.locator(".cycle .end title")).to_have_count(2)
    page.locator(".sentence .community").click()
    expect(page.locator("#members .user")).to_have_count(len(ODD_IDS))
    assert sorted(page.locator("#members .user").all_text_contents()) == sorted(ODD_IDS)
    expect(page.locator("main img, main script")).to_have_count(0)


def test_it_works_by_keyboard_alone(visit, urls):
    def tab_to(text):
        for _ in range(20):
            page.keyboard.press("Tab")
            if re.match(text, page.evaluate("document.activeElement.textContent")):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {text}")

    page = visit(urls["live"])
    expect(column(page, 3)).to_have_count(30)
    tab_to("Next")
    expect(column(page, 3)).to_have_count(15)
    expect(page.get_by_role("link", name="Previous")).to_be_focused()
    page.keyboard.press("/")
    tab_to("Rings")
    expect(column(page, 3)).to_have_count(2)
    tab_to("#")
    expect(page.locator(".caption")).to_contain_text("7 members")
    expect(page.locator("#view")).to_be_focused()
    page.keyboard.press("/")
    page.keyboard.type("fan\n")
    expect(page.locator(".sentence")).to_contain_text("alone")


def test_the_filter_keeps_what_is_being_typed_and_is_there_on_the_way_back(visit, urls):
    page = visit(urls["live"])
    page.get_by_label("From size").press_sequentially("3")
    page.keyboard.press("Tab")
    page.keyboard.type("50")
    expect(column(page, 3)).to_have_text(["70", "7", "4"])
    page.keyboard.press("Enter")
    expect(column(page, 3)).to_have_text(["7", "4"])
    page.locator("#list .community").first.click()
    page.get_by_role("link", name="All communities").click()
    expect(column(page, 3)).to_have_text(["7", "4"])
    expect(page.locator("#list .community").first).to_be_focused()


def test_by_touch_it_pages_and_filters_and_keeps_the_readers_place(visit, urls):
    page = visit(urls["report"], **PHONE)
    for step, rows in ("Next", 15), ("Previous", 30), ("Next", 15), ("Previous", 30):
        page.get_by_role("link", name=step).tap()
        expect(column(page, 3)).to_have_count(rows)
        expect(page.locator("#list tbody tr").first).to_be_in_viewport()
    (row := page.locator("#list .community").nth(25)).scroll_into_view_if_needed()
    row.tap()
    expect(page.locator(".subject")).to_be_in_viewport()
    page.go_back()
    expect(row).to_be_in_viewport()
    for choice in "Rings", "Over 50":
        page.get_by_role("link", name=choice).tap()
        expect(page.locator(".filters [aria-current=true]")).to_contain_text(choice)
    assert page.locator("#list .label").bounding_box()["width"] > 120


def test_paper_gets_every_row_and_the_whole_drawing(visit, urls):
    """No script runs between the change of layout and the printing."""
    overflow = """(selector) => {
        document.body.style.width = "500px";
        const box = document.querySelector(selector);
        const { bottom, right } = box.getBoundingClientRect();
        const all = [...box.querySelectorAll("tr, circle")].map((it) => it.getBoundingClientRect());
        return [all.length, all.some((it) => it.bottom > bottom + 1 || it.right > right + 1)];
    }"""
    page = visit(urls["report"])
    expect(column(page, 3)).to_have_count(30)
    page.emulate_media(media="print")
    assert page.evaluate(overflow, ".rows") == [31, False]
    expect(page.locator(".pager small")).to_be_visible()
    page.evaluate("document.body.style.width = ''")
    page.locator("#list .community").first.click()
    expect(page.locator(".dots a")).to_have_count(70)
    assert page.evaluate(overflow, ".picture") == [70, False]


def test_a_report_that_cannot_run_says_so_and_lists_its_largest(visit, urls, tmp_path):
    text = Path(urls["report"].removeprefix("file://")).read_text()
    pages = [visit(urls["report"], java_script_enabled=False)]
    for end in text.index("<script") + 1000, text.index('<script id="report-data"'), -200:
        (path := tmp_path / f"{end}.html").write_text(text[:end])
        pages.append(visit(path.as_uri()))
    for page in pages:
        expect(page.locator("#plain")).to_be_visible()
        expect(page.locator("#plain")).to_contain_text("The 45 largest communities hold 123 of 123")
        expect(page.locator("header")).not_to_contain_text("Loading")
    expect(pages[-1].get_by_role("status")).to_have_text("Damaged report")


def test_nothing_overflows_a_phone(visit, urls):
    page = visit(urls["live"], **PHONE)

    def fits(selector):
        expect(page.locator(selector).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    fits(".circles a")
    search(page, ODD_IDS[-1])
    fits("#neighbours .user")
    page.locator(".sentence .community").click()
    fits("#best .user")
    page.goto(f"{urls['live']}#{urlencode({'user': ODD_IDS[-1], 'other': ODD_IDS[2]})}")
    fits(".cycle.upright")


@pytest.mark.parametrize("algorithm", ["scc", "weak", "leiden"])
def test_a_report_of_a_real_graph_answers_as_the_server_does(
    visit, background, shared, tmp_path, algorithm
):
    source, report = shared / "data/polblogs.mtx", tmp_path / "report.html"
    run = background("run", source, "--algorithm", algorithm, "--report", report, *ANY_PORT)
    run.wait_for_log("still serving")
    stats, ids = run.get("/v1/stats").json(), run.get("/v1/communities?limit=9").json()
    ids = [it["community"] for it in ids["communities"]]
    questions = [
        ("community-sizes", {}),
        ("community-map", {"communities": ",".join(map(str, ids))}),
    ]
    questions += [(f"communities/{it}/graph", {"limit": 2000}) for it in ids[:3]]
    for route in "", "/links", "/graph":
        questions += [
            (f"users/-{route}", {"user": it, "limit": 1000}) for it in ("1", "155", "963")
        ]

    def unordered(answer):
        """Ties in a drawing's order are free."""
        if "users" in answer:
            facts = answer.pop("degrees", None) or answer.pop("communities")
            answer["users"] = dict(zip(answer["users"], facts, strict=True))
            answer["edges"].sort()
        elif "communities" in answer:
            answer["links"].sort(key=lambda link: (link["source"], link["target"]))
            answer["communities"] = [it | {"best_connected": ""} for it in answer["communities"]]
        return answer | {"batch": 0}

    page = visit(report.as_uri())
    offline = ask_report(page, questions)
    for (route, query), answer in zip(questions, offline, strict=True):
        assert unordered(answer) == unordered(run.get(f"/v1/{route}", params=query).json()), route
    figures = [f"{stats[name]:,}" for name in ("users", "edges", "communities", "largest")]
    figures += [f"{stats['modularity']:.3f}"] if algorithm == "leiden" else []
    expect(page.locator("#totals dd")).to_have_text(figures)


def test_a_report_of_a_graph_over_its_bounds_keeps_true_counts(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(html, "MAX_USERS", 64)
    monkeypatch.setattr(html, "MAX_EDGES", 60)
    stream(write_known_graph(tmp_path / "events.jsonl"), report=tmp_path / "part.html").finish()
    page = visit((tmp_path / "part.html").as_uri())
    expect(page.locator("#reason")).to_contain_text("drawings and paths of a part")
    expect(column(page, 4)).to_have_text(["70", "7", "4"])
    expect(page.locator(".ties title")).to_contain_text(["2 follows"])
    page.locator("#list .community").first.click()
    expect(page.locator(".caption")).to_contain_text("53 well connected of 70 members")
    expect(search(page, "fan")).to_contain_text("holds part of a large graph")
