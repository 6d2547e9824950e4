"""Causal effects of an intervention on one unit, with labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from helpers.causal_gp.classical import ConvexWeights
from helpers.causal_gp.estimation import Options, estimate
from helpers.causal_gp.kernels import Kernel
from helpers.causal_gp.method import FEWEST_PERIODS, Method
from helpers.causal_gp.posterior import Sampler
from helpers.causal_gp.process import PROCESSES, GaussianProcess, thesis_kernels
from helpers.causal_gp.results import CausalResults
from helpers.causal_gp.sample import Covariates, as_covariates, first_row, visible_sample
from helpers.causal_gp.trend import LocalLinearTrend
from helpers.core.arrays import Array, Seed
from helpers.core.checks import (
    Data,
    Params,
    as_panel,
    known_params,
    one_of,
    require_rows,
    whole_number,
)
from helpers.core.errors import warn_not_converged
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.timeindex import date_text, labels_from_start

MODELS = (*PROCESSES, "BCI", "classical")


class SyntheticControl(Model[CausalResults]):
    """What would have happened to one unit without an intervention (Giudice 2022, chapter 3).

    ``panel`` has one column a unit, with NaN where a unit has no figure. ``start`` is the label
    of the first treated period. ``controls`` picks columns; by default all the others serve.
    ``covariates`` maps names to tables like ``panel``, or to one series for all units.

    ``model`` is one of section 3.5.3's, ``"2FGP"``, ``"1FGP"``, ``"2RBF"``, ``"INGP"``, ``"SOGP"``
    and ``"BCI"``, or the ``"classical"`` synthetic control. ``kernels`` replaces a Gaussian
    process's kernels, with one for each latent factor. ``mean="constant"`` gives each unit an
    unknown level, which is integrated out; ``"zero"`` is the thesis's.

    A Gaussian process's parameters are ``loading[unit,f1]`` (λ), ``own[unit,f1]`` (k),
    ``length[input,f1]`` (ℓ) and ``noise[unit]`` (ω²), in the data's units. Time is in periods.
    """

    def __init__(
        self,
        panel: Data,
        treated: Hashable,
        start: Any,
        *,
        controls: Iterable[Hashable] | None = None,
        covariates: Covariates | None = None,
        model: str = "2FGP",
        kernels: Kernel | Sequence[Kernel] | None = None,
        mean: str = "constant",
    ) -> None:
        self.model, self.mean = one_of(model, "model", MODELS), mean
        one_of(mean, "mean", ("constant", "zero"))
        self.kernels = _checked_kernels(kernels, model)
        data = chosen_units(panel, treated, controls)
        self.title = f"Synthetic control ({model})"
        require_rows(data, FEWEST_PERIODS + 1, self.title)
        self.treated, self._start_row = treated, first_row(data.index, start)
        self.start = data.index[self._start_row]
        self.controls = [unit for unit in data.columns if unit != treated]
        self.covariates = as_covariates(covariates, data)
        super().__init__(data)
        if np.isnan(self._y[self._method.target, self._method.sample.treated]).all():
            raise ValueError(
                f"{treated!r} has no outcome from {date_text(self.start)} on, in any period that "
                "has every input, so there is no effect to measure."
            )

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._method = self._method_on(panel)
        if isinstance(self._method, GaussianProcess):
            self._method.require_size()
        self.param_names = self._method.param_names

    def _method_on(self, panel: pd.DataFrame) -> Method:
        sample = visible_sample(panel, self.covariates, self.treated, self._start_row)
        if self.model not in PROCESSES:
            return LocalLinearTrend(sample) if self.model == "BCI" else ConvexWeights(sample)
        kernels = self.kernels or thesis_kernels(self.model, bool(self.covariates))
        return GaussianProcess(sample, self.model, kernels, self.mean == "constant")

    def _extended(self, periods: int) -> Method:
        """The method on the data followed by empty rows, up to ``periods`` in all."""
        index = labels_from_start(self.data.index, max(periods, len(self.data)))
        return self._method_on(self.data.reindex(index))

    def _variant(self, panel: pd.DataFrame, **changes: Any) -> Self:
        """This specification on other data, or with another ``treated``, ``start`` or ``model``."""
        names = ("treated", "start", "covariates", "model", "kernels", "mean")
        return type(self)(panel, **{name: getattr(self, name) for name in names} | changes)

    def _loglike_terms(self, values: Array) -> Array:
        return self._method.one_step(values)[0]

    def _results(self, values: Array, estimation: Estimation | None) -> CausalResults:
        return CausalResults(self, values, estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        sample = self._extended(periods).simulate(values, rng)[:periods]
        if np.isnan(sample[len(self.data) :]).any():
            raise ValueError(
                f"{self.model} takes its inputs as given, and they do not reach {periods} periods."
            )
        return sample

    def fit(
        self,
        method: str = "ml",
        *,
        intervals: str = "integrated",
        sampler: Sampler | None = None,
        start: Params | None = None,
        restarts: int = 8,
        maxiter: int = 2000,
        min_noise: float = 0.0,
        seed: Seed = 0,
    ) -> CausalResults:
        """Estimate by type II maximum likelihood, and with ``method="hmc"`` go on to sample.

        After ``"ml"``, the default intervals integrate over the treated unit's own parameters;
        ``intervals="plug-in"`` takes the estimates as known, as the thesis does at that stage.
        ``start`` maps parameters to starting values, ``restarts`` adds searches from random
        points, and ``maxiter`` limits each. ``min_noise`` bounds every ω² from below.

        BCI always samples, and the classical model solves least squares: these two ignore the
        options of the search.
        """
        hmc = one_of(method, "method", ("ml", "hmc")) == "hmc"
        if hmc and self.model not in PROCESSES[:3]:
            raise ValueError(f"HMC samples the loadings, and {self.model} has none. Call fit().")
        if not isinstance(sampler, Sampler | None):
            raise TypeError(
                f"sampler must be a Sampler, such as Sampler(draws=500), not {sampler!r}."
            )
        if sampler is not None and not hmc and self.model != "BCI":
            raise ValueError("sampler is for method='hmc' and for BCI. This fit would not use it.")
        if not (isinstance(min_noise, Real) and 0 <= min_noise < np.inf):
            raise ValueError(f"min_noise is a variance, zero or more. Got {min_noise!r}.")
        given = known_params({} if start is None else start, self.param_names)
        options = Options(
            hmc,
            one_of(intervals, "intervals", ("integrated", "plug-in")) == "integrated",
            sampler or Sampler(),
            {self.param_names.index(name): float(value) for name, value in given.items()},
            whole_number(restarts, "restarts", 0),
            whole_number(maxiter, "maxiter", 0),
            float(min_noise),
        )
        values, estimation = estimate(self._method, options, np.random.default_rng(seed))
        if estimation.failure:
            warn_not_converged(estimation.failure, estimation.advice)
        return self._results(values, estimation)


def chosen_units(
    panel: Data, treated: Hashable, controls: Iterable[Hashable] | None
) -> pd.DataFrame:
    """The checked panel, cut to the treated unit and its controls."""
    frame = panel if isinstance(panel, pd.DataFrame) else as_panel(panel)
    if frame.columns.nlevels > 1:
        raise ValueError("The panel needs one column a unit. Select the outcome: panel['outcome'].")
    listed = [controls] if isinstance(controls, str) else [] if controls is None else list(controls)
    for unit in [treated, *listed]:
        if unit not in frame.columns:
            some = ", ".join(map(repr, frame.columns[:8])) + ", ..." * (frame.shape[1] > 8)
            raise ValueError(f"There is no unit {unit!r}. The panel's columns are {some}.")
    if treated in listed:
        raise ValueError(f"{treated!r} is the treated unit, so it cannot be a control.")
    data = as_panel(frame if controls is None else frame[[treated, *listed]])
    if data.shape[1] < 2:
        raise ValueError(f"There is no control: the only unit is {treated!r}.")
    return data


def _checked_kernels(kernels: Any, model: str) -> list[Kernel] | None:
    if kernels is None:
        return None
    if model not in PROCESSES:
        raise ValueError(f"{model} is not a Gaussian process, so it takes no kernels.")
    listed = list(kernels) if isinstance(kernels, list | tuple) else [kernels]
    if not listed or not all(isinstance(kernel, Kernel) for kernel in listed):
        raise TypeError(f"kernels must be one or more kernels, such as Matern(). Got {kernels!r}.")
    return listed
