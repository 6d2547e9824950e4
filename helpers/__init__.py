"""Filters and estimators for State-Space Notebooks."""

__version__ = "0.1.0"
