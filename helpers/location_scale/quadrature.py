"""Nodes and weights for expectations under a standard normal."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np
from scipy import special

from helpers.core.arrays import Array
from helpers.core.stationary import matrix_root

Rule = tuple[Array, Array]  # nodes and their weights

_MOST_A_DIMENSION = 40
_FEWEST_A_DIMENSION = 4


@cache
def gauss_hermite(count: int) -> tuple[Array, Array]:
    """The probabilists' rule, whose weights sum to one."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


@cache
def printed_rule(count: int) -> tuple[Array, Array]:
    """The rule below the paper's (7): the ordinary nodes, with weights h(v) exp(v²/2) / √(2π).

    It gives the same expectations as ``gauss_hermite`` in the limit. The paper leaves out the
    constant, which moves no estimate.
    """
    nodes, weights = np.polynomial.hermite.hermgauss(count)
    return nodes, weights * np.exp(nodes**2 / 2) / np.sqrt(2 * np.pi)


@cache
def weighted_basis(count: int) -> tuple[Array, Array]:
    """The nodes v, and their weights times 1, v and v² − 1."""
    nodes, weights = gauss_hermite(count)
    return nodes, weights * np.array([np.ones(count), nodes, nodes**2 - 1])


@cache
def regression_grid(count: int) -> tuple[Array, Array, Array]:
    """The nodes of (7), the weights of their pairs, and six orthogonal polynomials at the pairs.

    The scale's node v changes slowly along the grid, and the location's u quickly.
    """
    nodes, weights = gauss_hermite(count)
    v, u = np.repeat(nodes, count), np.tile(nodes, count)
    polynomials = np.column_stack([np.ones(len(u)), u, v, u * u - 1, u * v, v * v - 1])
    return nodes, np.outer(weights, weights).ravel(), polynomials


def product_rule(dimensions: int, count: int) -> Rule:
    """Every combination of ``count`` Gauss-Hermite nodes a dimension, as columns, and weights."""
    nodes, weights = gauss_hermite(count)
    grid = np.array(list(itertools.product(range(count), repeat=dimensions))).T
    return nodes[grid], weights[grid].prod(axis=0)


@cache
def state_rule(dimensions: int, points: int) -> Rule:
    """At most ``points`` nodes, as columns, and their weights.

    A product of Gauss-Hermite rules while that leaves four nodes a dimension. Beyond, mirrored
    Sobol points with exact first and second moments, whose weights stay positive in any dimension.
    """
    count = min(int(points ** (1 / dimensions) + 1e-9), _MOST_A_DIMENSION)
    if count >= _FEWEST_A_DIMENSION:
        return product_rule(dimensions, count)
    from scipy.stats import qmc  # slow to import

    half = special.ndtri(qmc.Sobol(dimensions, rng=0).random_base2(points.bit_length() - 2))
    sample = np.vstack([half, -half]).T
    size = sample.shape[1]
    return np.linalg.solve(matrix_root(sample @ sample.T / size), sample), np.full(size, 1 / size)
