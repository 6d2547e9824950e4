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
    page.locator(".sidebar-tree").get_by_text("01 · The Kalman filter").click()
    expect(page.locator("mjx-container").first).to_be_visible(timeout=60_000)
    assert page.locator("mjx-merror").count() == 0
    picture = page.get_by_alt_text("Three bell curves over the level")  # an explorer's
    assert picture.evaluate("image => image.naturalWidth") == 800
    for title, inside in [
        ("Drawing: the three years", "pre"),
        ("What happens", "p"),
        ("Solution 1", "pre"),
        ("The solution's output", "[role=status]"),
    ]:
        fold = page.locator("details", has_text=title).first
        expect(fold.locator(inside).first).to_be_hidden()
        fold.locator("summary").first.click()
        expect(fold.locator(inside).first).to_be_visible()

    page.locator(".sidebar-tree a[href$='reference/flexible.html']").click()
    expect(page.locator("dl.class", has=page.locator("[id='helpers.ARMA']"))).to_contain_text(
        "order"
    )

    page.get_by_placeholder("Search").first.fill("Aswan")
    page.keyboard.press("Enter")
    expect(page.locator("#search-results")).to_contain_text("Start here", timeout=60_000)
    assert outside == []
