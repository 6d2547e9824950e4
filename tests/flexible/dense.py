"""Dense Gaussian algebra: the yardstick that shares no code with the filters."""

import numpy as np
from scipy import linalg, stats

from helpers import FlexibleStateSpace, Period


def condition(mean, variance, known, values):
    """The law of the whole vector given the elements at ``known``, and their log density."""
    if len(known) == 0:
        return mean, variance, 0.0
    block = variance[np.ix_(known, known)]
    gain = np.linalg.solve(block, variance[known]).T
    density = stats.multivariate_normal(
        mean[known], stats.Covariance.from_cholesky(np.linalg.cholesky(block))
    )
    return (
        mean + gain @ (values - mean[known]),
        variance - gain @ variance[known],
        density.logpdf(values),
    )


def given_data(mean, variance, y):
    """Condition on the observed cells of y, which are the first y.size elements of the vector."""
    known = np.flatnonzero(~np.isnan(y.ravel()))
    return condition(mean, variance, known, y.ravel()[known])


def var_covariance(coefficients, shocks, periods):
    """Var(x_1, ..., x_periods) of a stationary VAR with coefficients [A_1 ... A_p]."""
    k, width = coefficients.shape
    F = np.vstack([coefficients, np.eye(width - k, width)])
    lagged = linalg.solve_discrete_lyapunov(
        F, linalg.block_diag(shocks, np.zeros((width - k,) * 2))
    )
    gammas = [(np.linalg.matrix_power(F, lag) @ lagged)[:k, :k] for lag in range(periods)]
    rows = range(periods)
    return np.block([[gammas[t - s] if t >= s else gammas[s - t].T for s in rows] for t in rows])


def random_variance(rng, size):
    root = rng.normal(size=(size, size + 2))
    return root @ root.T / (size + 2) + 0.05 * np.eye(size)


def stable_coefficients(rng, k, lags):
    blocks = rng.normal(size=(lags, k, k))
    return np.hstack([0.85 * block / (lags * np.linalg.norm(block, 2)) for block in blocks])


def assert_draws_match(draws, mean, variance):
    """Sample moments within five Monte Carlo errors."""
    count, scale = len(draws), np.sqrt(np.diag(variance).clip(min=0))
    assert np.all(np.abs(draws.mean(axis=0) - mean) <= 5 * scale / np.sqrt(count) + 1e-6)
    gap = np.abs(np.cov(draws.T) - variance)
    assert np.all(gap <= 5 * np.outer(scale, scale) * np.sqrt(2 / count) + 1e-6)


def gls(mean, variance, slopes, known, values):
    """As ``condition``, when the mean also has these slopes in a δ with a flat prior.

    The bordered matrix copes with a singular variance. None if δ is not identified.
    """
    X, d = slopes[known], slopes.shape[1]
    if len(known) < d or np.linalg.matrix_rank(X) < d:
        return None
    bordered = np.block([[variance[np.ix_(known, known)], X], [X.T, np.zeros((d, d))]])
    cross, gap = np.hstack([variance[:, known], slopes]), np.r_[values - mean[known], np.zeros(d)]
    weights = np.linalg.solve(bordered, gap)
    loglike = len(known) * np.log(2 * np.pi) + np.linalg.slogdet(bordered)[1] + gap @ weights
    return (
        mean + cross @ weights,
        variance - cross @ np.linalg.solve(bordered, cross.T),
        -loglike / 2,
    )


class RandomSystem:
    """Qian's (2) with every term, changing and empty lengths, and non-linear f and g.

    If ``diffuse``, so is some of ξ_0. If also ``noiseless``, the first period has no shock at all.
    """

    def __init__(self, seed, periods=7, width=3, diffuse=False, noiseless=False):
        rng = np.random.default_rng(seed)
        self.y = rng.normal(size=(periods, width))
        self.y[rng.random(self.y.shape) < 0.3] = np.nan
        self.y[rng.integers(periods)] = np.nan
        self.y[rng.integers(periods)] = rng.normal(size=width)
        self.m, self.diffuse = rng.integers(0, 4, periods + 1), []
        if diffuse:  # the first two rows identify it
            self.m[:2] = rng.integers(1, 4), 3
            self.y[:2] = rng.normal(size=(2, width))
            self.y[0, 1:] = np.nan
            self.diffuse = list(range(0 if noiseless else rng.integers(self.m[0]), self.m[0]))
        self.initial = rng.normal(size=self.m[0]), random_variance(rng, self.m[0])
        self.parts = []
        for t, row in enumerate(self.y):
            old, m, n = self.m[t], self.m[t + 1], np.count_nonzero(~np.isnan(row))
            V = random_variance(rng, m + n) * (t > 0 or not noiseless)
            shapes = {"f": m, "g": n, "F": (m, old), "H": (n, m), "J": (n, old)}
            drawn = {name: 0.7 * rng.normal(size=shape) for name, shape in shapes.items()}
            self.parts.append(drawn | {"Q": V[:m, :m], "S": V[:m, m:], "R": V[m:, m:]})

    def period(self, params, t, past):
        part, history = self.parts[t], np.nansum(past)
        return Period(
            **part | {"f": part["f"] + np.sin(history), "g": part["g"] * np.tanh(history)}
        )

    def results(self):
        model = FlexibleStateSpace(self.y, self.period, initial=self.initial, diffuse=self.diffuse)
        return model.smooth({})

    def dense(self, rows, shocks=False):
        """The law of all states, or all shocks, given the first ``rows``; and their density."""
        periods = [self.period({}, t, self.y[:t]) for t in range(len(self.y))]
        V = linalg.block_diag(
            self.initial[1], *(np.block([[p.Q, p.S], [p.S.T, p.R]]) for p in periods)
        )
        basis, used = np.eye(len(V) + 1), 1 + self.m[0]  # column 0 is the constant
        state = basis[1:used] + np.outer(self.initial[0], basis[0])
        states, observations = [], []
        for p in periods:
            m, n = len(p.f), len(p.g)
            new = np.outer(p.f, basis[0]) + p.F @ state + basis[used : used + m]
            noise = basis[used + m : used + m + n]
            observations.append(np.outer(p.g, basis[0]) + p.H @ new + p.J @ state + noise)
            states.append(new)
            state, used = new, used + m + n
        wanted = basis[1 + self.m[0] :] if shocks else np.vstack(states)
        stacked, k = np.vstack([wanted, *observations]), len(wanted)
        seen = self.y[:rows][~np.isnan(self.y[:rows])]
        loadings, known = stacked[:, 1:], k + np.arange(len(seen))
        joint = stacked[:, 0], loadings @ V @ loadings.T
        law = (
            gls(*joint, loadings[:, self.diffuse], known, seen)
            if self.diffuse
            else condition(*joint, known, seen)
        )
        return law and (law[0][:k], law[1][:k, :k], law[2])
