"""The classical synthetic control (Abadie, Diamond and Hainmueller 2010), on outcomes alone."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from helpers.causal_gp.covariance import LOG_2PI
from helpers.causal_gp.method import Method, Mixture
from helpers.causal_gp.sample import Sample, complete
from helpers.core.arrays import Array

_MOST_PLACEBOS = 200


def simplex_weights(y: Array, controls: Array) -> Array:
    """The weights w ≥ 0 with Σw = 1 that minimise ‖y − controls w‖.

    That is the point nearest the origin in the hull of the gaps. Non-negative least squares, with
    a row that asks for a unit sum, finds a multiple of it exactly.
    """
    gaps = controls - y[:, None]
    design = np.vstack([gaps / (np.linalg.norm(gaps, axis=0).min() or 1.0), np.ones(len(gaps.T))])
    weights = optimize.nnls(design, np.r_[0 * y, 1.0], maxiter=100 * len(gaps.T))[0]
    return np.asarray(weights / weights.sum())


class ConvexWeights(Method):
    """A weighted average of the controls. Its error is taken to be like the controls' own.

    Each control is predicted from the others, and the second moments of those errors make the
    covariance of the path: the placebo variance of Arkhangelsky et al. (2021).
    """

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._controls = sample.y[:, sample.controls]
        if len(sample.controls) < 2:
            raise ValueError("The classical model needs at least 2 controls; the data have 1.")
        self._rows = self._set_rows(complete(self._controls))
        self._y = sample.y[:, sample.treated]
        weights = (f"weight[{sample.units[i]}]" for i in sample.controls)
        self.param_names = (*weights, "noise")

    def estimate(self) -> Array:
        y, controls = self._y[self._rows], self._controls[self._rows]
        weights = simplex_weights(y, controls)
        return np.r_[weights, max(np.mean((y - controls @ weights) ** 2), 1e-12 * y.var())]

    def one_step(self, values: Array) -> tuple[Array, Array, Array]:
        is_noise = np.arange(len(values)) == len(values) - 1
        self._require_positive(values, is_noise, ~is_noise)
        errors, noise = self._y - self._controls @ values[:-1], values[-1]
        terms = np.nan_to_num(-0.5 * (LOG_2PI + np.log(noise) + errors**2 / noise))
        return terms, self._treated_only(errors), self._treated_only(0 * errors + noise)

    def counterfactual(self, draws: Array) -> Mixture:
        before, after = self._controls[self._rows], self._controls[self.target]
        count, errors = before.shape[1], []
        for j in range(0, count, -(-count // _MOST_PLACEBOS)):
            others = np.arange(count) != j
            weights = simplex_weights(before[:, j], before[:, others])
            errors.append(after[:, j] - after[:, others] @ weights)
        covariance = np.transpose(errors) @ np.array(errors) / len(errors)
        return Mixture(
            draws[:, :-1] @ after.T, np.array([covariance] * len(draws)), 0 * draws[:, 0]
        )

    def fitted(self, values: Array) -> Array:
        return np.asarray(self._controls[: self.sample.start] @ values[:-1])

    def simulate(self, values: Array, rng: np.random.Generator) -> Array:
        self.one_step(values)
        noise = np.sqrt(values[-1]) * rng.standard_normal(len(self._y))
        return self._with_treated(self._controls @ values[:-1] + noise)
