"""A form that takes a file of your own to a fitted model, and writes the Python that repeats it."""

from helpers.workbench.form import Workbench
from helpers.workbench.recipe import Recipe

__all__ = ["Recipe", "Workbench"]
