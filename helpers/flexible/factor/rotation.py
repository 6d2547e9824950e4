"""Choosing one of the sets of factors that fit equally well.

Replacing f_t by B⁻¹ f_t and Λ by Λ B changes no probability. We choose B, block by block, so that
Var(f_t) = I and Λ'Λ is diagonal and falling, as far as the fixed parameters allow.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.estimation import jacobian
from helpers.core.pca import factor_signs
from helpers.flexible.factor.layout import FactorLayout
from helpers.flexible.factor.parameters import FactorParameters


def _variance(parameters: FactorParameters) -> Array:
    r = len(parameters.Q)
    return parameters.factor_variance(parameters.lags)[:r, :r]


def rotated_if_allowed(
    parameters: FactorParameters, basis: Array, free: FactorParameters
) -> FactorParameters | None:
    """The rotated parameters, or None if that would move one that is not free."""
    rotated = parameters.rotated(basis)
    restored = rotated.where(free, parameters)
    is_same = all(np.allclose(a, b, 1e-9, 1e-12) for a, b in zip(rotated, restored, strict=True))
    return restored if is_same else None


def normalized(
    parameters: FactorParameters, layout: FactorLayout, free: FactorParameters
) -> FactorParameters:
    """Each block is rotated whole. Failing that, each factor is rescaled, or else only signed."""

    def attempt(own: Array, rescale: bool = True) -> FactorParameters | None:
        square, loadings = np.ix_(own, own), parameters.Lambda[:, own]
        root = np.linalg.cholesky(_variance(parameters)[square]) if rescale else np.eye(1)
        turn = root @ np.linalg.eigh((loadings @ root).T @ loadings @ root)[1][:, ::-1]
        basis = np.eye(layout.factors)
        basis[square] = turn * factor_signs(loadings @ turn)
        return rotated_if_allowed(parameters, basis, free)

    for block in layout.blocks:
        if whole := attempt(block):
            parameters = whole
            continue
        for factor in block[:, None]:
            parameters = attempt(factor) or attempt(factor, rescale=False) or parameters
    return parameters


def conditions(parameters: FactorParameters, layout: FactorLayout) -> Array:
    """The numbers that are zero in a normalised model."""
    variance, below = _variance(parameters), np.tril(layout.same_block, -1)
    products = parameters.Lambda.T @ parameters.Lambda / len(parameters.Lambda)
    return np.concatenate([variance.diagonal() - 1, variance[below], products[below]])


class Identification(NamedTuple):
    """What settles the rotations that the fixed parameters leave open: one entry for each."""

    conditions: list[int]  # positions in ``conditions``
    pinned: list[int]  # parameters that stay at their estimates, when those do not suffice


def identification(
    parameters: FactorParameters, layout: FactorLayout, free: FactorParameters
) -> Identification:
    """A restriction settles a rotation if it resists one that the earlier restrictions allow."""
    count = int(layout.same_block.sum())

    def slopes(function: Callable[[FactorParameters], Array]) -> Array:
        def after(turn: Array) -> Array:
            basis = np.eye(layout.factors)
            basis[layout.same_block] += turn
            return function(parameters.rotated(basis))

        return jacobian(after, np.zeros(count), np.full(count, 1e-5))

    in_values, is_free = slopes(layout.pack), layout.pack(free) > 0
    allowed = np.eye(count)  # its rows span the rotations that nothing yet resists

    def settling(rows: Array, candidates: Array) -> list[int]:
        nonlocal allowed
        chosen = []
        for i in np.flatnonzero(candidates):
            if len(allowed) and np.linalg.norm(pull := allowed @ rows[i]) > 1e-6:
                allowed = np.linalg.svd(pull[None])[2][1:] @ allowed
                chosen.append(int(i))
        return chosen

    settling(in_values, ~is_free)
    holds = np.abs(conditions(parameters, layout)) < 1e-7
    used = settling(slopes(lambda rotated: conditions(rotated, layout)), holds)
    return Identification(used, settling(in_values, is_free))
