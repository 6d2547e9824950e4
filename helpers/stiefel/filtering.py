"""The two filters, their predictive likelihood, and the two smoothers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of, whole_number
from helpers.core.mcmc import chain_diagnostics
from helpers.stiefel.distributions import polar
from helpers.stiefel.mode_search import chain_of_modes
from helpers.stiefel.saddlepoint import carry_forward, integrals
from helpers.stiefel.samplers import gibbs_sweeps
from helpers.stiefel.system import Observations, StiefelSystem

FILTERS = ("carry", "laplace")


def mean_lengths(d: Array, n: int) -> Array:
    """The diagonal a with E X = X₀ diag(a) under ML(X₀D), by the saddlepoint approximation."""
    w = np.sqrt(n**2 + 4 * d**2)
    pairs = np.sum(1 / (w[:, None] + w), axis=1) + 1 / (2 * w)
    return np.asarray(2 * d / (w + n) * (1 + (len(d) + 1) / w - (1 + n / w) * pairs))


def langevin_integrals(F: Array) -> tuple[Array, Array]:
    """For a stack of F: the saddlepoint's log constant, less a fixed number, and the mean."""
    count, n, r = F.shape
    flat = np.zeros((count, r, r)), np.zeros(count, np.int64), np.zeros((1, n))
    return integrals(np.ascontiguousarray(F), *flat)


@dataclass(frozen=True, eq=False)
class StateDraws:
    """Gibbs draws of the whole path, of shape (chains, draws, T, n, r)."""

    draws: Array

    @property
    def mean(self) -> Array:
        """The posterior mean of each state. The shorter its columns, the less is known."""
        return np.asarray(self.draws.mean(axis=(0, 1)))

    @property
    def orientation(self) -> Array:
        """The frames with the least expected distance (51) from the states."""
        return polar(self.mean)

    def diagnostics(self) -> pd.DataFrame:
        """Split R̂ and the effective sample size of each entry of each state, counted from zero."""
        shape = self.draws.shape
        cells = pd.MultiIndex.from_product(map(range, shape[2:]), names=["period", "row", "column"])
        flat = self.draws.reshape(*shape[:2], -1)
        return chain_diagnostics(flat, list(map(str, range(len(cells))))).set_axis(cells)


class Filtered:
    """One pass of a filter. What it does not need for itself is computed when first asked for."""

    def __init__(self, system: StiefelSystem, data: Observations, method: str = "carry") -> None:
        self.system, self.method = system, one_of(method, "method", FILTERS)
        self._evidence, self._home = system.evidence(data), system.start
        if system.fixed_span:
            if method == "carry":
                raise ValueError("A fixed span has only the paper's filter: use method='laplace'.")
            self._evidence, self._home = self._evidence.within(system.start), np.eye(len(system.D))
        G, phi = self._evidence.G, system.persistence
        if method == "carry":
            shrinkage = mean_lengths(system.D, len(self._home))
            self._pass = carry_forward(*self._evidence[:5], shrinkage, self._home, phi)
            self._F = self._pass[1]
        else:
            self._modes, pulls = self._chain(G, phi, forward=True)
            last = polar(phi * self._modes[-1:] + (1 - phi) * self._home) * system.D
            self._F = np.concatenate([pulls, last])

    def _chain(self, linear: Array, phi: float, forward: bool) -> tuple[Array, Array]:
        return chain_of_modes(linear, *self._evidence[1:5], self.system.D, self._home, phi, forward)

    def _embedded(self, frames: Array) -> Array:
        return self.system.start @ frames if self.system.fixed_span else frames.copy()

    @cached_property
    def _C(self) -> Array:
        return np.asarray(self._F[:-1] + self._evidence.G)

    @cached_property
    def _modes(self) -> Array:
        return self._chain(self._C, 0.0, forward=False)[0]

    @cached_property
    def _smoothed(self) -> Array:
        return self._chain(self._C, self.system.persistence, forward=False)[0]

    @property
    def modes(self) -> Array:
        """U_t, the mode of each filtering density, (40) and (43): shape (T, n, r)."""
        return self._embedded(self._modes)

    @property
    def predictions(self) -> Array:
        """The F of each Langevin prediction, for periods 1 to T + 1."""
        return self._embedded(self._F)

    @property
    def concentrations(self) -> Array:
        """The singular values of each prediction's F. The paper's filter always has D."""
        return np.linalg.svd(self._F, compute_uv=False)

    @property
    def smoothed(self) -> Array:
        """From the last period back, the mode of each state given the data so far and the next."""
        return self._embedded(self._smoothed)

    @cached_property
    def loglike_terms(self) -> Array:
        """log f(y_t | earlier data), with the state integrated over its prediction."""
        evidence = self._evidence
        if self.system.fixed_span:
            raise ValueError("There is no likelihood for a fixed span.")
        if self.method == "carry":
            integral = self._pass[0]
        else:
            C, prior = evidence.rotated(self._C), langevin_integrals(self._F[:-1])[0]
            integral = integrals(C, evidence.A, evidence.pattern, evidence.weights)[0] - prior
        return np.where(evidence.constant == 0, 0.0, evidence.constant + integral)

    def gibbs(
        self, draws: int = 500, *, chains: int = 4, burn: int = 100, seed: Seed = 0
    ) -> StateDraws:
        """Draw from the exact smoothing distribution of Propositions 5 and 6.

        The filter only supplies the chains' starts. Each makes ``burn`` sweeps, and then ``draws``.
        """
        burn, system = whole_number(burn, "burn", 0), self.system
        sweeps, kept = burn + whole_number(draws, "draws"), []
        model = (*self._evidence[:5], system.D, self._home, system.persistence, self._F)
        for rng in np.random.default_rng(seed).spawn(whole_number(chains, "chains")):
            kept.append(gibbs_sweeps(self._smoothed.copy(), *model, sweeps, rng)[burn:])
        return StateDraws(self._embedded(np.array(kept)))


def stiefel_filter(
    system: StiefelSystem,
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    method: str = "carry",
) -> Filtered:
    """Filter the states. NaN marks a missing cell.

    ``method="laplace"`` is the paper's filter, Propositions 3 and 4 and (44)-(47). It predicts as
    if the last mode were the true state. ``"carry"`` lowers the prediction's concentration by
    what is still unknown about that state.
    """
    return Filtered(system, Observations(y, x, z), method)
