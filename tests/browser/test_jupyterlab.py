"""The notebooks in a real browser. ``ALL_NOTEBOOKS=1`` tries every one, not just three."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

import start
from tests.notebooks.course import FOLDER, NOTEBOOKS, read
from tests.pitfall_case import one_factor_panel

PICTURES = "img.widget-image"
CONTENTS = """pictures => Promise.all(pictures.map(async picture =>
    new Uint8Array(await (await fetch(picture.src)).arrayBuffer()).join()))"""
CHOSEN = [
    p for p in NOTEBOOKS if os.environ.get("ALL_NOTEBOOKS") or p.name[:2] in ("00", "20", "91")
]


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


def run_all(page):
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()


@pytest.fixture
def server(tmp_path):
    with jupyterlab(tmp_path) as server:
        assert server["hostname"] == "127.0.0.1" and server["token"]
        yield server


def visit(page, server, name):
    """Open one notebook. The first is where JupyterLab starts."""
    place = "" if name.startswith("00") else f"lab/tree/notebooks/{name}"
    page.goto(f"{server['url']}{place}?token={server['token']}")
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached(timeout=90_000)


def move_a_control(page):
    """Change the first control of the first explorer."""
    explorer = page.locator(".jp-OutputArea", has=page.locator(PICTURES)).first
    if (track := explorer.locator(".noUi-base").first).count():
        handle = explorer.locator(".noUi-handle").first
        now, low, high = (
            float(handle.get_attribute(f"aria-value{x}")) for x in ("now", "min", "max")
        )
        share = 0.9 if now - low < high - now else 0.1
        track.click(position={"x": share * track.bounding_box()["width"], "y": 2})
    else:
        explorer.locator("select").first.select_option(index=1)


def use_the_form(page, tmp_path):
    form = page.locator(".jp-OutputArea", has=page.get_by_text("1. Choose a file"))

    def upload(name, text):
        (tmp_path / name).write_text(text)
        with page.expect_file_chooser() as chooser:
            form.get_by_role("button", name="Upload").click()
        chooser.value.set_files(tmp_path / name)

    upload("notes.txt", "Remember to find some data.")
    expect(form.get_by_role("alert")).to_contain_text("notes.txt", timeout=60_000)
    upload("mine.csv", one_factor_panel(4).to_csv(sep=";", decimal=","))
    expect(form).to_contain_text("96 rows of 4 series", timeout=60_000)
    form.get_by_label("model").select_option(label="drifting factor model")
    form.get_by_role("button", name="Fit").click()
    expect(form.locator("pre")).to_contain_text("TVPFactor(data", timeout=180_000)
    expect(form.get_by_role("alert")).to_have_count(0)
    with page.expect_download() as download:
        form.get_by_text("factors.csv").click()
    assert pd.read_csv(download.value.path()).shape == (96, 2)


@pytest.mark.parametrize("path", CHOSEN, ids=lambda path: path.stem)
def test_open_run_all_and_move_a_control(page, server, path, tmp_path):
    visit(page, server, path.name)
    code = [cell for cell in read(path).cells if cell.cell_type == "code"]
    stored = sum("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    explorers = sum(bool(re.search(r"^explore\(", cell.source, re.MULTILINE)) for cell in code)
    expect(page.locator(".jp-OutputArea img")).to_have_count(stored, timeout=60_000)
    assert page.locator(PICTURES).count() == 0

    run_all(page)
    expect(page.locator(PICTURES)).to_have_count(explorers, timeout=300_000)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=300_000)
    expect(page.locator(".jp-OutputArea img")).to_have_count(stored)
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert page.locator("mjx-merror").count() == 0

    before = page.eval_on_selector_all(PICTURES, CONTENTS)
    address = page.locator(PICTURES).first.get_attribute("src")
    move_a_control(page)
    expect(page.locator(PICTURES).first).not_to_have_attribute("src", address, timeout=60_000)
    after = page.eval_on_selector_all(PICTURES, CONTENTS)
    changed = [new != old for new, old in zip(after, before, strict=True)]
    assert changed == [True] + [False] * (explorers - 1)
    assert page.locator(".jp-OutputArea img").count() == stored
    if path.name.startswith("91"):
        use_the_form(page, tmp_path)
