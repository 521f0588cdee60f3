"""Runs the examples in the README and in docs/."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def blocks(page, language):
    """All of a page's code in one language, joined."""
    text = (ROOT / page).read_text()
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert found
    return "".join(found)


def check_python(session):
    example = doctest.DocTestParser().get_doctest(session, {}, "the manual", None, 0)
    results = doctest.DocTestRunner().run(example)
    assert results.attempted and not results.failed


def check_shell(session, folder, **variables):
    """Run each `$` line, with the `>` lines that continue it, and compare what it prints."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path, **variables}, "text": True}
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, shown = re.fullmatch(r"(.*\n(?:> .*\n)*)((?s:.*))", step).groups()
        command = command.replace("\n> ", "\n")
        done = subprocess.run(command, shell=True, capture_output=True, **options)
        assert done.stdout.strip() == shown.strip(), command + done.stderr
        assert shown or not done.returncode, command + done.stderr
    return done
