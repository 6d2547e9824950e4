"""The static site, opened from the disk with every other address refused."""

import re

from playwright.sync_api import expect

from helpers.__main__ import main
from tests.notebooks.course import NOTEBOOKS


def test_the_site_has_navigation_mathematics_pictures_and_search(page, tmp_path, capsys):
    assert main(["site", str(tmp_path)]) == 0
    assert capsys.readouterr().err == ""  # Sphinx warns of every broken link
    outside = []
    page.route(
        re.compile("^https?:"), lambda route: (outside.append(route.request.url), route.abort())
    )

    page.goto((tmp_path / "index.html").as_uri())
    expect(page.locator(".sidebar-tree a[href^='notebooks/']")).to_have_count(len(NOTEBOOKS))
    page.locator(".sidebar-tree").get_by_text("20 · Factor models that drift").click()
    expect(page.locator("mjx-container").first).to_be_visible(timeout=60_000)
    assert page.locator("mjx-merror").count() == 0
    picture = page.get_by_alt_text("A simulated loading that jumps")  # an explorer's
    assert picture.evaluate("image => image.naturalWidth") == 800
    solution = page.locator("details").first
    expect(solution.locator("pre")).to_be_hidden()
    solution.locator("summary").click()
    expect(solution.locator("pre")).to_be_visible()

    page.get_by_placeholder("Search").first.fill("Geweke")
    page.keyboard.press("Enter")
    expect(page.locator("#search-results")).to_contain_text("Bond spreads", timeout=60_000)
    assert outside == []
