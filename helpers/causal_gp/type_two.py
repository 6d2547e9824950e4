"""Type II maximum likelihood (section 3.4.1): L-BFGS-B with bounds, from several starts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np
from scipy import optimize

from helpers.causal_gp.covariance import Theta
from helpers.causal_gp.process import GaussianProcess
from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.estimation import estimate_covariance, jacobian
from helpers.core.pca import factor_signs
from helpers.core.progress import tick
from helpers.core.search import Climb, Climber, Search, higher_along, iteration_limit

_LEAST_NOISE = 1e-8  # of each unit's variance
_KNEE = 0.05
_WIDEST = 100.0  # standard deviations, for loadings and the roots of variances
_RANGE = {"length": (1e-2, 1e4), "weight": (1e-6, 1e6)}
_SLOPE_AIMED_AT, _SLOPE_ACCEPTED = 1e-3, 5e-2
_ROUGH_GAIN, _FINE_GAIN = 4e-3, 1e-9  # log points an iteration
_PATIENCE = 50  # iterations
_ROUNDS = 4
_SMALL, _EXTREME = 0.3, 3.0  # coordinates beyond which a variance, or a length, is suspect
_FLAT = 1e-3  # a curvature that leaves a coordinate undetermined
_SINGULAR = "the covariance matrix was singular"


class Space:
    """Coordinates in which the likelihood is about equally curved, whatever the data's units.

    A loading or a standard deviation is a multiple of sinh(x). That is like a logarithm far from
    zero, yet reaches zero at x = 0: many variances end there, and a logarithm would crawl.
    A ``fixed`` parameter keeps its coordinate, which then does nothing.
    """

    def __init__(self, gp: GaussianProcess, min_noise: float, fixed: Mapping[int, float]) -> None:
        self.fixed = dict(fixed)
        self.is_free = ~np.isin(range(len(gp.kinds)), list(fixed))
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
        values = np.where(self._is_log, grown, values)
        values[list(self.fixed)] = list(self.fixed.values())
        return values, np.where(self._is_log, grown, slopes) * self.is_free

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
        on_edge = vanished | (np.abs(x[:, None] - self.bounds).min(axis=1) < 1e-6)
        for i in np.flatnonzero(on_edge & self.is_free):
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


class TypeTwo(Climber[Array]):
    """Rough searches, each of which gives up once it cannot beat the best so far, and a polish.

    A point is a vector of ``Space``'s coordinates.
    """

    tie = 0.0

    def __init__(self, gp: GaussianProcess, space: Space, rng: np.random.Generator) -> None:
        self._gp, self._space, self._likelihood = gp, space, gp.likelihood()
        self._starts, self._restarts = starts(gp, space, rng), 0
        self.guess, self._record = next(self._starts), np.inf
        self.is_polishing, self.dropped = False, 0

    def cost(self, x: Array) -> tuple[float, Array]:
        """Minus (3.24), and its gradient."""
        values, slopes = self._space.values(x)
        value, gradient = self._likelihood(self._gp.unpack(values))
        return -value, -self._gp.pack(gradient) * slopes

    def _height(self, x: Array) -> float:
        with suppress(ParameterError, np.linalg.LinAlgError):
            if (x == x.clip(*self._space.bounds.T)).all():
                return -self.cost(x)[0]
        return -np.inf

    def enter(self, values: Array) -> Array:
        self._gp.checked(values)
        return self._space.coordinates(values)

    def nearby(self, point: Array, rng: np.random.Generator) -> Array:
        """Maxima differ mostly in which variances are zero, so two restarts in three redraw those.

        The third begins afresh.
        """
        self._restarts += 1
        if self._restarts % 3 == 2 or self._record == np.inf:
            return self._space.coordinates(next(self._starts))
        moved = point.clip(-2, 2) + 0.3 * rng.standard_normal(len(point))
        is_variance = np.isin(self._gp.kinds, ["own", "noise"])
        return np.where(is_variance, rng.uniform(0.1, 3, len(point)), moved)

    def _descend(
        self, x: Array, maxiter: int, least_gain: float, record: float = np.inf
    ) -> Climb[Array]:
        """L-BFGS-B, until the slopes are level or an iteration gains less than ``least_gain``.

        It also gives up when, at its present pace, it would not soon beat the cost ``record``.
        """
        last = np.inf

        def stop_if_slow(intermediate_result: optimize.OptimizeResult) -> None:
            nonlocal last
            tick()
            gain, last = last - intermediate_result.fun, intermediate_result.fun
            if gain < max(least_gain, (last - record) / _PATIENCE):
                raise StopIteration

        if maxiter <= 0:
            return Climb(x, -self.cost(x)[0], 0, "")
        found = optimize.minimize(
            self.cost,
            x,
            method="L-BFGS-B",
            jac=True,
            bounds=self._space.bounds,
            callback=stop_if_slow,
            options={"maxiter": maxiter, "gtol": _SLOPE_AIMED_AT, "maxcor": 30, "ftol": 0.0},
        )
        return Climb(found.x, -found.fun, found.nit, "")

    def climb(self, point: Array, maxiter: int) -> Climb[Array]:
        if self.is_polishing:
            return self.polish(Climb(point, self._height(point), 0, ""), maxiter)
        try:
            end = self._descend(point, maxiter, _ROUGH_GAIN, self._record)
        except (ParameterError, np.linalg.LinAlgError):
            self.dropped += 1
            return Climb(point, -np.inf, 0, _SINGULAR)
        self._record = min(self._record, -end.value)
        return end

    def polish(self, end: Climb[Array], maxiter: int) -> Climb[Array]:
        """Climb on until the slopes are level. Every later climb is a polish too."""
        self.is_polishing = True
        for _ in range(_ROUNDS):  # a fresh memory often frees a stalled search
            with suppress(ParameterError, np.linalg.LinAlgError):
                found = self._descend(end.point, maxiter - end.iterations, _FINE_GAIN)
                end = found._replace(iterations=end.iterations + found.iterations)
            downhill = np.clip(end.point - self.cost(end.point)[1], *self._space.bounds.T)
            if np.abs(downhill - end.point).max() < _SLOPE_ACCEPTED:
                return end
        stalled = "the likelihood still has a slope where the search stalled"
        return end._replace(
            failure=stalled if end.iterations < maxiter else iteration_limit(maxiter)
        )

    def escape(self, end: Climb[Array]) -> Array | None:
        """Slopes in x vanish at a variance or a factor of zero, and at an extreme length."""
        if not self.is_polishing:
            return None
        gp, x, kinds = self._gp, end.point, self._gp.kinds
        theta = gp.unpack(self._space.values(x)[0])
        rises = gp.pack(self._likelihood(theta)[1]) > 0
        is_small, is_kernel = np.abs(x) < _SMALL, np.isin(kinds, list(_RANGE))
        suspects = np.isin(kinds, ["own", "noise"]) & is_small & rises
        suspects |= is_kernel & (np.abs(x) > _EXTREME)
        steps = np.where(is_kernel, 0.5, 0.05) * self._space.is_free
        directions = list(np.diag(steps)[suspects & self._space.is_free])
        for q, loadings in enumerate(gp.unpack(np.abs(x)).loadings):
            if gp.coregionalised and loadings.max() < _SMALL:  # a saddle, if the units co-move
                places = gp.unpack(np.arange(len(x))).loadings[q]
                directions.append(np.isin(range(len(x)), places) * np.sign(self.guess) * steps)
        return higher_along(self._height, x, end.value, [d for d in directions if d.any()])

    def is_doubtful(self, end: Climb[Array]) -> bool:
        """Whether a rough search stopped far out, or below the model's own first guess."""
        guess = self._height(self._space.coordinates(self.guess))
        is_kernel = np.isin(self._gp.kinds, list(_RANGE))
        is_far = np.abs(end.point) > np.where(is_kernel, _EXTREME, 2 * _EXTREME)
        return bool(end.value < guess or (is_far & self._space.is_free).any())


def maximise(
    gp: GaussianProcess, space: Space, search: Search, rng: np.random.Generator
) -> Climb[Array]:
    """The parameters at the highest of the rough searches, polished."""
    climber = TypeTwo(gp, space, rng)
    best = search.run(climber, lambda: [climber.guess])
    if best.failure:
        raise ParameterError("Every search met a singular covariance matrix. Raise min_noise.")
    if climber.dropped:
        search.notes.append(f"Searches dropped because {_SINGULAR}: {climber.dropped}.")
    best = search.confirmed(climber, climber.polish(best, search.maxiter))
    values = space.values(best.point)[0]
    if gp.coregionalised:
        signs = factor_signs((gp.unpack(values).loadings / np.sqrt(space.variances)).T)
        values = gp.with_signs(values, signs, space.fixed)
    return best._replace(point=values)


def covariance(gp: GaussianProcess, space: Space, values: Array, kind: str) -> Array:
    """Of the estimates. NaN for one that is fixed, on an edge, or leaves the likelihood flat."""
    x, cost = space.coordinates(values), TypeTwo(gp, space, np.random.default_rng(0)).cost
    inner = np.setdiff1d(np.flatnonzero(space.is_free), [i for i, _ in space.at_bounds(values)])
    for i, edge in space.at_bounds(values):
        x[i] = 0.0 if edge == space.floor[i] else x[i]

    def slopes(function: Callable[[Array], Array], chosen: Array) -> Array:
        axes = np.eye(len(x))[:, chosen]
        origin = np.zeros(len(chosen))
        return jacobian(lambda move: function(x + axes @ move), origin, origin + 1e-4)

    chain = np.diag(space.values(x)[1])
    if not len(inner):
        return np.full_like(chain, np.nan)
    H = slopes(lambda at: cost(at)[1], inner)[inner]
    is_curved = np.abs(H.diagonal()) > _FLAT
    inner, H = inner[is_curved], H[np.ix_(is_curved, is_curved)]
    chain[np.setdiff1d(range(len(x)), inner)] = np.nan
    scales = np.sqrt(np.abs(H.diagonal()))
    if not len(inner) or np.linalg.eigvalsh(H / np.outer(scales, scales))[0] < _FLAT**2:
        return np.full_like(chain, np.nan)  # a ridge, as with two units, whose B has 3 elements
    return estimate_covariance(
        kind,
        chain[:, inner],
        lambda: -H,
        lambda: slopes(lambda at: gp.one_step(space.values(at)[0])[0], inner),
    )
