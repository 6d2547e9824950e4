"""What nbval cannot see: sliders away from their defaults, solutions, and the stored file."""

import re

import pytest

from tests.notebooks.course import NOTEBOOKS, ends, read, run_cells, solution_code, tagged

pytestmark = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def test_every_control_changes_the_picture_and_every_solution_runs(path):
    notebook = read(path)
    namespace, explorers = run_cells(notebook)
    assert len(explorers) >= 2
    first = [bytes(explorer.image.value) for explorer in explorers]
    for explorer in explorers:
        for name, control in explorer.controls.items():
            default, pictures = control.value, set()
            for value in ends(control):
                control.value = value
                assert explorer.error is None, f"{name} = {value}"
                pictures.add(bytes(explorer.image.value))
            assert len(pictures) == 2, f"{name} does nothing"
            control.value = default
    for code in solution_code(notebook):
        exec(code, dict(namespace))
    for explorer in explorers:  # now that later cells have run, and perhaps rebound a name
        explorer._redraw()
    assert [bytes(explorer.image.value) for explorer in explorers] == first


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
    solutions = tagged(notebook, "solution")
    assert len(solutions) >= 3 and all(cell.source.startswith("<details>") for cell in solutions)


def test_links_lead_somewhere(path):
    prose = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([\w./-]+\.(?:ipynb|md))\)", prose)
    assert links and all((path.parent / link).exists() for link in links)
