"""Checks that the thesis does not make: placebos in space and time, and leaving a control out."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from helpers.causal_gp.estimation import quietly
from helpers.causal_gp.model import SyntheticControl
from helpers.causal_gp.results import CausalResults
from helpers.causal_gp.sample import first_row
from helpers.core.errors import warn_not_converged
from helpers.core.progress import progress
from helpers.core.tables import Table
from helpers.core.timeindex import date_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Refits:
    """Several fits, the actual one first.

    ``table`` has each one's average effect, and ``z``, that effect over its standard deviation.
    ``effects`` has the paths. ``p_value`` is None except after ``placebo_in_space``.
    """

    title: str
    table: pd.DataFrame
    effects: pd.DataFrame
    p_value: float | None = None

    def summary(self) -> Table:
        """The table, for export."""
        rank = f"The share of units with so large a |z|, the p-value, is {self.p_value or 0:.3f}."
        return Table(self.table, self.title, () if self.p_value is None else (rank,), digits=3)

    def plot(self) -> Figure:
        """The actual effect among the others."""
        from helpers.causal_gp.figures import effect_paths

        others = f"each other {self.table.index.name}"
        return effect_paths(self.effects.iloc[:, 1:], self.effects.iloc[:, 0], self.title, others)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _refit(
    models: dict[Hashable, SyntheticControl], kind: str, options: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, effects = {}, {}
    with progress("Refitting", len(models)) as advance, quietly():
        for name, model in models.items():
            results: CausalResults = model.fit(**options)
            verdict = {"z": results.standardized_effect, "converged": results.converged}
            rows[name] = {**results.average_effect, **verdict}
            effects[name] = results.effect["mean"]
            advance()
    if failed := sum(not row["converged"] for row in rows.values()):
        reason = f"{failed} of {len(rows)} fits stopped early or did not mix"
        warn_not_converged(reason, "Try a larger maxiter, or a Sampler with more draws.")
    index = next(iter(models.values())).data.index
    first = min(index.get_loc(model.start) for model in models.values())
    paths = pd.DataFrame({name: path.reindex(index[first:]) for name, path in effects.items()})
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(kind), paths


def _require_controls(model: SyntheticControl, check: str) -> None:
    if len(model.controls) < 2:
        raise ValueError(f"{check} needs at least 2 controls; the model has 1.")


def placebo_in_space(model: SyntheticControl, **fit_options: Any) -> Refits:
    """Pretend that each control was treated at ``start``, and predict it from the other controls.

    Had the treated unit been drawn by lot, the p-value would be nearly exact. It cannot be less
    than one over the number of units.

    Parameters
    ----------
    model : SyntheticControl
        The real case.
    **fit_options
        For each ``fit``.

    Returns
    -------
    Refits
        With ``table``, ``effects``, ``p_value``, ``summary()`` and ``plot()``.

    Examples
    --------
    >>> from helpers import SyntheticControl, datasets
    >>> sales = datasets.load_prop99().data
    >>> model = SyntheticControl(sales.iloc[:, :12], "California", 1989, model="classical")
    >>> len(placebo_in_space(model).table)
    12
    """
    _require_controls(model, "A placebo in space")
    if not (placebos := model.placebos()):
        raise ValueError("No control can serve as a placebo among the others. Add controls.")
    table, effects = _refit({model.treated: model} | placebos, "unit", fit_options)
    size = table["z"].abs().to_numpy()
    return Refits("Placebos in space", table, effects, float(np.mean(size >= size[0])))


def placebo_in_time(model: SyntheticControl, starts: Any, **fit_options: Any) -> Refits:
    """Pretend that the intervention came at each of ``starts``, with the data before the real one.

    A sound model finds no effect.

    Parameters
    ----------
    model : SyntheticControl
        The real case.
    starts : date or sequence of dates
        Each before the real ``start``.
    **fit_options
        For each ``fit``.

    Returns
    -------
    Refits
        With ``table``, ``effects``, ``summary()`` and ``plot()``.
    """
    index = model.data.index
    models: dict[Hashable, SyntheticControl] = {"actual": model}
    before = model.data.iloc[: index.get_loc(model.start)]
    for date in (
        starts if isinstance(starts, Iterable) and not isinstance(starts, str) else [starts]
    ):
        if (row := first_row(index, date)) >= len(before):
            raise ValueError(f"A placebo must start before {date_text(model.start)}. Got {date!r}.")
        models[date_text(index[row])] = model.variant(before, start=index[row])
    return Refits("Placebos in time", *_refit(models, "start", fit_options))


def leave_one_out(model: SyntheticControl, **fit_options: Any) -> Refits:
    """Refit without each control in turn.

    Parameters
    ----------
    model : SyntheticControl
        The real case.
    **fit_options
        For each ``fit``.

    Returns
    -------
    Refits
        With ``table``, ``effects``, ``summary()`` and ``plot()``.
    """
    _require_controls(model, "Leaving one out")
    fewer = {unit: model.variant(model.data.drop(columns=unit)) for unit in model.controls}
    table, effects = _refit({"none": model} | fewer, "omission", fit_options)
    return Refits("Leaving one control out", table, effects)
