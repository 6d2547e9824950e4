"""A model of your own, written as Qian's equations (2)."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, Params, as_panel, known_params, parameter_vector
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast
from helpers.core.parameters import Block, Bounded, Unbounded, require_variance
from helpers.flexible.base import StateSpaceModel, StateSpaceResults
from helpers.flexible.feedback import Feedback, feedback_forecast
from helpers.flexible.period import Period, initial_law
from helpers.flexible.system import (
    Equations,
    Gaussian,
    Layout,
    System,
    sample_paths,
    stack_unobserved,
    stationary_law,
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
    """The flexible state-space model.

    ``system(params)`` returns the one ``Period`` of a time-invariant model.
    ``system(params, t, past)`` returns the ``Period`` of row t, counted from zero; ``past`` holds
    the rows before it, so nothing can depend on the future. A period describes either every
    column, or only those that are observed in its row.

    ``start`` names the parameters and gives their starting values, and ``bounds`` their
    (low, high) limits. ``initial`` is the (mean, variance) of ξ_0, or a function from the
    parameters to that pair. By default ξ_0 is stationary under the first period's f, F and Q.
    """

    title = "Flexible state-space model"

    def __init__(
        self,
        data: Data,
        system: Callable[..., Period],
        start: Params | None = None,
        *,
        bounds: Bounds | None = None,
        initial: Moments | Callable[[dict[str, float]], Moments] | None = None,
        state_names: Sequence[str] = (),
    ) -> None:
        data = _padded(data)
        self.univariate = np.ndim(data) == 1
        super().__init__(as_panel(data, fewest_values=1))
        arguments = inspect.signature(system).parameters.values()
        needed = sum(argument.default is argument.empty for argument in arguments)
        if needed not in (1, 3):
            raise TypeError(f"system must take (params) or (params, t, past); it needs {needed}.")
        self._describe, self._varies = system, needed == 3
        self.param_names = () if start is None else tuple(dict(start))
        self._start = parameter_vector({} if start is None else start, self.param_names)
        self._constraints = parameter_blocks(self._named(self._start), bounds)
        self._initial, self._names = initial, list(state_names)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._layouts: dict[tuple[int, ...], Layout] = {}

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.param_names, values.tolist(), strict=True))

    def _blocks(self) -> Sequence[Block]:
        return self._constraints

    def _starts(self) -> list[Array]:
        return [self._start]

    def _state_names(self, size: int) -> list[str]:
        return [*self._names, *(f"state{i + 1}" for i in range(len(self._names), size))][:size]

    def _period(self, params: dict[str, float], t: int, y: Array) -> Period:
        if self._varies:
            past = y[:t, 0] if self.univariate else y[:t]
            past.flags.writeable = False
            period = self._describe(params, t, past)
        else:
            period = self._describe(params)
        if not isinstance(period, Period):
            raise TypeError(f"system must return a Period; it gave a {type(period).__name__}.")
        return period

    def _step(
        self, params: dict[str, float], t: int, y: Array, previous: int
    ) -> tuple[Array, Array, Array, np.ndarray]:
        """Row t's b, B and Ω given the rows of y before it, and the columns that they describe."""
        period, width = self._period(params, t, y), y.shape[1]
        try:
            b, B, Omega = period.stacked(previous, width)
            if not np.isfinite(b.sum() + B.sum() + Omega.sum()):
                period.require_finite()
            described = len(b) - period.state_length(previous)
            columns = np.arange(min(described, width))
            if described < width and t < len(self._y):
                columns = np.flatnonzero(~np.isnan(self._y[t]))
            if described != len(columns):
                raise ValueError(
                    f"The observation has length {described}, but {len(columns)} of the data's "
                    f"{width} columns are observed."
                )
        except ValueError as error:
            raise type(error)(f"Row {t}: {error}" if self._varies else str(error)) from None
        return b, B, Omega, columns

    def _initial_law(self, params: dict[str, float]) -> Gaussian:
        if self._initial is not None:
            return initial_law(self._initial(params) if callable(self._initial) else self._initial)
        size = self._period(params, 0, self._y).state_length()
        first = Equations(*(part[None] for part in self._step(params, 0, self._y, size)[:3]))
        return stationary_law(first, "No initial=(mean, variance) was given, and F")

    def _layout(self, lengths: Iterable[int]) -> Layout:
        key = tuple(lengths)
        if key not in self._layouts:
            m = np.broadcast_to(key, len(self._y) + 1)
            W = np.where(np.arange(max(key)) < m[:, None], np.nan, 0.0)
            self._layouts = {key: stack_unobserved(W, self._y)}
        return self._layouts[key]

    def _system(self, values: Array) -> System:
        params, width = self._named(values), self._y.shape[1]
        initial = self._initial_law(params)
        lengths, steps = [len(initial.mean)], []
        for t in range(len(self._y) if self._varies else 1):
            steps.append(self._step(params, t, self._y, lengths[-1]))
            lengths.append(len(steps[-1][0]) - len(steps[-1][3]))
        if not self._varies and (lengths.pop() != lengths[0] or len(steps[0][3]) != width):
            raise ValueError(
                f"A time-invariant system must keep the initial state's length, {lengths[0]}, "
                f"and describe all {width} columns. Use system(params, t, past) to vary either."
            )
        size = max(lengths)
        shape = len(steps), size + width
        b, B, Omega = np.zeros(shape), np.zeros((*shape, size)), np.zeros((*shape, size + width))
        for t, (b_t, B_t, Omega_t, columns) in enumerate(steps):
            rows = np.concatenate([np.arange(len(b_t) - len(columns)), size + columns])
            b[t, rows], B[t, rows, : B_t.shape[1]], Omega[t, rows[:, None], rows] = (
                b_t,
                B_t,
                Omega_t,
            )
        _require_variances(Omega)
        return System(Equations(b, B, Omega), self._layout(lengths), initial)

    def _results(self, values: Array, estimation: Estimation | None) -> FlexibleResults:
        return FlexibleResults(self, values, estimation, *self._solved(values))

    def _feedback(self, values: Array, past: Array, state: Gaussian) -> Feedback:
        return Feedback(partial(self._step, self._named(values)), past, state)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        if not self._varies:
            system = self._system(values)
            return sample_paths(system.equations, system.initial, periods, 1, rng)[0]
        feedback = self._feedback(values, self._y[:0], self._initial_law(self._named(values)))
        return feedback.sample(periods, 1, rng)[0]


def _require_variances(Omega: Array) -> None:
    changed = np.r_[True, (Omega[1:] != Omega[:-1]).any(axis=(1, 2))]
    for t in np.flatnonzero(changed):
        try:
            require_variance(Omega[t], "The variance made of Q, S and R")
        except ParameterError as error:
            raise ParameterError(f"Row {t}: {error}" if len(Omega) > 1 else str(error)) from None


class FlexibleResults(StateSpaceResults):
    """Results of a model of your own.

    Forecasts are exact if the system is linear in the future observations, and simulated if not.
    """

    model: FlexibleStateSpace

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        if not self.model._varies:
            return super()._forecast(h, seed)
        last, (mean, variance) = self._system.layout.m[-1], self._final_law
        state = Gaussian(mean[:last], variance[:last, :last])
        feedback = self.model._feedback(self._values, self.model._y, state)
        return feedback_forecast(self._history, feedback, h, np.random.default_rng(seed))
