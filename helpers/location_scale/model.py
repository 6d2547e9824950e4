"""The location-scale factor model, with labels."""

from __future__ import annotations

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
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.pca import require_factors
from helpers.core.progress import progress
from helpers.core.search import SEARCH_ADVICE, Search, iteration_limit
from helpers.location_scale.climb import Surface
from helpers.location_scale.densities import as_density
from helpers.location_scale.edges import edges, shapes_on_bounds
from helpers.location_scale.fitting import Ascent, ScoredMaximum, pilot
from helpers.location_scale.layout import Layout
from helpers.location_scale.objective import LIKELIHOODS, Objective
from helpers.location_scale.quadrature import state_rule
from helpers.location_scale.results import LocationScaleResults
from helpers.location_scale.starts import (
    centred_states,
    identifying,
    robust_spreads,
    sketches,
    starting_values,
)
from helpers.location_scale.system import System, simulate

_PRINTED = (
    "The printed (9) scores each observation on a state that has already seen it, so it rises "
    "without limit as a series' scale falls to zero. Try likelihood='marginal' or 'joint'."
)


class LocationScaleFactor(Model[LocationScaleResults]):
    """Common factors in the means and in the variances of a panel, which move each other.

    Series i has the location μ and the scale σ in period t::

        y_it = μ_it + σ_it e_it,    μ_it = c_i + λ_i'f_t,    ln σ²_it = κ_i + l_i'h_t
        α_t − δ = Φ(α_{t-1} − δ) + η_t,    α = (f, h),    η ~ N(0, Σ)

    The parameters are ``mean[y]`` (c), ``log_scale[y]`` (κ), ``loading[y,f1]`` (λ),
    ``loading[y,h1]`` (l), ``nu``, ``delta[h1]``, ``ar1[h1,f1]`` (Φ) and ``cov[h1,f1]`` (Σ).

    Parameters
    ----------
    panel : DataFrame or array
        The data: one row a period, NaN where missing. Also accepted as ``data``.
    factors : int
        The number of location factors f.
    scale_factors : int
        The number of scale factors h. Zero makes the scales constant.
    density : {"t", "normal"}, AsymmetricLaplace, Density or SciPy distribution
        The law of e.
    restrictions : mapping, optional
        Parameters that every fit holds at these values. Whatever more is needed to identify the
        factors is added. The value None keeps a parameter free; given for a loading, it leaves
        that factor's identification to you.
    likelihood : {"joint", "marginal", "printed"}
        ``"joint"`` is the density of the data. ``"marginal"`` is the paper's (8), the product of
        the series' own predictive densities. ``"printed"`` is its (9) to the letter, whose nodes
        lie on the filtered state and not on the predicted one. It has no upper bound.
    means : {"estimated", "sample"}
        ``"sample"`` holds c at the sample means, as the paper does.
    scale_intercepts : bool
        False drops κ, as the paper does. The fit then depends on the data's units.
    nodes : int
        Gauss-Hermite nodes a dimension, the paper's L.
    points : int, optional
        The most nodes over the state in the joint likelihood.

    References
    ----------
    Mesters, Koopman and Schwaab (2024), "Nonlinear non-Gaussian dynamic factor models with
    interacting location and scale factors".

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> volatility = np.exp(np.sin(np.arange(120) / 8))[:, None]
    >>> data = rng.normal(size=(120, 1)) + volatility * rng.normal(size=(120, 5))  # simulated
    >>> results = LocationScaleFactor(data).fit()
    >>> results.converged, list(results.smoothed_states)
    (True, ['f1', 'h1'])
    >>> bool(np.corrcoef(results.scales["y1"], volatility[:, 0])[0, 1] > 0.8)
    True
    """

    wants_stationary_data = True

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
        self.likelihood = one_of(likelihood, "likelihood", LIKELIHOODS)
        self.notes = (_PRINTED,) * (likelihood == "printed")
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
        self._restrictions: dict[str, float] | None = None

    @property
    def restrictions(self) -> dict[str, float]:
        """The parameters that every fit holds: those given, and those that identify the factors.

        Each factor has a loading of ±1 on a series, its anchor, on which the others of its kind
        load zero. The anchors are the series that best tell the factors apart. They are chosen
        once: from a rough fit by the first ``fit``, or from principal components if this is read
        before. The choice sets the factors' units and axes; the model is the same.
        """
        if self._restrictions is None:
            self._restrictions = self._identifying(self._sketches[0])
        return dict(self._restrictions)

    @property
    def free_parameters(self) -> int:
        """How many numbers a fit chooses, whichever the anchors."""
        held = self._restrictions or self._identifying(self._sketches[0])
        return len(self.param_names) - len(held)

    def _identifying(self, rough: System) -> dict[str, float]:
        return identifying(self._layout, rough, self._spreads, self._sample_means() | self._given)

    def _anchored(self) -> dict[str, float]:
        """The restrictions, after a rough fit if the anchors are still to be chosen."""
        if self._restrictions is None and self._pilot:
            self._restrictions = self._identifying(self._pilot)
        return self.restrictions

    @property
    def _objective(self) -> Objective:
        rule = state_rule(self.factors + self.scale_factors, self.points)
        return Objective(self._y, self._layout, self.likelihood, self.nodes, rule)

    @cached_property
    def _sketches(self) -> list[System]:
        return sketches(self._y, self._layout)

    @cached_property
    def _pilot(self) -> System | None:
        """None if the choice of anchors is the user's."""
        if any(name.startswith("loading[") for name in self._given):
            return None
        held = centred_states(self._layout) | self._sample_means()
        return pilot(self._objective, self._sketches, self._spreads, held)

    def _sample_means(self) -> dict[str, float]:
        means = zip(self.param_names, np.nanmean(self._y, axis=0).tolist(), strict=False)
        return dict(means) if self.means == "sample" else {}

    def _resolve(self, params: Params) -> tuple[Self, Array]:
        given = known_params(params, self.param_names)
        is_whole = len(given) == len(self.param_names)
        return super()._resolve(given if is_whole else self._anchored() | given)

    def _loglike_terms(self, values: Array) -> Array:
        return self._objective.terms(*self._objective.filter(values))

    def scores(self, params: Params) -> pd.DataFrame:
        """The derivatives of each period's log-likelihood term. Their sum is the gradient.

        Parameters
        ----------
        params : mapping
            A value for each parameter that is not restricted.

        Returns
        -------
        DataFrame
            One row a period, and one column a parameter.
        """
        scores = self._objective.scored(*self._objective.filter(self._resolve(params)[1]))[1]
        return pd.DataFrame(scores, self.data.index, list(self.param_names))

    def _results(self, values: Array, estimation: Estimation | None) -> LocationScaleResults:
        system, filtered = self._objective.filter(values)
        terms = self._objective.terms(system, filtered)
        return LocationScaleResults(self, values, estimation, terms, self._layout, filtered)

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

        Parameters
        ----------
        start : mapping, optional
            Starting values for some or all of the parameters.
        fixed : mapping, optional
            Parameters to hold beyond the model's own restrictions, as under a null hypothesis.
        restarts : int
            Further searches, from random points near the best so far.
        maxiter : int
            The most iterations in each search.
        seed : int or Generator
            For the restarts.

        Returns
        -------
        LocationScaleResults
            If ``converged`` is false, there was one ``ConvergenceWarning``.
        """
        names, layout = self.param_names, self._layout
        extra = Search(names, start, fixed, restarts, maxiter).held  # refuses bad arguments early
        with progress("Fitting"):
            search = Search(names, start, self._anchored() | extra, restarts, maxiter, seed)
            free = len(names) - len(search.held)
            require_rows(self.data, free // self._y.shape[1] + 2, self.title)
            roughs = self._sketches
            if self._pilot and not self._given and search.held == self.restrictions:
                roughs = [self._pilot]
            elif self._pilot:
                roughs = [self._pilot, *roughs]
            starts = [starting_values(layout, rough, search.held) for rough in roughs]
            space = layout.space(layout.system(starts[0]), self._spreads, search.held)
            surface = Surface(self._objective, space)
            best = search.run(Ascent(surface, starts[0], bool(self._pilot)), lambda: starts)
        values, advice = space.constrain(best.point.free), SEARCH_ADVICE
        if self.likelihood == "printed":
            advice = _PRINTED
        elif best.failure and (found := edges(self.data, layout, *self._objective.filter(values))):
            advice = " ".join(found[0]) + f" {advice}" * (best.failure == iteration_limit(maxiter))
        maximum = ScoredMaximum(
            "quasi-maximum likelihood",
            not best.failure,
            best.iterations,
            free,
            shapes_on_bounds(layout, values, search.held),
            search.verdict(best.failure, advice),
            search.held,
            surface=surface,
            point=best.point,
        )
        return self._results(values, maximum)

    def refit(self, sample: pd.DataFrame, start: Params, fixed: Params) -> LocationScaleResults:
        """Fit the same specification, with the same anchors, to another sample.

        Parameters
        ----------
        sample : DataFrame
            Labelled like the data, as ``simulate`` gives it.
        start, fixed : mapping
            As in ``fit``. With ``means="sample"``, the means are those of ``sample``.

        Returns
        -------
        LocationScaleResults
        """
        self._anchored()
        model = self._with_data(sample)
        return model.fit(start=start, fixed=dict(fixed) | model._sample_means())
