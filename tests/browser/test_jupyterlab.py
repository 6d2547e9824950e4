"""A student's first minutes, in a real browser."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import start
from tests.notebooks.course import FOLDER

PICTURES = "img.widget-image"
CONTENTS = """pictures => Promise.all(pictures.map(async picture =>
    new Uint8Array(await (await fetch(picture.src)).arrayBuffer()).join()))"""


@contextmanager
def jupyterlab(folder):
    """Serve a copy of the notebooks as start.py does, with settings of its own."""
    shutil.copytree(FOLDER, folder / "notebooks")
    kinds = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {kind: str(folder / kind) for kind in kinds}
    settings = folder / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    # Keep cells that are off screen in the page, so that they can be counted.
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, *start.lab_arguments(["--no-browser", "--port=0", *offline])]
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        record = folder / f"JUPYTER_RUNTIME_DIR/jpserver-{server.pid}.json"
        deadline = time.monotonic() + 90
        while not (record.exists() and record.stat().st_size):
            assert server.poll() is None and time.monotonic() < deadline, (
                folder / "server.log"
            ).read_text()
            time.sleep(0.2)
        yield json.loads(record.read_text())
    finally:
        server.terminate()
        server.wait(30)


@pytest.fixture
def page():
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser)
        page = chromium.new_page(viewport={"width": 1300, "height": 1000})
        page.set_default_timeout(90_000)
        yield page
        chromium.close()


def run_all(page):
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()


def test_open_run_all_and_move_a_slider(page, tmp_path):
    with jupyterlab(tmp_path) as server:
        assert server["hostname"] == "127.0.0.1" and server["token"]
        page.goto(f"{server['url']}?token={server['token']}")
        expect(page.locator(".jp-RenderedImage img").first).to_be_attached(timeout=90_000)
        assert page.locator(PICTURES).count() == 0
        stored = page.locator(".jp-OutputArea img").count()

        run_all(page)
        expect(page.locator(PICTURES)).to_have_count(2, timeout=180_000)
        expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=180_000)
        expect(page.locator(".jp-OutputArea img")).to_have_count(stored)
        assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0

        before = page.eval_on_selector_all(PICTURES, CONTENTS)
        address = page.locator(PICTURES).first.get_attribute("src")
        track = page.locator(".noUi-base").first
        track.click(position={"x": 0.9 * track.bounding_box()["width"], "y": 2})
        expect(page.locator(PICTURES).first).not_to_have_attribute("src", address, timeout=60_000)
        after = page.eval_on_selector_all(PICTURES, CONTENTS)
        assert [new != old for new, old in zip(after, before, strict=True)] == [True, False]
        assert page.locator(".jp-OutputArea img").count() == stored
