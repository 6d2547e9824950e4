"""One cell's predictive law, and the paper's likelihood (8)-(9), which multiplies these.

Given ln σ², the standardised error e is Gaussian before the cell is seen. The paper puts
Gauss-Hermite nodes on that Gaussian, and they step over the density's peak when σ is small beside
the uncertainty in μ. Nodes evenly spaced in asinh(e) resolve both.

With ``printed=True``, (9) is taken to the letter: the paper's own nodes, on the filtered moments.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from helpers.core.arrays import Array, compiled
from helpers.location_scale.densities import Curve
from helpers.location_scale.filtering import Filtered, spans
from helpers.location_scale.joint import Partials, stacked
from helpers.location_scale.quadrature import gauss_hermite, printed_rule
from helpers.location_scale.recursions import QUADRATIC, RIDGE
from helpers.location_scale.system import System

_REACH, _INNER = 7.0, 36  # standard deviations on either side, and the nodes between
_STEP = 1e-7


@compiled
def _spread(centre: Array, width: Array, count: int) -> tuple[Array, Array]:
    """For each Gaussian: nodes e, and the length of line that each stands for."""
    e, lengths = np.empty((len(centre), count)), np.empty((len(centre), count))
    for i in range(len(centre)):
        low = np.arcsinh(centre[i] - _REACH * width[i])
        step = (np.arcsinh(centre[i] + _REACH * width[i]) - low) / (count - 1)
        up, down, grow, shrink = np.exp(low) / 2, np.exp(-low) / 2, np.exp(step), np.exp(-step)
        for j in range(count):
            e[i, j], lengths[i, j] = up - down, (up + down) * step
            up, down = up * grow, down * shrink
    return e, lengths


@compiled
def _integrate(centre: Array, width: Array, e: Array, lengths: Array, logs: Array) -> Array:
    """ln ∫ exp(logs) N(e; centre, width²) de, and its derivatives in the centre and the width.

    ``lengths`` leaves with each node's share of the integral, and ``logs`` is overwritten.
    """
    out = np.empty((3, len(centre)))
    for i in range(len(centre)):
        peak, total, first, second, precision = -np.inf, 0.0, 0.0, 0.0, 1 / width[i]
        for j in range(e.shape[1]):
            logs[i, j] -= 0.5 * ((e[i, j] - centre[i]) * precision) ** 2
            peak = max(peak, logs[i, j])
        for j in range(e.shape[1]):
            lengths[i, j] *= np.exp(logs[i, j] - peak)
            mass, v = lengths[i, j], (e[i, j] - centre[i]) * precision
            total, first, second = total + mass, first + mass * v, second + mass * (v * v - 1)
        for j in range(e.shape[1]):
            lengths[i, j] *= 1 / total
        out[0, i] = peak + np.log(total * precision / np.sqrt(2 * np.pi))
        out[1, i], out[2, i] = first * precision / total, second * precision / total
    return out


def _convolve(centre: Array, width: Array, g: Curve, others: list[Curve]) -> Array:
    """``_integrate`` for the density g, then the mean change in g under each of the others."""
    if g.form == QUADRATIC:
        variance = 1 + width**2
        slope = centre / variance
        value = -0.5 * (np.log(2 * np.pi * variance) + centre * slope)
        return np.array([value, -slope, width * (slope**2 - 1 / variance)])
    out, flat = np.empty((3 + len(others), centre.size)), (centre.ravel(), width.ravel())
    for span in spans(centre.size, 2 * _INNER):
        gaussians = flat[0][span], flat[1][span]
        e, shares = _spread(*gaussians, _INNER)
        logs = g(e)
        changes = [other(e) - logs for other in others]
        out[:3, span] = _integrate(*gaussians, e, shares, logs)
        for row, change in zip(out[3:], changes, strict=True):
            row[span] = np.einsum("ij,ij->i", shares, change)
    return out.reshape(-1, *centre.shape)


def _on_printed_nodes(
    centre: Array, width: Array, g: Curve, others: list[Curve], nodes: int
) -> Array:
    """What ``_convolve`` gives, by the paper's rule."""
    u, weights = printed_rule(nodes)
    out, flat = np.empty((3 + len(others), centre.size)), (centre.ravel(), width.ravel())
    for span in spans(centre.size, 2 * nodes):
        e = flat[0][span] + flat[1][span] * u[:, None]
        logs = g(e)
        peak = logs.max(axis=0)
        mass = weights[:, None] * np.exp(logs - peak)
        total, slopes = mass.sum(axis=0), (g(e + _STEP) - logs) / _STEP
        changes = [slopes, slopes * u[:, None], *(other(e) - logs for other in others)]
        out[0, span] = peak + np.log(total)
        out[1:, span] = [np.einsum("ij,ij->j", mass, change) / total for change in changes]
    return out.reshape(-1, *centre.shape)


class _GivenScale:
    """The law N(centre, width²) of e at each node of ln σ², which runs along the last axis."""

    def __init__(self, y: Array, moments: Array, nodes: int, printed: bool = False) -> None:
        self.v, self.weights = (printed_rule if printed else gauss_hermite)(nodes)
        self.printed = printed
        location, scale, own, cross, other = np.moveaxis(moments, -1, 0)[..., None]
        self.scale_sd = np.sqrt(other + RIDGE)
        self.shared = cross / self.scale_sd
        self.own_sd = np.sqrt(np.maximum(own - self.shared**2, 0) + RIDGE * np.exp(scale))
        self.log_precision = -0.5 * (scale + self.scale_sd * self.v)
        self.precision = np.exp(self.log_precision)
        gap = np.nan_to_num(y[..., None] - location, posinf=0.0, neginf=0.0)
        self.centre = (gap - self.shared * self.v) * self.precision
        self.width = self.own_sd * self.precision

    def convolve(self, g: Curve, others: list[Curve]) -> Array:
        if self.printed:
            return _on_printed_nodes(self.centre, self.width, g, others, len(self.v))
        return _convolve(self.centre, self.width, g, others)


def cell_logpdf(y: Array, moments: Array, g: Curve, nodes: int, printed: bool = False) -> Array:
    """ln ∫ p(y | z) N(z) dz for each cell, from the five ``moments`` of its signal z."""
    law = _GivenScale(y, moments, nodes, printed)
    logs = law.convolve(g, [])[0] + law.log_precision
    return np.where(np.isfinite(y), special.logsumexp(logs + np.log(law.weights), -1), -np.abs(y))


def cell_cdf(y: Array, moments: Array, cdf: Curve, nodes: int) -> Array:
    """The probability of each cell being at most y, if e has the distribution function ``cdf``."""
    law = _GivenScale(y, moments, nodes)
    centre, width = law.centre.ravel(), law.width.ravel()
    e, shares = _spread(centre, width, _INNER)
    _integrate(centre, width, e, shares, np.zeros(e.shape))
    below = np.einsum("ij,ij->i", shares, cdf(e)).reshape(law.centre.shape) @ law.weights
    return np.where(np.isfinite(y), below.clip(0, 1), np.heaviside(y, 0))


def marginal_terms(
    y: Array, system: System, filtered: Filtered, nodes: int, printed: bool = False
) -> Array:
    """The log of (9) for each period. Its twin is ``textbook.marginal_terms``."""
    moments = system.signal_moments(*(filtered.updated if printed else filtered.predicted))
    logs = cell_logpdf(y, moments, system.log_density, nodes, printed)
    return np.asarray(np.where(np.isnan(y), 0.0, logs).sum(axis=1))


def marginal_partials(
    y: Array, system: System, filtered: Filtered, nodes: int, printed: bool = False
) -> tuple[Array, Partials]:
    """The terms, and their derivatives."""
    a, P = filtered.updated if printed else filtered.predicted
    R, steps, seen = system.R, system.shape_steps(), ~np.isnan(y)
    law = _GivenScale(y, system.signal_moments(a, P), nodes, printed)
    logs, by_centre, by_width, *changes = law.convolve(
        system.log_density, [other.log_density for other, _ in steps]
    )
    logs = logs + law.log_precision + np.log(law.weights)
    cells = special.logsumexp(logs, axis=-1, keepdims=True)
    shares = np.exp(logs - cells) * seen[:, :, None]
    scale_sd, shared, own_sd = law.scale_sd[..., 0], law.shared[..., 0], law.own_sd[..., 0]
    by_location = -shares * by_centre * law.precision
    by_scale = -0.5 * shares * (1 + by_centre * law.centre + by_width * law.width)
    own = np.sum(shares * by_width * law.precision, axis=-1) / (2 * own_sd)
    cross = (by_location @ law.v - 2 * shared * own) / scale_sd
    other = (by_scale @ law.v - shared * cross) / (2 * scale_sd)
    by_mean = np.stack([by_location.sum(-1), by_scale.sum(-1)], axis=-1)
    by_variance = np.stack([own, cross / 2, cross / 2, other], axis=-1).reshape(*y.shape, 2, 2)
    half = by_variance @ R
    by_R = by_mean[..., None] * a[:, None, None] + 2 * half @ P[:, None]
    rows = R.reshape(-1, len(system.delta))
    by_state = stacked(by_mean.reshape(len(y), -1) @ rows, rows.T @ half.reshape(-1, *rows.shape))
    shape = np.empty((len(y), len(steps)))
    for j, (change, (_, step)) in enumerate(zip(changes, steps, strict=True)):
        shape[:, j] = np.sum(shares * change, axis=(1, 2)) / step
    loadings = np.concatenate([by_R[:, :, 0, : system.r], by_R[:, :, 1, system.r :]], axis=-1)
    terms = np.where(seen, cells[..., 0], 0.0).sum(axis=1)
    predicted, updated = (0 * by_state, by_state) if printed else (by_state, 0 * by_state)
    return terms, Partials(predicted, updated, by_mean, loadings, shape)
