"""Type II maximum likelihood (section 3.4.1): L-BFGS-B with bounds, from several starts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from helpers.causal_gp.covariance import Theta
from helpers.causal_gp.process import GaussianProcess
from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.pca import factor_signs

_LEAST_NOISE = 1e-8  # of each unit's variance
_KNEE = 0.05
_WIDEST = 100.0  # standard deviations, for loadings and the roots of variances
_RANGE = {"length": (1e-2, 1e4), "weight": (1e-6, 1e6)}
_SLOPE_AIMED_AT, _SLOPE_ACCEPTED = 1e-3, 5e-2
_ROUGH_GAIN, _FINE_GAIN = 4e-3, 1e-9  # log points an iteration
_PATIENCE = 50  # iterations
_ROUNDS = 4

Cost: TypeAlias = Callable[[Array], tuple[float, Array]]


class _Descent(NamedTuple):
    cost: float
    slope: Array
    x: Array
    iterations: int


class Peak(NamedTuple):
    """The estimates. ``failure`` is empty at a maximum."""

    values: Array
    iterations: int
    failure: str


class Space:
    """Coordinates in which the likelihood is about equally curved, whatever the data's units.

    A loading or a standard deviation is a multiple of sinh(x). That is like a logarithm far from
    zero, yet reaches zero at x = 0: many variances end there, and a logarithm would crawl.
    """

    def __init__(self, gp: GaussianProcess, min_noise: float) -> None:
        self.variances, count = np.nanvar(gp.outcomes, axis=0), len(gp.prior.kernels)
        squares = self.variances if gp.prior.diffuse else np.nanmean(gp.outcomes**2, axis=0)
        self.sizes = np.sqrt(squares)
        spread = np.tile(np.sqrt(self.variances), (count, 1))
        shares = 1 if gp.coregionalised else len(gp.units)
        phi = gp.unpack(np.ones(len(gp.kinds))).phi
        self._scale = _KNEE * gp.pack(Theta(6 * spread, spread / shares, phi, spread[0]))
        self._is_log, self._is_loading = np.isin(gp.kinds, list(_RANGE)), gp.kinds == "loading"
        self._scale[self._is_log] = gp.kernel_sizes
        self.floor = np.zeros(len(gp.kinds))
        self.floor[gp.kinds == "noise"] = np.maximum(min_noise, _LEAST_NOISE * self.variances)
        widest = np.arcsinh(_WIDEST / _KNEE * np.max(self.sizes / spread[0]))
        self.bounds = np.array(
            [np.log(_RANGE[kind]) if kind in _RANGE else (-widest, widest) for kind in gp.kinds]
        )

    def values(self, x: Array) -> tuple[Array, Array]:
        """The parameters, and their derivatives in x."""
        root, slope = self._scale * np.sinh(x), self._scale * np.cosh(x)
        grown = self._scale * np.exp(x)
        values = np.where(self._is_loading, root, self.floor + root**2)
        slopes = np.where(self._is_loading, slope, 2 * root * slope)
        return np.where(self._is_log, grown, values), np.where(self._is_log, grown, slopes)

    def coordinates(self, values: Array) -> Array:
        # A variance that started at its floor would have no slope by which to leave.
        root = np.sqrt(np.maximum(values - self.floor, (0.05 * self._scale) ** 2))
        x = np.arcsinh(np.where(self._is_loading, values, root) / self._scale)
        x[self._is_log] = np.log(values[self._is_log].clip(min=1e-300) / self._scale[self._is_log])
        return np.clip(x, *self.bounds.T)

    def at_bounds(self, values: Array) -> Iterator[tuple[int, float]]:
        """Each parameter that is on an edge, with that edge."""
        x = self.coordinates(values)
        vanished = ~self._is_log & ~self._is_loading & (np.abs(x) < 0.051)
        for i in np.flatnonzero(vanished | (np.abs(x[:, None] - self.bounds).min(axis=1) < 1e-6)):
            yield int(i), float(self.floor[i] if vanished[i] else values[i])


def starts(gp: GaussianProcess, space: Space, rng: np.random.Generator) -> Iterator[Array]:
    """A guess from the first principal component, and then random points without end."""
    count, m = len(gp.prior.kernels), len(gp.units)
    centre = np.nanmean(gp.outcomes, axis=0) * gp.prior.diffuse
    _, singular, axes = np.linalg.svd(np.nan_to_num((gp.outcomes - centre) / space.sizes), False)
    common = axes[0] * singular[0] / np.sqrt(len(gp.outcomes))
    common *= factor_signs(common[:, None])
    is_kernel, phi = np.isin(gp.kinds, list(_RANGE)), gp.unpack(np.ones(len(gp.kinds))).phi
    shares = np.r_[np.full(count - 1, 0.1), 1.0][:, None]  # most to the last factor, time
    loadings, own, noise, stretch = common * np.sqrt(shares), 0.1 * shares, 0.05, np.array(1.5)
    while True:
        own = own * space.variances * (1 if gp.coregionalised else 10 / m)
        values = gp.pack(Theta(loadings * space.sizes, own, phi, noise * space.variances))
        values[is_kernel] = gp.kernel_sizes * stretch
        yield values + space.floor
        shares = rng.dirichlet(np.ones(count))[:, None]
        loadings = (common + 0.5 * rng.standard_normal((count, m))) * np.sqrt(shares)
        own, noise = shares * 10 ** rng.uniform(-2, -0.5, (count, m)), 10 ** rng.uniform(-2, -0.5)
        stretch = 10 ** rng.uniform(-0.5, 0.8, len(gp.kernel_sizes))


def _hop(gp: GaussianProcess, x: Array, rng: np.random.Generator) -> Array:
    """Near x, with fresh variances: maxima differ mostly in which of those are zero."""
    moved = x.clip(-2, 2) + 0.3 * rng.standard_normal(len(x))
    return np.where(np.isin(gp.kinds, ["own", "noise"]), rng.uniform(0.1, 3, len(x)), moved)


def _descend(
    cost: Cost, x: Array, space: Space, maxiter: int, least_gain: float, record: float = np.inf
) -> _Descent:
    """L-BFGS-B, until the slopes are level or an iteration gains less than ``least_gain``.

    It also gives up when, at its present pace, it would not soon beat the cost ``record``.
    """
    last = np.inf

    def stop_if_slow(intermediate_result: optimize.OptimizeResult) -> None:
        nonlocal last
        gain, last = last - intermediate_result.fun, intermediate_result.fun
        if gain < max(least_gain, (last - record) / _PATIENCE):
            raise StopIteration

    if maxiter == 0:
        return _Descent(*cost(x), x, 0)
    options = {"maxiter": maxiter, "gtol": _SLOPE_AIMED_AT, "maxcor": 30, "ftol": 0.0}
    found = optimize.minimize(
        cost, x, (), "L-BFGS-B", True, bounds=space.bounds, callback=stop_if_slow, options=options
    )
    return _Descent(found.fun, found.jac, found.x, found.nit)


def _first_start(gp: GaussianProcess, guess: Array, given: Mapping[int, float]) -> Array | None:
    start = guess.copy()
    start[list(given)] = list(given.values())
    try:
        gp.checked(start)
    except ParameterError:
        return None
    return start if np.isfinite(start).all() else None


def maximise(
    gp: GaussianProcess,
    space: Space,
    given: Mapping[int, float],
    restarts: int,
    maxiter: int,
    rng: np.random.Generator,
) -> tuple[Peak, list[str]]:
    """The highest of 1 + ``restarts`` rough searches, polished, and notes on what went wrong.

    ``given`` overrides the first start. Two restarts in three hop from the best point so far,
    and the third begins afresh.
    """
    likelihood, source, notes = gp.likelihood(), starts(gp, space, rng), []

    def cost(x: Array) -> tuple[float, Array]:
        values, slopes = space.values(x)
        value, gradient = likelihood(gp.unpack(values))
        return -value, -gp.pack(gradient) * slopes

    guess, best = next(source), None
    if (first := _first_start(gp, guess, given)) is None:
        first = guess
        notes.append("The starting values were not admissible, so a safe start was used.")
    for search in range(restarts + 1):
        if best is not None and search % 3 != 2:
            x = _hop(gp, best.x, rng)
        else:
            x = space.coordinates(next(source) if search else first)
        try:
            found = _descend(cost, x, space, maxiter, _ROUGH_GAIN, best.cost if best else np.inf)
        except (ParameterError, np.linalg.LinAlgError):
            notes.append(f"Search {search + 1} met a singular covariance matrix, and was dropped.")
        else:
            best = found if best is None or found.cost < best.cost else best
    if best is None:
        raise ParameterError("Every search met a singular covariance matrix. Raise min_noise.")
    failure = "the likelihood still has a slope where the search stalled"
    for _ in range(_ROUNDS):  # a fresh memory often frees a stalled search
        with suppress(ParameterError, np.linalg.LinAlgError):
            found = _descend(cost, best.x, space, maxiter - best.iterations, _FINE_GAIN)
            best = found._replace(iterations=best.iterations + found.iterations)
        if np.abs(np.clip(best.x - best.slope, *space.bounds.T) - best.x).max() < _SLOPE_ACCEPTED:
            failure = ""
            break
    if failure and best.iterations >= maxiter:
        failure = f"the limit of {maxiter} iterations was reached"
    values = space.values(best.x)[0]
    if gp.coregionalised:  # λ and −λ give the same B
        theta = gp.unpack(values)
        signs = factor_signs((theta.loadings / np.sqrt(space.variances)).T)
        values = gp.pack(theta._replace(loadings=theta.loadings * signs[:, None]))
    return Peak(values, best.iterations, failure), notes
