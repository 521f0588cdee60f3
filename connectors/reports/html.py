"""The live page as one file, with its scripts and an excerpt of the graph inside it."""

import base64
import gzip
import hashlib
import json
import math
import posixpath
import re
from dataclasses import asdict
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from typing import Any, BinaryIO

from livescc import _core
from livescc.connectors.reports.past import past_of
from livescc.graph import Graph
from livescc.runtime.status import Status
from livescc.runtime.summary import Summary
from livescc.story.logs import HistoryLog

MAX_USERS = 250_000
MAX_EDGES = 2_000_000
"""A larger graph goes in in part, so that the file stays at a few megabytes and opens at once."""

_NOTABLE_SHARE = 0.005
"""Of the largest community: the page hides smaller merges and splits until they are asked for."""
_PLAIN_ROWS = 100
_HUBS = 1000
_PLAIN_PLACE = "<!-- a report's table -->"
_IMPORT = re.compile(r'(?<= from ")\.[^"]+(?=";)')


def write_html(
    engine: _core.Engine,
    status: Status,
    summary: Summary,
    source: str,
    log: HistoryLog | None,
    file: BinaryIO,
) -> None:
    """`source` names the input. The rest of its path or address stays out of a file for others.

    There is no `log` if the run was stopped before its first batch.
    """
    name = (
        "standard input"
        if source == "-"
        else source.partition("?")[0].rstrip("/").rpartition("/")[2]
    )
    directory = status.names.directory
    instance = {"id": "", "names_version": int(len(directory) > 0)}
    facts = _facts(engine.graph, directory, summary, name)
    facts["instance"] = instance | status.window_fields(engine.window_end)
    excerpt, plain = _core.excerpt(engine.graph, directory, MAX_USERS, MAX_EDGES, _PLAIN_ROWS)
    if log:
        notable = math.ceil(summary.largest * _NOTABLE_SHARE) or 1
        users, ids = _column(excerpt, "users"), _column(excerpt, "ids")
        facts["past"] = past_of(log, users, ids, notable)
    text = b'{"graph":%b,%b' % (excerpt, json.dumps(facts, separators=(",", ":")).encode()[1:])
    data = base64.b64encode(gzip.compress(text, 4, mtime=0)).decode()
    start, _, end = _self_contained_page().partition(_PLAIN_PLACE)
    middle, _, end = end.rpartition("</body>")
    tail = f'<script id="report-data" type="application/octet-stream">{data}</script>\n</body>{end}'
    file.write(f"{start}{_plain_table(plain, facts)}{middle}{tail}".encode())


def _column(excerpt: bytes, name: str) -> Any:
    """Parses no more than it. Quotes inside a string are escaped, so no id can pass for its key."""
    text = excerpt[excerpt.index(key := b'"%b":' % name.encode()) + len(key) :]
    return json.JSONDecoder().raw_decode(text.decode())[0]


def _facts(
    graph: _core.Graph, directory: _core.Directory, summary: Summary, source: str
) -> dict[str, Any]:
    stats = asdict(summary) | {"seconds": None, "source": source}
    stats["held"] = min(summary.users, MAX_USERS)
    stats["is_whole"] = summary.users <= MAX_USERS and summary.edges <= MAX_EDGES
    stats["last_id"] = Graph.wrap(graph).stats().last_id
    hubs, count = graph.hubs(_HUBS)
    names = directory.names([user for user, _ in hubs])
    listed = [
        {"user": user, "degree": degree, "name": name}
        for (user, degree), name in zip(hubs, names, strict=True)
    ]
    return {
        "stats": stats,
        "hubs": {"hubs": listed, "count": count, "max_degree": summary.max_degree},
    }


def _plain_table(largest: list[tuple[int, int, list[str]]], facts: dict[str, Any]) -> str:
    """For a reader with no JavaScript, such as a mail program's preview, or half a file."""
    rows = []
    for community, size, names in largest:
        label = ", ".join(f"<bdi>{escape(name)}</bdi>" for name in names)
        rows.append(f"<tr><td>#{community}</td><td>{size:,}</td><td>{label}</td></tr>\n")
    held, window = sum(size for _, size, _ in largest), facts["instance"]["window"]
    caption = (
        f"The {len(rows)} largest communities hold {held:,} of {facts['stats']['users']:,} users."
    )
    if end := facts["instance"]["window_end"]:
        day = datetime.fromtimestamp(end, UTC)
        caption += f" Only follows in the {escape(window)} up to {day:%Y-%m-%d %H:%M} UTC count."
    head = "<tr><th>Community</th><th>Users</th><th>Best connected</th></tr>"
    return f"<p>{caption}</p><table>\n{head}\n{''.join(rows)}</table>"


def _read(path: str) -> str:
    return files("livescc").joinpath("page", path).read_text("utf-8")


def _data_url(kind: str, text: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(text.encode()).decode()}"


def _add_module(path: str, modules: dict[str, str]) -> str:
    """Adds it and all that it imports. Returns its name: a data: URL has no relative imports."""

    def imported(found: re.Match[str]) -> str:
        return _add_module(posixpath.normpath(f"{path}/../{found[0]}"), modules)

    if (name := f"livescc/{path}") not in modules:
        text = _IMPORT.sub(imported, _read(path))
        modules[name] = _data_url("text/javascript;charset=utf-8", text)
    return name


def _self_contained_page() -> str:
    """Its policy lets only its own scripts run, and lets nothing reach the network."""
    hashes = []

    def script(text: str, kind: str) -> str:
        hashes.append(base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())
        return f'<script type="{kind}">{text}</script>'

    def inline_script(tag: re.Match[str]) -> str:
        path, modules = tag[1], dict[str, str]()
        if "module" not in tag[2]:
            licence = _read(f"{posixpath.dirname(path)}/LICENSE")
            return script(f"/*\n{licence}*/\n{_read(path)}", "text/javascript")
        start = f'import "{_add_module(path, modules)}";'
        return script(json.dumps({"imports": modules}), "importmap") + script(start, "module")

    icon = _data_url("image/svg+xml", _read("icon.svg"))
    page = _read("index.html").replace("static/icon.svg", icon)
    sheet = r'<link rel="stylesheet" href="static/([^"]+)">'
    page = re.sub(sheet, lambda tag: f"<style>{_read(tag[1])}</style>", page)
    # They go last, so that a file which is cut short still shows what it has.
    tag = re.compile(r'<script src="static/([^"]+)"([^>]*)></script>')
    inlined = "".join(map(inline_script, tag.finditer(page)))
    page = tag.sub("", page).replace("<body>", "<body data-report>")
    scripts = " ".join(f"'sha256-{digest}'" for digest in hashes)
    policy = (
        f"default-src 'none'; script-src data: {scripts}; style-src 'unsafe-inline'; img-src data:"
    )
    meta = f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    return page.replace("<title>", f"{meta}\n  <title>", 1).replace("</body>", f"{inlined}</body>")
