"""The model as arrays: its parameters, its data, and what each period says about the state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Indices, Seed
from helpers.core.checks import one_of
from helpers.core.errors import ParameterError
from helpers.stiefel.distributions import as_matrix, polar
from helpers.stiefel.samplers import draw_paths

# The largest concentration. In every column at once, it stands for a state that never moves.
CONSTANT = 1e10


def _columns(values: ArrayLike | None, name: str, periods: int | None = None) -> Array:
    table = np.empty((periods or 0, 0)) if values is None else np.array(values, float, order="C")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) == 0 or np.isinf(table).any():
        raise ValueError(f"{name} needs one row a period, and no infinite cell.")
    if periods is not None and len(table) != periods:
        raise ValueError(f"{name} has {len(table)} rows, and there are {periods} periods.")
    return table


def as_frame(start: Array) -> Array:
    """The start made exactly orthonormal. A few printed digits are close enough."""
    if not np.abs(start.T @ start - np.eye(start.shape[1])).max() < 0.02:
        raise ParameterError("The columns of start must be orthonormal.")
    return polar(start)


class Observations:
    """y, x and z with zeros for missing cells. A row that lacks a regressor is unobserved."""

    def __init__(self, y: ArrayLike, x: ArrayLike, z: ArrayLike | None = None) -> None:
        y = _columns(y, "y")
        x, z = _columns(x, "x", len(y)), _columns(z, "z", len(y))
        self.seen = ~np.isnan(y) & ~np.isnan(np.hstack([x, z])).any(axis=1, keepdims=True)
        self.y, self.x, self.z = np.where(self.seen, y, 0.0), np.nan_to_num(x), np.nan_to_num(z)
        self.masks, self.pattern = self.seen[:1], np.zeros(len(y), np.int64)
        if not self.seen.all():
            self.masks, self.pattern = np.unique(self.seen, axis=0, return_inverse=True)

    @cached_property
    def regressor_axes(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of Model 2's J_t = x_t x_t'."""
        values, vectors = np.linalg.eigh(self.x[:, :, None] * self.x[:, None, :])
        values[:, :-1] = 0.0
        return values, np.ascontiguousarray(vectors)


class Evidence(NamedTuple):
    """log f(y_t | X) = constant_t + tr(G_t'X) − ½ tr(A_t X'J_t X), so that the paper's H is −A/2.

    J_t has the eigenvectors ``basis[pattern[t]]`` and the eigenvalues ``weights[pattern[t]]``.
    """

    G: Array
    A: Array
    pattern: Indices
    basis: Array
    weights: Array
    constant: Array

    def rotated(self, matrices: Array) -> Array:
        """Each period's matrix in the eigenvectors of its J."""
        return np.asarray(by_period(self.basis, self.pattern).mT @ matrices)

    def within(self, frame: Array) -> Evidence:
        """The evidence on the r × r orthogonal R, when X = frame R."""
        inside = frame.T @ self.basis
        weights, basis = np.linalg.eigh(inside * self.weights[:, None, :] @ inside.mT)
        return self._replace(G=frame.T @ self.G, basis=np.ascontiguousarray(basis), weights=weights)


def by_period(matrices: Array, pattern: Indices) -> Array:
    """Each period's matrix, or just the one if all periods share it."""
    return matrices if len(matrices) == 1 else matrices[pattern]


class Simulation(NamedTuple):
    """A sample, of shape (T, p), and the states behind it, (T, n, r)."""

    y: Array
    states: Array


@dataclass(init=False, eq=False)
class StiefelSystem:
    """y_t = α_t β'x_t + B z_t + ε_t (18), or with ``varying="beta"`` y_t = α β_t'x_t + … (19).

    The state X_t, α_t or β_t, is n × r with orthonormal columns. The next one is matrix Langevin,
    with concentrations D, around the polar factor of φX_t + (1 − φ)X₀. All parameters are known.

    Parameters
    ----------
    fixed : array_like
        The constant factor, β (q × r) or α (p × r). A vector is one column.
    start : array_like
        X₀, with orthonormal columns.
    Omega : float or array_like
        The variance of ε: a matrix, its diagonal, or the ρ of ρI.
    D : float or array_like
        The diagonal of D, or the d of dI. The largest, 1e10, stands for a constant state.
    varying : {"alpha", "beta"}
        The factor that moves: Model 1 or Model 2.
    B : array_like, optional
        The coefficients of z.
    persistence : float
        φ. One gives Models 1 and 2, and zero Models 1* and 2*, (20)-(21).
    fixed_span : bool
        Let the state turn only within the span of ``start``, (22)-(23).

    References
    ----------
    Yang and Bauwens (2018), "State-Space Models on the Stiefel Manifold with a New Approach to
    Nonlinear Filtering", Section 4.2.

    Examples
    --------
    >>> system = StiefelSystem(fixed=[1, -1, 0.5], start=[0.6, 0.8], Omega=0.1, D=200)
    >>> y, states = system.simulate(np.ones((50, 3)), seed=0)
    >>> y.shape, states.shape
    ((50, 2), (50, 2, 1))
    """

    fixed: Array
    start: Array
    Omega: Array
    D: Array
    varying: str
    B: Array
    persistence: float
    fixed_span: bool

    def __init__(
        self,
        fixed: ArrayLike,
        start: ArrayLike,
        Omega: ArrayLike,
        D: ArrayLike,
        *,
        varying: str = "alpha",
        B: ArrayLike | None = None,
        persistence: float = 1.0,
        fixed_span: bool = False,
    ) -> None:
        self.varying = one_of(varying, "varying", ("alpha", "beta"))
        self.fixed, start = as_matrix(fixed, "fixed"), as_matrix(start, "start")
        n, r = start.shape
        if self.fixed.shape[1] != r or r >= n:
            raise ValueError(
                f"start is {n} × {r} and fixed has {self.fixed.shape[1]} columns. They need the "
                "same number of columns, and start needs more rows than that."
            )
        self.start, p = as_frame(start), n if varying == "alpha" else len(self.fixed)
        self.Omega, D = _square(Omega, "Omega", p), _square(D, "D", r)
        self.D = D.diagonal().copy()
        if np.any(np.diag(self.D) != D) or not 0 < self.D.min() <= self.D.max() <= CONSTANT:
            raise ParameterError("D must be diagonal, with concentrations above 0 and up to 1e10.")
        try:
            self._root = np.linalg.cholesky(self.Omega)
        except np.linalg.LinAlgError:
            raise ParameterError("Omega is not positive definite.") from None
        self.B = np.zeros((p, 0)) if B is None or np.size(B) == 0 else as_matrix(B, "B")
        if len(self.B) != p:
            raise ValueError(f"B has {len(self.B)} rows, and y has {p} series.")
        if not 0 <= persistence <= 1:
            raise ParameterError(f"persistence must be from 0 to 1. Got {persistence!r}.")
        self.persistence, self.fixed_span = float(persistence), bool(fixed_span)

    @property
    def is_constant(self) -> bool:
        """Whether the state stays at its start, so that the model is an ordinary regression."""
        return bool(self.D.min() == CONSTANT)

    def _require_widths(self, **tables: Array) -> None:
        q = len(self.fixed if self.varying == "alpha" else self.start)
        widths = {"y": len(self.Omega), "x": q, "z": self.B.shape[1]}
        for name, table in tables.items():
            if table.shape[1] != widths[name]:
                raise ValueError(
                    f"{name} has {table.shape[1]} columns, and the parameters need {widths[name]}."
                )

    def coefficients(self, states: Array) -> Array:
        """A_t, of shape (…, p, q): (2) or (3)."""
        return states @ self.fixed.T if self.varying == "alpha" else self.fixed @ states.mT

    def mean(self, states: Array, x: Array, z: Array) -> Array:
        """A_t x_t + B z_t."""
        if self.varying == "alpha":
            return np.einsum("...nr,...r->...n", states, x @ self.fixed) + z @ self.B.T
        return np.einsum("...nr,...n->...r", states, x) @ self.fixed.T + z @ self.B.T

    def noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Draws of ε."""
        return np.asarray(rng.standard_normal((*shape, len(self.Omega))) @ self._root.T)

    def whitened(
        self, data: Observations, state: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Ω⁻¹ for each pattern of observed cells, Ω⁻¹e, and the log density of e.

        The error e is y − Bz, less the part that a given ``state`` explains.
        """
        self._require_widths(y=data.y, x=data.x, z=data.z)
        errors = data.y - (data.z @ self.B.T if state is None else self.mean(state, data.x, data.z))
        both = data.masks[:, :, None] & data.masks[:, None, :]
        padded = np.where(both, self.Omega, np.eye(len(self.Omega)))
        try:
            precision = np.linalg.inv(padded) * both
        except np.linalg.LinAlgError:
            raise ParameterError("Omega is singular.") from None
        scores = (by_period(precision, data.pattern) @ errors[:, :, None])[:, :, 0]
        log_det = np.linalg.slogdet(padded)[1] + np.log(2 * np.pi) * data.masks.sum(axis=1)
        return precision, scores, -(log_det[data.pattern] + (errors * scores).sum(axis=1)) / 2

    def evidence(self, data: Observations) -> Evidence:
        """H_t, J_t and the data's part of C_t, from Propositions 3 and 4."""
        precision, scores, constant = self.whitened(data)
        if self.varying == "alpha":
            f, (weights, basis) = data.x @ self.fixed, np.linalg.eigh(precision)
            G, A = scores[:, :, None] * f[:, None, :], f[:, :, None] * f[:, None, :]
            return Evidence(G, A, data.pattern, np.ascontiguousarray(basis), weights, constant)
        G = data.x[:, :, None] * (scores @ self.fixed)[:, None, :]
        A, (weights, basis) = self.fixed.T @ precision @ self.fixed, data.regressor_axes
        return Evidence(G, A[data.pattern], np.arange(len(G)), basis, weights, constant)

    def simulate(
        self, x: ArrayLike, z: ArrayLike | None = None, *, seed: Seed = None
    ) -> Simulation:
        """A sample at these regressors, with exact draws of the states.

        Parameters
        ----------
        x, z : array_like
            The regressors, one row a period. Leave z out if there is no B.
        seed : int or Generator, optional
            The same seed gives the same sample.

        Returns
        -------
        y : ndarray of shape (T, p)
        states : ndarray of shape (T, n, r)
        """
        x, rng = _columns(x, "x"), np.random.default_rng(seed)
        z = _columns(z, "z", len(x))
        self._require_widths(x=x, z=z)
        home = np.eye(len(self.D)) if self.fixed_span else self.start
        states = draw_paths(home * self.D, self.D, home, self.persistence, 1, len(x), rng)[0]
        states = self.start @ states if self.fixed_span else states
        return Simulation(self.mean(states, x, z) + self.noise((len(x),), rng), states)


def _square(values: ArrayLike, name: str, size: int) -> Array:
    matrix = np.array(values, dtype=float)
    if matrix.shape in ((), (size,)):
        matrix = np.diag(np.broadcast_to(matrix, size))
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must be a number, {size} numbers or a {size} × {size} matrix.")
    if (
        not np.isfinite(matrix).all()
        or np.abs(matrix - matrix.T).max() > 1e-8 * np.abs(matrix).max()
    ):
        raise ParameterError(f"{name} must be finite and symmetric.")
    return matrix
