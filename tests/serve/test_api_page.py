"""Runs the examples in docs/api.md, on a free port."""

import re
import shlex
import subprocess

import pytest

from support.fixtures.serving import serving
from support.manual import ROOT, blocks, check_python, check_shell

PAGE = "docs/api.md"


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api-page")
    write, run = blocks(PAGE, "sh").splitlines()
    subprocess.run(write, shell=True, check=True, cwd=folder)
    arguments = shlex.split(run.removeprefix("livescc").removesuffix("--listen 8080"))
    with serving(*arguments, cwd=folder) as (http, _):
        yield str(http.base_url.port)


def test_shell_examples(port, tmp_path):
    check_shell(blocks(PAGE, "console").replace("8080", port), tmp_path, LIVESCC_URL=port)


def test_python_examples(port):
    check_python(blocks(PAGE, "pycon").replace("8080", port))


def test_every_route_is_on_the_page(serve):
    text = (ROOT / PAGE).read_text()
    for path in serve().get("/openapi.json")["paths"]:
        assert re.search(f"`(GET|POST) {re.escape(path)}[`?]", text), path
