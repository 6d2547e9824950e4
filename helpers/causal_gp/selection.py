"""Choosing the controls and the model before the intervention: steps 1 to 5 of section 3.5.3."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations, product
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from helpers.causal_gp.design import MODELS
from helpers.causal_gp.estimation import quietly
from helpers.causal_gp.method import FEWEST_PERIODS
from helpers.causal_gp.model import SyntheticControl, chosen_units
from helpers.causal_gp.sample import Covariates, as_covariates, first_row
from helpers.core.arrays import Array
from helpers.core.checks import Data, one_of, takes_data, whole_number
from helpers.core.errors import warn_not_converged
from helpers.core.progress import progress

SCORES = ("MSE", "log score", "energy score")
MOST_FITS = 5000


def warping_distance(a: Array, b: Array) -> float:
    """The dynamic time warping distance, per step, between two series of any lengths.

    It is the cheapest way to pair their values in order, from first to last. A diagonal step
    counts twice, so that every path has the weight len(a) + len(b), as in Giorgino (2009).

    Parameters
    ----------
    a, b : ndarray
        The two series, with no missing value.

    Returns
    -------
    float

    Examples
    --------
    >>> warping_distance(np.array([0.0, 1.0, 1.0, 2.0]), np.array([0.0, 0.0, 1.0, 2.0]))
    0.0
    """
    costs = np.abs(np.subtract.outer(a, b))
    row = costs[0, 0] + costs[0].cumsum()
    for cost in costs[1:]:
        arrival = np.minimum(row + cost, np.r_[np.inf, row[:-1]] + 2 * cost)
        along = cost.cumsum()  # steps within a row, all at once
        row = along + np.minimum.accumulate(arrival - along)
    return float(row[-1] / (len(a) + len(b)))


def _before(
    panel: Data, treated: Hashable, start: Any, covariates: Covariates | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The outcomes before the intervention, and which of them have every covariate."""
    data = chosen_units(panel, treated, None)
    frames = as_covariates(covariates, panel, data)
    data = data.iloc[: first_row(data.index, start)]
    usable = data.notna()
    for frame in frames.values():
        usable &= frame.reindex(data.index).notna()
    return data, usable


def _test_rows(usable: pd.Series, test_share: float) -> pd.Index:
    if not 0 < test_share < 1:
        raise ValueError(f"test_share must be strictly between 0 and 1. Got {test_share!r}.")
    rows = usable.index[usable]
    held = max(round(len(rows) * test_share), 1)
    if len(rows) - held < FEWEST_PERIODS:
        raise ValueError(
            f"The split needs at least {FEWEST_PERIODS} periods to train on. The treated unit has "
            f"{len(rows)} before start, and {held} are held out."
        )
    return rows[-held:]


@takes_data
def closest_controls(
    panel: Data,
    treated: Hashable,
    start: Any,
    *,
    covariates: Covariates | None = None,
    test_share: float = 1 / 3,
) -> pd.Series:
    """Each control's warping distance from the treated unit before ``start``, nearest first.

    A control is left out unless it has an outcome and every covariate in all the held-out
    periods, and in four earlier ones: otherwise the models could not be scored alike.

    Parameters
    ----------
    panel, treated, start, covariates
        As for ``SyntheticControl``.
    test_share : float
        The share of the treated unit's untreated periods that ``holdout`` will hold out.

    Returns
    -------
    Series
        The distances, by unit.

    Examples
    --------
    >>> from helpers import datasets
    >>> list(closest_controls(datasets.load_prop99().data, "California", 1989).index[:2])
    ['Montana', 'Colorado']
    """
    data, usable = _before(panel, treated, start, covariates)
    test = _test_rows(usable[treated], test_share)
    shared = usable[usable[treated]].drop(columns=treated)
    eligible = shared.loc[test].all() & (shared.sum() >= len(test) + FEWEST_PERIODS)
    own = data[treated].dropna().to_numpy()
    distances = {
        unit: warping_distance(own, data[unit].dropna().to_numpy())
        for unit in eligible.index[eligible]
    }
    return pd.Series(distances, name="distance", dtype=float).sort_values(kind="stable")


def holdout(model: SyntheticControl, test_share: float = 1 / 3) -> SyntheticControl:
    """The model on the periods before the intervention, with its ``start`` moved back to t*.

    Parameters
    ----------
    model : SyntheticControl
        The real case.
    test_share : float
        The share of the treated unit's usable periods to hold out, from the end.

    Returns
    -------
    SyntheticControl
        Its fit's ``scores()`` judge the prediction of those periods, given the controls' outcomes.
    """
    data, usable = _before(model.data, model.treated, model.start, model.covariates)
    return model.variant(data, start=_test_rows(usable[model.treated], test_share)[0])


@takes_data
def search_controls(
    panel: Data,
    treated: Hashable,
    start: Any,
    *,
    covariates: Covariates | None = None,
    candidates: int | Iterable[Hashable] = 8,
    size: int = 4,
    models: Sequence[str] | str = MODELS[:6],
    by: str = "energy score",
    test_share: float = 1 / 3,
    mean: str = "constant",
    **fit_options: Any,
) -> pd.DataFrame:
    """Score every set of ``size`` candidates under every model, on held-out periods. Best first.

    Nothing from ``start`` on is used. The default search makes 420 fits, in a few minutes.

    Parameters
    ----------
    panel, treated, start, covariates, mean
        As for ``SyntheticControl``.
    candidates : int or sequence of labels
        How many of the closest controls to take, or their names.
    size : int
        The number of controls in a set.
    models : str or sequence of str
        By default the thesis's six.
    by : {"energy score", "log score", "MSE"}
        The score that ranks.
    test_share : float
        As for ``holdout``.
    **fit_options
        For each ``fit``.

    Returns
    -------
    DataFrame
        The columns ``controls``, ``model``, the three scores and ``converged``.
    """
    one_of(by, "by", SCORES)
    names = [one_of(m, "model", MODELS) for m in ([models] if isinstance(models, str) else models)]
    ranked = closest_controls(panel, treated, start, covariates=covariates, test_share=test_share)
    if isinstance(candidates, Iterable):
        pool = list(dict.fromkeys([candidates] if isinstance(candidates, str) else candidates))
        if unfit := [unit for unit in pool if unit not in ranked.index]:
            raise ValueError(f"{unfit[0]!r} is not a control with data in every held-out period.")
    else:
        pool = ranked.index[: whole_number(candidates, "candidates")].tolist()
    fits = comb(len(pool), whole_number(size, "size")) * len(names)
    if not 0 < fits <= MOST_FITS:
        raise ValueError(
            f"Sets of {size} among {len(pool)} candidates, under {len(names)} models, make "
            f"{fits:,} fits. The search takes from 1 to {MOST_FITS:,}."
        )
    rows = []
    with progress("Searching", fits) as advance, quietly():
        for controls, name in product(combinations(pool, size), names):
            spec: dict[str, Any] = {"covariates": covariates, "model": name, "mean": mean}
            whole = SyntheticControl(panel, treated, start, controls=controls, **spec)
            results = holdout(whole, test_share).fit(**fit_options)
            row = {"controls": controls, "model": name, **results.scores()}
            rows.append(row | {"converged": results.converged})
            advance()
    table = pd.DataFrame(rows).sort_values(by, kind="stable", ignore_index=True)
    if failed := int((~table["converged"]).sum()):
        warn_not_converged(f"{failed} of {fits} fits stopped early", "Try a larger maxiter.")
    return table
