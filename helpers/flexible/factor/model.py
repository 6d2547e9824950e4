"""The dynamic factor model, with labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, Params, as_panel, one_of, require_rows, whole_number
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.pca import factor_names
from helpers.core.search import Search
from helpers.flexible.aggregation import Rule, series_weights
from helpers.flexible.factor.em import FactorEM
from helpers.flexible.factor.inference import FactorMaximum, FromComponents
from helpers.flexible.factor.layout import Blocks, FactorLayout, read_blocks
from helpers.flexible.factor.parameters import simulate_factor_model
from helpers.flexible.factor.results import DynamicFactorResults, vanishing_note
from helpers.flexible.factor.rotation import identification, normalized
from helpers.flexible.factor.starts import from_principal_components

_METHODS = {"pca": "principal components", "two-step": "the two-step method", "em": "EM"}
_IDIOSYNCRATIC = ("white", "ar1", "var1")  # each nests the one before
_ADVICE = "Try a larger maxiter, restarts=5, or fewer factors."


class DynamicFactor(Model[DynamicFactorResults]):
    """Many series driven by a few common factors. Any cell may be missing.

    This is Qian's (4), with a mean and more lags::

        Y_t = mean + Λ f_t + v_t
        f_t = A_1 f_{t-1} + ... + A_p f_{t-p} + N(0, Q)
        v_t = Φ v_{t-1} + N(0, diag R)

    The parameters are ``mean[y]``, ``loading[y,f1]``, ``ar1[f1,f2]``, ``cov[f2,f1]``, ``phi[y]``
    (or ``phi[y,x]``) and ``sigma2[y]``, in the data's units.

    Parameters
    ----------
    panel : DataFrame or array
        Stationary series, one row a period, with NaN for a missing cell.
    factors : int or mapping
        The number of factors. With ``blocks``, the number in each block, or one for each by name.
    idiosyncratic : {"ar1", "var1", "white"}
        Whether Φ is diagonal, full or zero.
    lags : int
        p, the order of the factors' VAR.
    aggregate : mapping, optional
        For each low-frequency column, a rule as in ``MixedFrequencyVAR``. It then loads on a
        weighted sum of the factors' lags. Its idiosyncratic term belongs to the published figure.
    form : {"collapsed", "qian"}, optional
        The paper's state is the factors and the missing cells. The collapsed form, the default
        for a diagonal Φ, gives the same numbers in time linear in the number of series.
    blocks : mapping, optional
        From a block's name to the columns that load on its factors, or to None for all. Blocks may
        overlap, and their factors are independent. Factors are numbered in the blocks' order.

    Attributes
    ----------
    blocks : Series
        Each factor's block.

    References
    ----------
    Qian (2013), A Flexible State Space Model and its Applications, section VI.
    Bańbura and Modugno (2014), Maximum likelihood estimation of factor models on datasets with
    arbitrary pattern of missing data.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> factor = np.sin(np.arange(120) / 4)
    >>> panel = factor[:, None] + 0.5 * rng.standard_normal((120, 6))
    >>> panel[-3:, 0] = np.nan  # published late
    >>> results = DynamicFactor(panel).fit()
    >>> print(round(np.corrcoef(results.factors["f1"], factor)[0, 1], 1))
    1.0
    >>> results.nowcast("y1").round(1).to_dict()
    {'mean': -1.0, 'std': 0.5}
    """

    wants_stationary_data = True

    def __init__(
        self,
        panel: Data,
        factors: int | Mapping[Hashable, int] = 1,
        idiosyncratic: str = "ar1",
        *,
        lags: int = 1,
        aggregate: Mapping[Hashable, Rule] | None = None,
        form: str | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        self.idiosyncratic = one_of(idiosyncratic, "idiosyncratic", _IDIOSYNCRATIC)
        forms = ("qian",) if idiosyncratic == "var1" else ("collapsed", "qian")
        self.form = one_of(form or forms[0], f"With idiosyncratic={idiosyncratic!r}, form", forms)
        self.lags = whole_number(lags, "lags")
        self.aggregated = list(aggregate or ())
        data = as_panel(panel, aggregated=self.aggregated)
        owners, loads = read_blocks(data, factors, blocks)
        self.factors = r = len(owners)
        self.blocks = pd.Series(owners, factor_names(r), name="block")
        self.title = f"Dynamic factor model (factors: {r}; idiosyncratic: {idiosyncratic})"
        if blocks is not None:
            listed = "; ".join(f"{factor}, {block}" for factor, block in self.blocks.items())
            self.notes = (f"Blocks: {listed}.",)
        series, weights = data.columns.tolist(), series_weights(data, aggregate)
        self._layout = FactorLayout(series, weights, owners, loads, self.lags, idiosyncratic)
        self.param_names = self._layout.names
        super().__init__(data)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._form = self._layout.form(self._y, self.form)

    @property
    def free_parameters(self) -> int:
        """The parameters, less the rotations of each block's factors, which all fit as well."""
        return len(self.param_names) - int(self._layout.same_block.sum())

    def nests(self, other: Model[Any]) -> bool:
        """Fewer lags, blocks and a simpler Φ are restrictions. Fewer factors have no χ² test."""
        return (
            isinstance(other, DynamicFactor)
            and other.factors == self.factors
            and np.array_equal(other._layout.weights, self._layout.weights)
            and _IDIOSYNCRATIC.index(other.idiosyncratic)
            <= _IDIOSYNCRATIC.index(self.idiosyncratic)
            and all(name.startswith("phi[") for name in {*other.param_names} - {*self.param_names})
        )

    def _loglike_terms(self, values: Array) -> Array:
        return self._form.loglike_terms(self._layout.unpack(values))

    def _results(self, values: Array, estimation: Estimation | None) -> DynamicFactorResults:
        return DynamicFactorResults(
            self, values, estimation, self._layout, self._form, self._with_data
        )

    def fit(
        self,
        method: str = "em",
        *,
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 5000,
        tolerance: float = 1e-5,
        seed: Seed = 0,
    ) -> DynamicFactorResults:
        """Estimate the parameters.

        After EM the factors have unit variance and are uncorrelated. Their loadings on the
        standardised series are orthogonal, in falling order of size, and have positive sums.
        Standard errors are those of this normalisation.

        Parameters
        ----------
        method : {"em", "two-step", "pca"}
            The last two share their parameters, from regressions on the principal components; the
            two-step factors are then smoothed (Doz, Giannone and Reichlin 2011). EM goes on from
            there to maximum likelihood. The other arguments are for EM.
        start : mapping, optional
            Starting values for some or all of the parameters.
        fixed : mapping, optional
            Parameters to hold at these values. They take the place of any part of the
            normalisation that would move them: one loading held at 1 only sets a factor's units.
        restarts : int
            Further searches, from random loadings.
        maxiter : int
            The most iterations in each search.
        tolerance : float
            EM stops when nine iterations gain less than this many log points.
        seed : int or Generator
            For the restarts.

        Returns
        -------
        DynamicFactorResults
            If ``converged`` is false, there was one ``ConvergenceWarning``.
        """
        one_of(method, "method", _METHODS)
        search = Search(self.param_names, start, fixed, restarts, maxiter, seed)
        for name, given in {"start": start, "fixed": fixed, "restarts": restarts or None}.items():
            if given is not None and method != "em":
                raise ValueError(f"{name} is for method='em'; {method!r} makes no search.")
        if not (isinstance(tolerance, Real) and tolerance >= 0):
            raise ValueError(f"tolerance must be a number, zero or more. Got {tolerance!r}.")
        n, r, full = self._y.shape[1], self.factors, self.idiosyncratic == "var1"
        require_rows(self.data, max((r + 1) * (self.lags + 1), (n + r + 3) * full), self.title)
        as_panel(self.data, fewest_values=r + 3)
        if method == "em":
            return self._maximum(search, tolerance)
        centre, scale = np.nanmean(self._y, axis=0), np.nanstd(self._y, axis=0)
        parameters, components, settled = from_principal_components(
            (self._y - centre) / scale, self._layout
        )
        failure = "" if settled else "the cells filled in by principal components kept moving"
        notes = search.verdict(failure, "Try fewer factors, or fuller series.")
        how = _METHODS[method], settled, 0, self.free_parameters
        estimation = (
            FromComponents(*how, notes=notes, components=components)
            if method == "pca"
            else Estimation(*how, notes=notes)
        )
        return self._results(self._layout.pack(parameters.rescaled(centre, scale)), estimation)

    def _maximum(self, search: Search, tolerance: float) -> DynamicFactorResults:
        em, names = FactorEM(self._y, self._layout, search.fixed, tolerance), self.data.columns
        best = search.run(em, em.starts, em.safe_start)
        parameters = normalized(best.point.parameters, self._layout, em.free)
        settled, vanishing = (
            identification(parameters, self._layout, em.free),
            em.vanishing(parameters),
        )
        if settled.pinned:
            listed = ", ".join(self.param_names[i] for i in settled.pinned)
            search.notes.append(f"To settle the rotation, standard errors treat {listed} as known.")
        values = em.values(parameters)
        values[list(search.fixed)] = list(search.fixed.values())
        estimation = FactorMaximum(
            "EM",
            not best.failure,
            best.iterations,
            len(values) - len(search.fixed) - sum(map(len, settled)),
            {f"sigma2[{name}]": vanishing_note(name) for name in names[vanishing]},
            search.verdict(best.failure, _ADVICE),
            search.held,
            em=em,
            parameters=parameters,
            identification=settled,
            vanishing=vanishing,
            trace=np.array(best.point.trace) - self.data.count().to_numpy() @ np.log(em.scale),
        )
        return self._results(values, estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        parameters = self._layout.unpack(values)
        return simulate_factor_model(parameters, self._layout.weights, periods, rng)[0]
