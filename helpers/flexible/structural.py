"""Structural time-series models: a series as the sum of parts that each have a meaning."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_panel, one_of, whole_number
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.inference import normal_bounds
from helpers.core.parameters import Block, Bounded, LagPolynomial
from helpers.core.tables import Table
from helpers.core.timeindex import position_of
from helpers.flexible.base import simulation_start
from helpers.flexible.components import CYCLES, TRENDS, Components
from helpers.flexible.regression import RegressionModel, RegressionResults, Regressors
from helpers.flexible.system import Equations, System, sample_paths, whole_state

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("level", "pulse", "slope")
_MOST_DAMPING = 0.999
_WITHIN_REACH = 3.0  # log points below the peak so far, for a start to be worth a search


def _events(interventions: Any, index: pd.Index) -> dict[Any, tuple[str, int]]:
    """Each intervention's kind and row."""
    if not isinstance(interventions, Mapping):
        raise ValueError('Give interventions by name, as in {"law": "1983-02"}.')
    events = {}
    for name, event in interventions.items():
        kind, date = event if isinstance(event, tuple | list) else ("level", event)
        row = position_of(index, date, first=True, horizon=0)
        events[name] = one_of(kind, "An intervention's kind", _KINDS), row
    return events


def _harmonics(seasonal: Any, form: str, harmonics: int | None) -> int | None:
    """How many waves make the seasonal: None in the dummy form."""
    is_dummy = one_of(form, "seasonal_form", ("dummy", "trigonometric")) == "dummy"
    if seasonal is None and (harmonics is not None or not is_dummy):
        raise ValueError("Give the seasonal's period too, as in seasonal=12.")
    if is_dummy and harmonics is None:
        if seasonal is not None:
            whole_number(seasonal, "A dummy seasonal's period", 2)
        return None
    if not (isinstance(seasonal, Real) and 2 <= float(seasonal) < np.inf):
        raise ValueError(f"The seasonal's period must be 2 or more. Got {seasonal!r}.")
    most = int(float(seasonal) // 2)
    if harmonics is not None and whole_number(harmonics, "harmonics") > most:
        raise ValueError(f"A period of {seasonal} has {most} harmonics. Got {harmonics}.")
    return harmonics or most


@dataclass(frozen=True)
class _Future:
    """The equations of any run of periods, at one set of parameters."""

    components: Components
    events: dict[Any, tuple[str, int]]
    values: Array

    def __call__(self, X: Array, first: int) -> Equations:
        design = self.components.design(_with_events(X, self.events, first))
        return self.components.equations(self.values, design)


def _with_events(X: Array, events: dict[Any, tuple[str, int]], first: int) -> Array:
    columns = [X]
    for kind, row in events.values():
        age = np.arange(first, first + len(X))[:, None] - row + 1
        columns.append({"level": age > 0, "pulse": age == 1, "slope": age.clip(min=0)}[kind])
    return np.hstack(columns)


class StructuralModel(RegressionModel["StructuralResults"]):
    """A series as trend + seasonal + cycle + regression + irregular, each of which may drift.

        y_t = μ_t + γ_t + ψ_t + x_t'β_t + u_t,
        μ_t = μ_{t-1} + ν_{t-1} + shock,    ν_t = ν_{t-1} + shock.

    The parameters are the shocks' variances, ``sigma2[irregular]``, ``sigma2[level]`` and so on,
    and the cycle's two. The coefficients β are states. All states but the cycle start diffuse.

    Parameters
    ----------
    y : Series or array
        NaN marks a gap.
    trend : {"level", "linear", "smooth", "drift", "constant"}
        ``"level"`` is a random walk, with no slope ν. ``"linear"`` has both shocks, ``"smooth"``
        only the slope's, and ``"drift"`` only the level's. ``"constant"`` is an intercept.
    seasonal : int, optional
        The number of periods in a year. In the trigonometric form it may be a fraction.
    seasonal_form : {"dummy", "trigonometric"}
        A year's effects sum to a shock, or they are a sum of drifting waves.
    harmonics : int, optional
        Use the trigonometric form with only this many waves.
    cycle : {"damped", "ar2"}, optional
        A wave with the parameters ``damping`` and ``period``, or an AR(2) with ``ar1`` and ``ar2``.
    regressors : DataFrame, Series or array, optional
        Rows that go on past the data serve for forecasts.
    drifting : bool or list of names
        The regressors whose coefficients are random walks. The others' are fixed.
    interventions : mapping, optional
        From a name to the date of a shift in level, or to (kind, date), where the kind is
        ``"level"``, ``"pulse"`` or ``"slope"``.
    irregular : bool
        Whether there is a u_t.

    References
    ----------
    Harvey (1989), "Forecasting, Structural Time Series Models and the Kalman Filter". Durbin and
    Koopman (2012), "Time Series Analysis by State Space Methods", chapters 3 and 8.

    Examples
    --------
    >>> from helpers import datasets
    >>> belts = np.log(datasets.load_seat_belts().data[["drivers", "petrol_price"]])
    >>> results = StructuralModel(
    ...     belts["drivers"],
    ...     seasonal=12,
    ...     seasonal_form="trigonometric",
    ...     regressors=belts["petrol_price"],
    ...     interventions={"law": "1983-02"},
    ... ).fit()
    >>> results.coefficients.round(2)
                  estimate  std error
    petrol_price     -0.29       0.10
    law              -0.24       0.05
    """

    def __init__(
        self,
        y: Data,
        trend: str = "level",
        seasonal: float | None = None,
        *,
        seasonal_form: str = "dummy",
        harmonics: int | None = None,
        cycle: str | None = None,
        regressors: Data | None = None,
        drifting: bool | Sequence[Any] = False,
        interventions: Mapping[Any, Any] | None = None,
        irregular: bool = True,
    ) -> None:
        panel = as_panel(y)
        one_of(trend, "trend", TRENDS)
        if cycle is not None:
            one_of(cycle, "cycle", CYCLES)
        harmonics = _harmonics(seasonal, seasonal_form, harmonics)
        self._regressors = Regressors.of(regressors, y, panel)
        self._events = {} if interventions is None else _events(interventions, panel.index)
        names = [*self._regressors.names, *self._events]
        if isinstance(drifting, bool):
            if drifting and not self._regressors.names:
                raise ValueError("drifting=True needs regressors.")
            drifting = self._regressors.names * drifting
        drifting = [drifting] if isinstance(drifting, str) else list(drifting)
        if unknown := [name for name in drifting if name not in names]:
            raise ValueError(f"There is no regressor {unknown[0]!r} to drift. There are {names}.")
        self._components = Components(trend, seasonal, harmonics, cycle, names, drifting, irregular)
        if not self._components.shocks:
            raise ValueError("The model has no shock at all. Keep the irregular, or add a part.")
        self.param_names = self._components.param_names
        form = f"{harmonics} harmonics" if harmonics else "dummy"
        self.title = f"Structural model: {trend} trend"
        self.title += f", seasonal {seasonal} ({form})" * bool(seasonal)
        self.title += f", {cycle} cycle" * bool(cycle)
        super().__init__(panel)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        vars(self).pop("_typical_variances", None)
        self._design = self._components.design(
            _with_events(np.nan_to_num(self._X), self._events, 0)
        )
        self._layout = whole_state(len(self._components.states), self._y)

    def nests(self, other: Any) -> bool:
        # Diffuse likelihoods compare only if the diffuse states are the same.
        return (
            isinstance(other, StructuralModel)
            and set(other.param_names) <= set(self.param_names)
            and np.array_equal(self._design.B, other._design.B)
            and (self._components.states, self._components.cycle)
            == (other._components.states, other._components.cycle)
        )

    def _system(self, values: Array) -> System:
        parts = self._components
        equations = parts.equations(values, self._design)
        return System(
            equations, self._layout, parts.initial(equations), parts.diffuse, self._design.H
        )

    def _state_names(self, size: int) -> list[str]:
        return self._components.states

    @cached_property
    def _typical_variances(self) -> Array:
        """A plausible size for each variance, in the units of the data and of the regressors."""
        y, parts = self._y[~np.isnan(self._y)], self._components
        shares = {"irregular": 1.0, "level": 0.3, "slope": 0.003, "seasonal": 0.05, "cycle": 0.5}
        squares = np.mean(self._design.H[:, 0] ** 2, axis=0)
        sizes = [
            shares[name] / len(places) ** (2 if name == "seasonal" else 0)
            if name in shares and places[0] < parts.parts["regression"].start
            else 0.01 / (squares[places[0]] or 1.0)
            for name, places in parts.shocks.items()
        ]
        return np.array(sizes) * np.mean(np.diff(y) ** 2) / 2

    def _blocks(self) -> Sequence[Block]:
        blocks: list[Block] = [
            Bounded([i], scale=size) for i, size in enumerate(self._typical_variances.tolist())
        ]
        count = len(blocks)
        if self._components.cycle == "ar2":
            blocks.append(LagPolynomial([count, count + 1]))
        elif self._components.cycle:
            blocks += [Bounded([count], 0.0, _MOST_DAMPING), Bounded([count + 1], 2.0, scale=10.0)]
        return blocks

    def _rescaled(self, values: Array) -> tuple[float, Array]:
        """The best likelihood when all the variances are multiplied alike, and those parameters."""
        count, diffuse = len(self._components.shocks), self._components.diffuse.shape[1]
        n = max(np.count_nonzero(~np.isnan(self._y)) - diffuse, 1)
        factors = np.arange(len(values)) < count
        here, halved = (self._loglike_terms(values / k**factors).sum() for k in (1, 2))
        # Halving the variances adds n ln(2) / 2, and doubles the half sum of squares.
        scale = max(2 * (here - halved) / n + np.log(2), 1e-10)
        return here + n * (scale - 1 - np.log(scale)) / 2, values * scale**factors

    def _guesses(self, variances: Array) -> list[Array]:
        """Starts, the most likely first. A cycle is tried at several periods."""
        cycles: list[tuple[float, ...]] = [()]
        if self._components.cycle:
            cycles = [(0.85, period) for period in (4, 7, 12, 20, 35, 60)]
        if self._components.cycle == "ar2":
            cycles = [(2 * rho * np.cos(2 * np.pi / period), -(rho**2)) for rho, period in cycles]
            cycles.append((0.6, 0.0))
        tried = [self._rescaled(np.append(variances, cycle)) for cycle in cycles]
        return [values for _, values in sorted(tried, key=lambda pair: -pair[0])]

    def _starts(self) -> list[Array]:
        try:
            return self._guesses(self._typical_variances)[:1]
        except ParameterError as error:
            raise ParameterError(f"The model cannot describe these data. {error}") from None

    def _further_starts(self, values: Array) -> Iterable[Array]:
        """Parts that can replace each other give several peaks, most with a variance at zero."""
        typical = self._typical_variances
        sizes = values[: len(typical)] / typical
        if self._components.cycle:
            trends = np.isin(list(map(str, self._components.shocks)), ["level", "slope"])
            weights = 1.0, np.where(trends, 0.01, 1.0), np.where(trends, 1.0, 0.1)
            return [start for w in weights for start in self._guesses(typical * w)[:2]]
        if sizes.min() > 1e-6 * sizes.max():
            return ()
        height, start = self._rescaled(typical * np.where(sizes < 1e-6 * sizes.max(), 1.0, 0.03))
        return [start] * int(height > self._loglike_terms(values).sum() - _WITHIN_REACH)

    def _rows_needed(self, free_parameters: int) -> int:
        return free_parameters + 1 + self._components.diffuse.shape[1]

    def _results(self, values: Array, estimation: Estimation | None) -> StructuralResults:
        future = _Future(self._components, self._events, values)
        return StructuralResults(
            self,
            values,
            estimation,
            self._system(values),
            self._components,
            self._regressors,
            future,
        )

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        X = self._regressors.rows(self.data, 0, periods)
        equations = _Future(self._components, self._events, values)(X, 0)
        return sample_paths(equations, simulation_start(self._system(values)), periods, 1, rng)[0]


class StructuralResults(RegressionResults):
    """A series split into its parts. The states and shocks are as in ``StateSpaceResults``.

    Attributes
    ----------
    components, component_variances : DataFrame
        Given all the data: ``level``, ``slope``, ``seasonal``, ``cycle``, ``regression`` and
        ``irregular``, as far as the model has them. All but the slope add up to the series.
    filtered_components : DataFrame
        Given the data up to each period, at parameters that may have seen the whole sample.
    coefficients : DataFrame
        Each regressor's ``estimate`` and ``std error``, in the last period if it drifts.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        components: Components,
        regressors: Regressors,
        future: _Future,
    ) -> None:
        super().__init__(model, values, estimation, system, components.states, regressors, future)
        self._parts = components

    @property
    def _noise_names(self) -> list[str]:
        return ["irregular"]

    def _sums(self, smoothed: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each component's mean and variance."""
        law, parts = self._smoothed if smoothed else self._filtered, self._parts
        a, P = law.means[1:], law.variances[1:]
        H = np.broadcast_to(np.asarray(self._system.H)[:, 0], a.shape)
        weights = {}
        for name, own in parts.parts.items():
            if own.stop > own.start:
                weights[name] = np.zeros(a.shape)
                weights[name][:, own] = H[:, own]
            if name == "level" and own.stop == 2:
                weights["slope"] = np.broadcast_to(np.eye(a.shape[1])[1], a.shape)
        weights |= {"irregular": H} if "irregular" in parts.shocks else {}
        w = np.stack(list(weights.values()), axis=1)
        means, variances = (w @ a[:, :, None])[..., 0], np.sum(w @ P * w, axis=2)
        if self._augmented:
            unknown = self._augmented.unknown(smoothed, w)
            means[unknown], variances[unknown] = np.nan, np.inf
        if "irregular" in weights:
            means[:, -1] = self._y[:, 0] - means[:, -1]
            variances[np.isnan(self._y[:, 0]), -1] = np.nan
        frames = [pd.DataFrame(v, self.model.data.index, list(weights)) for v in (means, variances)]
        if "regression" in weights:  # it is not known where a regressor is not
            lacking = np.isnan(self._regressors.rows(self.model.data, 0, len(a), False)).any(axis=1)
            for frame in frames:
                frame.loc[lacking, "regression"] = np.nan
        return frames[0], frames[1]

    @property
    def components(self) -> pd.DataFrame:
        """Each part of the series, given all the data."""
        return self._sums(smoothed=True)[0]

    @property
    def component_variances(self) -> pd.DataFrame:
        """The variances of ``components``, with the parameters taken as known."""
        return self._not_negative(self._sums(smoothed=True)[1])

    @property
    def filtered_components(self) -> pd.DataFrame:
        """Each part of the series, given the data up to then."""
        return self._sums(smoothed=False)[0]

    def component_bands(self, level: float = 0.9) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Lower and upper bounds that hold each of ``components`` with probability ``level``."""
        return normal_bounds(self.components, self.component_variances, level)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The regressors' effects, with the variances taken as known."""
        own = self._parts.parts["regression"]
        last = self.smoothed_states.iloc[-1, own], self.smoothed_variances.iloc[-1, own] ** 0.5
        return pd.DataFrame({"estimate": last[0], "std error": last[1]})

    @property
    def boundary(self) -> list[str]:
        found = super().boundary
        if self._parts.cycle:
            own = self._parts.parts["cycle"]
            if np.abs(np.linalg.eigvals(self._system.equations.B[0, own, own])).max() > 0.99:
                found.append(
                    "The cycle hardly dies out, so it may be standing in for another part."
                )
        return found

    def summary(self, cov_type: str | None = None) -> Table:
        """As ``Results.summary``, with the regressors' coefficients below the parameters."""
        table, effects = super().summary(cov_type), self.coefficients
        if effects.empty:
            return table
        from scipy import special

        effects["z"] = effects["estimate"] / effects["std error"]
        p_values = 2 * special.ndtr(-effects["z"].abs())
        effects["p-value"] = p_values.map("{:.3f}".format, na_action="ignore")
        labels = [f"beta[{n}]" + ", at the end" * (n in self._parts.shocks) for n in effects.index]
        return replace(table, frame=pd.concat([table.frame, effects.set_axis(labels)]))

    def plot(self) -> Figure:
        """The components and any drifting coefficients, with 90% bands. The data join the level."""
        from helpers.display.figures import series_panels

        drifting = [n for n in self.coefficients.index if n in self._parts.shocks]
        labels = {name: f"beta[{name}]" for name in drifting}
        means = self.components.join(self.smoothed_states[drifting].rename(columns=labels))
        variances = self.component_variances.join(
            self.smoothed_variances[drifting].rename(columns=labels)
        )
        adjusted = self._history - means.get("regression", 0.0)
        title = "Smoothed components" + " (data less the regression)" * ("regression" in means)
        return series_panels(
            means,
            title,
            bounds=normal_bounds(means, variances),
            observed=adjusted.rename("level"),
            series=list(means.columns),
        )
