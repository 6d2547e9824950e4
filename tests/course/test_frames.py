"""Drawing frames in real kernels: what is kept, what is redrawn, and on which data."""

import base64
import sys
from threading import Event

import pytest
from nbformat import v4

from helpers import datasets
from helpers.__main__ import main
from helpers.course.copies import drop_solutions
from helpers.course.errors import SiteError
from helpers.course.sliders import drawing, store
from helpers.course.sliders.lesson import Lesson
from helpers.course.sliders.pages import add_explorers
from tests.course.toy_lessons import DOT, build, lesson, plans
from tests.notebooks.course import explorers_among, run_cells

OTHER_DATA = {"checksums": {"gdp_growth": "that of the paper's file"}}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HELPERS_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("HELPERS_DATA", raising=False)


def test_an_interrupted_lesson_resumes_and_its_frames_are_the_live_pictures(tmp_path, monkeypatch):
    toy = Lesson("toy", lesson("height = 1", DOT, "height = 8"), {}, None)
    stop, write = Event(), toy.store.write
    with monkeypatch.context() as patch:
        patch.setattr(toy.store, "write", lambda *what: (write(*what), stop.set()))
        assert toy.draw(stop) == 1
    assert toy.draw(Event()) == 2
    monkeypatch.setattr("helpers.course.sliders.lesson.kernel", None)  # none is needed now
    assert toy.draw(Event()) == 0

    assert add_explorers(toy, tmp_path) == []
    (plan,) = plans(toy.code_cells[2].outputs[0].data["text/html"])
    (live,) = explorers_among(run_cells(lesson("height = 1", DOT)))
    for x, (address, alt, *size) in enumerate(plan["frames"]):
        live.controls["x"].value = x
        assert (tmp_path / address).read_bytes() == live.picture
        assert (alt, size) == (f"A dot. Drawn at x: {x}.", [800, 330])
    assert x == 2

    for path in toy.store.folder.iterdir():
        path.write_text('{"picture": "cut sh', encoding="utf-8")
    assert toy.outputs() is None


def test_other_code_data_or_files_never_meet_old_frames_but_new_prose_does(tmp_path, monkeypatch):
    monkeypatch.setattr(Lesson, "draw", lambda self, stop: 0)
    for name in ("data", "notebooks", "package", "papers"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(store, "bundled_folder", lambda name="data": tmp_path / name)
    monkeypatch.setattr("helpers.__file__", str(tmp_path / "package/__init__.py"))
    monkeypatch.setenv("HELPERS_DATA", str(tmp_path / "papers"))

    def place(notebook):
        return drawing.draw_lessons({"toy.ipynb": notebook}, 1)[0].store.folder

    places = [place(lesson(DOT)), place(lesson("height = 2", DOT))]
    assert place(lesson(DOT, text="Other words.")) == places[0]
    for changed in ["data/a.csv", "notebooks/a.csv", "package/a.py", "papers/oecd_gdp_growth.csv"]:
        (tmp_path / changed).write_text("new", encoding="utf-8")
        places.append(place(lesson(DOT)))
    assert len(set(places)) == 6


def test_data_that_change_during_a_build_leave_no_frames(tmp_path, monkeypatch):
    def draw(self, stop):
        self.store.write("a frame", "key")
        (tmp_path / "oecd_gdp_growth.csv").write_text("new", encoding="utf-8")

    monkeypatch.setenv("HELPERS_DATA", str(tmp_path))
    monkeypatch.setattr(Lesson, "draw", draw)
    with pytest.raises(SiteError, match="data changed"):
        drawing.draw_lessons({"toy.ipynb": lesson()}, 1)
    assert not list((tmp_path / "cache").rglob("*.json"))


def test_stored_outputs_stay_unless_an_explorer_shows_other_data(tmp_path):
    def page(checksums, tags=(), stored_height=1, solutions=True):
        (stored,) = explorers_among(run_cells(lesson(f"height = {stored_height}", DOT)))
        picture = v4.new_output(
            "display_data", {"image/png": base64.b64encode(stored.picture).decode()}
        )
        notebook = lesson(
            v4.new_code_cell(
                "height = 1; print('fre' + 'sh')",
                outputs=[v4.new_output("stream", text="last year")],
            ),
            "from helpers import datasets; datasets.load_gdp_growth()",
            v4.new_code_cell(DOT, outputs=[picture], metadata={"tags": list(tags)}),
            v4.new_code_cell("print(6 * 7, 'it is')", metadata={"tags": ["solution"]}),
            helpers=checksums,
        )
        toy = Lesson("toy", notebook, {}, None)
        toy.draw(Event())
        if not solutions:
            drop_solutions(notebook)
        add_explorers(toy, tmp_path)
        text = v4.writes(notebook)
        signs = ["last year", "fresh", "was run on other data", "Drawn on a stand-in", "42 it is"]
        assert "explorer-controls" in text and sys.executable not in text
        return [sign for sign in signs if sign in text]

    same = {"checksums": datasets.checksums("gdp_growth")}
    assert page(same, ["papers-data"]) == page(OTHER_DATA) == ["last year"]
    assert page(OTHER_DATA, stored_height=2) == ["fresh", "was run on other data", "42 it is"]
    assert page(OTHER_DATA, ["papers-data"], solutions=False) == [
        "fresh",
        "was run on other data",
        "Drawn on a stand-in",
    ]


def test_a_failing_cell_is_named_and_the_earlier_site_stays(tmp_path, monkeypatch, capsys):
    site = tmp_path / "site"
    site.mkdir()
    (site / ".state-space-site").touch()
    (site / "index.html").write_text("earlier", encoding="utf-8")
    assert build(monkeypatch, {"70_toy.ipynb": lesson("# A slip\n1 / 0")}, site) == 1
    message = "70_toy stops in the cell that begins '# A slip', with ZeroDivisionError"
    assert message in capsys.readouterr().err
    assert (site / "index.html").read_text(encoding="utf-8") == "earlier"


@pytest.mark.parametrize("jobs", ["0", "-1", "many"])
def test_a_bad_number_of_jobs_is_refused(jobs, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["site", str(tmp_path), "--sliders", "--jobs", jobs])
    assert "1 or more" in capsys.readouterr().err
