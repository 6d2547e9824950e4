"""A model of your own, written as Qian's equations (2)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, Params, as_panel, known_params, parameter_vector
from helpers.core.errors import ParameterError, warn
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast
from helpers.core.parameters import Block, Bounded, Unbounded
from helpers.core.stationary import stationary_variance
from helpers.flexible.base import StateSpaceModel, StateSpaceResults, simulation_start
from helpers.flexible.description import Description, Written
from helpers.flexible.diffuse import Augmented, with_care
from helpers.flexible.feedback import Feedback, feedback_forecast
from helpers.flexible.period import Period, initial_law
from helpers.flexible.system import (
    Gaussian,
    Layout,
    System,
    sample_paths,
    stack_unobserved,
    whole_state,
)

Moments: TypeAlias = tuple[ArrayLike, ArrayLike]
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]


def parameter_blocks(start: Mapping[str, float], bounds: Bounds | None) -> list[Block]:
    """One block for each of a user's parameters, scaled by its starting value."""
    limits = known_params(bounds or {}, list(start))
    blocks: list[Block] = []
    for position, (name, value) in enumerate(start.items()):
        low, high = limits.get(name, (None, None))
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        if not (low <= value <= high and low < high):
            raise ValueError(f"The start of {name}, {value}, is not within ({low}, {high}).")
        distance = min(value - low, high - value)
        if distance == np.inf:
            blocks.append(Unbounded([position], abs(value) or 1.0))
        else:
            blocks.append(Bounded([position], low, high, distance or 1.0))
    return blocks


def _padded(data: Data) -> Data:
    """A list of vectors of different lengths, as a table."""
    if not isinstance(data, list | tuple) or len({np.size(row) for row in data}) < 2:
        return data
    table = np.full((len(data), max(np.size(row) for row in data)), np.nan)
    for target, row in zip(table, data, strict=True):
        target[: np.size(row)] = row
    return table


class FlexibleStateSpace(StateSpaceModel["FlexibleResults"]):
    """A linear Gaussian model of your own.

    The state ξ_t and the observation Y_t follow

        ξ_t = f_t + F_t ξ_{t-1} + ε_t,
        Y_t = g_t + H_t ξ_t + J_t ξ_{t-1} + u_t,

    with Var(ε) = Q, Var(u) = R and Cov(ε, u) = S. Both may change length, and any matrix may depend
    on earlier observations. ``fit`` uses the exact score.

    Parameters
    ----------
    data : DataFrame, Series, array or list of vectors
        One row a period, with NaN for a missing cell.
    system : callable
        ``system(params)`` returns one ``Period``, whose matrices are constant or ``Varying``.
        ``system(params, t, past)`` returns the ``Period`` of row t, counted from zero; ``past``
        holds the rows before it. Such a period describes every column, or those observed.
    start : mapping, optional
        The parameters' names and starting values.
    bounds : mapping, optional
        (low, high) for any parameter, with None for no limit.
    initial : (mean, variance), or a function from the parameters to that pair, optional
        The law of ξ_0. By default it is stationary under the first period's f, F and Q.
    state_names : sequence of str, optional
        Labels for the results.
    diffuse : bool, or a list of names or positions
        The states of whose start nothing is known, such as a random walk or a regression
        coefficient. The others keep their part of ``initial``, or their own stationary law.

    References
    ----------
    Qian (2013), "A Flexible State Space Model and its Applications". De Jong (1991), "The Diffuse
    Kalman Filter". Durbin and Koopman (2012), "Time Series Analysis by State Space Methods".

    Examples
    --------
    >>> from helpers import datasets
    >>> results = FlexibleStateSpace(
    ...     datasets.load_nile().data["flow"],
    ...     lambda p: Period(F=1, Q=p["level"], H=1, R=p["noise"]),
    ...     start={"level": 1000, "noise": 10_000},
    ...     bounds={"level": (0, None), "noise": (0, None)},
    ...     diffuse=True,
    ... ).fit()
    >>> results.params.round(-1).tolist(), round(results.loglike, 2)
    ([1470.0, 15100.0], -633.46)
    """

    title = "Flexible state-space model"
    _is_smooth = True

    def __init__(
        self,
        data: Data,
        system: Callable[..., Period],
        start: Params | None = None,
        *,
        bounds: Bounds | None = None,
        initial: Moments | Callable[[dict[str, float]], Moments] | None = None,
        state_names: Sequence[str] = (),
        diffuse: bool | Sequence[str | int] = False,
    ) -> None:
        data = _padded(data)
        self.univariate = np.ndim(data) == 1
        super().__init__(as_panel(data, fewest_values=1))
        self._description = Description(system, data, self.data)
        self.param_names = () if start is None else tuple(dict(start))
        self._start = parameter_vector({} if start is None else start, self.param_names)
        self._constraints = parameter_blocks(self._named(self._start), bounds)
        self._initial = initial if initial is None or callable(initial) else initial_law(initial)
        self._names = list(state_names)
        self._diffuse = [diffuse] if isinstance(diffuse, str) else diffuse
        if not (isinstance(diffuse, bool | np.bool_ | str) or np.ndim(diffuse) == 1):
            raise ValueError(f"diffuse must be True, False or a list of states. Got {diffuse!r}.")
        self._selections: dict[int, tuple[Array | None, Array, Gaussian]] = {}

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._layouts: dict[tuple[int, ...], Layout] = {}

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.param_names, values.tolist(), strict=True))

    def _blocks(self) -> Sequence[Block]:
        return self._constraints

    def _starts(self) -> list[Array]:
        """The user's start, with the variances raised together if they are far too small."""
        factors = np.where(np.isin(self.param_names, self.variance_names), 100.0, 1.0)
        start = self._start
        with suppress(ParameterError, OverflowError):
            height = self._loglike_terms(start).sum() if factors.max(initial=1) > 1 else None
            while height and (higher := self._loglike_terms(start * factors).sum()) > height + 1:
                start, height = start * factors, higher
        return [start]

    def _state_names(self, size: int) -> list[str]:
        return [*self._names, *(f"state{i + 1}" for i in range(len(self._names), size))][:size]

    def _selection(self, size: int) -> tuple[Array | None, Array, Gaussian]:
        """The loadings of ξ_0 on its diffuse part, its other positions, and a law of zeros."""
        if size not in self._selections:
            names, chosen = self._state_names(size), np.zeros(size, bool)
            states: Any = self._diffuse
            if np.ndim(states) == 0 or (len(states) == size and np.array(states).dtype == bool):
                chosen[:], states = states, ()
            for state in states:
                is_position = isinstance(state, Integral) and not isinstance(state, bool)
                if not (0 <= state < size if is_position else state in names):
                    raise ValueError(
                        f"There is no state {state!r} to make diffuse. Give names from {names}, "
                        "or positions counted from zero."
                    )
                chosen[state if is_position else names.index(state)] = True
            A = np.eye(size)[:, chosen].copy() if chosen.any() else None
            zero = Gaussian(np.zeros(size), np.zeros((size, size)))
            self._selections[size] = A, np.flatnonzero(~chosen), zero
        return self._selections[size]

    def _layout(self, lengths: tuple[int, ...]) -> Layout:
        if lengths not in self._layouts and len(lengths) == 1:
            self._layouts = {lengths: whole_state(lengths[0], self._y)}
        elif lengths not in self._layouts:
            W = np.where(np.arange(max(lengths)) < np.array(lengths)[:, None], np.nan, 0.0)
            self._layouts = {lengths: stack_unobserved(W, self._y)}
        return self._layouts[lengths]

    def _initial_law(self, given: Gaussian | None, written: Written) -> Gaussian:
        lengths, (b, B, Omega) = written.state_lengths, written.equations
        A, rest, zero = self._selection(lengths[0])
        if given is not None and A is None:
            return given
        if not len(rest):
            return zero
        mean, variance, block = zero.mean.copy(), zero.variance.copy(), (rest[:, None], rest)
        if given is not None:
            mean[rest], variance[block] = given.mean[rest], given.variance[block]
            return Gaussian(mean, variance)
        if lengths[:2] != (lengths[0],) * len(lengths[:2]):
            raise ValueError("The first period changes the state's length: give initial=.")
        what = "Give diffuse= or initial=(mean, variance), since the transition F"
        variance[block] = stationary_variance(B[0][block], Omega[0][block], what)
        if b[0, rest].any():
            mean[rest] = np.linalg.solve(np.eye(len(rest)) - B[0][block], b[0, rest])
        return Gaussian(mean, variance)

    def _system(self, values: Array) -> System:
        params, y = self._named(values), self._y
        given = initial_law(self._initial(params)) if callable(self._initial) else self._initial
        old = None if given is None else len(given.mean)
        if self._description.by_period:
            written = self._description.one_by_one(params, old, y)
        else:
            written = self._description.at_once(params, old, y, 0, len(y))
        equations, H, lengths = written
        initial, A = self._initial_law(given, written), self._selection(lengths[0])[0]
        system = System(equations, self._layout(lengths), initial, A, H)
        return system if given is None else with_care(system)

    def _changes(self, values: Array, moved: Array) -> tuple[float, Array] | None:
        return self._exact_changes(values, moved)

    def score(self, params: Params) -> pd.Series:
        """The log-likelihood's derivatives, from one pass of the filter and the smoother.

        They are exact in the system's matrices. Those are differenced in each parameter.

        Parameters
        ----------
        params : mapping
            A value for each of ``param_names``, inside the model.

        Returns
        -------
        Series
        """
        values, count = self._resolve(params)[1], len(self.param_names)
        steps = 1e-5 * np.where(
            values != 0, np.abs(values), np.abs(self._start) + (self._start == 0)
        )
        moved = values + np.vstack([np.diag(steps), -np.diag(steps)])
        found = self._exact_changes(values, moved)
        gains = found[1] if found else np.array([self._loglike_terms(row).sum() for row in moved])
        slopes = (gains[:count] - gains[count:]) / (2 * steps)
        return pd.Series(slopes, list(self.param_names), name="score")

    def _doubts(self, system: System) -> list[str]:
        """What is wrong with the start that the user chose, seen from the estimates."""
        names, found = np.array(self._state_names(len(system.initial.mean))), []
        if self._initial is not None:
            slopes = Augmented(system, 1).derivatives((1, 0, 1))
            squares = slopes.mean**2
            # r² over its own variance N is the smoothed start's distance from its mean, as a χ².
            binds = squares > 3.5**2 * (squares - 2 * slopes.variance.diagonal())
            sizes = np.maximum(system.initial.variance.diagonal(), system.equations.Omega[0].max())
            binds &= squares * sizes > 1e-3  # else both are rounding errors
            if binds.any():
                found.append(
                    f"The initial distribution binds: the data put {', '.join(names[binds])} far "
                    "outside it, which distorts the estimates. Use the diffuse start, diffuse=True."
                )
        A = self._selection(len(names))[0]
        if A is not None and system.layout.m[0] == system.layout.m[1]:
            pair = system, self._system(self._start)
            blocks = [A.T @ each.equations.B[0, : len(A), : len(A)] @ A for each in pair]
            sizes = np.abs(np.linalg.det(blocks))
            if abs(sizes[0] - sizes[1]) > 1e-8 * sizes.max():
                found.append(
                    "The parameters scale a diffuse state, as an autoregression does, which biases "
                    "them toward zero. List in diffuse= only the states that are not stationary."
                )
        return found

    def _results(self, values: Array, estimation: Estimation | None) -> FlexibleResults:
        system, names = self._solved(values)
        if estimation is not None:
            doubts = [note for note in self._doubts(system) if note not in estimation.notes]
            for note in doubts:
                warn(note)
            estimation = replace(estimation, notes=(*estimation.notes, *doubts))
        return FlexibleResults(
            self, values, estimation, system, names, self._description, self._named(values)
        )

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        params, start = self._named(values), simulation_start(self._system(values))
        if self._description.by_period:
            step = partial(self._description.step, params, self._y)
            return Feedback(step, self._y[:0], start).sample(periods, 1, rng)[0]
        written = self._description.at_once(params, len(start.mean), self._y, 0, periods)
        return sample_paths(written.equations, start, periods, 1, rng)[0]


class FlexibleResults(StateSpaceResults):
    """Results of a model of your own.

    Forecasts are exact if the system is linear in the future observations, and simulated if not.

    Attributes
    ----------
    filtered_states, smoothed_states, smoothed_disturbances, auxiliary_residuals : DataFrame
        With their variances, as in ``StateSpaceResults``.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        state_names: Sequence[str],
        description: Description,
        params: dict[str, float],
    ) -> None:
        super().__init__(model, values, estimation, system, state_names)
        self._description, self._params = description, params

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        last, T = int(self._system.layout.m[-1]), len(self._y)
        if not self._description.by_period:
            future = self._description.at_once(self._params, last, self._y, T, T + h)
            return self._forecast_with(future.equations, h)
        if self._augmented and self._augmented.unknown(smoothed=True)[-1].any():
            raise ValueError(f"No forecast. {self._never_identified}")
        mean, variance = self._final_law
        step = partial(self._description.step, self._params, self._y)
        feedback = Feedback(step, self._y, Gaussian(mean[:last], variance[:last, :last]))
        return feedback_forecast(self._history, feedback, h, np.random.default_rng(seed))
