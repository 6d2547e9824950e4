"""The posterior (3.36) of the loadings, and of the noise too, under the priors (3.37)-(3.38)."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from helpers.causal_gp.hmc import Chain, curvature_root, hamiltonian_moves, run_chains
from helpers.causal_gp.process import GaussianProcess
from helpers.core.arrays import Array
from helpers.core.chains import Chains
from helpers.core.checks import one_of, whole_number

_LOADING_SD, _NOISE_SHAPE, _NOISE_RATE = 10.0, 0.1, 1.0


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Settings for Markov chains. BCI reads only the first three.

    Parameters
    ----------
    draws, chains, warmup : int
        Each of ``chains`` chains keeps ``draws`` draws, after ``warmup`` spent on tuning.
    over : {"loadings", "loadings and noise"}
        What Hamiltonian Monte Carlo samples. The other parameters stay at their estimates.
    steps : int
        The leapfrog steps in a trajectory, on average.
    mass : {"adapted", "identity"}
        The mass matrix. The identity is the thesis's; the other has the same target.
    prior_scale : float, optional
        The priors λ ~ N(0, 10²) and ω² ~ Gamma(0.1, 1) apply to the outcome divided by this: by
        default its standard deviation, and in the thesis 1.
    """

    draws: int = 1000
    chains: int = 2
    warmup: int = 300
    over: str = "loadings"
    steps: int = 5
    mass: str = "adapted"
    prior_scale: float | None = None

    def __post_init__(self) -> None:
        Chains(self.draws, self.chains, self.warmup)  # checks them
        whole_number(self.steps, "steps")
        one_of(self.over, "over", ("loadings", "loadings and noise"))
        one_of(self.mass, "mass", ("adapted", "identity"))
        if self.prior_scale is not None and not 0 < self.prior_scale < np.inf:
            raise ValueError(f"prior_scale must be positive. Got {self.prior_scale!r}.")

    @property
    def lengths(self) -> Chains:
        """The first three settings."""
        return Chains(self.draws, self.chains, self.warmup)


class Posterior:
    """The log density of x = (λ/s, log((ω² − floor)/s²)), with the rest held at ``values``."""

    def __init__(
        self,
        gp: GaussianProcess,
        values: Array,
        floor: Array,
        sampler: Sampler,
        held: Collection[int] = (),
    ) -> None:
        self._gp, self._values, self._likelihood = gp, values, gp.likelihood()
        self._s = sampler.prior_scale or float(np.sqrt(np.nanvar(gp.outcomes, axis=0).mean()))
        kinds = np.where(np.isin(range(len(values)), list(held)), "held", gp.kinds)
        self._loadings = np.flatnonzero(kinds == "loading")
        self._noise = np.flatnonzero((kinds == "noise") & (sampler.over != "loadings"))
        self._floor, self.sampled = floor[self._noise], np.r_[self._loadings, self._noise]
        # An estimate on its floor would be at minus infinity.
        excess = np.maximum(values[self._noise] - self._floor, self._floor.clip(1e-4 * self._s**2))
        self.centre = np.r_[values[self._loadings] / self._s, np.log(excess / self._s**2)]

    def values(self, x: Array) -> Array:
        values, count = self._values.copy(), len(self._loadings)
        values[self._loadings] = self._s * x[:count]
        values[self._noise] = self._floor + self._s**2 * np.exp(x[count:])
        return values

    def __call__(self, x: Array) -> tuple[float, Array]:
        values, (loadings, logs) = self.values(x), np.split(x, [len(self._loadings)])
        value, slopes = self._likelihood(self._gp.unpack(values), with_phi=False)
        gradient, noise = self._gp.pack(slopes), values[self._noise] / self._s**2
        value -= 0.5 * loadings @ loadings / _LOADING_SD**2
        value += np.sum((_NOISE_SHAPE - 1) * np.log(noise) - _NOISE_RATE * noise + logs)
        d_noise = gradient[self._noise] * self._s**2 + (_NOISE_SHAPE - 1) / noise - _NOISE_RATE
        d_loadings = gradient[self._loadings] * self._s - loadings / _LOADING_SD**2
        return value, np.concatenate([d_loadings, d_noise * np.exp(logs) + 1])


def sample_posterior(
    gp: GaussianProcess,
    values: Array,
    floor: Array,
    sampler: Sampler,
    held: Collection[int],
    rng: np.random.Generator,
) -> tuple[list[Chain], Array]:
    """Chains of whole parameter vectors, started around ``values``, and the sampled positions."""
    posterior, estimate = Posterior(gp, values, floor, sampler, held), gp.unpack(values).loadings
    if not len(posterior.sampled):
        raise ValueError(f"Every one of the {sampler.over} is fixed, so HMC has nothing to sample.")
    root = curvature_root(posterior, posterior.centre, widest=1.0)

    def aligned(x: Array) -> Array:
        """λ and −λ are one model: report the one on the estimate's side."""
        draw = posterior.values(x)
        agreement = np.sum(gp.unpack(draw).loadings * estimate, axis=1)
        return gp.with_signs(draw, np.where(agreement < 0, -1, 1), held)

    streams = (
        hamiltonian_moves(
            posterior,
            posterior.centre + root @ stream.standard_normal(len(root)),
            stream,
            warmup=sampler.warmup,
            steps=sampler.steps,
            root=root if sampler.mass == "adapted" else None,
        )
        for stream in rng.spawn(sampler.chains)
    )
    chains = run_chains(sampler.lengths, streams)
    chains = [chain._replace(draws=np.array(list(map(aligned, chain.draws)))) for chain in chains]
    return chains, posterior.sampled
