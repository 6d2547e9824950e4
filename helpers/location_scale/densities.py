"""Observation densities. Each is the law of the standardised error e = (y − μ) / σ."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import inf, lgamma, log, pi
from typing import Any, NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.checks import one_of
from helpers.core.errors import ParameterError
from helpers.location_scale import recursions


class Curve(NamedTuple):
    """A function of e, such as a log density, in the form that compiled code reads."""

    form: int
    numbers: Array

    def __call__(self, e: Array) -> Array:
        values = np.array(e, dtype=float, order="C")
        recursions.evaluate(self.form, self.numbers, values.reshape(-1))
        return values


def tabulate(function: Callable[[Array], Array]) -> Curve:
    """Cubic pieces in asinh(e). One ends at zero, so that a kink there is kept."""
    reach, steps, within = recursions.TABLE_REACH, recursions.TABLE_STEPS, np.linspace(0, 1, 4)
    with np.errstate(all="ignore"):
        values = function(np.sinh((np.arange(2 * reach * steps)[:, None] + within) / steps - reach))
    pieces = np.fmax(values, -1e30) @ np.linalg.inv(np.vander(within, increasing=True)).T
    return Curve(recursions.TABLE, pieces.ravel())


class Density:
    """Any continuous SciPy distribution that is positive on the whole line.

    Parameters
    ----------
    distribution : SciPy distribution
        The law of e. For one that SciPy lacks, subclass ``stats.rv_continuous``.
    shapes : mapping, optional
        Each shape parameter to be estimated, with its (start, lowest, highest).
    smooth : bool
        False if the log density has a kink.

    Examples
    --------
    >>> from scipy import stats
    >>> Density(stats.johnsonsu, {"a": (0, -3, 3), "b": (2, 0.5, 10)}).start
    array([0., 2.])
    """

    def __init__(
        self,
        distribution: Any,
        shapes: Mapping[str, tuple[float, float, float]] | None = None,
        *,
        smooth: bool = True,
    ) -> None:
        self.distribution, self.shapes, self.smooth = distribution, dict(shapes or {}), smooth
        family = getattr(distribution, "dist", distribution)
        if not hasattr(family, "logpdf") or not hasattr(family, "shapes"):
            raise TypeError(
                "A density is 't', 'normal', an AsymmetricLaplace, or a continuous distribution "
                f"of scipy.stats. Got {distribution!r}."
            )
        self.name = str(family.name)
        unset = (family.shapes or "").replace(",", " ").split() if family is distribution else []
        if sorted(unset) != sorted(self.shapes):
            raise ValueError(
                f"The free shape parameters of {self.name} are {unset}, and shapes names "
                f"{list(self.shapes)}. Use Density(distribution, {{name: (start, low, high)}})."
            )
        for name, (start, low, high) in self.shapes.items():
            if not -inf < low < start < high < inf:
                raise ValueError(f"{name} needs a start strictly between two finite bounds.")
        if not np.isfinite(self.law(self.start).logpdf(np.linspace(-20, 20, 81))).all():
            raise ValueError(
                f"The density {self.name} is zero somewhere between -20 and 20. The filter "
                "regresses on its logarithm, so it must be positive on the whole line."
            )

    @property
    def start(self) -> Array:
        """The shape parameters' starting values."""
        return np.array([start for start, _, _ in self.shapes.values()], dtype=float)

    def law(self, shape: Array) -> Any:
        """The SciPy distribution at these shape parameters."""
        named = dict(zip(self.shapes, shape, strict=True))
        return self.distribution(**named) if callable(self.distribution) else self.distribution

    def log_density(self, shape: Array) -> Curve:
        """The log density at these shape parameters."""
        law = self.law(shape)
        if np.isnan(law.logpdf(0.0)):
            raise ParameterError(f"The density {self.name} is not defined at the shape {shape}.")
        return tabulate(law.logpdf)


def _scipy(name: str) -> Any:
    from scipy import stats  # slow to import

    return getattr(stats, name)


class Normal(Density):
    """The standard normal."""

    def __init__(self) -> None:
        self.name, self.shapes, self.smooth = "normal", {}, True

    def law(self, shape: Array) -> Any:
        return _scipy("norm")()

    def log_density(self, shape: Array) -> Curve:
        return Curve(recursions.QUADRATIC, np.array([-0.5 * log(2 * pi), 0.5, 0.0]))


class StudentT(Density):
    """Student's t with ``nu`` degrees of freedom. σ² is its squared scale, not its variance."""

    def __init__(self) -> None:
        self.name, self.shapes, self.smooth = "t", {"nu": (8.0, 2.1, 200.0)}, True

    def law(self, shape: Array) -> Any:
        return _scipy("t")(shape[0])

    def log_density(self, shape: Array) -> Curve:
        if not (nu := float(shape[0])) > 2:
            raise ParameterError(f"nu must exceed 2, so that the variance exists. Got {nu:g}.")
        constant = lgamma((nu + 1) / 2) - lgamma(nu / 2) - 0.5 * log(nu * pi)
        return Curve(recursions.STUDENT, np.array([constant, (nu + 1) / 2, 1 / nu]))


class AsymmetricLaplace(Density):
    """τ(1 − τ) exp(−e(τ − 1{e < 0})), which makes the location μ the τ-quantile given the state.

    The filter's update has a closed form under this density, so it needs no nodes.

    Parameters
    ----------
    quantile : float
        τ, strictly between 0 and 1.

    Examples
    --------
    >>> round(float(AsymmetricLaplace(0.05).law([]).cdf(0)), 2)
    0.05
    """

    def __init__(self, quantile: float = 0.5) -> None:
        if not isinstance(quantile, float) or not 0 < quantile < 1:
            raise ValueError(f"quantile must be strictly between 0 and 1. Got {quantile!r}.")
        self.quantile = quantile
        self.name, self.shapes, self.smooth = f"asymmetric Laplace at {quantile:g}", {}, False

    def law(self, shape: Array) -> Any:
        tau = self.quantile
        return _scipy("laplace_asymmetric")(
            (tau / (1 - tau)) ** 0.5, scale=(tau * (1 - tau)) ** -0.5
        )

    def log_density(self, shape: Array) -> Curve:
        tau = self.quantile
        return Curve(recursions.CHECK, np.array([log(tau * (1 - tau)), 0.5, tau - 0.5]))


def as_density(density: Any) -> Density:
    """A ``Density``, from one, from a name or from a SciPy distribution."""
    if isinstance(density, str):
        return StudentT() if one_of(density, "density", ("t", "normal")) == "t" else Normal()
    return density if isinstance(density, Density) else Density(density)
