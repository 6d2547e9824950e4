"""Two weighted averages of the controls, fitted to outcomes alone.

They are the classical synthetic control (Abadie, Diamond and Hainmueller 2010), and synthetic
difference-in-differences (Arkhangelsky, Athey, Hirshberg, Imbens and Wager 2021).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import optimize

from helpers.causal_gp.covariance import LOG_2PI
from helpers.causal_gp.method import Method, Mixture
from helpers.causal_gp.sample import Sample, complete
from helpers.core.arrays import Array

_MOST_PLACEBOS = 200
MOST_WEIGHTS = 300


def simplex_weights(y: Array, controls: Array) -> Array:
    """The weights w ≥ 0 with Σw = 1 that minimise ‖y − controls w‖.

    That is the point nearest the origin in the hull of the gaps. Non-negative least squares, with
    a row that asks for a unit sum, finds a multiple of it exactly.
    """
    gaps = controls - y[:, None]
    design = np.vstack([gaps / (np.linalg.norm(gaps, axis=0).min() or 1.0), np.ones(len(gaps.T))])
    weights = optimize.nnls(design, np.r_[0 * y, 1.0], maxiter=100 * len(gaps.T))[0]
    return np.asarray(weights / weights.sum())


def ridge_weights(y: Array, x: Array, zeta: float) -> Array:
    """The weights on the simplex that, with a free constant, minimise the MSE plus ζ²‖w‖²."""
    penalty = zeta * np.sqrt(len(y)) * np.eye(x.shape[1])
    target = np.r_[y - y.mean(), np.zeros(len(penalty))]
    return simplex_weights(target, np.vstack([x - x.mean(axis=0), penalty]))


class ConvexWeights(Method):
    """A weighted average of the controls. Its error is taken to be like the controls' own.

    Each control is predicted from the others, and the second moments of those errors make the
    covariance of the path: the placebo variance of Arkhangelsky et al. (2021).
    """

    positive_names = ("noise",)

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._controls = sample.y[:, sample.controls]
        if len(sample.controls) < 2:
            raise ValueError("A weighted average needs at least 2 controls; the data have 1.")
        self._rows = self._set_rows(complete(self._controls))
        self._y = sample.y[:, sample.treated]
        weights = (f"weight[{sample.units[i]}]" for i in sample.controls)
        self.param_names = (*weights, "noise")

    def _weights(self, y: Array, controls: Array) -> Array:
        """The weights that make ``controls`` follow y before ``start``."""
        return simplex_weights(y[self._rows], controls[self._rows])

    def _level(self, gaps: Array) -> float:
        """The constant in the fit, given the outcome less the weighted controls."""
        return 0.0

    def _shift(self, gaps: Array, controls: Array) -> float:
        """The constant in the counterfactual."""
        return 0.0

    def _fit(self, weights: Array) -> Array:
        average = self._controls @ weights
        return np.asarray(average + self._level(self._y - average))

    def _predict(self, y: Array, controls: Array, weights: Array) -> Array:
        average = controls @ weights
        return np.asarray(average[self.target] + self._shift(y - average, controls))

    def estimate(self) -> Array:
        """The weights, and the mean squared error before ``start``."""
        weights = self._weights(self._y, self._controls)
        errors = (self._y - self._fit(weights))[self._rows]
        return np.r_[weights, max(np.mean(errors**2), 1e-12 * self._y[self._rows].var())]

    def free_parameters(self, values: Array) -> int:
        return int(np.sum(values > 0)) - 1

    def one_step(self, values: Array) -> tuple[Array, Array, Array]:
        is_noise = np.arange(len(values)) == len(values) - 1
        self._require_positive(values, is_noise, ~is_noise)
        errors, noise = self._y - self._fit(values[:-1]), values[-1]
        terms = np.nan_to_num(-0.5 * (LOG_2PI + np.log(noise) + errors**2 / noise))
        return terms, self._treated_only(errors), self._treated_only(0 * errors + noise)

    @cached_property
    def _placebo_covariance(self) -> Array:
        count, errors = self._controls.shape[1], []
        for j in range(0, count, -(-count // _MOST_PLACEBOS)):
            y, others = self._controls[:, j], np.delete(self._controls, j, axis=1)
            errors.append(y[self.target] - self._predict(y, others, self._weights(y, others)))
        return np.asarray(np.transpose(errors) @ np.array(errors) / len(errors))

    def counterfactual(self, draws: Array) -> Mixture:
        means = np.array([self._predict(self._y, self._controls, row[:-1]) for row in draws])
        return Mixture(means, np.array([self._placebo_covariance] * len(draws)), 0 * draws[:, 0])

    def fitted(self, values: Array) -> Array:
        return self._fit(values[:-1])[: self.sample.start]

    def simulate(self, values: Array, rng: np.random.Generator) -> Array:
        self.one_step(values)
        noise = np.sqrt(values[-1]) * rng.standard_normal(len(self._y))
        return self._with_treated(self._fit(values[:-1]) + noise)


class SyntheticDifferences(ConvexWeights):
    """Algorithm 1 of Arkhangelsky et al. (2021), for one treated unit.

    The unit weights need only run parallel to it, and a ridge penalty spreads them. The gap is
    then measured from those earlier periods that, among the controls, best predict the later ones.
    """

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        if max(len(sample.controls), len(self._rows)) > MOST_WEIGHTS:
            raise ValueError(
                f"SDID takes at most {MOST_WEIGHTS} controls and {MOST_WEIGHTS} untreated periods, "
                f"and the data have {len(sample.controls):,} and {len(self._rows):,}. Use fewer, "
                "or model='classical'."
            )

    def _step_size(self, controls: Array) -> float:
        """σ̂, the standard deviation of a control's change from one period to the next."""
        return float(np.diff(controls[self._rows], axis=0).std(ddof=1))

    def _weights(self, y: Array, controls: Array) -> Array:
        zeta = len(self.target) ** 0.25 * self._step_size(controls)
        return ridge_weights(y[self._rows], controls[self._rows], zeta)

    def _level(self, gaps: Array) -> float:
        return float(gaps[self._rows].mean())

    def _shift(self, gaps: Array, controls: Array) -> float:
        later, zeta = controls[self.target].mean(axis=0), 1e-6 * self._step_size(controls)
        return float(ridge_weights(later, controls[self._rows].T, zeta) @ gaps[self._rows])

    def free_parameters(self, values: Array) -> int:
        return super().free_parameters(values) + 1  # the constant
