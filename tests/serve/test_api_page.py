"""Runs the examples in docs/api.md, on a free port."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from support.serving_fixtures import serving

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text()


def blocks(language):
    found = re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)
    assert found
    return "".join(found)


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api-page")
    write, run = blocks("sh").splitlines()
    subprocess.run(write, shell=True, check=True, cwd=folder)
    arguments = shlex.split(run.removeprefix("livescc").removesuffix("--listen 8080"))
    with serving(*arguments, cwd=folder) as (http, _):
        yield str(http.base_url.port)


@pytest.mark.parametrize("example", blocks("console").split("$ ")[1:], ids=lambda it: it[:50])
def test_shell_example(port, example):
    command, _, expected = example.replace("8080", port).partition("\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "LIVESCC_URL": port}
    done = subprocess.run(command, shell=True, capture_output=True, text=True, env=environment)
    assert done.stdout.strip() == expected.strip(), done.stderr


def test_python_examples(port):
    text = blocks("pycon").replace("8080", port)
    results = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, "api", "", 0)
    )
    assert results.attempted and not results.failed


def test_every_route_is_on_the_page(serve):
    for path in serve().get("/openapi.json")["paths"]:
        assert re.search(f"`(GET|POST) {re.escape(path)}[`?]", PAGE), path
