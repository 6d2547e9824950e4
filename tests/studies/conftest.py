import argparse
import sys
from types import ModuleType

import pytest

import helpers.studies
from helpers.core import files
from helpers.studies.command import add_replicate_command


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    """An empty checkout and cache, in which only the test's own studies exist."""
    monkeypatch.setenv("HELPERS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(files, "_PACKAGE", tmp_path / "helpers")
    (tmp_path / "studies").mkdir()
    monkeypatch.setattr(helpers.studies, "__path__", [str(tmp_path / "studies")])
    return tmp_path


@pytest.fixture
def add_study(sandbox, monkeypatch):
    def add(study, module=None):
        module = module or study.name.replace("-", "_")
        (sandbox / "studies" / f"{module}.py").touch()
        holder = ModuleType(f"helpers.studies.{module}")
        holder.STUDY = study
        monkeypatch.setitem(sys.modules, holder.__name__, holder)
        return study

    return add


@pytest.fixture
def replicate(add_study, capsys):
    """Run the command here on a study, and return its status, output and messages."""

    def run(study, *arguments):
        parser = argparse.ArgumentParser()
        add_replicate_command(parser.add_subparsers())
        name = study if isinstance(study, str) else add_study(study).name
        options = parser.parse_args(["replicate", name, *map(str, arguments)])
        return options.run(options), *capsys.readouterr()

    return run


@pytest.fixture
def publish(sandbox):
    def write(name, text):
        folder = sandbox / "data" / "published"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.csv").write_text(text)

    return write
