"""A small graph for the page's tests, and ways to use the page."""

import json
from itertools import pairwise

ANY_PORT = "--listen", "127.0.0.1:0"
ODD_IDS = [
    "<img src=x onerror=alert(1)>",
    "</text></script><script>alert(2)</script>",
    "..",
    " a/b?c=%41&d#e+f ",
    "\u202eמשתמש 🙂",
    "18446744073709551616",
    "w" * 512,
]
RING = [f"ring-{number}" for number in range(70)]


def cycle(users):
    return list(pairwise([*users, users[0]]))


def write_known_graph(path):
    """{ann, bob, cy, dee}, {fan}, the odd ids, a ring, and 40 alone. Lastly eve splits off."""
    edges = [*cycle(["ann", "bob", "cy", "dee"]), ("fan", "ann"), *cycle(["ann", "eve"])]
    edges += [*cycle(ODD_IDS), *cycle(RING), ("bob", RING[0]), ("cy", RING[1])]
    events = [{"op": "follow", "follower": a, "followee": b} for a, b in edges]
    events += [{"op": "add_user", "user": str(number)} for number in range(1, 41)]
    events.append({"op": "unfollow", "follower": "eve", "followee": "ann"})
    path.write_text("\n".join(map(json.dumps, events)))
    return path


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    page.get_by_role("button", name="Find").click()
    return page.locator("#view")


def ask_report(page, questions):
    """Each question is a route and its parameters."""
    ask = """async (questions) => {
        const { ask } = await import("livescc/data/source.js");
        return Promise.all(questions.map((question) => ask(...question)));
    }"""
    return page.evaluate(ask, questions)


def column(page, number):
    return page.locator(f"#list td:nth-child({number})")
