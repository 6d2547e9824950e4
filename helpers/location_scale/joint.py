"""The joint likelihood: the density of a whole row, integrated over the state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.location_scale.filtering import Filtered, spans
from helpers.location_scale.quadrature import Rule
from helpers.location_scale.system import System

_STEP = 1e-7


class Partials(NamedTuple):
    """The derivatives of each period's term, with the filter's output treated as given."""

    predicted: Array  # (T, k + k²), in the mean and vec of the variance
    updated: Array
    offsets: Array  # (T, N, 2)
    loadings: Array  # (T, N, k)
    shape: Array  # (T, shapes)


def stacked(mean: Array, variance: Array) -> Array:
    """Rows (a, vec V), with V made symmetric."""
    return np.hstack([mean, ((variance + variance.mT) / 2).reshape(len(mean), -1)])


def joint_terms(y: Array, system: System, filtered: Filtered, rule: Rule) -> Array:
    """ln ∫ Π_i p(y_it | α) N(α; a_{t|t-1}, V_{t|t-1}) dα, for each t, as ``textbook.joint_terms``.

    The nodes come from the filtered Gaussian, as an importance density: that is where the
    integrand's mass lies, and the rule is then exact for a linear Gaussian model.
    """
    integral = _Integral(y, system, filtered, rule)
    for span in integral.spans:
        integral.weigh(span)
    return integral.terms


def joint_partials(
    y: Array, system: System, filtered: Filtered, rule: Rule
) -> tuple[Array, Partials]:
    """The terms, and the derivatives of the rule itself, whose nodes move with the filter."""
    integral = _Integral(y, system, filtered, rule)
    return integral.terms, integral.partials()


class _Integral:
    """Works through a few periods at a time, since arrays of all the cells' nodes are large."""

    def __init__(self, y: Array, system: System, filtered: Filtered, rule: Rule) -> None:
        self.system, self.k = system, len(system.delta)
        (before, P), after, _ = filtered
        self.nodes, weights = rule
        self.root, self.whiten = np.linalg.cholesky(after.variances), _inverse_root(P)
        self.states = np.ones((len(y), self.k + 1, len(weights)))  # a last row for the offsets
        self.states[:, :-1] = after.means[:, :, None] + self.root @ self.nodes
        self.shocks = self.whiten @ (self.states[:, :-1] - before[:, :, None])
        volume = np.log(np.einsum("tjj,tjj->tj", self.root, self.whiten)).sum(axis=1)
        squares = np.einsum("tjn,tjn->tn", self.shocks, self.shocks)
        self.seen = (~np.isnan(y))[:, None, :].astype(float)
        # These take a column of ``states`` to each series' y − μ and ln(1/σ).
        self.to_gaps = np.empty((*y.shape, self.k + 1))
        self.to_gaps[..., :-1] = -system.R[:, 0]
        self.to_gaps[..., -1] = np.nan_to_num(y - system.offsets[:, 0])
        self.to_precision = -0.5 * np.column_stack([system.R[:, 1], system.offsets[:, 1]])
        self.logs = np.log(weights) + 0.5 * (np.sum(self.nodes**2, 0) - squares) + volume[:, None]
        self.logs += (self.seen @ self.to_precision @ self.states)[:, 0]
        self.spans = spans(len(y), y.shape[1] * len(weights) * 2)
        self.terms, self.shares = np.empty(len(y)), np.empty(self.logs.shape)

    def weigh(self, span: slice) -> tuple[Array, Array, Array]:
        """Fill in these terms and their nodes' shares. Returns e, 1/σ and ln p(e) at the nodes."""
        precision = np.exp(self.to_precision @ self.states[span])
        e = self.to_gaps[span] @ self.states[span] * precision
        densities = self.system.log_density(e)
        logs = self.logs[span] + (self.seen[span] @ densities)[:, 0]
        peak = logs.max(axis=1, keepdims=True)
        mass = np.exp(logs - peak)
        total = mass.sum(axis=1, keepdims=True)
        self.shares[span] = mass / total
        self.terms[span] = np.where(self.seen[span].any(axis=2), np.log(total) + peak, 0.0)[:, 0]
        return e, precision, densities

    def partials(self) -> Partials:
        system, seen, k, (T, N, _) = self.system, self.seen, self.k, self.to_gaps.shape
        g, others = system.log_density, system.shape_steps()
        location, scale = (system.R[:, side].T * seen for side in (0, 1))
        pull = self.whiten.mT @ self.shocks  # P⁻¹(α − a_{t|t-1})
        by_state = -pull - scale.sum(axis=2, keepdims=True) / 2
        by_rows, shape = np.empty((2, T, N, k + 1)), np.empty((T, len(others)))
        for span in self.spans:
            e, precision, densities = self.weigh(span)
            weighted = (self.states[span] * self.shares[span, None]).mT
            slope = densities - g(e + _STEP)
            by_location, by_scale = slope * precision, slope * e
            by_rows[0, span] = by_location @ weighted / _STEP
            by_rows[1, span] = (by_scale @ weighted / _STEP - weighted.sum(1, keepdims=True)) / 2
            by_state[span] += (location[span] @ by_location + scale[span] @ by_scale / 2) / _STEP
            for j, (other, step) in enumerate(others):
                change = (seen[span] @ (other.log_density(e) - densities))[:, 0]
                shape[span, j] = np.sum(change * self.shares[span], axis=1) / step
        by_rows *= seen.mT
        by_state *= self.shares[:, None]
        shared_pull = pull * self.shares[:, None]
        by_prediction = (shared_pull @ pull.mT - self.whiten.mT @ self.whiten) / 2
        # From the Cholesky factor of V back to V. The identity is the volume's share.
        inner = np.tril(self.root.mT @ by_state @ self.nodes.T + np.eye(k)) * (1 - np.eye(k) / 2)
        unroot = np.linalg.inv(self.root)
        return Partials(
            stacked(shared_pull.sum(axis=2), by_prediction),
            stacked(by_state.sum(axis=2), unroot.mT @ inner @ unroot),
            np.moveaxis(by_rows[..., -1], 0, -1),
            np.where(np.arange(k) < system.r, by_rows[0, ..., :-1], by_rows[1, ..., :-1]),
            shape,
        )


def _inverse_root(variances: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(variances))
