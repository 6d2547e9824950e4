import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.lab import jupyterlab


@pytest.fixture
def page():
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        # Headless Chromium would hide the scroll bars that a reader sees.
        chromium = playwright.chromium.launch(
            executable_path=browser, ignore_default_args=["--hide-scrollbars"]
        )
        page = chromium.new_page(viewport={"width": 1300, "height": 1000})
        page.set_default_timeout(90_000)
        yield page
        chromium.close()


@pytest.fixture
def server(tmp_path):
    with jupyterlab(tmp_path) as server:
        assert server["hostname"] == "127.0.0.1" and server["token"]
        yield server
