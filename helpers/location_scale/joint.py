"""The joint likelihood: the density of a whole row, integrated over the state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.location_scale.filtering import Filtered, spans
from helpers.location_scale.quadrature import state_rule
from helpers.location_scale.system import System

_STEP = 1e-5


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


def joint_terms(y: Array, system: System, filtered: Filtered, points: int) -> Array:
    """ln ∫ Π_i p(y_it | α) N(α; a_{t|t-1}, V_{t|t-1}) dα, for each t.

    The nodes come from the filtered Gaussian, as an importance density: that is where the
    integrand's mass lies, and the rule is then exact for a linear Gaussian model.
    """
    return _Integral(y, system, filtered, points).terms


def joint_partials(
    y: Array, system: System, filtered: Filtered, points: int
) -> tuple[Array, Partials]:
    """The terms, and the derivatives of the rule itself, whose nodes move with the filter."""
    integral = _Integral(y, system, filtered, points)
    return integral.terms, integral.partials()


class _Integral:
    def __init__(self, y: Array, system: System, filtered: Filtered, points: int) -> None:
        self.y, self.system = y, system
        (before, P), after, _ = filtered
        self.nodes, weights = state_rule(len(system.delta), points)
        self.root, self.whiten = np.linalg.cholesky(after.variances), _inverse_root(P)
        self.states = after.means[:, :, None] + self.root @ self.nodes
        self.shocks = self.whiten @ (self.states - before[:, :, None])
        volume = np.log(np.einsum("tjj,tjj->tj", self.root, self.whiten)).sum(axis=1)
        logs = np.log(weights) + 0.5 * (np.sum(self.nodes**2, 0) - np.sum(self.shocks**2, 1))
        self.seen = (~np.isnan(y))[:, None, :].astype(float)
        self.gaps = np.nan_to_num(y - system.offsets[:, 0])
        self.spans = spans(len(y), y.shape[1] * len(weights) * 2)
        for span in self.spans:
            errors, _, log_precision = self._errors(span)
            logs[span] += (self.seen[span] @ (system.log_density(errors) + log_precision))[:, 0]
        peak = logs.max(axis=1, keepdims=True)
        mass = np.exp(logs - peak)
        self.shares = mass / mass.sum(axis=1, keepdims=True)
        self.terms = np.log(mass.sum(axis=1)) + peak[:, 0] + volume
        self.terms[np.isnan(y).all(axis=1)] = 0.0

    def _errors(self, span: slice) -> tuple[Array, Array, Array]:
        """e, 1/σ and its logarithm, each of shape (periods, series, nodes)."""
        R, states = self.system.R, self.states[span]
        log_precision = -0.5 * R[:, 1] @ states - 0.5 * self.system.offsets[:, 1:]
        precision = np.exp(log_precision)
        return (self.gaps[span, :, None] - R[:, 0] @ states) * precision, precision, log_precision

    def partials(self) -> Partials:
        system, shares, (T, N) = self.system, self.shares[:, None, :], self.y.shape
        R, g, k, others = system.R, system.log_density, len(system.delta), system.shape_steps()
        pull = self.whiten.mT @ self.shocks  # P⁻¹(α − a_{t|t-1})
        by_state = -pull * shares
        offsets, loadings = np.empty((T, N, 2)), np.empty((T, N, k))
        shape = np.empty((T, len(others)))
        for span in self.spans:
            e, precision, _ = self._errors(span)
            weights, states = shares[span] * self.seen[span].mT, self.states[span].mT
            slope = (g(e - _STEP) - g(e + _STEP)) * weights / (2 * _STEP)
            by_location, by_scale = slope * precision, (slope * e - weights) / 2
            offsets[span, :, 0], offsets[span, :, 1] = by_location.sum(2), by_scale.sum(2)
            loadings[span, :, : system.r] = by_location @ states[:, :, : system.r]
            loadings[span, :, system.r :] = by_scale @ states[:, :, system.r :]
            by_state[span] += R[:, 0].T @ by_location + R[:, 1].T @ by_scale
            for j, (other, step) in enumerate(others):
                change = other.log_density(e) - g(e)
                shape[span, j] = np.einsum("tij,tij->t", change, weights) / step
        by_prediction = ((pull * shares) @ pull.mT - self.whiten.mT @ self.whiten) / 2
        # From the Cholesky factor of V back to V. The identity is the volume's share.
        inner = np.tril(self.root.mT @ by_state @ self.nodes.T + np.eye(k)) * (1 - np.eye(k) / 2)
        unroot = np.linalg.inv(self.root)
        return Partials(
            stacked((pull * shares).sum(axis=2), by_prediction),
            stacked(by_state.sum(axis=2), unroot.mT @ inner @ unroot),
            offsets,
            loadings,
            shape,
        )


def _inverse_root(variances: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(variances))
