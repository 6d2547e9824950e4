"""What simulations that try to recover known parameters have in common."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from helpers.core.results import Results
from helpers.studies.runner.row import Row


def estimates(results: Results, truth: Mapping[str, float]) -> dict[str, float]:
    """One replication's estimates, and the share of its 95% intervals that hold the truth."""
    misses = (results.params - pd.Series(truth)).abs()
    covered = float((misses <= 1.96 * results.std_errors).mean())
    return {**results.params, "coverage": covered, "converged": float(bool(results.converged))}


def recovery_rows(
    design: str, values: pd.DataFrame, truth: Mapping[str, float], reason: str
) -> Iterator[Row]:
    """Each parameter's mean estimate beside the truth, then coverage and convergence."""
    for name, value in truth.items():
        yield Row.mean(f"{design}: {name}", values[name], truth=value, reason=reason)
    label = f"{design}: coverage of 95% intervals"
    yield Row.mean(label, values["coverage"], truth=0.95, reason=reason)
    yield Row.mean(f"{design}: share converged", values["converged"])
