"""Installs livescc as users do, outside the checkout, and runs it there."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

from support.fixtures.background import program

ROOT = Path(__file__).resolve().parents[2]
MATURIN = Path(sys.executable).with_name("maturin")
CRATES = "livescc-graph", "livescc-formats", "livescc-stream", "livescc-python", "pyo3", "pyo3-ffi"

pytestmark = pytest.mark.timeout(900)


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """A folder with an empty virtual environment."""
    folder = tmp_path_factory.mktemp("outside")
    call(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    return folder


@pytest.fixture(scope="module")
def wheel(outside):
    call(MATURIN, "build", "--release", "--locked", "--out", outside, cwd=ROOT)
    return next(outside.glob("*.whl"))


@pytest.fixture(scope="module")
def sdist(outside):
    call(MATURIN, "sdist", "--out", outside, cwd=ROOT)
    return next(outside.glob("*.tar.gz"))


@pytest.fixture(scope="module")
def git_url(outside):
    """A repository of the working tree as it stands, committed or not."""
    git, copy = program("git"), outside / "repository"
    names = call(git, "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in filter(lambda name: name and os.path.lexists(ROOT / name), names.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name, follow_symlinks=False)
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "--all"], [*author, "commit", "--message", "Copy"]):
        call(git, *step, cwd=copy)
    return f"git+{copy.as_uri()}"


def install(outside, source):
    # Dependencies come compiled from the checkout's target directory. Our own crates, and PyO3 for
    # this other Python, are compiled without optimisation, which is quick and leaves their release
    # builds as they are.
    unoptimised = [f"--config profile.release.package.{crate}.opt-level=0" for crate in CRATES]
    build = {"CARGO_TARGET_DIR": str(ROOT / "target"), "MATURIN_PEP517_ARGS": " ".join(unoptimised)}
    pip = sys.executable, "-m", "pip", "--python", outside / "venv/bin/python"
    call(*pip, "uninstall", "--yes", "livescc")
    call(*pip, "install", "--no-compile", "--no-cache-dir", source, env=os.environ | build)
    return outside / "venv/bin/livescc"


def test_the_wheel_is_abi3_and_holds_one_whole_package(wheel):
    assert "-cp311-abi3-" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"livescc"}
    for folder, place in (("connectors", "connectors"), ("dashboards/page", "page")):
        files = [path for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"]
        assert {f"livescc/{place}/{path.relative_to(ROOT / folder)}" for path in files} <= names
    assert {"livescc/py.typed", "livescc/_core/graph.pyi"} <= names
    assert sum(bool(re.search("dist-info/.*LICENSE$", name)) for name in names) == 3


EXTRAS = """
import botocore.session, livescc
from livescc.connectors.postgres.observer import PostgresTable
from livescc.connectors.registry.protobuf import compile_protobuf
from obstore.store import S3Store

assert compile_protobuf('syntax = "proto3"; message M { string user = 1; }', {})["protobuf"]["top"]
print(len(livescc.Graph.from_edges([(1, 2), (2, 1), (2, 3)]).communities()))
"""


def test_the_wheel_and_its_extras_work_on_the_newest_python(wheel, shared, background, tmp_path):
    python = tmp_path / "venv/bin/python"
    call(program("python3.15"), "-m", "venv", "--without-pip", tmp_path / "venv")
    pip = sys.executable, "-m", "pip", "--python", python
    call(*pip, "install", "--no-compile", f"{wheel}[backup,msk,postgres,protobuf]")
    assert call(python, "-c", EXTRAS, cwd=tmp_path) == "2\n"
    arguments = "run", shared / "data/wiki-Vote.txt", "--listen", "127.0.0.1:0"
    run = background(*arguments, command=[python.with_name("livescc")], cwd=tmp_path)
    run.wait_for_log("still serving")
    assert run.get("/v1/stats").json()["largest"] == 1300
    run.stop()
    assert "warning" not in run.log()


def test_the_sdist_holds_nothing_that_was_built(sdist):
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if re.search(r"\.(so|pyc)$|/target/", name)]


# The sdist comes last: its files have an old date, so cargo only checks that each is there.
@pytest.mark.parametrize("source", ["wheel", "git_url", "sdist"])
def test_an_install_runs_a_real_graph_and_the_page(
    request, outside, shared, background, visit, source
):
    command = install(outside, request.getfixturevalue(source))
    options = "--summary", outside / f"{source}.json", "--listen", "127.0.0.1:0"
    run = background("run", shared / "data/wiki-Vote.txt", *options, command=[command], cwd=outside)
    run.wait_for_log("still serving")
    summary = json.loads((outside / f"{source}.json").read_text())
    figures = [summary[name] for name in ("users", "edges", "communities", "largest")]
    assert figures == [7115, 103689, 5816, 1300]
    expect(visit(run.url).locator(".circles .size").first).to_have_text("1,300")
    uses = "import livescc.client, livescc.streaming, livescc.cli.replica, rich; print(livescc)"
    assert str(outside) in call(command.with_name("python"), "-c", uses, cwd=outside)
