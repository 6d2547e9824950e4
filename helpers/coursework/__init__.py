"""Problem sets for nbgrader: each student's own data, and what their tests are written with."""

from helpers.coursework.sheet import Sheet
from helpers.coursework.testing import expect, own

__all__ = ["Sheet", "expect", "own"]
