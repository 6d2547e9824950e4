"""``python -m helpers assignments``."""

import shutil

import pytest

from helpers.__main__ import main
from tests.coursework.submissions import SETS


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def write(folder, *options):
    return main(["assignments", str(folder), *options])


def test_the_sets_follow_from_the_key(tmp_path):
    options = [("--key", "één"), ("--key", "één"), ("--key", "two"), (), ()]
    assert [write(tmp_path / str(i), *given) for i, given in enumerate(options)] == [0] * 5
    first, again, *others = (contents(tmp_path / str(i) / "source") for i in range(5))
    assert first == again and sorted(first) == [f"{name}/{name}.ipynb" for name in SETS]
    assert len(SETS) >= 8
    assert all(len({course[path] for course in [first, *others]}) == 4 for path in first)


def test_a_second_run_replaces_nothing_and_restores_what_is_gone(tmp_path, capsys):
    write(tmp_path)
    (tmp_path / "source/ps1/ps1.ipynb").write_text("my own edit")
    (tmp_path / "nbgrader_config.py").write_text("# my own settings")
    before = contents(tmp_path)
    shutil.rmtree(tmp_path / "source/ps2")
    assert write(tmp_path) == 0 and contents(tmp_path) == before
    said = capsys.readouterr().out
    assert "Wrote 1 file" in said and "settings.configure" in said


@pytest.mark.parametrize(
    ("stored", "options", "message"),
    [
        (b"one\n", ("--key", "two"), "has another key"),
        (b"one\n", ("--key", " "), "The key is empty"),
        (b"", (), "holds no key"),
        (b"\xff\xfe", (), "holds no key"),
    ],
)
def test_a_key_that_cannot_be_used_changes_nothing(tmp_path, capsys, stored, options, message):
    (tmp_path / "key.txt").write_bytes(stored)
    assert write(tmp_path, *options) == 1 and message in capsys.readouterr().err
    assert contents(tmp_path) == {"key.txt": stored}


def test_a_file_in_place_of_the_folder_is_named(tmp_path, capsys):
    (tmp_path / "taken").write_text("notes")
    assert write(tmp_path / "taken") == 1 and "taken" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["term [2027]", "what?", "a*"])
def test_a_folder_that_nbgrader_cannot_search_is_refused(tmp_path, capsys, name):
    assert write(tmp_path / name / "course") == 1 and "pattern" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
