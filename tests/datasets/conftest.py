import argparse
import hashlib
import os
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from requests.adapters import HTTPAdapter

from helpers.datasets import download, equities, providers
from helpers.datasets.catalogue import PAPER_FILES
from helpers.datasets.command import add_fetch_command
from helpers.datasets.countries import EUROPE
from tests.datasets import samples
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
    loopback = Providers()
    send = HTTPAdapter.send

    def send_to_loopback(adapter, request, **options):
        local = request.copy()
        local.url = f"http://127.0.0.1:{loopback.server_port}/{request.url.split('://', 1)[1]}"
        return send(adapter, local, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", send_to_loopback)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setitem(sys.modules, "yfinance", None)
    clock = SimpleNamespace(sleep=loopback.waits.append, time=time.time, monotonic=time.monotonic)
    monkeypatch.setattr(download, "time", clock)
    monkeypatch.setattr(equities, "time", clock)
    threading.Thread(target=loopback.serve_forever, args=[0.01], daemon=True).start()
    yield loopback
    loopback.closing.set()
    loopback.shutdown()
    loopback.server_close()


@pytest.fixture
def fetch(server, capsys):
    """Runs the command against the loopback server, giving its status and all that it printed."""

    def run(*arguments):
        parser = argparse.ArgumentParser()
        add_fetch_command(parser.add_subparsers())
        options = parser.parse_args(["fetch", *arguments])
        return options.run(options), "".join(capsys.readouterr())

    return run


@pytest.fixture
def working(server, monkeypatch):
    """Every provider but Yahoo answers properly."""
    checksum = hashlib.sha256(samples.oecd_export()).hexdigest()
    monkeypatch.setattr(providers, "OECD_COPY_CHECKSUM", checksum)
    server.serve(providers.FRED_MD, samples.fred_md())
    server.serve(providers.FRED_QD, samples.fred_qd())
    server.serve(providers.OECD_COPY, samples.oecd_export())
    server.serve(providers.OECD, samples.oecd_sdmx())
    server.serve(providers.ECB, samples.ecb())
    server.serve(providers.EA_MD_QD, samples.ea_archive())
    server.serve(providers.OWID, samples.owid([*EUROPE, "USA", ""], 2, "code"))
    for country, code in EUROPE.items():
        server.serve(
            providers.OWID_COPY.format(country=country.lower()), samples.owid([country], 1)
        )
        for year in () if country in ("CYP", "ISL") else (2020, 2021):
            address = providers.GOOGLE.format(year=year, country=code)
            server.serve(address, samples.mobility(code, year))
    return server
