"""The location-scale factor model, with labels."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import (
    Data,
    Params,
    as_panel,
    known_params,
    one_of,
    parameter_vector,
    require_rows,
    whole_number,
)
from helpers.core.errors import ParameterError, warn_not_converged
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.pca import require_factors
from helpers.core.search import SEARCH_ADVICE
from helpers.location_scale.climb import Ascent, Point, ScoredMaximum, Surface, climb
from helpers.location_scale.densities import as_density
from helpers.location_scale.filtering import approximate_filter
from helpers.location_scale.joint import joint_partials, joint_terms
from helpers.location_scale.layout import Layout
from helpers.location_scale.marginal import marginal_partials, marginal_terms
from helpers.location_scale.results import LocationScaleResults
from helpers.location_scale.scores import period_scores
from helpers.location_scale.starts import (
    centred_states,
    identifying,
    robust_spreads,
    sketches,
    starting_values,
)
from helpers.location_scale.system import System, simulate

_PILOT_ITERATIONS = 100


class LocationScaleFactor(Model[LocationScaleResults]):
    """y = μ + σe with μ = c + Λf and ln σ² = κ + Lh, where f and h follow one VAR(1).

    ``density`` is the law of e: ``"t"``, ``"normal"``, an ``AsymmetricLaplace``, a SciPy
    distribution or a ``Density``. The parameters are ``mean[y]`` (c), ``log_scale[y]`` (κ),
    ``loading[y,f1]``, ``loading[y,h1]``, ``nu``, ``delta[h1]``, ``ar1[h1,f1]`` and ``cov[h1,f1]``.

    ``restrictions`` maps any of these to a value that every fit keeps. Whatever more is needed to
    identify the factors is added, and ``model.restrictions`` shows the whole set. The value None
    keeps a parameter free; given for a loading, it leaves that factor's identification to you.

    Mesters, Koopman and Schwaab (2024) use ``likelihood="marginal"`` (their (9), which multiplies
    the series' own predictive densities), ``means="sample"`` and ``scale_intercepts=False`` (κ = 0,
    which makes the fit depend on the data's units).

    ``nodes`` is the paper's L. ``points`` limits the joint likelihood's nodes over the state.
    """

    def __init__(
        self,
        panel: Data,
        factors: int = 1,
        scale_factors: int = 1,
        *,
        density: Any = "t",
        restrictions: Params | None = None,
        likelihood: str = "joint",
        means: str = "estimated",
        scale_intercepts: bool = True,
        nodes: int = 10,
        points: int | None = None,
    ) -> None:
        self.likelihood = one_of(likelihood, "likelihood", ("joint", "marginal"))
        self.means = one_of(means, "means", ("estimated", "sample"))
        self.density, self.nodes = as_density(density), whole_number(nodes, "nodes", 3)
        r, q = whole_number(factors, "factors"), whole_number(scale_factors, "scale_factors", 0)
        if not (q or scale_intercepts):
            raise ValueError("With no scale factor, the scales need scale_intercepts=True.")
        if points is None:
            points = (625 if r + q == 4 else 1024) if r + q > 3 else 125
            points *= 1 if self.density.smooth else 4
        self.points = whole_number(points, "points", 4 * (r + q))
        data = as_panel(panel)
        self.factors, self.scale_factors = r, q
        self.title = (
            f"Location-scale factor model (factors: {r} and {q}; density: {self.density.name}; "
            f"likelihood: {likelihood})"
        )
        require_rows(data, 2 * (r + q) + 2, self.title)
        require_factors(max(r, q), *data.shape)
        super().__init__(data)
        self._layout = Layout(data.columns.tolist(), r, q, self.density, bool(scale_intercepts))
        self.param_names = self._layout.names
        self._given = known_params({} if restrictions is None else restrictions, self.param_names)
        valued = {name: value for name, value in self._given.items() if value is not None}
        parameter_vector(valued, list(valued))
        self._spreads = robust_spreads(self._y)

    @cached_property
    def restrictions(self) -> dict[str, float]:
        """The parameters that every fit holds: those given, and those that identify the factors.

        Each factor has a loading of ±1 on a series, its anchor, on which the others of its kind
        load zero. The anchors are the series that best tell the factors apart in a rough fit.
        """
        rough = self._sketches[0] if self._pilot is None else self._pilot
        return identifying(self._layout, rough, self._spreads, self._sample_means() | self._given)

    @cached_property
    def _sketches(self) -> list[System]:
        return sketches(self._y, self._layout)

    @cached_property
    def _pilot(self) -> System | None:
        """A rough fit with no anchors, if the choice of them is ours.

        Anchors chosen blindly may load alike, or not at all, and the other loadings then diverge.
        """
        if any(name.startswith("loading[") for name in self._given):
            return None
        layout, held = self._layout, centred_states(self._layout) | self._sample_means()
        space = layout.space(self._sketches[1], self._spreads, held)
        surface = Surface(self._scored, space, smooth=False)  # so that it stops early
        points = [surface.at(space.unconstrain(layout.values(rough))) for rough in self._sketches]
        best = max((climb(surface, point, _PILOT_ITERATIONS) for point in points), key=_merit)
        return layout.system(space.constrain(best.point.free))

    def _sample_means(self) -> dict[str, float]:
        means = zip(self.param_names, np.nanmean(self._y, axis=0).tolist(), strict=False)
        return dict(means) if self.means == "sample" else {}

    def _resolve(self, params: Params) -> tuple[Self, Array]:
        given = known_params(params, self.param_names)
        is_whole = len(given) == len(self.param_names)
        return super()._resolve(given if is_whole else self.restrictions | given)

    def _loglike_terms(self, values: Array) -> Array:
        system = self._layout.system(values)
        filtered = approximate_filter(self._y, system, self.nodes)
        if self.likelihood == "joint":
            return joint_terms(self._y, system, filtered, self.points)
        return marginal_terms(self._y, system, filtered, self.nodes)

    def _scored(self, values: Array) -> tuple[Array, Array]:
        y, system = self._y, self._layout.system(values)
        filtered = approximate_filter(y, system, self.nodes)
        if self.likelihood == "joint":
            terms, partials = joint_partials(y, system, filtered, self.points)
        else:
            terms, partials = marginal_partials(y, system, filtered, self.nodes)
        return terms, self._layout.scores(period_scores(y, system, filtered, partials, self.nodes))

    def scores(self, params: Params) -> pd.DataFrame:
        """The derivatives of each period's log-likelihood term. Their sum is the gradient."""
        scores = self._scored(self._resolve(params)[1])[1]
        return pd.DataFrame(scores, self.data.index, list(self.param_names))

    def _results(self, values: Array, estimation: Estimation | None) -> LocationScaleResults:
        return LocationScaleResults(self, values, estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        return simulate(self._layout.system(values), periods, rng)[0]

    def fit(
        self,
        *,
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 500,
        seed: Seed = 0,
    ) -> LocationScaleResults:
        """Maximise the likelihood, by default from two starts based on principal components.

        ``start`` maps some or all of the parameters to values. ``fixed`` holds some beyond the
        model's own restrictions, as under a null hypothesis. ``restarts`` adds searches from
        random points, drawn with ``seed``. ``maxiter`` limits each search.
        """
        restarts, maxiter = (
            whole_number(restarts, "restarts", 0),
            whole_number(maxiter, "maxiter", 0),
        )
        extra = known_params({} if fixed is None else fixed, self.param_names)
        held = self.restrictions | extra
        held = dict(zip(held, parameter_vector(held, list(held)).tolist(), strict=True))
        free = len(self.param_names) - len(held)
        require_rows(self.data, free // self._y.shape[1] + 2, self.title)
        surface, points, notes = self._departures(held, start)
        ascents = [climb(surface, point, maxiter) for point in points]
        rng = np.random.default_rng(seed)
        for _ in range(restarts):
            jump = 0.5 * rng.standard_normal(free)
            for shrink in 0.5 ** np.arange(10):
                with suppress(ParameterError):
                    point = surface.at(max(ascents, key=_merit).point.free + shrink * jump)
                    ascents.append(climb(surface, point, maxiter))
                    break
        point, iterations, failure = max(ascents, key=_merit)
        if failure:
            notes.append(f"Not converged: {failure}.")
        values = surface.space.constrain(point.free)
        maximum = ScoredMaximum(
            "quasi-maximum likelihood",
            not failure,
            iterations,
            free,
            self._shapes_on_bounds(values, held),
            tuple(notes),
            held,
            names=self.param_names,
            surface=surface,
            point=point,
        )
        results = self._results(values, maximum)
        if failure:
            advice = SEARCH_ADVICE
            if trouble := results._unsettled:  # the likelihood jumps there, whatever the search
                advice = f"{trouble} Try more series, more restrictions or a less skewed density."
            warn_not_converged(failure, advice)
        return results

    def _departures(
        self, held: Mapping[str, float], start: Params | None
    ) -> tuple[Surface, list[Point], list[str]]:
        """The surface to climb, the points to set out from, and a note if ``start`` was refused."""
        layout, roughs = self._layout, self._sketches
        notes: list[str] = []
        if self._pilot is not None:
            is_unrestricted = not self._given and held == self.restrictions
            roughs = [self._pilot] if is_unrestricted else [self._pilot, *roughs]
        defaults = [starting_values(layout, rough, held) for rough in roughs]
        space = layout.space(layout.system(defaults[0]), self._spreads, held)
        surface = Surface(self._scored, space, self.density.smooth)
        if start is not None:
            named = dict(zip(self.param_names, defaults[0], strict=True))
            named |= known_params(start, self.param_names)
            try:
                values = parameter_vector(named, self.param_names)
                return surface, [surface.at(space.unconstrain(values))], notes
            except ParameterError:
                notes.append("The starting values were not admissible, so a safe start was used.")
        return surface, [surface.at(space.unconstrain(values)) for values in defaults], notes

    def _shapes_on_bounds(self, values: Array, held: Mapping[str, float]) -> dict[str, str]:
        return {
            name: f"{name} is on its boundary, {bound:g}."
            for (name, (_, low, high)), value in zip(
                self.density.shapes.items(), values[self._layout.at["shape"]], strict=True
            )
            for bound in (low, high)
            if name not in held and abs(value - bound) < 0.01 * (abs(bound) or high - low)
        }


def _merit(ascent: Ascent) -> float:
    """Of two searches that end at the same height, prefer one that converged."""
    return ascent.point.value - 0.01 * bool(ascent.failure)
