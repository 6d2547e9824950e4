"""Starting JupyterLab, and the steps that every test of it takes."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import expect

import start
from tests.notebooks.course import FOLDER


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
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            # Jupyter stops its kernels, but may then wait for ever on an idle thread of AnyIO's.
            server.kill()
            server.wait()


def run_all(page):
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()


def visit(page, server, name):
    """Open one notebook. The first is where JupyterLab starts."""
    place = "" if name.startswith("00") else f"lab/tree/notebooks/{name}"
    page.goto(f"{server['url']}{place}?token={server['token']}")
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached(timeout=90_000)
