"""From a method and the options of ``fit`` to estimates, draws and a verdict."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from helpers.causal_gp.classical import ConvexWeights
from helpers.causal_gp.hmc import Chain, run_chains
from helpers.causal_gp.method import Method, PoorFitWarning
from helpers.causal_gp.posterior import Sampler, sample_posterior
from helpers.causal_gp.process import GaussianProcess
from helpers.causal_gp.trend import LocalLinearTrend
from helpers.causal_gp.type_two import Space, covariance, maximise
from helpers.core.arrays import Array
from helpers.core.chains import mixing_failure, warn_not_mixed
from helpers.core.errors import ConvergenceWarning, warn
from helpers.core.estimation import Estimation, WithCovariance
from helpers.core.mcmc import split_rhat
from helpers.core.progress import progress
from helpers.core.search import Search

_MOST_DIVERGENT = 0.02
_SEARCH_ADVICE = "Try a larger maxiter, more restarts, a larger min_noise, or fewer controls."


class Options(NamedTuple):
    """The arguments of ``fit`` that say how to estimate any unit's effect, checked."""

    method: str = "ml"
    intervals: str = "plug-in"
    sampler: Sampler | None = None
    restarts: int = 8
    maxiter: int = 2000
    min_noise: float = 0.0


@dataclass(frozen=True, kw_only=True)
class CausalEstimation(Estimation):
    """Adds what the intervals need: the options of the fit, and any chains."""

    options: Options = field(default_factory=Options)
    chains: tuple[Chain, ...] = ()
    sampled: tuple[int, ...] = ()
    seed: int = 0  # of everything that the results draw later


@dataclass(frozen=True, kw_only=True)
class TypeTwoEstimation(CausalEstimation, WithCovariance):
    """A maximum of (3.24), whose curvature gives standard errors."""

    gp: GaussianProcess
    space: Space
    values: Array

    def covariance(self, kind: str) -> Array:
        return covariance(self.gp, self.space, self.values, kind)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings of single fits, for a caller that makes many and reports on them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", PoorFitWarning)
        yield


def estimate(
    method: Method, options: Options, search: Search, rng: np.random.Generator
) -> tuple[Array, CausalEstimation]:
    """The parameter vector, and how it was reached. At most one warning says what went wrong."""
    shared: dict[str, Any] = {"options": options, "fixed": search.held}
    shared["seed"] = int(rng.integers(2**63))
    sampler, free = options.sampler or Sampler(), len(method.param_names) - len(search.fixed)
    estimation: CausalEstimation
    if isinstance(method, GaussianProcess):
        space, names = Space(method, options.min_noise, search.fixed), method.param_names
        with progress("Fitting"):
            values, _, iterations, failure = maximise(method, space, search, rng)
        edges = {
            names[i]: f"{names[i]} is on its boundary, {edge:.3g}."
            for i, edge in space.at_bounds(values)
        }
        notes, name = search.verdict(failure, _SEARCH_ADVICE), "type II maximum likelihood"
        shared |= {"gp": method, "space": space, "values": values}
        estimation = TypeTwoEstimation(name, not failure, iterations, free, edges, notes, **shared)
        if options.method == "hmc":
            chains = sample_posterior(method, values, space.floor, sampler, search.fixed, rng)
            name += f", then HMC over the {sampler.over}"
            estimation = _with_chains(replace(estimation, method=name), *chains)
    elif isinstance(method, LocalLinearTrend):
        if not free:
            raise ValueError(
                "Every variance is fixed, so there is nothing to sample. Use smooth()."
            )
        streams = (method.moves(sampler.warmup, search.fixed, s) for s in rng.spawn(sampler.chains))
        drawn = run_chains(sampler.lengths, streams)
        values = np.mean([chain.draws for chain in drawn], axis=(0, 1))
        values[list(search.fixed)] = list(search.fixed.values())
        sampled = np.setdiff1d(range(3), list(search.fixed))
        estimation = _with_chains(CausalEstimation("MCMC", True, 0, free, **shared), drawn, sampled)
    else:
        assert isinstance(method, ConvexWeights)
        if search.fixed:
            raise ValueError(
                "These weights come from least squares, and cannot be fixed. To drop a control, "
                "use controls=; to set all the weights, use smooth()."
            )
        values = method.estimate()
        free = method.free_parameters(values)
        estimation = CausalEstimation("least squares", True, 0, free, **shared)
    return values, _with_fit_checked(estimation, method, values)


def _with_fit_checked(how: CausalEstimation, method: Method, values: Array) -> CausalEstimation:
    if not (fault := method.poor_fit(values)):
        return how
    unit = method.sample.units[method.sample.treated]
    note = f"The fit to {unit} before treatment is poor: {fault}"
    if how.converged:  # otherwise there has been a warning, and the misfit may be its result
        warn(note, PoorFitWarning)
    return replace(how, notes=(*how.notes, note))


def _with_chains(how: CausalEstimation, chains: list[Chain], sampled: Array) -> CausalEstimation:
    draws = np.array([chain.draws[:, sampled] for chain in chains])
    rhat, total = split_rhat(draws), draws[:, :, 0].size
    divergences, failure = sum(chain.divergences for chain in chains), mixing_failure(rhat)
    if not failure and divergences > _MOST_DIVERGENT * total:
        failure = f"{divergences} of {total:,} trajectories diverged"
    if how.converged:
        warn_not_mixed(failure, "Try a Sampler with more draws, a longer warmup or more steps.")
    notes = [
        f"{total:,} draws; largest R-hat {np.fmax.reduce(rhat):.2f}; {divergences} divergences.",
        *[f"Not converged: {failure}."] * bool(failure),
    ]
    return replace(
        how,
        converged=how.converged and not failure,
        chains=tuple(chains),
        sampled=tuple(sampled),
        notes=(*how.notes, *notes),
    )
