"""A simulated class, from release to the marks file, through nbgrader's own commands."""

import html
import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest

from helpers.__main__ import main
from tests.coursework import submissions as made
from tests.coursework.classroom import Classroom
from tests.coursework.submissions import HIDDEN, SETS, SOLUTION

pytest.importorskip("nbgrader")
pytestmark = pytest.mark.filterwarnings("ignore::sqlalchemy.exc.SAWarning")
KEY = "a phrase that no student may see"
SOLVERS = ["ada", "00417", "Zoë o'Neil\"); 1 % 0 #"]


def new_class(folder, sets):
    assert main(["assignments", str(folder), "--key", KEY]) == 0
    for name in set(SETS) - set(sets):
        shutil.rmtree(folder / "source" / name)
    room = Classroom(folder)
    room.nbgrader("generate_assignment", "ps*")
    return room


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return new_class(tmp_path_factory.mktemp("term") / "cours d'été", SETS)


@pytest.fixture
def small_room(tmp_path):
    return new_class(tmp_path / "course", ["ps1"])


def secrets_of(source):
    """The lines that occur only in solutions and hidden tests."""
    text = "\n".join(cell.source for cell in source.cells)
    public = HIDDEN.sub("", SOLUTION.sub("", text))
    lines = {line.strip() for line in text.splitlines()}
    return {line for line in lines if len(line) > 20 and line not in public}


@pytest.mark.parametrize("name", SETS)
def test_a_release_holds_no_solution_hidden_test_or_key(room, name):
    (path,) = (room.folder / "release" / name).iterdir()
    text = "\n".join(cell.source for cell in room.notebook("release", name).cells)
    secrets = secrets_of(room.notebook("source", name))
    assert len(secrets) > 50 and not [line for line in secrets if line in text]
    assert not re.search(f"{KEY}|_right_|no-edition|Marking\\.", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", SETS)
def test_a_class_is_graded(room, name):
    source = room.notebook("source", name)
    for student in SOLVERS:
        room.hand_in(name, student, room.solved(name, student))
    room.hand_in(name, "blank", room.notebook("release", name))
    # Ada's numbers, as her own machine gave them, under her id in another student's folder.
    adas = made.typed(room.solved(name, "ada"), made.run(room.solved(name, "ada"))[1])
    room.hand_in(name, "copier", adas)
    right, wrong, cells = next(iter(made.variations(name).MISTAKES.values()))
    slipped = made.mistaken(made.signed(source, "slipper"), right, wrong)
    slipped = {cell.id: cell.source for cell in slipped.cells if made.role(cell) == "answer"}
    solved = room.solved(name, "slipper")
    room.hand_in(name, "slipper", made.changed(solved, lambda c: slipped.get(c.id, c.source)))

    room.nbgrader("autograde", name)
    asked = [number for cell in source.cells for number in made.numbers(cell)]
    assert room.lost(name, "copier") == made.tests_of(source, *asked)
    assert room.lost(name, "slipper") == cells
    with room.gradebook() as book:  # what the instructor does in the formgrader
        for student in SOLVERS:
            for cell, marks in made.points(source, "manual").items():
                grade = book.find_grade(cell, name, name, student)
                assert grade.needs_manual_grade
                grade.manual_score = marks
        book.db.commit()
    marks = room.marks(name)
    assert [marks[student] for student in [*SOLVERS, "blank"]] == [100, 100, 100, 0]


def test_trouble_costs_only_the_submission_that_has_it(small_room):
    room, solved = small_room, lambda student: small_room.solved("ps1", student)
    tests = made.points(room.notebook("source", "ps1"))
    function, answer = next(iter(made.functions(solved("ada")).items()))
    endless = {
        "looping": "while True: pass",
        "unstoppable": "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\nwhile True: 0",
        "crashing": "import os\nos._exit(1)",
    }
    for student, code in endless.items():
        room.hand_in("ps1", student, made.followed(solved(student), answer, code))
    cut = room.hand_in("ps1", "cut", solved("cut"))
    cut.write_bytes(cut.read_bytes()[:5000])
    room.hand_in("ps1", "empty", solved("empty")).write_bytes(b"")
    room.hand_in("ps1", "other-file", nbformat.v4.new_notebook())

    stripped, tampered = solved("stripped"), made.followed(solved("a"), answer, f"del {function}")
    stripped.metadata.clear()
    for cell in stripped.cells:
        cell.metadata.clear()
    stripped.cells = [cell for cell in stripped.cells if cell.id not in list(tests)[::2]]
    room.hand_in("ps1", "stripped", stripped)
    for number, cell in enumerate(tampered.cells):
        if made.role(cell) == "test":
            cell.source, cell.metadata["tags"] = "pass", ["skip-execution"]
            cell.metadata.nbgrader.update(points=100, schema_version=[1, 9][number % 2])
    room.hand_in("ps1", "tampered", tampered)
    # A student's own numbers pass from wherever the code has gone, and whatever id was typed.
    typed = made.typed(solved("someone"), made.run(solved("zed"))[1])
    typed.cells.insert(0, nbformat.v4.new_code_cell("import os\nos.chdir('../../looping/ps1')"))
    room.hand_in("ps1", "zed", typed)

    log = room.nbgrader("autograde", "ps1", "--Execute.timeout=25", check=False).stderr
    failed = set(re.findall(r"error processing assignment 'ps1' for student '(.*)'", log))
    assert failed == {"unstoppable", "crashing", "cut", "empty", "other-file"}
    marks = room.marks("ps1")
    assert {marks[student] for student in failed} == {0}
    assert {marks[student] for student in ("looping", "stripped", "zed")} == {sum(tests.values())}
    assert room.lost("ps1", "tampered") == made.tests_of(room.notebook("source", "ps1"), function)


def test_a_download_is_collected_graded_twice_alike_and_given_feedback(small_room):
    room, source = small_room, small_room.notebook("source", "ps1")
    function, answer = next(iter(made.functions(source).items()))
    work = made.followed(
        room.solved("ps1", "ada_l"), answer, f"{function} = lambda *_, **__: 1 / 0"
    )
    work = made.changed(
        work, lambda c: "\n".join(f"{n} = 1e9" for n in made.numbers(c)) or c.source
    )
    download = room.folder / "downloaded/ps1/archive"
    download.mkdir(parents=True)
    with zipfile.ZipFile(download / "class.zip", "w") as archive:
        archive.writestr("ada_l_ps1.ipynb", nbformat.writes(work))
    room.nbgrader("zip_collect", "ps1")
    room.nbgrader("autograde", "ps1")
    marks = room.marks("ps1")
    assert 0 < marks["ada_l"] < sum(made.points(source).values())
    room.nbgrader("autograde", "ps1", "--force")
    assert room.marks("ps1") == marks

    room.nbgrader("generate_feedback", "ps1")
    page = (room.folder / "feedback/ada_l/ps1/ps1.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub("<[^>]*>", "", page))
    hidden = "\n".join(HIDDEN.findall("\n".join(cell.source for cell in source.cells)))
    assert "division by zero" in text and KEY not in text
    assert not [line for line in secrets_of(source) if line in hidden and line in text]


@pytest.mark.skipif(sys.platform == "win32", reason="nbgrader has no exchange on Windows")
def test_the_exchange_carries_a_set_out_and_back(small_room, tmp_path):
    room, desk = small_room, tmp_path / "desk"
    desk.mkdir()
    room.nbgrader("release_assignment", "ps1")
    where = ["--course=state-space", f"--Exchange.root={room.folder / 'exchange'}"]
    room.nbgrader("fetch_assignment", "ps1", *where, cwd=desk)
    room.nbgrader("submit", "ps1", *where, cwd=desk)
    room.nbgrader("collect", "ps1")
    (collected,) = room.folder.glob("submitted/*/ps1/ps1.ipynb")
    assert collected.read_bytes() == (room.folder / "release/ps1/ps1.ipynb").read_bytes()


def test_a_student_needs_no_nbgrader(room, tmp_path):
    code = "\n".join(c.source for c in room.solved("ps1", "ada").cells if c.cell_type == "code")
    script = f"import sys\nsys.modules['nbgrader'] = None\n{code}"
    subprocess.run(
        [sys.executable, "-X", "utf8", "-"], input=script.encode(), cwd=tmp_path, check=True
    )
