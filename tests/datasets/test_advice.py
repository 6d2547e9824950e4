"""The banner's two commands, run as printed. A bundled set's name keeps them off the network."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient

from helpers import datasets
from helpers.datasets import advice

DONE = "nile: bundled, so there is nothing to fetch\n"


@pytest.fixture
def commands(own_folder):
    return re.findall("`(.*?)`", repr(replace(datasets.load_nile(), is_stand_in=True)))


def test_the_cell_command_needs_no_python_on_the_path(commands, tmp_path):
    sources = ["import os; os.environ['PATH'] = ''", commands[0]]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    NotebookClient(notebook, coalesce_streams=True).execute(cwd=tmp_path)
    assert [output.text for output in notebook.cells[1].outputs] == [DONE]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_the_terminal_command_needs_no_python_on_the_path(own_folder, tmp_path, monkeypatch):
    link = tmp_path / "Zoë's course"
    link.symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(link / Path(sys.executable).relative_to(sys.prefix)))
    banner = repr(replace(datasets.load_nile(), is_stand_in=True))
    monkeypatch.setenv("PATH", "")
    command = re.findall("`(.*?)`", banner)[1]
    assert subprocess.check_output(command, shell=True, cwd=tmp_path, encoding="utf-8") == DONE


@pytest.mark.parametrize(
    ("path", "written"),
    [
        (r"C:\course\python.exe", r"C:\course\python.exe"),
        (r"C:\Ann's course\python.exe", r"& 'C:\Ann''s course\python.exe'"),
    ],
)
def test_on_windows_the_path_is_quoted_for_powershell(path, written, monkeypatch):
    monkeypatch.setattr(advice, "os", SimpleNamespace(name="nt"))
    monkeypatch.setattr(sys, "executable", path)
    assert advice.terminal_command("covid") == f"{written} -m helpers fetch covid"
