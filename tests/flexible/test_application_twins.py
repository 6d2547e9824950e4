"""The factor and volatility kernels equal their plain twins in ``textbook``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import AsymmetricSV, DynamicFactor
from helpers.flexible import textbook
from helpers.flexible.factor.parameters import FactorParameters
from helpers.flexible.factor.updates import update_factors
from tests.flexible.dense import random_variance, stable_coefficients
from tests.flexible.factor_peer import factor_panel
from tests.flexible.test_factor import Case
from tests.flexible.test_volatility import TRUTH, intercepts, sample


def random_parameters(phi, n=5, r=2):
    rng = np.random.default_rng(0)
    Lambda, R = rng.normal(size=(n, r)), rng.uniform(0.5, 2, n)
    A, Q = stable_coefficients(rng, r, 1), random_variance(rng, r)
    return FactorParameters(np.zeros(n), Lambda, A, Q, phi * rng.uniform(-1, 1, n), R)


@pytest.mark.parametrize("form", ["collapsed", "qian"])
def test_factor_filter(form):
    y, p = factor_panel(30, 5, 2, missing=0.3).to_numpy(), random_parameters(0.9)
    steps = textbook.factor_filter(y, p.Lambda, p.A, p.Q, np.diag(p.Phi), np.diag(p.R))
    model = DynamicFactor(y, 2, form=form)
    results = model.smooth(dict(zip(model.param_names, model._layout.pack(p), strict=True)))
    assert_allclose(results.loglike_terms, textbook.loglike(steps), atol=1e-10)
    assert_allclose(results.filtered_factors, [step.xi[:2] for step in steps], atol=1e-10)


def test_em_step():
    y, p = factor_panel(1000, 5, 2, missing=0.2).to_numpy(), random_parameters(0.0)
    Lambda, F, Q, R = textbook.factor_em_step(y, p.Lambda, p.A, p.Q, np.diag(p.R))
    form = DynamicFactor(y, 2, "white")._form
    free = FactorParameters(*(part != 0 for part in p))  # the twin has no mean and no Φ
    _, series, factors = form.expectations(p)
    ours = update_factors(series.update(p, free), form.weights, factors, free)
    assert_allclose(ours.Lambda, Lambda)
    assert_allclose(ours.R, R.diagonal())
    assert_allclose([ours.A, ours.Q], [F, Q], atol=5 / len(y))


def test_news_weights():
    case = Case(1, "ar1", "collapsed")
    new = np.vstack([case.y, [np.nan, 0.5, -1.0, np.nan]])
    weights = case.results.news(new, "y1", 14).releases["weight"]
    old = np.flatnonzero(~np.isnan(case.y))
    assert_allclose(weights, textbook.news_weights(case.variance, old, np.array([61, 62]), 56))


def test_volatility_filters():
    r = sample(60)
    law = intercepts(r)[:-1], TRUTH["gamma"], TRUTH["lambda2"]
    quasi, exact = (AsymmetricSV(r, "gjr", likelihood=kind) for kind in ("quasi", "exact"))
    steps = textbook.quasi_volatility_filter(r, *law)
    assert_allclose(quasi.loglike_terms(TRUTH), textbook.loglike(steps))
    terms = textbook.exact_volatility_filter(r, *law, np.linspace(-8, 10, 200))
    assert_allclose(exact.loglike_terms(TRUTH), terms, atol=1e-8)
