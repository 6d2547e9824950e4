"""Causal effects of an intervention on one unit, with labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from helpers.causal_gp.design import MODELS, Design
from helpers.causal_gp.estimation import Options, estimate
from helpers.causal_gp.kernels import Kernel
from helpers.causal_gp.method import FEWEST_PERIODS
from helpers.causal_gp.posterior import Sampler
from helpers.causal_gp.process import PROCESSES, GaussianProcess
from helpers.causal_gp.results import CausalResults
from helpers.causal_gp.sample import Covariates, as_covariates, first_row
from helpers.core.arrays import Array, Seed
from helpers.core.checks import (
    Data,
    Params,
    as_panel,
    one_of,
    require_rows,
)
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.search import Search
from helpers.core.timeindex import date_text


class SyntheticControl(Model[CausalResults]):
    """What would have happened to one unit without an intervention.

    By default the untreated outcome of unit i is a multi-output Gaussian process in its inputs x,
    which are time and any covariates::

        y_it = f_i(x_it) + ε_it,    ε_it ~ N(0, ω_i²)
        Cov(f_i(x), f_j(x*)) = Σ_q B_q[i, j] K_q(x, x*),    B_q = λ_q λ_q' + diag(k_q)

    The treated unit's later outcomes are hidden and predicted. The effect is what was observed
    less that prediction. The parameters are ``loading[unit,f1]`` (λ), ``own[unit,f1]`` (k),
    ``length[input,f1]`` (the kernel's ℓ) and ``noise[unit]`` (ω²), in the data's units.

    Parameters
    ----------
    panel : DataFrame
        One column a unit, with NaN where a unit has no figure.
    treated : label
        The treated unit's column.
    start : label or date
        The first treated period, a date inside it, or a longer period that begins with it.
    controls : sequence of labels, optional
        The columns to use. By default all the others serve.
    covariates : mapping, optional
        From names to tables like ``panel``, or to one series for all units.
    model : {"2FGP", "1FGP", "2RBF", "INGP", "SOGP", "BCI", "classical", "SDID"}
        One of the thesis's six (section 3.5.3), the classical synthetic control, or synthetic
        difference-in-differences. The first five are Gaussian processes.
    kernels : Kernel or sequence of Kernel, optional
        One for each latent factor, in place of a Gaussian process's own.
    mean : {"constant", "zero"}
        Whether each unit has an unknown level, which is integrated out. Zero is the thesis's.

    References
    ----------
    Giudice (2022), "Nonlinear Dynamic Factor Models", chapter 3.
    Abadie, Diamond and Hainmueller (2010), "Synthetic control methods for comparative case
    studies". Arkhangelsky et al. (2021), "Synthetic difference-in-differences".

    Examples
    --------
    >>> from helpers import SyntheticControl, datasets
    >>> sales = datasets.load_prop99().data
    >>> states = ["Colorado", "Idaho", "Kansas", "Montana"]
    >>> results = SyntheticControl(sales, "California", 1989, controls=states).fit(restarts=2)
    >>> round(results.average_effect["mean"])
    -27
    >>> rival = SyntheticControl(sales, "California", 1989, model="SDID").fit()
    >>> round(rival.average_effect["mean"])
    -16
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
        row = first_row(data.index, start)
        self.treated, self.start = treated, data.index[row]
        self.controls = [unit for unit in data.columns if unit != treated]
        self.covariates = as_covariates(covariates, panel, data)
        self._design = Design(treated, row, self.covariates, model, self.kernels, mean)
        super().__init__(data)
        if np.isnan(self._y[self._method.target, self._method.sample.treated]).all():
            raise ValueError(
                f"{treated!r} has no outcome from {date_text(self.start)} on, in any period that "
                "has every input, so there is no effect to measure."
            )

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._method = self._design.method(panel)
        if isinstance(self._method, GaussianProcess):
            self._method.require_size()
        self.param_names = self._method.param_names

    @property
    def variance_names(self) -> list[str]:
        """The variances, and the kernels' parameters, which are positive too."""
        return list(self._method.positive_names)

    def nests(self, other: Model[Any]) -> bool:
        """Whether ``other`` is this model, of the same unit, date, covariates and kernels."""
        return (
            isinstance(other, SyntheticControl)
            and super().nests(other)
            and self._design._replace(covariates={}) == other._design._replace(covariates={})
            and np.array_equal(
                self._method.sample.covariates, other._method.sample.covariates, True
            )
        )

    def variant(self, data: pd.DataFrame, **changes: Any) -> Self:
        """This specification on other data.

        Parameters
        ----------
        data : DataFrame
            The panel. All its other columns are controls.
        **changes
            New values for arguments such as ``treated``, ``start`` or ``model``.

        Returns
        -------
        SyntheticControl
        """
        names = ("treated", "start", "covariates", "model", "kernels", "mean")
        return type(self)(data, **{name: getattr(self, name) for name in names} | changes)

    def placebos(self) -> dict[Hashable, Self]:
        """Each control as if it had been treated at ``start``, among the other controls.

        Returns
        -------
        dict
            From units to models, none of which holds the treated unit. A control is left out if
            it cannot be modelled, as when it has no outcome to predict.
        """
        untreated, models = self.data[self.controls], {}
        for unit in self.controls:
            with suppress(ValueError):
                models[unit] = self.variant(untreated, treated=unit)
        return models

    def _loglike_terms(self, values: Array) -> Array:
        return self._method.one_step(values)[0]

    def _results(self, values: Array, estimation: Estimation | None) -> CausalResults:
        return CausalResults(self, values, estimation, self._method, self._design)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        sample = self._design.method(self.data, periods).simulate(values, rng)[:periods]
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
        fixed: Params | None = None,
        restarts: int = 8,
        maxiter: int = 2000,
        min_noise: float = 0.0,
        seed: Seed = 0,
    ) -> CausalResults:
        """Estimate by type II maximum likelihood, and with ``method="hmc"`` go on to sample.

        BCI always samples, and the two weighted averages solve least squares: these ignore the
        options of the search.

        Parameters
        ----------
        method : {"ml", "hmc"}
            ``"hmc"`` samples the loadings by Hamiltonian Monte Carlo, as the thesis does.
        intervals : {"integrated", "plug-in"}
            After ``"ml"``, whether to average over the treated unit's own λ, k and ω², or to take
            the estimates as known. Either trusts the model: see ``CausalResults.calibrated``.
        sampler : Sampler, optional
            Settings for HMC and BCI.
        start : mapping, optional
            Starting values for some or all of the parameters.
        fixed : mapping, optional
            Parameters to hold at these values, in the search, the chains and the intervals.
        restarts : int
            Further searches, from random points.
        maxiter : int
            The most iterations in each search.
        min_noise : float
            A lower bound on every ω² that is estimated.
        seed : int or Generator
            For the restarts, the chains and the draws behind every interval.

        Returns
        -------
        CausalResults
            There is one ``ConvergenceWarning`` if ``converged`` is false, and otherwise one
            ``PoorFitWarning`` if the model does not follow the treated unit before ``start``.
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
        one_of(intervals, "intervals", ("integrated", "plug-in"))
        rng = np.random.default_rng(seed)
        search = Search(self.param_names, start, fixed, restarts, maxiter, rng)
        options = Options(method, intervals, sampler, restarts, maxiter, float(min_noise))
        values, estimation = estimate(self._method, options, search, rng)
        return self._results(values, estimation)


def chosen_units(
    panel: Data, treated: Hashable, controls: Iterable[Hashable] | None
) -> pd.DataFrame:
    """The checked panel, cut to the treated unit and its controls."""
    frame = panel if isinstance(panel, pd.DataFrame) else as_panel(panel)
    if frame.columns.nlevels > 1:
        raise ValueError("The panel needs one column a unit. Select the outcome: panel['outcome'].")
    if treated not in frame.columns:
        _refuse_long_table(frame, treated)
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


def _refuse_long_table(frame: pd.DataFrame, treated: Hashable) -> None:
    """A long table holds the treated unit's name many times, in a column or in its index."""
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    for cells in [*levels, *(column for _, column in frame.items())]:
        if cells.isin([treated]).sum() > 1:
            raise ValueError(
                f"The table looks long: {treated!r} is a value of {cells.name!r}, and the model "
                "needs one column a unit. Pivot it first, as in table.reset_index().pivot("
                f"index='date', columns={cells.name!r}, values='outcome')."
            )


def _checked_kernels(kernels: Any, model: str) -> list[Kernel] | None:
    if kernels is None:
        return None
    if model not in PROCESSES:
        raise ValueError(f"{model} is not a Gaussian process, so it takes no kernels.")
    listed = list(kernels) if isinstance(kernels, list | tuple) else [kernels]
    if not listed or not all(isinstance(kernel, Kernel) for kernel in listed):
        raise TypeError(f"kernels must be one or more kernels, such as Matern(). Got {kernels!r}.")
    return listed
