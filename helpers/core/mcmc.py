"""Convergence diagnostics for Markov chains (Vehtari et al. 2021, Bayesian Analysis 16, 667-718).

Draws have shape (chains, draws, ...), and each result has the trailing shape. Both statistics
work on ranks, so heavy tails do not disturb them. A quantity that never varies gets NaN.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy import fft, special

from helpers.core.arrays import Array


def _halves(draws: Array) -> Array:
    """Each chain as two, so that a drift within one shows as disagreement."""
    draws = np.asarray(draws, dtype=float)
    if draws.ndim < 2 or draws.shape[1] < 4:
        raise ValueError(
            f"Give draws of shape (chains, draws, ...) with 4 draws or more. Got {draws.shape}."
        )
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(chains: Array) -> Array:
    from scipy.stats import rankdata

    pooled = chains.reshape(-1, *chains.shape[2:])
    scores = special.ndtri((rankdata(pooled, axis=0) - 0.375) / (len(pooled) + 0.25))
    return np.asarray(scores.reshape(chains.shape))


def _variances(chains: Array) -> tuple[Array, Array]:
    """The variance within chains, and the estimate that adds the variance between them."""
    within = chains.var(axis=1, ddof=1).mean(axis=0)
    total = within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(axis=0, ddof=1)
    return within, np.where(total > 1e-20, total, np.nan)


def split_rhat(draws: Array) -> Array:
    """R-hat: near 1 when the chains agree in both location and spread. Trust up to about 1.01."""
    chains = _halves(draws)
    ratios = []
    for version in (chains, np.abs(chains - np.median(chains, axis=(0, 1)))):
        within, total = _variances(_normal_scores(version))
        with np.errstate(divide="ignore"):
            ratios.append(np.sqrt(total / within))
    return np.asarray(np.fmax(*ratios))


def effective_sample_size(draws: Array) -> Array:
    """How many independent draws would locate the centre of the distribution as well."""
    chains = _normal_scores(_halves(draws))
    count, length = chains.shape[:2]
    within, total = _variances(chains)
    spectrum = fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariances = fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :length].mean(axis=0) / length
    correlations = 1 - (within - covariances) / total
    correlations[0] = 1.0
    # Geyer's rule: sums of neighbouring lags are positive and falling until noise takes over.
    pairs = correlations[0 : length - 1 : 2] + correlations[1:length:2]
    time = 2 * np.minimum.accumulate(pairs, axis=0).clip(min=0).sum(axis=0) - 1
    return np.asarray(count * length / np.maximum(time, 1 / np.log10(count * length)))


def chain_diagnostics(draws: Array, names: Sequence[Hashable]) -> pd.DataFrame:
    """``mean``, ``std``, ``rhat`` and ``ess`` of draws of shape (chains, draws, len(names))."""
    columns = {
        "mean": draws.mean(axis=(0, 1)),
        "std": draws.std(axis=(0, 1), ddof=1),
        "rhat": split_rhat(draws),
        "ess": effective_sample_size(draws),
    }
    return pd.DataFrame(columns, list(names))
