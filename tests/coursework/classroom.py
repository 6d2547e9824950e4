"""A course in a folder, driven through nbgrader's own commands."""

import csv
import os
import subprocess
import sys

import nbformat

from tests.coursework import submissions as made


class Classroom:
    def __init__(self, folder):
        self.folder = folder

    def nbgrader(self, *arguments, check=True, cwd=None, **variables):
        home = self.folder.parent / "home"  # nbgrader's cache, and no settings of the user's
        folders = dict.fromkeys(["JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "IPYTHONDIR"], str(home))
        path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
        run = subprocess.run(
            [sys.executable, "-m", "nbgrader", *arguments],
            cwd=cwd or self.folder,
            env=os.environ | folders | {"PATH": path} | variables,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        assert not (check and run.returncode), run.stderr[-3000:]
        return run

    def notebook(self, step, name):
        return nbformat.read(self.folder / step / name / f"{name}.ipynb", as_version=4)

    def solved(self, name, student):
        """The release, as a student who knows every answer fills it in."""
        answers = {
            cell.id: made.SOLUTION.sub(r"\2", cell.source)
            for cell in self.notebook("source", name).cells
            if made.role(cell) in ("answer", "manual")
        }
        release = made.signed(self.notebook("release", name), student)
        return made.changed(release, lambda cell: answers.get(cell.id, cell.source))

    def hand_in(self, name, student, notebook):
        path = self.folder / "submitted" / student / name / f"{name}.ipynb"
        path.parent.mkdir(parents=True)
        path.write_text(nbformat.v4.writes(notebook), encoding="utf-8")
        return path

    def gradebook(self):
        from nbgrader.api import Gradebook

        return Gradebook(f"sqlite:///{self.folder / 'gradebook.db'}")

    def lost(self, name, student):
        """The test cells that did not earn all their marks."""
        with self.gradebook() as book:
            grades = book.find_submission_notebook(name, name, student).grades
            short = {grade.name for grade in grades if grade.score < grade.max_score}
        return short & set(made.points(self.notebook("source", name)))

    def marks(self, name):
        """Each student's total in the exported file."""
        self.nbgrader("export")
        with (self.folder / "grades.csv").open(encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["assignment"] == name]
        return {row["student_id"]: float(row["score"]) for row in rows}
