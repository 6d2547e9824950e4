"""ECME as the shared driver sees it: where it starts, and whether its end is a maximum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.search import REAL_GAIN, Climb, Climber, Search, higher_along
from helpers.garch_factor.ecme import Ecme, Point, accelerated_ecme, plain_ecme
from helpers.garch_factor.filtering import Panel
from helpers.garch_factor.likelihood_step import Coordinates
from helpers.garch_factor.parameters import Layout, Parameters
from helpers.garch_factor.two_step import careful_start, two_step

_LITTLE_NOISE = 0.01  # of a series' variance: below it the regressions hardly move Γ
_MEMORIES = (0.0, 0.5, 0.9, 0.98)  # shares of β's range


class EcmeClimber(Climber[Point]):
    """Runs ECME on the series divided by ``scale``. ``held`` is NaN where a parameter is free."""

    def __init__(
        self,
        centred: Array,
        scale: Array,
        layout: Layout,
        held: Parameters,
        accelerate: bool,
        tolerance: float,
        max_persistence: float,
    ) -> None:
        spec = layout.spec
        self.centred, self.scale, self.layout, self.held = centred, scale, layout, held
        self.accelerate, self.tolerance, self.cap = accelerate, tolerance, max_persistence
        self.tie = max(10 * tolerance, REAL_GAIN)
        self.units = scale[: spec.size] if spec.unit_loadings else np.ones(spec.size)
        held = held.rescaled(1 / scale, 1 / self.units)
        self.panel = Panel.of(centred / scale)
        self.ecme = Ecme(self.panel, Coordinates(spec, max_persistence, held.dynamics), held)

    def default_start(self) -> Parameters:
        """The two-step estimates, which the accelerated version first improves."""
        if self.accelerate:
            return careful_start(self.centred, self.layout.spec, self.cap)
        return two_step(self.centred, self.layout.spec, self.cap)[0]

    def enter(self, values: Array) -> Point:
        start = self.layout.parameters(values)
        start = start._replace(dynamics=start.dynamics.making_room(self.held.dynamics))
        start = self.layout.checked(start).rescaled(1 / self.scale, 1 / self.units)
        if np.linalg.matrix_rank(start.Lambda) < self.layout.spec.size:
            raise ParameterError("The loadings hold fewer factors than the model.")
        return self.ecme.first_point(start)

    def climb(self, point: Point, maxiter: int) -> Climb[Point]:
        iterate = accelerated_ecme if self.accelerate else plain_ecme
        try:
            run = iterate(self.ecme, point, maxiter, self.tolerance)
        except (ParameterError, np.linalg.LinAlgError):
            return Climb(point, -np.inf, 0, "the factors' variance became singular")
        end = run.parameters._replace(trace=(*point.trace, *run.trace))
        return Climb(end, run.trace[-1], run.iterations, run.failure)

    def nearby(self, point: Point, rng: np.random.Generator) -> Point:
        """Mix the factors and shake the loadings: local maxima differ in what each factor is."""
        (n, k), found = point.Lambda.shape, self.ecme.parameters(point)
        Lambda = point.Lambda @ np.linalg.qr(rng.standard_normal((k, k)))[0]
        Lambda = Lambda + 0.3 * rng.standard_normal((n, k))
        return self.ecme.first_point(found._replace(Lambda=Lambda, Gamma=point.Gamma.clip(0.1)))

    def is_doubtful(self, end: Climb[Point]) -> bool:
        """A start that was worse than no factor at all, or an end with a factor gone or pinned."""
        if not self.accelerate or end.failure:
            return False
        Gamma, shares = end.point.Gamma, self.ecme.parameters(end.point).common_variances
        is_pinned = np.any(Gamma[np.isnan(self.held.Gamma)] < _LITTLE_NOISE)
        no_factor = self.panel.constant(np.ones(len(Gamma)))
        return bool(end.point.trace[0] < no_factor + 1 or is_pinned or shares.max(0).min() < 0.01)

    def _suspects(self, point: Point) -> Iterator[int]:
        """The positions in the flattened point at which a zero slope proves nothing."""
        (n, k), spec = point.Lambda.shape, self.layout.spec
        quiet = (point.Gamma < _LITTLE_NOISE) & np.isnan(self.held.Gamma)
        yield from n * k + np.flatnonzero(quiet)[np.argsort(point.Gamma[quiet])[: 2 * k]]
        phi, has_gaps = np.abs(np.tanh(point.x[: spec.factors])), len(self.panel.seen) > 1
        # Between observations m periods apart the likelihood sees only φᵐ, which is flat at zero.
        yield from n * (k + 1) + np.flatnonzero((phi > 0.995) | (has_gaps & (phi < 0.1)))
        for position in self.ecme.coordinates.angles:
            if abs(np.sin(2 * point.x[position])) < 0.1:
                yield n * (k + 1) + position

    def _off_the_ridge(self, point: Point) -> Iterator[Point]:
        """At α = 0 every β fits alike, yet α may want to rise at only some of them."""
        k, angles = self.layout.spec.size, self.ecme.coordinates.angles
        for news in (p for p in angles if p + k + 1 in angles and np.sin(point.x[p]) ** 2 < 1e-3):
            for memory in _MEMORIES:
                x = point.x.copy()
                x[[news, news + k + 1]] = 0.1, np.arcsin(np.sqrt(memory)) + 0.02
                yield point._replace(x=x)

    def escape(self, end: Climb[Point]) -> Point | None:
        if not self.accelerate:  # plain ECME does not seek the maximum, and its summary says so
            return None
        ecme, here = self.ecme, self.ecme.flatten(end.point)
        steps = (0.05 * (np.arange(len(here)) == place) for place in self._suspects(end.point))
        found = higher_along(lambda x: ecme.loglike(ecme.unflatten(x)), here, end.value, steps)
        points = [
            *self._off_the_ridge(end.point),
            *([] if found is None else [ecme.unflatten(found)]),
        ]
        best = max(points, key=ecme.loglike, default=None)
        if best is None or ecme.loglike(best) < end.value + self.tie:
            return None
        return best._replace(trace=end.point.trace)

    def trace(self, point: Point) -> Array:
        """The log-likelihoods on the way to this point, in the data's units."""
        return np.array(point.trace) - self.panel.counts @ np.log(self.scale)

    def parameters(self, point: Point, *, in_order: bool) -> Parameters:
        """In the data's units. ``in_order`` ranks factors, and shared terms, by their variance."""
        found, spec = self.ecme.parameters(point), self.layout.spec
        if in_order and not spec.unit_loadings:
            is_shared = np.arange(spec.size) >= spec.factors
            found = found.reordered(np.lexsort([-np.sum(found.Lambda**2, 0), is_shared]))
        return found.rescaled(self.scale, self.units)


def estimate(climber: EcmeClimber, search: Search) -> tuple[Parameters, Climb[Point]]:
    """Run the search. Returns the estimates, with means of zero, and the climb that found them."""
    layout, held = climber.layout, climber.held
    names_a_factor = any(not name.startswith(("mean[", "sigma2[")) for name in search.held)

    def starts() -> Iterator[Array]:
        first = climber.default_start()
        if names_a_factor and not layout.spec.unit_loadings:
            # IC1 ranks the factors only at the end, so the free fit must say which one is f1.
            free = EcmeClimber(
                climber.centred, climber.scale, layout, layout.held({}), True, 1e-2, climber.cap
            )
            end = free.climb(free.enter(layout.values(first)), search.maxiter)
            first = free.parameters(end.point, in_order=True)
            agreement = np.nansum(first.Lambda * held.Lambda / climber.scale[:, None] ** 2, axis=0)
            # A fixed ω sets a factor's scale, and a fixed loading its sign.
            sizes = np.sqrt(
                np.where(held.dynamics.omega > 0, held.dynamics.omega / first.dynamics.omega, 1)
            )
            first = first.rescaled(
                np.ones(len(first.Gamma)), np.where(agreement < 0, -sizes, sizes)
            )
        yield layout.values(first)

    def uncorrelated() -> Array:
        first = climber.default_start()
        dynamics = first.dynamics._replace(C=np.eye(layout.spec.size))
        return layout.values(first._replace(dynamics=dynamics))

    end = search.run(climber, starts, uncorrelated)
    return climber.parameters(end.point, in_order=not names_a_factor), end
