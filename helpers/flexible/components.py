"""The matrices of a structural model: a trend, a seasonal, a cycle and regressors, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.stationary import stationary_variance
from helpers.flexible.system import Equations, Gaussian

# Each trend's states, and those of them that have shocks.
TRENDS = {
    "constant": (["level"], []),
    "level": (["level"], ["level"]),
    "drift": (["level", "slope"], ["level"]),
    "linear": (["level", "slope"], ["level", "slope"]),
    "smooth": (["level", "slope"], ["slope"]),
}
CYCLES = {"damped": ("damping", "period"), "ar2": ("ar1", "ar2")}


def rotation(angle: float) -> Array:
    """The transition of a sinusoid that turns by ``angle`` each period."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, sin], [-sin, cos]])


class Design(NamedTuple):
    """The parts of the equations that no parameter changes, for a run of periods."""

    H: Array
    B: Array  # but for the cycle's block
    Omegas: Array  # Ω for a unit value of each variance


class Components:
    """Names and lays out the states, and writes the equations for any parameters and regressors."""

    def __init__(
        self,
        trend: str,
        seasonal: float | None,
        harmonics: int | None,
        cycle: str | None,
        regressors: Sequence[Any],
        drifting: Sequence[Any],
        irregular: bool,
    ) -> None:
        self.states: list[Any] = []
        self.parts: dict[str, slice] = {}
        self.shocks: dict[Any, list[int]] = {"irregular": [-1]} if irregular else {}
        self._F, self.cycle = np.zeros((0, 0)), cycle
        self._loadings: list[float] = []
        names, moving = TRENDS[trend]
        self._add("level", names, np.tri(len(names)).T, [0])
        self.shocks |= {name: [names.index(name)] for name in moving}
        if seasonal and harmonics:
            self._add_harmonics(seasonal, harmonics)
        elif seasonal:
            seasonal = int(seasonal)
            F = np.vstack([-np.ones(seasonal - 1), np.eye(seasonal - 2, seasonal - 1)])
            lags = [f"seasonal(t-{lag})" for lag in range(1, seasonal - 1)]
            self.shocks["seasonal"] = self._add("seasonal", ["seasonal", *lags], F, [0])[:1]
        if cycle:
            second = "cycle*" if cycle == "damped" else "cycle(t-1)"
            places = self._add("cycle", ["cycle", second], np.zeros((2, 2)), [0])
            self.shocks["cycle"] = places if cycle == "damped" else places[:1]
        for name in regressors:
            if name in [*self.states, "irregular"] or list(regressors).count(name) > 1:
                raise ValueError(f"{name!r} already names a component. Rename that regressor.")
        places = self._add("regression", list(regressors), np.eye(len(regressors)), [])
        self.shocks |= {n: [i] for n, i in zip(regressors, places, strict=True) if n in drifting}
        self.param_names = (*(f"sigma2[{n}]" for n in self.shocks), *CYCLES.get(cycle or "", ()))
        size = len(self.states)
        self.diffuse = np.delete(np.eye(size), self.parts.get("cycle", []), axis=1).copy()
        self._b, self._zero = np.zeros((1, size + 1)), Gaussian(np.zeros(size), 0 * self._F)

    def _add(self, part: str, names: list[Any], F: Array, seen: list[int]) -> list[int]:
        first, count = len(self.states), len(names)
        self.parts[part] = slice(first, first + count)
        self.states += names
        self._F, earlier = np.zeros((first + count,) * 2), self._F
        self._F[:first, :first], self._F[first:, first:] = earlier, F
        self._loadings += [float(i in seen) for i in range(count)]
        return list(range(first, first + count))

    def _add_harmonics(self, period: float, harmonics: int) -> None:
        names = [f"seasonal{j + 1}{star}" for j in range(harmonics) for star in ("", "*")]
        F = np.zeros((2 * harmonics, 2 * harmonics))
        for j in range(harmonics):
            F[2 * j : 2 * j + 2, 2 * j : 2 * j + 2] = rotation(2 * np.pi * (j + 1) / period)
        F[np.abs(F) < 1e-15] = 0.0
        count = len(F) - (2 * harmonics == period)  # the fastest wave only changes sign
        seen = list(range(0, count, 2))
        self.shocks["seasonal"] = self._add("seasonal", names[:count], F[:count, :count], seen)

    def design(self, X: Array) -> Design:
        """For the periods that have these regressors."""
        size = len(self.states)
        H = np.tile(self._loadings, (len(X) if X.size else 1, 1, 1))
        H[:, 0, self.parts["regression"]] = X[: len(H)]
        drifts = any(places[0] >= self.parts["regression"].start for places in self.shocks.values())
        impact = np.tile(np.eye(size + 1), (len(H) if drifts else 1, 1, 1))
        impact[:, size:, :size] = H[: len(impact)]
        columns = [impact[..., places] for places in self.shocks.values()]
        Omegas = [np.einsum("tik,tjk->tij", each, each) for each in columns]
        B = np.empty((len(H), size + 1, size))
        B[:, :size], B[:, size] = self._F, H[:, 0] @ self._F
        return Design(H, B, np.reshape(Omegas, (len(Omegas), -1)))

    def _cycle(self, first: float, second: float) -> Array:
        if self.cycle == "ar2":
            return np.array([[first, second], [1.0, 0.0]])
        if not (first >= 0 and second >= 2):
            raise ParameterError("The cycle needs a damping in [0, 1), and a period of 2 or more.")
        return first * rotation(2 * np.pi / second)

    def equations(self, values: Array, design: Design) -> Equations:
        """b, B and Ω at these parameters."""
        variances, B, rows = values[: len(self.shocks)], design.B, len(self.states) + 1
        if min(variances.tolist()) < 0:
            name = self.param_names[int(variances.argmin())]
            raise ParameterError(f"{name} is {variances.min():g}, and cannot be negative.")
        if self.cycle:
            B, own = B.copy(), self.parts["cycle"]
            B[:, own, own] = self._cycle(*values[-2:])
            B[:, -1, own] = B[0, own.start, own]
        return Equations(self._b, B, variances.dot(design.Omegas).reshape(-1, rows, rows))

    def initial(self, equations: Equations) -> Gaussian:
        """The cycle's stationary law. Every other state is diffuse."""
        if not self.cycle:
            return self._zero
        variance, own = self._zero.variance.copy(), self.parts["cycle"]
        F, Q = equations.B[0, own, own], equations.Omega[0, own, own]
        variance[own, own] = stationary_variance(F, Q, "The cycle")
        return Gaussian(self._zero.mean, variance)
