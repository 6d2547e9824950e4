"""Checks for the lessons' exercises. ``lesson_NN.py`` holds those of notebook NN."""

from helpers.exercises.checking import Verdict, check
from helpers.exercises.folding import folded

__all__ = ["Verdict", "check", "folded"]
