import nbformat

from helpers.__main__ import main
from tests.notebooks.course import NOTEBOOKS, read, tagged


def test_copies_equal_the_originals_and_overwrite_nothing(tmp_path, capsys):
    mine = tmp_path / NOTEBOOKS[1].name
    mine.write_text("my work")
    assert main(["notebooks", str(tmp_path)]) == 0
    assert mine.read_text() == "my work" and mine.name in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.ipynb"))) == len(NOTEBOOKS)
    assert read(tmp_path / NOTEBOOKS[2].name) == read(NOTEBOOKS[2])
    assert "](docs/data.md)" in (tmp_path / NOTEBOOKS[0].name).read_text(encoding="utf-8")
    assert (tmp_path / "docs/data.md").exists()


def test_student_copies_keep_the_exercises_and_lose_every_solution(tmp_path):
    assert main(["notebooks", str(tmp_path / "class"), "--without-solutions"]) == 0
    for path in NOTEBOOKS:
        original, copy = read(path), read(tmp_path / "class" / path.name)
        nbformat.validate(copy)
        assert "<summary>Solution" not in nbformat.writes(copy)
        assert "The solution's output" not in nbformat.writes(copy)
        assert len(tagged(copy, "answer")) >= 3
        kept = [cell.id for cell in original.cells if cell not in tagged(original, "solution")]
        assert [cell.id for cell in copy.cells] == kept


def test_a_place_that_cannot_be_used_is_named_and_left_alone(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    for command, place, message in [
        ("notebooks", tmp_path / "notes.txt", "Cannot write to"),
        ("site", tmp_path / "notes.txt", "Cannot write to"),
        ("site", tmp_path, "holds other files"),
    ]:
        assert main([command, str(place)]) == 1 and message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
