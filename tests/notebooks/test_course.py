"""What nbval cannot see: sliders away from their defaults, solutions, and the stored file."""

import re

import pytest

from helpers.exercises import Verdict
from tests.notebooks.course import NOTEBOOKS, ends, explorers_among, read, run_cells, tagged

pytestmark = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def checks_in(cells):
    return [name for cell in cells for name in re.findall(r'check\(\s*"([^"]+)"', cell.source)]


def is_folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def test_every_control_changes_the_picture_and_checks_tell_solutions_from_stubs(path):
    notebook = read(path)
    shown = run_cells(notebook)
    explorers = explorers_among(shown)
    assert len(explorers) >= 2
    first = [explorer.picture for explorer in explorers]
    for explorer in explorers:
        for name, control in explorer.controls.items():
            default, pictures = control.value, set()
            for value in ends(control):
                control.value = value
                assert explorer.error is None, f"{name} = {value}"
                pictures.add(explorer.picture)
            assert len(pictures) == 2, f"{name} does nothing"
            control.value = default
    # Redrawn now that later cells have run, and perhaps rebound a name.
    assert [explorer.picture for explorer in explorers] == first
    for cell in tagged(notebook, "answer"):
        assert not checks_in([cell]) or not shown[cell.id].tried, cell.source
    for cell in tagged(notebook, "solution"):
        if cell.cell_type == "code":
            verdicts = [item for item in shown[cell.id].items if isinstance(item, Verdict)]
            assert len(verdicts) == len(checks_in([cell]))
            assert all(verdict.passed for verdict in verdicts), verdicts


def test_each_exercise_has_an_answer_cell_hints_and_a_folded_solution(path):
    notebook = read(path)
    letters = {"exercise": "E", "answer": "A", "hint": "H", "solution": "S"}
    order = "".join(
        next((letters[tag] for tag in cell.metadata.get("tags", []) if tag in letters), ".")
        for cell in notebook.cells
    )
    assert re.fullmatch(r"\.+(EAHS+){3,}\.*", order), order
    answers, solutions = tagged(notebook, "answer"), tagged(notebook, "solution")
    assert checks_in(answers) and checks_in(answers) == checks_in(solutions)
    assert all(name.startswith(path.name[:2]) for name in checks_in(answers))
    for cell in tagged(notebook, "hint") + solutions:
        assert is_folded(cell) if cell.cell_type == "code" else cell.source.startswith("<details>")


def test_drawing_code_and_the_answers_to_predictions_are_folded(path):
    cells = read(path).cells
    for before, cell, after in zip(cells, cells[1:], cells[2:], strict=False):
        if cell.cell_type == "code":
            assert is_folded(cell) or not re.search(r"\bfigure\(", cell.source), cell.source
            # JupyterLab shows a folded cell's first line.
            assert cell.source.startswith("# ") or not is_folded(cell), cell.source
            if re.search(r"^explore\(", cell.source, re.MULTILINE):
                assert "**Predict" in before.source and after.source.startswith("<details>")


def test_the_stored_file_shows_everything_in_any_viewer(path):
    notebook, text = read(path), path.read_text(encoding="utf-8")
    assert path.stat().st_size < 2**20
    assert "application/vnd.jupyter.widget" not in text
    assert not re.search(
        r"site-packages|/home/|/Users/|/root/|/tmp/", re.sub(r'"image/png": ".*"', "", text)
    )
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    for output in (output for cell in code for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        assert "image/png" not in output.get("data", {}) or output.metadata["image/png"]["alt"]


def test_links_lead_somewhere(path):
    prose = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([\w./-]+\.(?:ipynb|md))\)", prose)
    assert links and all((path.parent / link).exists() for link in links)
