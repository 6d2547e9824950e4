"""Covariance functions (Giudice, section 3.3.2), their sums and products, and their gradients.

No kernel has a variance of its own: the coregionalisation matrix that multiplies it holds that.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from helpers.core.arrays import Array

Pullback: TypeAlias = Callable[[Array], Array]  # from ∂/∂k of each pair to ∂/∂φ
Evaluator: TypeAlias = Callable[[Array], tuple[Array, Pullback]]
Selection: TypeAlias = Hashable | Sequence[Hashable]

_FARTHEST = 200.0  # beyond this exponent a covariance is zero, and exp takes a slow path


class Inputs(NamedTuple):
    """The inputs' names, and the standard deviations by which their values have been divided."""

    names: tuple[Hashable, ...]
    scales: Array


class KernelParameter(NamedTuple):
    """A positive parameter φ, and the size that corresponds to one standard deviation."""

    kind: str  # "length" or "weight"
    label: str
    size: float


class Kernel(ABC):
    """A covariance function. ``a + b`` and ``a * b`` are kernels too."""

    @abstractmethod
    def columns(self, inputs: Inputs) -> list[int]:
        """The positions of the inputs that it reads."""

    @abstractmethod
    def parameters(self, inputs: Inputs) -> list[KernelParameter]:
        """Its parameters, in order."""

    @abstractmethod
    def between(self, a: Array, b: Array, inputs: Inputs) -> Evaluator:
        """The function from φ to k(a, b). Inputs run along the last axis; the others broadcast."""

    def __add__(self, other: Kernel) -> Kernel:
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: Kernel) -> Kernel:
        return Product(self, other) if isinstance(other, Kernel) else NotImplemented


@dataclass(frozen=True)
class _Simple(Kernel):
    on: Selection

    def columns(self, inputs: Inputs) -> list[int]:
        names = list(inputs.names)
        if self.on == "all":
            wanted = names
        elif self.on == "covariates":
            wanted = [name for name in names if name != "time"]
        else:
            wanted = list(self.on) if isinstance(self.on, list | tuple) else [self.on]
        if not wanted or any(name not in names for name in wanted):
            raise ValueError(f"A kernel acts on {self.on!r}, but the model's inputs are {names}.")
        return [names.index(name) for name in wanted]


@dataclass(frozen=True)
class _Stationary(_Simple):
    ard: bool = True

    @abstractmethod
    def _profile(self, squared: Array) -> tuple[Array, Callable[[], Array]]:
        """k at the squared scaled distance r², and a function for −2 ∂k/∂r²."""

    def parameters(self, inputs: Inputs) -> list[KernelParameter]:
        columns = self.columns(inputs)
        if not self.ard and len(columns) > 1:
            return [KernelParameter("length", "all", 1.0)]
        return [KernelParameter("length", str(inputs.names[c]), inputs.scales[c]) for c in columns]

    def between(self, a: Array, b: Array, inputs: Inputs) -> Evaluator:
        gaps = np.array([(a[..., c] - b[..., c]) ** 2 for c in self.columns(inputs)])
        shape, sizes = gaps.shape[1:], np.array([p.size for p in self.parameters(inputs)])
        gaps = gaps.reshape(len(gaps), -1)
        if len(sizes) < len(gaps):
            gaps = gaps.sum(axis=0, keepdims=True)

        def evaluate(lengths: Array) -> tuple[Array, Pullback]:
            relevance = (sizes / lengths) ** 2
            k, slope = self._profile(np.dot(relevance, gaps))
            return k.reshape(shape), lambda g: gaps @ (g.ravel() * slope()) * relevance / lengths

        return evaluate


@dataclass(frozen=True)
class SquaredExponential(_Stationary):
    """exp(−r²/2), where r² = Σ (x − x')²/ℓ².

    Parameters
    ----------
    on : str or sequence of str
        ``"time"``, ``"covariates"``, ``"all"``, or one or more covariates' names.
    ard : bool
        Automatic relevance determination: each input has its own ℓ, in its own units. Without it
        they share one, in standard deviations.
    """

    on: Selection = "covariates"

    def _profile(self, squared: Array) -> tuple[Array, Callable[[], Array]]:
        k = np.exp(-0.5 * np.minimum(squared, 2 * _FARTHEST))
        return k, lambda: k


@dataclass(frozen=True)
class Matern(_Stationary):
    """The Matérn kernel (3.15). With ν = 1/2 it is exp(−r), an AR(1) in time, as in (3.16).

    Parameters
    ----------
    on : str or sequence of str
        ``"time"``, ``"covariates"``, ``"all"``, or one or more covariates' names.
    ard : bool
        Automatic relevance determination: each input has its own ℓ, in its own units. Without it
        they share one, in standard deviations.
    nu : {0.5, 1.5, 2.5}
        The order ν. A higher one gives smoother paths.
    """

    on: Selection = "time"
    nu: float = 0.5

    def __post_init__(self) -> None:
        if self.nu not in (0.5, 1.5, 2.5):
            raise ValueError(f"nu must be 0.5, 1.5 or 2.5. Got {self.nu!r}.")
        if not isinstance(self.ard, bool):
            raise ValueError(f"ard must be True or False. Got {self.ard!r}: did you mean nu=?")

    def _profile(self, squared: Array) -> tuple[Array, Callable[[], Array]]:
        z = np.minimum(np.sqrt(2 * self.nu * squared), _FARTHEST)
        decay = np.exp(-z)
        if self.nu == 0.5:  # the slope is infinite at z = 0, where it multiplies a gap of zero
            return decay, lambda: decay / np.maximum(z, 1e-100)
        if self.nu == 1.5:
            return (1 + z) * decay, lambda: 3 * decay
        return (1 + z + z * z / 3) * decay, lambda: 5 / 3 * (1 + z) * decay


@dataclass(frozen=True)
class Linear(_Simple):
    """x'x* on inputs standardised before the intervention: a regression with random slopes.

    Parameters
    ----------
    on : str or sequence of str
        ``"time"``, ``"covariates"``, ``"all"``, or one or more covariates' names.
    """

    on: Selection = "covariates"

    def parameters(self, inputs: Inputs) -> list[KernelParameter]:
        return []

    def between(self, a: Array, b: Array, inputs: Inputs) -> Evaluator:
        k = np.sum([a[..., c] * b[..., c] for c in self.columns(inputs)], axis=0)
        return lambda _: (k, lambda g: np.zeros(0))


@dataclass(frozen=True)
class _Pair(Kernel):
    left: Kernel
    right: Kernel

    def columns(self, inputs: Inputs) -> list[int]:
        return sorted({*self.left.columns(inputs), *self.right.columns(inputs)})

    def parameters(self, inputs: Inputs) -> list[KernelParameter]:
        return self.left.parameters(inputs) + self.right.parameters(inputs)

    def _parts(self, a: Array, b: Array, inputs: Inputs) -> tuple[Evaluator, Evaluator, int]:
        split = len(self.left.parameters(inputs))
        return self.left.between(a, b, inputs), self.right.between(a, b, inputs), split


class Sum(_Pair):
    """left + weight × right."""

    def parameters(self, inputs: Inputs) -> list[KernelParameter]:
        return [*super().parameters(inputs), KernelParameter("weight", "sum", 1.0)]

    def between(self, a: Array, b: Array, inputs: Inputs) -> Evaluator:
        left, right, split = self._parts(a, b, inputs)

        def evaluate(phi: Array) -> tuple[Array, Pullback]:
            (k1, back1), (k2, back2), weight = left(phi[:split]), right(phi[split:-1]), phi[-1]
            return k1 + weight * k2, lambda g: np.hstack(
                [back1(g), weight * back2(g), np.vdot(g, k2)]
            )

        return evaluate


class Product(_Pair):
    """left × right."""

    def between(self, a: Array, b: Array, inputs: Inputs) -> Evaluator:
        left, right, split = self._parts(a, b, inputs)

        def evaluate(phi: Array) -> tuple[Array, Pullback]:
            (k1, back1), (k2, back2) = left(phi[:split]), right(phi[split:])
            return k1 * k2, lambda g: np.hstack([back1(g * k2), back2(g * k1)])

        return evaluate
