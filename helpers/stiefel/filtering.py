"""The two filters, their predictive likelihood, and the two smoothers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.chains import Chains, mixing_failure, warmup_or_burn, warn_not_mixed
from helpers.core.checks import one_of, whole_number
from helpers.core.mcmc import chain_diagnostics, split_rhat
from helpers.stiefel.distributions import polar
from helpers.stiefel.mode_search import chain_of_modes
from helpers.stiefel.saddlepoint import carry_forward, integrals
from helpers.stiefel.samplers import gibbs_sweep
from helpers.stiefel.system import Observations, StiefelSystem
from helpers.stiefel.textbook import mean_lengths

FILTERS = ("carry", "laplace")


def langevin_integrals(F: Array) -> tuple[Array, Array]:
    """For a stack of F: the saddlepoint's log constant, less a fixed number, and the mean."""
    count, n, r = F.shape
    flat = np.zeros((count, r, r)), np.zeros(count, np.int64), np.zeros((1, n))
    return integrals(np.ascontiguousarray(F), *flat)


@dataclass(frozen=True, eq=False)
class StateDraws:
    """Gibbs draws of the whole path, of shape (chains, draws, T, n, r).

    ``converged`` says whether the chains agree on every entry of every state.
    """

    draws: Array
    converged: bool = True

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
        self._persistence, self._data = system.persistence, data
        if system.is_constant:  # neither the data nor the last state can move it from its start
            self._evidence = self._evidence._replace(G=0 * self._evidence.G, A=0 * self._evidence.A)
            self._persistence = 0.0
        G, phi = self._evidence.G, self._persistence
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
        return self._chain(self._C, self._persistence, forward=False)[0]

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
        if self.system.is_constant:
            return self.system.whitened(self._data, self.system.start)[2]
        if self.method == "carry":
            integral = self._pass[0]
        else:
            C, prior = evidence.rotated(self._C), langevin_integrals(self._F[:-1])[0]
            integral = integrals(C, evidence.A, evidence.pattern, evidence.weights)[0] - prior
        return np.where(evidence.constant == 0, 0.0, evidence.constant + integral)

    def _sweeps(self, rng: np.random.Generator) -> Iterator[Array]:
        model = (*self._evidence[:5], self.system.D, self._home, self._persistence, self._F)
        path = self._smoothed.copy()
        gibbs_sweep(path, *model, True, rng)
        while True:
            gibbs_sweep(path, *model, False, rng)
            yield path.copy()

    def gibbs(
        self,
        draws: int = 500,
        *,
        chains: int = 4,
        warmup: int | None = None,
        seed: Seed = 0,
        burn: int | None = None,
    ) -> StateDraws:
        """Draw from the exact smoothing distribution of Propositions 5 and 6.

        The filter only supplies the chains' starts.

        Parameters
        ----------
        draws : int
            The sweeps that each chain keeps.
        chains : int
            The number of chains.
        warmup, burn : int, optional
            Two names for the sweeps that each chain discards first, by default 100.
        seed : int or Generator
            The same seed gives the same draws.

        Returns
        -------
        StateDraws
            If ``converged`` is false, there was one ``ConvergenceWarning``.
        """
        length = max(whole_number(draws, "draws"), 4)  # R-hat needs four
        plan = Chains(length, chains, warmup_or_burn(warmup, burn, 100))
        streams = map(self._sweeps, np.random.default_rng(seed).spawn(chains))
        kept = np.reshape(list(plan.run(streams)), (chains, length, *self._smoothed.shape))
        failure = mixing_failure(split_rhat(kept))
        warn_not_mixed(
            failure, "Try more draws: the larger the concentration, the slower the chains move."
        )
        return StateDraws(self._embedded(kept[:, :draws]), not failure)


def stiefel_filter(
    system: StiefelSystem,
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    method: str = "carry",
) -> Filtered:
    """Filter the states, at known parameters.

    The prediction of the state X_t is ML(F_t). Given y_t its density is proportional to
    etr(H_t X'J_t X + C_t'X), equations (39) and (42), and the estimate is that density's mode U_t.

    Parameters
    ----------
    system : StiefelSystem
        The parameters.
    y, x, z : array_like
        One row a period. NaN marks a missing cell. Leave z out if the system has no B.
    method : {"carry", "laplace"}
        ``"laplace"`` is the paper's filter, with F_t = U_{t−1}D: it predicts as if the last mode
        were the true state. ``"carry"`` lowers the concentration by what is unknown about it.

    Returns
    -------
    Filtered
        With ``modes``, ``smoothed``, ``predictions``, ``concentrations``, ``loglike_terms`` and
        ``gibbs()``.

    References
    ----------
    Yang and Bauwens (2018), "State-Space Models on the Stiefel Manifold with a New Approach to
    Nonlinear Filtering", Propositions 3 and 4, and (44)-(47).

    Examples
    --------
    An observation at a right angle to the start, and as precise, turns the mode half way.

    >>> system = StiefelSystem(fixed=[1], start=[1, 0], Omega=0.1, D=10)
    >>> stiefel_filter(system, y=[[0, 1]], x=[1]).modes.round(3).ravel()
    array([0.707, 0.707])
    """
    return Filtered(system, Observations(y, x, z), method)
