"""Hamiltonian Monte Carlo (section 3.4.2), with its step size tuned during a warm-up."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from helpers.core.arrays import Array
from helpers.core.chains import Chains
from helpers.core.errors import ParameterError
from helpers.core.estimation import jacobian
from helpers.core.stationary import matrix_root

Target: TypeAlias = Callable[[Array], tuple[float, Array]]  # a log density and its gradient

_FIRST_STEP = 0.01  # the thesis's
_ACCEPTANCE = 0.8
_DIVERGENCE = 1000.0  # an error in the energy that no stable trajectory makes


class Chain(NamedTuple):
    """The draws after the warm-up, and how the sampler behaved while it made them."""

    draws: Array
    acceptance: float
    step_size: float
    divergences: int


class Move(NamedTuple):
    """One iteration of a sampler."""

    position: Array
    acceptance: float
    step_size: float
    diverged: bool = False


def run_chains(lengths: Chains, streams: Iterable[Iterator[Move]]) -> list[Chain]:
    """Each stream's moves after the warm-up, gathered."""
    moves, chains = list(lengths.run(streams)), []
    for first in range(0, len(moves), lengths.draws):
        draws, acceptance, sizes, diverged = zip(*moves[first : first + lengths.draws], strict=True)
        chains.append(Chain(np.array(draws), float(np.mean(acceptance)), sizes[-1], sum(diverged)))
    return chains


class State(NamedTuple):
    """A position θ, with −V(θ) and its gradient."""

    position: Array
    log_density: float
    gradient: Array


def leapfrog(
    target: Target, state: State, momentum: Array, root: Array, size: float, steps: int
) -> tuple[State, Array]:
    """(3.31)-(3.33), where M⁻¹ = root root' and the momentum is standardised.

    The twin is ``textbook.leapfrog``. The position moves with the momentum, as in (3.29).
    """
    for _ in range(steps):
        momentum = momentum + size / 2 * (state.gradient @ root)
        position = state.position + size * (root @ momentum)
        state = State(position, *target(position))
        momentum = momentum + size / 2 * (state.gradient @ root)
    return state, momentum


class StepSize:
    """Dual averaging (Hoffman and Gelman 2014), which steers acceptance towards its goal."""

    def __init__(self, size: float) -> None:
        self.trial = self.settled = size
        self._anchor, self._shortfall, self._count = np.log(10 * size), 0.0, 0

    def update(self, acceptance: float) -> None:
        self._count += 1
        self._shortfall += (_ACCEPTANCE - acceptance - self._shortfall) / (self._count + 10)
        self.trial = np.exp(self._anchor - 10 * np.sqrt(self._count) * self._shortfall)
        self.settled *= (self.trial / self.settled) ** self._count**-0.75


def curvature_root(target: Target, position: Array, widest: float) -> Array:
    """A root of the Laplace approximation's covariance, no wider than ``widest`` any way."""
    hessian = jacobian(lambda x: target(x)[1], position, np.full(len(position), 1e-5))
    curvatures, axes = np.linalg.eigh(-(hessian + hessian.T) / 2)
    return np.asarray(axes / np.sqrt(np.abs(curvatures) + widest**-2) @ axes.T)


def hamiltonian_moves(
    target: Target,
    start: Array,
    rng: np.random.Generator,
    *,
    warmup: int,
    steps: int,
    root: Array | None = None,
) -> Iterator[Move]:
    """An endless chain. Each trajectory has 1 to 2·``steps`` − 1 steps, lest all loop.

    M is the identity if ``root`` is None. Otherwise M⁻¹ starts as root root', and is revised
    from the draws two thirds of the way through the warm-up.
    """
    revision = -1 if root is None else 2 * warmup // 3
    root = np.eye(len(start)) if root is None else root
    state, size = State(start, *target(start)), StepSize(_FIRST_STEP)
    path = np.empty((warmup, len(start)))
    for i in count():
        momentum, length = rng.standard_normal(len(start)), int(rng.integers(1, 2 * steps))
        step, threshold = size.trial if i < warmup else size.settled, rng.standard_exponential()
        try:
            with np.errstate(all="ignore"):
                end, final = leapfrog(target, state, momentum, root, step, length)
                gain = end.log_density - state.log_density
                error = float(np.fmin((final @ final - momentum @ momentum) / 2 - gain, np.inf))
        except (ParameterError, np.linalg.LinAlgError):
            error = np.inf
        if error < threshold:
            state = end
        acceptance = float(np.exp(-max(error, 0.0)))
        if i < warmup:
            path[i] = state.position
            size.update(acceptance)
        if i == revision and i >= 20:
            recent = path[i // 4 : i + 1] - path[i // 4 : i + 1].mean(axis=0)
            weight = 2 * len(start)  # of the first guess, in draws
            root = matrix_root(
                (recent.T @ recent + weight * root @ root.T) / (len(recent) + weight)
            )
            size = StepSize(size.settled)
        yield Move(state.position, acceptance, float(step), bool(error > _DIVERGENCE))
