"""The time that nbgrader takes to grade a class of 30, and to write its feedback.

It times the first set, unless others are named.
"""

import sys
import tempfile
from pathlib import Path
from time import perf_counter

from helpers.coursework.course import write_course
from tests.coursework import submissions as made
from tests.coursework.classroom import Classroom

STUDENTS = [f"student{number}" for number in range(30)]


def main(names=()):
    with tempfile.TemporaryDirectory() as scratch:
        room = Classroom(Path(scratch, "course"))
        write_course(room.folder, "a key")
        for name in names or made.SETS[:1]:
            room.nbgrader("generate_assignment", name)
            for student in STUDENTS:
                room.hand_in(name, student, room.solved(name, student))
            for command in ("autograde", "generate_feedback"):
                began = perf_counter()
                room.nbgrader(command, name)
                print(
                    f"{name}, {len(STUDENTS)} students, {command}: {perf_counter() - began:.0f} s"
                )
            full = sum(made.points(made.read(name)).values())
            print(f"{list(room.marks(name).values()).count(full)} have all {full} automatic marks.")


if __name__ == "__main__":
    main(sys.argv[1:])
