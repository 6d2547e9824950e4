"""Checks for notebook 41: two likelihoods, and the weights of a likelihood ratio."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _densities() -> list[tuple[Array, Array]]:
    rng = np.random.default_rng(41)
    sizes = (2, 3), (4, 6), (3, 10)
    return [(rng.uniform(0.05, 1, size), rng.dirichlet(np.ones(size[1]))) for size in sizes]


@exercise(
    "the composite term",
    "the joint term",
    cases=_densities,
    mistakes={
        "swapped": "The two are swapped. The joint term multiplies first, and then averages.",
        "equal": "The points count equally. Average with the weights w.",
        "logs": "You average log densities. Average the densities, and then take the logarithm.",
    },
)
def two_terms(densities: Array, w: Array, mistake: str = "") -> tuple[float, float]:
    if mistake == "logs":
        return (np.log(densities).sum(axis=0) @ w,) * 2
    if mistake == "equal":
        w = np.full(len(w), 1 / len(w))
    composite, joint = np.log(densities @ w).sum(), np.log(densities.prod(axis=0) @ w)
    return (joint, composite) if mistake == "swapped" else (composite, joint)


def _curvatures() -> list[tuple[Array, Array, list[int]]]:
    rng = np.random.default_rng(41)
    cases = []
    for size, tested in (3, [0, 2]), (4, [1, 2, 3]), (5, [3, 4]):
        first, second = rng.normal(size=(2, size, 3 * size))
        cases.append((first @ first.T, 2 * second @ second.T, tested))
    return cases


@exercise(
    "the weights",
    cases=_curvatures,
    view=lambda weights, *_: np.sort(np.real(weights)),
    mistakes={
        "early": "You cut A and B before inverting, as if the other parameters were known. "
        "Form both variance matrices first, and then cut.",
        "upside down": "These are the reciprocals. The sandwich goes on top.",
        "diagonal": "The tested estimates are correlated, so the diagonal is not enough. "
        "Take the eigenvalues.",
    },
)
def mixture_weights(A: Array, B: Array, tested: list[int], mistake: str = "") -> Array:
    block: tuple[Any, ...] = np.ix_(tested, tested)
    bread = np.linalg.inv(A)
    claimed, true = bread[block], (bread @ B @ bread)[block]
    if mistake == "diagonal":
        return np.asarray(true.diagonal() / claimed.diagonal())
    ratio = np.linalg.solve(*((A[block], B[block]) if mistake == "early" else (claimed, true)))
    return np.asarray(np.linalg.eigvals(ratio).real ** (-1 if mistake == "upside down" else 1))
