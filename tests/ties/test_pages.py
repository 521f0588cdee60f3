"""Runs the examples of the page on weights, and of the guide to linking accounts."""

from support.manual import blocks, check_python, check_shell

GUIDE = "docs/guides/linking-accounts.md"


def test_the_page_on_weights(tmp_path):
    check_shell(blocks("docs/weights.md", "console"), tmp_path)
    check_python(blocks("docs/weights.md", "pycon"))


def test_the_guide_to_linking_accounts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "make_logins.py").write_text(blocks(GUIDE, "python"))
    check_shell(blocks(GUIDE, "console"), tmp_path)
    check_python(blocks(GUIDE, "pycon"))
