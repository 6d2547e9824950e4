"""Starting values for an ARMA likelihood, which often has several maxima."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.flexible.system import lagged

# A fit this many log points clear of the next smaller model has no spare roots to misplace.
_CLEAR_GAIN = 15.0


def _regress(target: Array, regressors: Array) -> tuple[Array, Array]:
    coefficients = np.linalg.lstsq(regressors.T @ regressors, regressors.T @ target)[0]
    return coefficients, target - regressors @ coefficients


def _inside_unit_circle(polynomial: Array) -> Array:
    """The lag polynomial with its inverse roots reflected into the unit circle, and off its rim."""
    if np.abs(polynomial[1:]).sum() < 0.9:  # then no root is near the rim
        return polynomial
    roots = np.roots(polynomial)
    size = np.maximum(np.abs(roots), 1e-12)
    return np.atleast_1d(np.poly(roots / size * np.minimum(np.minimum(size, 1 / size), 0.995)).real)


def _hannan_rissanen(y: Array, p: int, q: int) -> tuple[Array, Array, float]:
    """The AR and MA polynomials and σ², with shocks taken from a long autoregression."""
    centred = np.nan_to_num(y - np.nanmean(y))

    def lags(series: Array, count: int) -> Array:
        return lagged(np.append(np.zeros(count), series), count)[count:-1]

    long_order = min(max(2 * (p + q), int(np.log(len(y)) ** 1.5)), len(y) // 3)
    shocks = _regress(centred, lags(centred, long_order))[1] if q else centred
    slopes, residuals = _regress(centred, np.hstack([lags(centred, p), lags(shocks, q)]))
    ar, ma = np.r_[1.0, -slopes[:p]], np.r_[1.0, slopes[p:]]
    return _inside_unit_circle(ar), _inside_unit_circle(ma), float(np.mean(residuals**2))


def _parameters(y: Array, ar: Array, ma: Array, sigma2: float) -> Array:
    return np.concatenate([[np.nanmean(y) * ar.sum()], -ar[1:], ma[1:], [sigma2]])


def regression_start(y: Array, p: int, q: int) -> Array:
    """(c, φ, θ, σ²) by the two regressions of Hannan and Rissanen (1982)."""
    return _parameters(y, *_hannan_rissanen(y, p, q))


def rival_starts(
    y: Array, p: int, q: int, loglike: Callable[[Array], float], reached: float
) -> list[Array]:
    """Other starts, unless the log-likelihood ``reached`` shows that every root is needed.

    A spare pair of AR and MA roots nearly cancels wherever it sits, and each place can hold a
    local maximum. So put such a pair beside a smaller model, at several frequencies.
    """
    if q == 0:
        return []
    ar, ma, sigma2 = _hannan_rissanen(y, max(p - 1, 0), q - 1)
    smaller = _parameters(y, np.r_[ar, 0.0][: p + 1], np.r_[ma, 0.0], sigma2)
    try:
        if reached - loglike(smaller) > _CLEAR_GAIN and len(y) >= 100:
            return []
    except ParameterError:
        pass
    starts = [smaller]
    pairs = [(0.9, 0.97), (0.9, 0.8), (0.5, 0.5)]
    if p and len(y) >= 200:  # a peak on the unit circle narrows as the sample grows
        pairs.append((1 - 6 / len(y), 1 - 0.5 / len(y)))
    for ar_root, ma_root in ((sign * a, sign * m) for a, m in pairs for sign in (1, -1)):
        wider = np.convolve(ar, [1, -ar_root]) if p else ar
        starts.append(_parameters(y, wider, np.convolve(ma, [1, -ma_root]), sigma2))
    if min(p, q) >= 2:
        ar, ma, sigma2 = _hannan_rissanen(y, p - 2, q - 2)
        for cosine in np.cos(np.pi * (np.arange(6) + 0.5) / 6):
            ar_pair, ma_pair = ([1, -2 * size * cosine, size**2] for size in (0.85, 0.9))
            starts.append(
                _parameters(y, np.convolve(ar, ar_pair), np.convolve(ma, ma_pair), sigma2)
            )
    return starts
