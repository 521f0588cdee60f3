"""Runs the commands of the page on reports, and of the guide to rings."""

import pytest
from playwright.sync_api import expect

from support.manual import blocks, check_shell

GUIDE = "docs/guides/payment-rings.md"


def test_the_page_on_reports(tmp_path):
    check_shell(blocks("docs/reports.md", "console"), tmp_path)


@pytest.mark.slow
def test_the_guide_ends_in_a_picture_of_a_dated_ring(tmp_path, visit):
    (tmp_path / "make_payments.py").write_text(blocks(GUIDE, "python"))
    check_shell(blocks(GUIDE, "console"), tmp_path)
    page = visit((tmp_path / "rings.html").as_uri())
    page.get_by_role("link", name="Rings of 3 to 50").click()
    page.get_by_role("link", name="#10466").first.click()
    expect(page.locator(".labels text")).to_have_count(7)
    expect(page.locator(".events small")).to_have_text(["2025-06-29", "2025-06-11"])
