"""What the page and the reports say of a real graph, against networkx on the whole of it."""

import re
from types import SimpleNamespace

import networkx as nx
import polars as pl
import pytest
from playwright.sync_api import expect

from livescc import stream
from livescc.connectors.reports import html
from support.fixtures.background import Background
from support.pages import ANY_PORT, ask_report, column, search

pytestmark = pytest.mark.slow

OPTIONS = {"algorithm": "leiden", "max_size": 60, "max_degree": 280, "batch_size": 100_000}
SIDES = "live", "report", "part"


def name(user):
    return f"Blög <i>{user}</i> Daily"


@pytest.fixture(scope="module")
def blogs(shared, tmp_path_factory):
    """The political blogs, with weights, names, hubs and levels, and a report that holds a part."""
    folder = tmp_path_factory.mktemp("blogs")
    lines = (shared / "data/polblogs.mtx").read_text().splitlines()
    rows = [line.split()[:2] for line in lines if not line.startswith("%")][1:]
    whole = nx.DiGraph((a, b, {"weight": 1 + int(a) * int(b) % 3}) for a, b in rows)
    source, users = folder / "blogs.csv", folder / "users.csv"
    weighed = list(whole.edges(data="weight"))
    pl.DataFrame(weighed, ["follower", "followee", "weight"], orient="row").write_csv(source)
    known = [(it, name(it), "left" if int(it) <= 758 else "right") for it in whole]
    pl.DataFrame(known, ["id", "name", "side"], orient="row").write_csv(users)
    degrees = {it: len({*nx.all_neighbors(whole, it)} - {it}) for it in whole}
    hubs = {user: degree for user, degree in degrees.items() if degree > OPTIONS["max_degree"]}
    whole.remove_edges_from([edge for edge in whole.edges if hubs.keys() & edge])
    options = OPTIONS | {"users": users, "weights": "sum"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(html, "MAX_EDGES", 9000)
        graph = stream(source, report=folder / "part.html", **options).finish()
    flags = [f"--{option.replace('_', '-')}={value}" for option, value in options.items()]
    with Background("run", source, *flags, "--report", folder / "report.html", *ANY_PORT) as run:
        run.wait_for_log("still serving")
        urls = {side: (folder / f"{side}.html").as_uri() for side in SIDES} | {
            "live": f"{run.url}/"
        }
        yield SimpleNamespace(whole=whole, graph=graph, hubs=hubs, run=run, urls=urls)


def links_inside(whole, members):
    inside = whole.subgraph(members)
    return {it: inside.degree(it) - 2 * inside.has_edge(it, it) for it in members}


@pytest.mark.parametrize("side", SIDES)
def test_it_goes_down_the_levels_and_each_row_is_true(visit, blogs, side):
    def check_list(parent):
        rows = [row for row in tree.iter_rows(named=True) if row["parent"] == parent][:30]
        expect(page.locator("#list .community")).to_have_text(
            [f"#{it['community']}" for it in rows]
        )
        labels, weights = page.locator("#list .label").all_text_contents(), column(page, 4).all()
        for row, label, weight in zip(rows[:4], labels, weights, strict=False):
            links = links_inside(blogs.whole, blogs.graph.members(row["community"]))
            best = sorted(links, key=lambda user: (-links[user], int(user)))[:3]
            assert label == ", ".join(map(name, best))
            assert weight.text_content() == f"{blogs.whole.subgraph(links).size('weight'):,.0f}"
        for title in page.locator(".ties title").all_text_contents()[:3]:
            found = re.match(r"#(\d+) → #(\d+): ([\d,]+) follows?, of weight ([\d,]+)", title)
            source, target, follows, weight = (int(it.replace(",", "")) for it in found.groups())
            ends = map(blogs.graph.members, (source, target))
            between = [it for *_, it in nx.edge_boundary(blogs.whole, *ends, data="weight")]
            assert (follows, weight) == (len(between), sum(between))
        return rows[0]["community"]

    tree = blogs.graph.hierarchy().sort("size", "community", descending=[True, False])
    page, trail = visit(blogs.urls[side]), []
    top = check_list(None)
    assert page.locator(".ties title").count() and page.locator(".parts circle").count()
    assert {*page.locator("#list .traits").all_text_contents()[:2]} == {"side=left", "side=right"}
    hubs = sorted(blogs.hubs.items(), key=lambda hub: -hub[1])
    expect(page.locator("#hubs li")).to_have_text([f"{name(user)}{it}" for user, it in hubs])
    while top in tree["parent"]:
        page.locator(".circles a").first.click()
        trail.append(f"#{top}")
        expect(page.locator("#trail .community")).to_have_text(trail)
        top = check_list(top)
    page.locator("#list .label").first.click()
    expect(page.locator(".subject")).to_have_text(f"Community #{top}")
    links = sorted(links_inside(blogs.whole, blogs.graph.members(top)).values(), reverse=True)
    expect(page.locator("#best .number")).to_have_text(list(map(str, links[:18])))
    assert page.locator(".links .line").count() > 1 and len(trail) > 1
    page.locator("#trail .labelled").first.click()
    expect(page.locator("#trail .community")).to_have_text(trail[:1])
    expect(page.locator("main i")).to_have_count(0)


@pytest.mark.parametrize("side", ["live", "part"])
def test_what_it_says_of_users_and_paths_is_true(visit, blogs, side):
    whole, page, lacks = blogs.whole, visit(blogs.urls[side]), set()
    hub = next(iter(blogs.hubs))
    busiest, looped = max(whole, key=whole.degree), next(nx.nodes_with_selfloops(whole))
    for user in busiest, looped, "1", "800", hub:
        expect(search(page, f"BLOG <i>{user}<").locator("h2 bdi")).to_have_text(name(user))
        counts = [whole.out_degree(user), whole.in_degree(user)]
        expect(page.locator("#view .facts dd")).to_have_text(list(map(str, counts)))
        cells = (page.locator(f"#links td:nth-child({at})").all_text_contents() for at in (2, 3))
        assert [sum(map(int, it)) for it in cells] == counts
        others = [it for it in nx.all_neighbors(whole, user) if it != user]
        said = page.locator("#links-note").text_content()
        if others:
            share = sum(blogs.graph.same_community(user, it) for it in others) / len(others)
            assert float(said.partition("%")[0]) == pytest.approx(100 * share, abs=0.51)
        else:
            assert said == "This user has no follows to or from others that count."
        lacks.add("holds part" in said)
        page.locator(".filters a").last.click()
        expect(page.locator(".filters [aria-current=true]")).to_contain_text("Followers")
        shown = page.locator("#neighbours .user").all_text_contents()
        followers = [name(it) for it in sorted(whole.pred[user], key=int)]
        is_cut = "in this report" in page.locator(".pager").text_content()
        assert set(shown) < set(followers) if is_cut else shown == followers[:60]
    expect(page.locator(".sentence")).to_contain_text(f"a hub, with {blogs.hubs[hub]} neighbours")
    assert (True in lacks) == (side == "part")

    for a, b in ("1", "1490"), ("800", "13"), (looped, "1051"):
        page.goto(f"{blogs.urls[side]}#user={a}&other={b}")
        expect(page.locator(".sentence .user")).to_have_text([name(a), name(b)])
        ways = (whole, a, b), (whole, b, a), (whole.to_undirected(as_view=True), a, b)
        for (edges, *ends), listing in zip(ways, page.locator(".listing").all(), strict=True):
            said = listing.locator("h3").text_content()
            path = [it.get_attribute("title") for it in listing.locator(".user").all()]
            assert not path or (nx.is_path(edges, path) and [path[0], path[-1]] == ends)
            if side == "part" and len(path) != 2:
                assert "may exist" in said
            elif nx.has_path(edges, *ends):
                assert f"a shortest path has {nx.shortest_path_length(edges, *ends)} follow" in said
            else:
                assert said.endswith("no path exists")


def test_a_report_ranks_and_searches_as_the_server_does(visit, blogs):
    questions = [("search", {"q": it, "limit": 20}) for it in ("15", "daily 7", "ÖG <", "no")]
    for user in "1", "800", "1051":
        questions.append(("users/-/suggestions", {"user": user, "limit": 10, "scope": "all"}))
        questions.append(("users/-/links", {"user": user, "limit": 1000}))
    answers = ask_report(visit(blogs.urls["report"]), questions)
    for (route, query), answer in zip(questions, answers, strict=True):
        served = blogs.run.get(f"/v1/{route}", params=query).json()
        assert all(it.pop("why") for it in served.get("suggestions", []))
        assert answer | {"batch": 0} == served | {"batch": 0}, (route, query)


def test_a_windowed_report_gives_its_dates(visit, tmp_path):
    (source := tmp_path / "dated.csv").write_text(
        "from,to,time\nann,bob,2026-01-05\nbob,cy,2026-02-20\ncy,bob,2026-03-01\n"
    )
    stream(source, window="30d", report=tmp_path / "report.html").finish()
    page = visit(f"{(tmp_path / 'report.html').as_uri()}#user=ann")
    expect(page.locator("#scope")).to_contain_text("30d count: from 2026-01-30 to 2026-03-01")
    expect(page.locator("#links-note")).to_contain_text("no follows to or from others that count")
