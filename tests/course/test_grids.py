"""The grid file against the notebooks, and the grid of an explorer that it does not name."""

import ast
import math

import ipywidgets as widgets
import pytest

from helpers.course.errors import SiteError
from helpers.course.sliders import grids
from helpers.course.sliders.grids import AUTOMATIC_FRAMES, choose_grid, read_entries
from helpers.course.sliders.in_kernel import describe_control
from helpers.display import choice, slider
from tests.notebooks.course import NOTEBOOKS, read


def described(**controls):
    return [describe_control(name, widget) for name, widget in controls.items()]


def sliders_by_function(path):
    """Each explorer's sliders, read from the source. Its lists need the notebook to run."""
    cells = [cell.source for cell in read(path).cells if cell.cell_type == "code"]
    nodes = (node for cell in cells for node in ast.walk(ast.parse(cell)))
    return [
        (
            ast.unparse(node.args[0]),
            {
                word.arg: eval(ast.unparse(word.value), {"slider": slider})
                for word in node.keywords
                if ast.unparse(word.value).startswith("slider(")
            },
        )
        for node in nodes
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "explore"
    ]


def test_the_file_names_only_notebooks_that_exist():
    assert set(read_entries()) <= {path.stem for path in NOTEBOOKS}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_entry_fits_its_explorer_and_keeps_the_default_and_the_ends(path):
    if (entries := read_entries().get(path.stem)) is None:
        pytest.skip("The grid file has no table for this notebook, so its grids are automatic.")
    explorers = sliders_by_function(path)
    assert [function for function, _ in explorers] == list(entries)
    for function, sliders in explorers:
        grid = choose_grid(described(**sliders), entries[function], function)
        for control, stops in zip(grid.controls, grid.stops, strict=True):
            assert sliders[control.name].value in stops
            assert [stops[0], stops[-1]] == pytest.approx([control.low, control.high])
            assert len(set(map(control.text, stops))) == len(stops)


def test_a_slider_that_is_not_named_stops_where_the_live_one_does():
    controls = described(
        a=slider("a", -0.3, 0.3, 0.1, 0.1),
        b=slider("b", -1, 1, 2, 0.5, log=True),
        c=slider("c", 1980, 1990, 1983, 3),
    )
    grid = choose_grid(controls, {}, "")
    assert grid.stops[0] == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert [[c.text(v) for v in stops] for c, stops in zip(controls, grid.stops, strict=True)] == [
        ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2", "0.3"],
        ["0.1", "0.316", "1", "2", "3.16", "10"],
        ["1980", "1983", "1986", "1989", "1990"],
    ]


def test_an_automatic_grid_keeps_every_option_and_shares_its_budget_among_the_sliders():
    controls = described(
        n=slider("n", 0, 10**9, 7), x=slider("x", 0.0, 1.0, 0.33, 0.01), c=choice("c", "abc")
    )
    n, x, c = stops = choose_grid(controls, None, "").stops
    assert AUTOMATIC_FRAMES / 2 < math.prod(map(len, stops)) <= AUTOMATIC_FRAMES
    assert {0, 7, 10**9} < set(n) and {0, 0.33, 1} < set(x) and c == [0, 1, 2]
    assert len(n) == len(x) and all(isinstance(value, int) for value in n)


def test_other_widgets_become_lists():
    controls = described(
        on=widgets.Checkbox(True),
        pick=widgets.RadioButtons(options=[1000, 2000.5], value=2000.5),
        name=widgets.Text("GDP"),
    )
    assert [(c.label, c.options, c.default) for c in controls] == [
        ("on", ["no", "yes"], 1),
        ("pick", ["1000", "2000.5"], 1),
        ("name", ["GDP"], 0),
    ]


@pytest.mark.parametrize(
    "entry, message",
    [
        ({"m": [1]}, "has no slider 'm'"),
        ({"n": [1, 9000]}, r"has n from 0 to 5000, and not at \[9000\]"),
        ({"n": [1.5]}, "needs a list of whole numbers for n"),
        ({"n": 3}, "needs a list"),
        ({}, "would need about 5001 frames"),
    ],
)
def test_an_entry_that_does_not_fit_is_named(entry, message):
    with pytest.raises(SiteError, match=f"draw {message}.*explorer_grids.toml"):
        choose_grid(described(n=slider("n", 0, 5000, 1)), entry, "draw")


@pytest.mark.parametrize("text", ["[lesson", "[lesson]\ndraw = [1, 2]"])
def test_a_damaged_file_is_named(text, tmp_path, monkeypatch):
    (tmp_path / grids.GRID_FILE).write_text(text, encoding="utf-8")
    monkeypatch.setattr(grids, "bundled_folder", lambda: tmp_path)
    with pytest.raises(SiteError, match=grids.GRID_FILE):
        read_entries()
