"""Runs the examples of the README and the manual, and follows their links."""

import re
import sqlite3
import subprocess
import tomllib
from threading import Event

import pytest

from livescc.cli import commands
from livescc.cli.demo import GeneratedSource
from livescc.cli.generate import PacedEvents, StreamOptions
from livescc.graph import Graph
from livescc.options.settings import fields_of
from livescc.runtime.input_options import InputOptions
from livescc.runtime.run_options import RunOptions
from livescc.runtime.supervisor import supervise
from support.manual import ROOT, blocks, check_python, check_shell

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/library.md",
        "docs/names.md",
        "docs/leiden.md",
        "docs/guides/interest-groups.md",
    ],
)
def test_the_library_examples_give_what_they_show(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    check_python(blocks(page, "pycon"))


def test_the_history_answers_as_its_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check_shell(blocks("docs/history.md", "console"), tmp_path)
    check_python(blocks("docs/history.md", "pycon"))


def test_the_guide_to_kafka_publishes_every_event(broker, tmp_path):
    session = blocks("docs/guides/kafka-dashboard.md", "console")
    done = check_shell(session.replace("localhost:9092/", f"{broker}/guide-"), tmp_path)
    assert "100,000 events" in done.stderr


def test_the_commands_print_what_they_show(tmp_path):
    check_shell(blocks("README.md", "console"), tmp_path)
    assert (tmp_path / "communities.csv").read_text() == "user,community\nann,1\nbob,1\ncy,2\n"


@pytest.mark.parametrize("page", ["formats", "outputs", "feeds", "names", "windows"])
def test_each_format_is_read_as_its_example_shows(page, tmp_path):
    check_shell(blocks(f"docs/{page}.md", "console"), tmp_path)


def test_the_example_sink_ends_with_the_graphs_membership(tmp_path):
    exec(blocks("docs/architecture.md", "python"), names := {})
    source = GeneratedSource(PacedEvents(StreamOptions(users=500, events=25_000)))
    sink = names["SqliteSink"](tmp_path / "members.db")
    engine = supervise(source, [sink], [], RunOptions(), InputOptions(), Event()).engine
    rows = sqlite3.connect(tmp_path / "members.db").execute("SELECT * FROM member WHERE community")
    assert dict(rows) == dict(Graph.wrap(engine.graph).membership().iter_rows())


def test_every_make_target_in_the_manual_exists():
    text = "".join(page.read_text() for page in PAGES)
    named = set(re.findall(r"(?:`|^)make ([a-z-]+)(?=`| ARGS| +#|$)", text, re.MULTILINE))
    assert {"run", "test"} <= named
    subprocess.run(["make", "--dry-run", *named], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)


def test_the_sample_configuration_has_only_real_options():
    sample = blocks("docs/configuration.md", "toml")
    options = fields_of(commands.livescc.commands["run"].sections.values())
    assert tomllib.loads(sample).keys() - options.keys() == {"source"}


def test_every_link_leads_to_a_file_and_every_page_is_listed():
    def targets(page):
        links = re.findall(r'(?:\]\(|src=")(?!\w+:)([^)#"]+)', page.read_text())
        return {(page.parent / link).resolve() for link in links}

    assert [path for page in PAGES for path in targets(page) if not path.exists()] == []
    assert set(PAGES[1:]) <= targets(README)


def test_every_link_to_a_section_finds_its_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}

    lost = [
        f"{page.name}: {path}#{anchor}"
        for page in PAGES
        for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#([^)]+)\)", page.read_text())
        if anchor not in anchors(page.parent / path if path else page)
    ]
    assert lost == []
