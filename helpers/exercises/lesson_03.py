"""Checks for notebook 03: the matrix filter, and casting a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _steps() -> list[Any]:
    rng, cases = np.random.default_rng(3), []
    for m, n in ((2, 1), (3, 2), (2, 2)):
        P, Q, R = (A @ A.T for A in (rng.normal(size=(k, k + 2)) for k in (m, m, n)))
        F, H = rng.normal(size=(m, m)), rng.normal(size=(n, m))
        cases.append((rng.normal(size=m), P, rng.normal(size=n), F, Q, H, R))
    return cases


@exercise(
    "the new mean",
    "the new variance",
    cases=_steps,
    mistakes={
        "transpose": "The predicted variance is F P F' + Q. The F on the right is transposed.",
        "swapped": "The predicted variance is F P F' + Q. The F on the left is not transposed.",
        "cells": "F * P * F.T multiplies cell by cell. A matrix product is written with @.",
        "no Q": "The predicted variance leaves out the state's shock, Q.",
        "no R": "The surprise's variance D leaves out the noise, R.",
        "unmoved": "The mean was not predicted. Multiply it by F before finding the surprise.",
        "stale": "The variance is not updated. The reading should lower it by K L'.",
    },
)
def filter_step(
    mean: Array, P: Array, y: Array, F: Array, Q: Array, H: Array, R: Array, mistake: str = ""
) -> tuple[Array, Array]:
    mean = mean if mistake == "unmoved" else F @ mean
    wrong = {"transpose": F @ P @ F, "swapped": F.T @ P @ F, "cells": F * P * F.T}
    P = wrong.get(mistake, F @ P @ F.T) + Q * (mistake != "no Q")
    L = P @ H.T
    K = L @ np.linalg.inv(H @ L + R * (mistake != "no R"))
    return mean + K @ (y - H @ mean), P - K @ L.T * (mistake != "stale")


def _autocovariances(result: Any, *parameters: float) -> list[float]:
    """Any casting is right if it gives the series the right second moments."""
    F, Q, H = np.asarray(result[0], float), np.asarray(result[1], float), np.ravel(result[2])
    powers = [np.linalg.matrix_power(F, lag) for lag in range(200)]
    V = sum(power @ Q @ power.T for power in powers)
    return [H @ power @ V @ H for power in powers[:4]]


@exercise(
    "the covariance of y with its lags 0 to 3",
    cases=lambda: [(0.5, 0.4, 1.0), (-0.3, 0.8, 2.0), (0.8, -0.5, 0.5)],
    view=_autocovariances,
    mistakes={
        "no theta": "This is an AR(1): the old shock never reaches y. Is F transposed?",
        "separate": "The two elements get the same shock, so Q is not diagonal.",
    },
)
def arma_matrices(phi: float, theta: float, sigma2: float, mistake: str = "") -> tuple[Array, ...]:
    F = np.array([[phi, theta * (mistake != "no theta")], [0, 0]])
    Q = sigma2 * (np.eye(2) if mistake == "separate" else np.ones((2, 2)))
    return F, Q, np.array([[1.0, 0.0]])
