"""From a method and the options of ``fit`` to estimates, draws and a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from helpers.causal_gp.classical import ConvexWeights
from helpers.causal_gp.hmc import Chain
from helpers.causal_gp.method import Method
from helpers.causal_gp.posterior import Sampler, sample_posterior
from helpers.causal_gp.process import GaussianProcess
from helpers.causal_gp.trend import LocalLinearTrend
from helpers.causal_gp.type_two import Space, maximise
from helpers.core.arrays import Array
from helpers.core.estimation import Estimation
from helpers.core.mcmc import split_rhat

_WORST_RHAT, _MOST_DIVERGENT = 1.1, 0.02


class Options(NamedTuple):
    """The arguments of ``fit``, checked."""

    hmc: bool
    integrate: bool
    sampler: Sampler
    start: Mapping[int, float]
    restarts: int
    maxiter: int
    min_noise: float


@dataclass(frozen=True, kw_only=True)
class CausalEstimation(Estimation):
    """Adds what the intervals need: the chains, or the instruction to integrate."""

    failure: str = ""
    advice: str = ""
    integrate: bool = False
    min_noise: float = 0.0
    chains: tuple[Chain, ...] = ()
    sampled: tuple[int, ...] = ()
    seed: int = 0  # of everything that the results draw later


def estimate(
    method: Method, options: Options, rng: np.random.Generator
) -> tuple[Array, CausalEstimation]:
    """The parameter vector, and how it was reached."""
    seed = int(rng.integers(2**63))
    if isinstance(method, GaussianProcess):
        values, estimation = _gaussian_process(method, options, rng)
    elif isinstance(method, LocalLinearTrend):
        sampler = options.sampler
        chains = [method.chain(sampler.draws, sampler.warmup, s) for s in rng.spawn(sampler.chains)]
        values = np.mean([chain.draws for chain in chains], axis=(0, 1))
        estimation = _with_chains(CausalEstimation("MCMC", True, 0, 3), chains, np.arange(3))
    else:
        assert isinstance(method, ConvexWeights)
        values = method.estimate()
        estimation = CausalEstimation("least squares", True, 0, int(np.sum(values > 0)) - 1)
    notes = [
        *estimation.notes,
        *[f"Not converged: {estimation.failure}."] * bool(estimation.failure),
    ]
    return values, replace(
        estimation, converged=not estimation.failure, notes=tuple(notes), seed=seed
    )


def _gaussian_process(
    gp: GaussianProcess, options: Options, rng: np.random.Generator
) -> tuple[Array, CausalEstimation]:
    space, names = Space(gp, options.min_noise), gp.param_names
    peak, notes = maximise(gp, space, options.start, options.restarts, options.maxiter, rng)
    estimation = CausalEstimation(
        "type II maximum likelihood",
        True,
        peak.iterations,
        len(names),
        {
            names[i]: f"{names[i]} is on its boundary, {edge:.3g}."
            for i, edge in space.at_bounds(peak.values)
        },
        tuple(notes),
        failure=peak.failure,
        advice="Try a larger maxiter, more restarts, a larger min_noise, or fewer controls.",
        integrate=options.integrate,
        min_noise=options.min_noise,
    )
    if options.hmc:
        chains, sampled = sample_posterior(gp, peak.values, space.floor, options.sampler, rng)
        method = f"{estimation.method}, then HMC over the {options.sampler.over}"
        estimation = _with_chains(replace(estimation, method=method), chains, sampled)
    return peak.values, estimation


def _with_chains(
    estimation: CausalEstimation, chains: list[Chain], sampled: Array
) -> CausalEstimation:
    draws = np.array([chain.draws[:, sampled] for chain in chains])
    rhat = float(np.nan_to_num(split_rhat(draws), nan=np.inf).max())
    divergences, total = sum(chain.divergences for chain in chains), draws[:, :, 0].size
    note = f"{total:,} draws; largest R-hat {rhat:.2f}; {divergences} divergences."
    estimation = replace(
        estimation, chains=tuple(chains), sampled=tuple(sampled), notes=(*estimation.notes, note)
    )
    if estimation.failure or (rhat <= _WORST_RHAT and divergences <= _MOST_DIVERGENT * total):
        return estimation
    return replace(
        estimation,
        failure=f"the chains have R-hat {rhat:.2f} and {divergences} divergences",
        advice="Try a Sampler with more draws, a longer warmup or more steps.",
    )
