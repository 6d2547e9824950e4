"""The notebooks in a real browser. ``ALL_NOTEBOOKS=1`` tries every one, not just three."""

import os
import re

import pytest
from playwright.sync_api import expect

from tests.browser.lab import run_all, visit
from tests.notebooks.course import NOTEBOOKS, read

PICTURES = ".jp-OutputArea img"
EXPLORERS = ".jp-OutputArea:has(.widget-slider, .widget-dropdown):has(.jp-RenderedHTML img)"
CHOSEN = [
    p for p in NOTEBOOKS if os.environ.get("ALL_NOTEBOOKS") or p.name[:2] in ("00", "20", "91")
]


def pictures(page):
    return page.eval_on_selector_all(PICTURES, "all => all.map(image => [image.src, image.alt])")


def move_a_control(page):
    """Change the first control of the first explorer."""
    explorer = page.locator(EXPLORERS).first
    if (track := explorer.locator(".noUi-base").first).count():
        handle = explorer.locator(".noUi-handle").first
        now, low, high = (
            float(handle.get_attribute(f"aria-value{x}")) for x in ("now", "min", "max")
        )
        share = 0.9 if now - low < high - now else 0.1
        track.click(position={"x": share * track.bounding_box()["width"], "y": 2})
    else:
        explorer.locator("select").first.select_option(index=1)


@pytest.mark.parametrize("path", CHOSEN, ids=lambda path: path.stem)
def test_open_run_all_and_move_a_control(page, server, path, tmp_path):
    visit(page, server, path.name)
    code = [cell for cell in read(path).cells if cell.cell_type == "code"]
    stored = sum("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    explorers = sum(bool(re.search(r"^explore\(", cell.source, re.MULTILINE)) for cell in code)
    expect(page.locator(PICTURES)).to_have_count(stored, timeout=60_000)
    assert page.locator(EXPLORERS).count() == 0

    run_all(page)
    expect(page.locator(EXPLORERS)).to_have_count(explorers, timeout=300_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=300_000)
    expect(page.locator(f"{PICTURES}[alt]")).to_have_count(stored)
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert page.locator("mjx-merror").count() == 0
    folded = sum(cell.metadata.get("jupyter", {}).get("source_hidden", False) for cell in code)
    expect(page.locator(".jp-InputPlaceholder")).to_have_count(folded)
    assert page.locator("details[open]").count() == 0

    before, moved = pictures(page), page.locator(f"{EXPLORERS} img").first
    address = moved.get_attribute("src")
    move_a_control(page)
    expect(moved).not_to_have_attribute("src", address, timeout=60_000)
    assert sum(new != old for new, old in zip(pictures(page), before, strict=True)) == 1


def test_a_saved_notebook_reopens_with_its_pictures_and_no_error(page, server, tmp_path):
    name = NOTEBOOKS[0].name
    visit(page, server, name)
    run_all(page)
    expect(page.locator(EXPLORERS)).to_have_count(3, timeout=300_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=300_000)
    moved = page.locator(f"{EXPLORERS} img").first
    address = moved.get_attribute("src")
    move_a_control(page)
    expect(moved).not_to_have_attribute("src", address, timeout=60_000)
    seen = pictures(page)
    with page.expect_response(lambda r: r.request.method == "PUT" and "/contents/" in r.url):
        page.keyboard.press("Control+s")
    assert "vnd.jupyter.widget" not in (tmp_path / "notebooks" / name).read_text(encoding="utf-8")

    page.goto("about:blank")
    token = {"Authorization": f"token {server['token']}"}
    for session in page.request.get(f"{server['url']}api/sessions", headers=token).json():
        assert page.request.delete(f"{server['url']}api/sessions/{session['id']}", headers=token).ok
    page.goto(f"{server['url']}lab/tree/notebooks/{name}?token={server['token']}")
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    expect(page.locator(PICTURES)).to_have_count(len(seen), timeout=60_000)
    assert pictures(page) == seen and all(alt for _, alt in seen)
    expect(page.get_by_text("Run the notebook to move them")).to_have_count(3)
    assert page.get_by_text(re.compile("Error displaying|Loading widget")).count() == 0
