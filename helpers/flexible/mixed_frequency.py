"""A VAR in which some series are seen only as low-frequency aggregates: Qian, section V."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Indices
from helpers.core.checks import Data, as_panel, parameter_vector, whole_number
from helpers.core.errors import ConvergenceWarning, ParameterError
from helpers.core.estimation import Estimation
from helpers.core.inference import normal_bounds
from helpers.core.model import Model
from helpers.core.packing import Packing, lag_matrices, symmetric, vector
from helpers.core.parameters import (
    Block,
    Covariance,
    Intercept,
    Unbounded,
    require_variance,
)
from helpers.core.responses import ResponseResults, orthogonal_responses
from helpers.core.stationary import (
    companion,
    largest_root,
    stack_lags,
    stationary_variance,
    with_roots_within,
)
from helpers.flexible import kalman
from helpers.flexible.aggregation import Rule, series_weights, zigzags
from helpers.flexible.base import StateSpaceModel, StateSpaceResults
from helpers.flexible.system import (
    Equations,
    System,
    lagged,
    sample_paths,
    stack_unobserved,
    stationary_law,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MixedFrequencyVAR(StateSpaceModel["MixedFrequencyResults"]):
    """A VAR at the highest frequency, in which some series are seen only as aggregates.

    ::

        Z_t = c + Φ_1 Z_{t-1} + ... + Φ_p Z_{t-p} + N(0, Σ)
        Y_t = w_0 Z_t + w_1 Z_{t-1} + ...      for each series, where it is published

    The parameters are ``intercept[a]``, ``ar1[a,b]`` (the effect of b's first lag on a) and
    ``cov[a,b]`` (Σ's lower triangle). The state holds only what was not observed. ``forecast`` and
    ``simulate`` give an aggregated series as it is published, over the span that ends in each row.

    Parameters
    ----------
    panel : DataFrame or array
        Stationary series at the highest frequency. A low-frequency figure sits in the last row
        that it covers, with NaN in the others. One dated by its quarter's first month is moved.
    lags : int
        p, the order of the VAR.
    aggregate : mapping, optional
        From a column to the rule that makes its published figures: ``("sum", 3)``,
        ``("average", 3)``, ``("last", 3)``, ``("growth", 3)``, or the weights w as a list.

    References
    ----------
    Qian (2013), A Flexible State Space Model and its Applications, section V.
    Mariano and Murasawa (2003), A new coincident index of business cycles based on monthly and
    quarterly series.

    Examples
    --------
    Keep only the Nile's two-year totals, and split them again:

    >>> from helpers import datasets
    >>> flow = datasets.load_nile().data["flow"]
    >>> totals = flow.rolling(2).sum().where([False, True] * 50)
    >>> results = MixedFrequencyVAR(totals, aggregate={"flow": ("sum", 2)}).fit()
    >>> years = results.interpolated["flow"]
    >>> print(round(years.iloc[:2].sum()), round(totals.iloc[1]))
    2280 2280
    """

    wants_stationary_data = True

    def __init__(
        self, panel: Data, lags: int = 1, aggregate: Mapping[Hashable, Rule] | None = None
    ) -> None:
        self.lags = whole_number(lags, "lags")
        self.title = f"Mixed-frequency VAR({self.lags})"
        self.aggregated = list(aggregate or ())
        data = as_panel(panel, aggregated=self.aggregated)
        self._weights = series_weights(data, aggregate)
        # W holds each series in turn, with as many lags as the VAR or its aggregate needs.
        self._depths = [max(self.lags, len(weights) - 1) for weights in self._weights]
        self._current = np.cumsum([0, *self._depths[:-1]])
        self._lag_columns = (self._current + np.arange(self.lags)[:, None]).ravel()
        super().__init__(data)
        names = data.columns.tolist()
        self._packing = Packing(
            c=vector("intercept", names),
            Phi=lag_matrices(names, self.lags),
            Sigma=symmetric("cov", names),
        )
        self.param_names = self._packing.names
        self._shift, self._impact = self._bookkeeping()

    def _bookkeeping(self) -> tuple[Array, Array]:
        """How (W_t, Y_t) follows from W_{t-1}, and from Z_t."""
        size, n = sum(self._depths), len(self._depths)
        shift, impact = np.zeros((size + n, size)), np.zeros((size + n, n))
        shift[:size] = np.eye(size, k=-1)
        for i, (first, weights) in enumerate(zip(self._current, self._weights, strict=True)):
            shift[first], impact[first, i] = 0.0, 1.0
            impact[size + i, i] = weights[0]
            shift[size + i, first : first + len(weights) - 1] = weights[1:]
        return shift, impact

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        known = [
            lagged(y / weights[0] if len(weights) == 1 else np.full(len(y), np.nan), depth)
            for y, weights, depth in zip(self._y.T, self._weights, self._depths, strict=True)
        ]
        self._layout = stack_unobserved(np.hstack(known), self._y)

    def _unpack(self, values: Array) -> tuple[Array, Array, Array]:
        """c, [Φ_1 ... Φ_p] and the shocks' variance."""
        c, Phi, Sigma = self._packing.unpack(values).values()
        return c, Phi, Sigma

    def nests(self, other: Model[Any]) -> bool:
        """A VAR with fewer lags is a restriction, if its series are aggregated alike."""
        return (
            isinstance(other, MixedFrequencyVAR)
            and {*other.param_names} <= {*self.param_names}
            and all(map(np.array_equal, self._weights, other._weights))
        )

    def _system(self, values: Array) -> System:
        c, Phi, Sigma = self._unpack(values)
        require_variance(Sigma, "The shocks' variance")
        B, impact = self._shift.copy(), self._impact
        B[:, self._lag_columns] += impact @ Phi
        equations = Equations((impact @ c)[None], B[None], (impact @ Sigma @ impact.T)[None])
        return System(equations, self._layout, stationary_law(equations, "The VAR"))

    def _score(self, values: Array) -> tuple[float, Array]:
        system = self._system(values)
        loglike, score = kalman.loglike_score(system)
        mean, variance = system.initial
        size = len(mean)
        A = system.equations.B[0, :size]
        # The stationary law of the presample depends on the parameters too.
        through_mean = np.linalg.solve(np.eye(size) - A.T, score.mean)
        through_variance = stationary_variance(A.T, score.variance)
        score.b[:size] += through_mean
        score.B[:size] += np.outer(through_mean, mean) + 2 * through_variance @ A @ variance
        score.Omega[:size, :size] += through_variance
        impact = self._impact
        d_Sigma = impact.T @ score.Omega @ impact
        d_Sigma = 2 * d_Sigma - np.diag(d_Sigma.diagonal())
        d_Phi = impact.T @ score.B[:, self._lag_columns]
        return loglike, self._packing.pack(c=impact.T @ score.b, Phi=d_Phi, Sigma=d_Sigma)

    def _state_names(self, size: int) -> list[str]:
        depths = zip(self.data.columns, self._depths, strict=True)
        return [f"{name}(t{-lag or ''})" for name, depth in depths for lag in range(depth)]

    def _moments(self) -> tuple[Array, Array]:
        """The mean and standard deviation of Z, were it white noise."""
        mean = np.nanmean(self._y, axis=0) / [weights.sum() for weights in self._weights]
        return mean, np.nanstd(self._y, axis=0) / [np.linalg.norm(w) for w in self._weights]

    def _blocks(self) -> Sequence[Block]:
        mean, scale = self._moments()
        n = len(mean)
        slopes = n + np.arange(n * n * self.lags)
        return [
            Unbounded(slopes.tolist(), np.outer(scale, np.tile(1 / scale, self.lags)).ravel()),
            Intercept(range(n), slopes.reshape(n, self.lags, n), mean, scale),
            Covariance(range(slopes[-1] + 1, len(self.param_names)), scale),
        ]

    def _packed(self, Phi: Array, Sigma: Array) -> Array:
        mean = self._moments()[0]
        c = mean - Phi @ np.tile(mean, self.lags)
        return self._packing.pack(c=c, Phi=Phi, Sigma=Sigma)

    def _safe_start(self) -> Array:
        scale = self._moments()[1]
        return self._packed(np.zeros((len(scale), len(scale) * self.lags)), np.diag(scale**2))

    def _starts(self) -> Iterator[Array]:
        yield (first := self._least_squares_start())
        sparse = self.data.columns[self.data.isna().mean() > 0.4]
        if len(sparse) > 0:
            yield self._safe_start()
            # A zigzag nearly cancels in an aggregate, so it often holds a separate maximum. The
            # search leaves it at once, unless the other parameters first adapt to it.
            zigzag = {f"ar1[{name},{name}]": -0.8 for name in sparse}
            with warnings.catch_warnings(), suppress(ParameterError):
                warnings.simplefilter("ignore", ConvergenceWarning)
                start = dict(zip(self.param_names, first, strict=True))
                first = self.fit(start=start, fixed=zigzag, maxiter=100).params.to_numpy()
            yield first

    def _least_squares_start(self) -> Array:
        """A VAR fitted to data whose gaps are filled by straight lines."""
        (mean, scale), T = self._moments(), len(self._y)
        filled = np.empty_like(self._y)
        for i, (y, weights) in enumerate(zip(self._y.T, self._weights, strict=True)):
            rows = np.flatnonzero(~np.isnan(y))
            centres = rows - (len(weights) - 1) / 2
            filled[:, i] = np.interp(np.arange(T), centres, y[rows] / weights.sum()) - mean[i]
        past = stack_lags(filled / scale, self.lags + 1)[:, 1:].reshape(T, -1)
        Phi = with_roots_within(np.linalg.lstsq(past, filled / scale)[0].T, 0.99)
        residuals = filled - past @ Phi.T * scale
        Sigma = residuals.T @ residuals / T + 1e-6 * np.diag(scale**2)
        Phi *= np.outer(scale, np.tile(1 / scale, self.lags))
        return self._packed(Phi, Sigma)

    def _rows_needed(self, free_parameters: int) -> int:
        return super()._rows_needed(free_parameters) + self.lags

    def _results(self, values: Array, estimation: Estimation | None) -> MixedFrequencyResults:
        layout = VarLayout(self._packing, self._current, self._moments()[1], self._with_data)
        return MixedFrequencyResults(self, values, estimation, *self._solved(values), layout)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        system = self._system(values)
        return sample_paths(system.equations, system.initial, periods, 1, rng)[0]


class VarLayout(NamedTuple):
    """What the results need to know of the model."""

    packing: Packing
    current: Indices  # the place in the state of each series' latest value
    scales: Array  # each series' rough standard deviation at the highest frequency
    model_for: Callable[[pd.DataFrame], Any]  # the same specification on other data


class MixedFrequencyResults(StateSpaceResults, ResponseResults):
    """A mixed-frequency VAR at one set of parameters.

    Besides the states, it offers ``impulse_responses``, ``variance_decomposition`` and
    ``bootstrap``. These describe Z, the series at the highest frequency.

    Attributes
    ----------
    interpolated, interpolated_variance : DataFrame
        Every series at the highest frequency, given all the data, and the variance of its error.
    mean : Series
        Each series' long-run mean at the highest frequency.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        state_names: Sequence[str],
        layout: VarLayout,
    ) -> None:
        super().__init__(model, values, estimation, system, state_names)
        self._var = layout

    def _current(self, padded: Array, elsewhere: Array | float) -> pd.DataFrame:
        full = kalman.spread(self._system.layout, padded, elsewhere)
        return self._labelled(full[1:, self._var.current])

    @property
    def interpolated(self) -> pd.DataFrame:
        """Every series at the highest frequency: as observed, or else its smoothed mean."""
        return self._current(self._smoothed.means, self._system.layout.known)

    @property
    def interpolated_variance(self) -> pd.DataFrame:
        """The variance of each interpolated value, which is zero where it was observed."""
        return self._current(np.einsum("tii->ti", self._smoothed.variances), 0.0).clip(lower=0.0)

    def interpolation_bands(self, level: float = 0.9) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Lower and upper bounds for ``interpolated``, with the parameters taken as known."""
        return normal_bounds(self.interpolated, self.interpolated_variance, level)

    @property
    def mean(self) -> pd.Series:
        """Each series' long-run mean at the highest frequency."""
        means = self._system.initial.mean[self._var.current]
        return pd.Series(means, self.model.data.columns, name="mean")

    @property
    def boundary(self) -> list[str]:
        _, Phi, Sigma = self._var.packing.unpack(self._values).values()
        found = super().boundary
        if (root := largest_root(companion(Phi))) > 0.995:
            found.append(f"The VAR is near a unit root ({root:.4f}): consider growth rates.")
        scale = np.minimum(self._var.scales, 100 * np.sqrt(Sigma.diagonal()) + 1e-300)
        if np.linalg.eigvalsh(Sigma / np.outer(scale, scale))[0] < 1e-8:
            found.append(
                "The shocks' variance is on its boundary: it is nearly singular. Try fewer lags, "
                "or dropping a series that the others determine."
            )
        for name, value in zigzags(self.model.data, self.interpolated).items():
            held = {f"ar1[{name},{name}]": 0}
            found.append(
                f"The interpolated {name} zigzags (autocorrelation {value:.2f}), which its own "
                f"figures can hardly show. Distrust single periods, and compare fit(fixed={held})."
            )
        return found

    def _response_names(self) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
        return (names := self.model.data.columns.tolist()), names

    def _response_paths(self, params: pd.Series, horizon: int) -> Array:
        arrays = self._var.packing.unpack(parameter_vector(params, self.model.param_names))
        return orthogonal_responses(arrays["Phi"], arrays["Sigma"], horizon)

    def _refit(self, sample: pd.DataFrame, held: dict[str, float]) -> pd.Series | None:
        fit = self._var.model_for(sample).fit(start=self.params, fixed=held)
        return fit.params if fit.converged else None

    def _derived(self) -> dict[str, float]:
        return {f"mean[{name}]": mean for name, mean in self.mean.items()}

    def plot(self) -> Figure:
        """The series that needed interpolation, with 90% bands."""
        from helpers.display.figures import series_panels

        uncertain = self.interpolated_variance.any()
        shown = self.interpolated.loc[:, uncertain | ~uncertain.any()]
        return series_panels(shown, "Interpolated series", bounds=self.interpolation_bands())
