import argparse
import os
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from requests.adapters import HTTPAdapter

from helpers.datasets import download, equities
from helpers.datasets.catalogue import PAPER_FILES
from helpers.datasets.command import add_fetch_command
from tests.datasets.loopback import Providers

PAPERS_FOLDER = os.environ.get("HELPERS_DATA")


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    """An empty HELPERS_DATA folder, beside an empty cache."""
    folder = tmp_path / "own"
    folder.mkdir()
    monkeypatch.setenv("HELPERS_DATA", str(folder))
    monkeypatch.setenv("HELPERS_CACHE", str(tmp_path / "cache"))
    return folder


@pytest.fixture
def papers_folder():
    files = [Path(PAPERS_FOLDER or "", file.name) for file in PAPER_FILES.values()]
    if not PAPERS_FOLDER or not all(file.exists() for file in files):
        pytest.skip("HELPERS_DATA does not name a folder with all the papers' data")
    return Path(PAPERS_FOLDER)


@pytest.fixture
def server(own_folder, monkeypatch):
    """Sends every request to the loopback server, hides yfinance, and records waits."""
    providers = Providers()
    send = HTTPAdapter.send

    def send_to_loopback(adapter, request, **options):
        local = request.copy()
        local.url = f"http://127.0.0.1:{providers.server_port}/{request.url.split('://', 1)[1]}"
        return send(adapter, local, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", send_to_loopback)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setitem(sys.modules, "yfinance", None)
    clock = SimpleNamespace(sleep=providers.waits.append, time=time.time, monotonic=time.monotonic)
    monkeypatch.setattr(download, "time", clock)
    monkeypatch.setattr(equities, "time", clock)
    threading.Thread(target=providers.serve_forever, args=[0.01], daemon=True).start()
    yield providers
    providers.closing.set()
    providers.shutdown()
    providers.server_close()


@pytest.fixture
def fetch(server, capsys):
    """Runs the command against the loopback server, giving its status and all that it printed."""

    def run(*arguments):
        parser = argparse.ArgumentParser()
        add_fetch_command(parser.add_subparsers())
        options = parser.parse_args(["fetch", *arguments])
        return options.run(options), "".join(capsys.readouterr())

    return run
