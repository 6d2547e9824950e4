"""The error and the warnings that models share."""

from __future__ import annotations

import inspect
import warnings


class ParameterError(ValueError):
    """The model is not defined at these parameters. An optimiser steps back from such a point."""


class ConvergenceWarning(UserWarning):
    """An estimator stopped before it reached a maximum, or a sampler before it had mixed."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the caller's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("helpers.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_not_converged(reason: str, advice: str) -> None:
    """The one warning of a fit that did not reach its solution."""
    warn(f"The fit did not converge: {reason}. {advice}", ConvergenceWarning)
