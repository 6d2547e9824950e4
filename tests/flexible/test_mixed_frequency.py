import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from helpers import FlexibleStateSpace, MixedFrequencyVAR, Period, datasets
from helpers.core.estimation import jacobian
from tests.flexible.dense import given_data, random_variance, stable_coefficients, var_covariance

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
RULES = {
    ("sum", 3): [1, 1, 1],
    ("average", 3): [1 / 3] * 3,
    ("last", 3): [1],
    ("growth", 3): [1 / 3, 2 / 3, 1, 2 / 3, 1 / 3],
    (0.0, 2.0, 1.0): [0, 2, 1],
}


def random_case(seed, rules, lags, periods=15):
    rng, n = np.random.default_rng(seed), len(rules) + 1
    y = rng.normal(size=(periods, n))
    y[np.arange(periods) % 3 != 2, :-1] = np.nan
    y[:2, -1] = y[5] = y[-1, -1] = np.nan
    model = MixedFrequencyVAR(y, lags, dict(enumerate(rules)))
    c, Phi, Sigma = rng.normal(size=n), stable_coefficients(rng, n, lags), random_variance(rng, n)
    values = np.r_[c, Phi.ravel(), Sigma[np.tril_indices(n)]]
    return y, model, dict(zip(model.param_names, values, strict=True)), (c, Phi, Sigma)


@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(list(RULES)), min_size=1, max_size=2),
    st.integers(1, 3),
)
def test_likelihood_interpolation_and_forecast_equal_dense_algebra(seed, rules, lags):
    y, model, params, (c, Phi, Sigma) = random_case(seed, rules, lags)
    (T, n), h, early = y.shape, 3, 4
    total = early + T + h
    mean = np.tile(np.linalg.solve(np.eye(n) - Phi.reshape(n, lags, n).sum(axis=1), c), total)
    published = np.zeros((T + h, n, total, n))
    for i, weights in enumerate([*(RULES[rule] for rule in rules), [1]]):
        for lag, weight in enumerate(weights):
            published[np.arange(T + h), i, early + np.arange(T + h) - lag, i] = weight
    A = np.vstack([published.reshape(-1, total * n), np.eye(total * n)[early * n : -h * n]])
    mean, variance, loglike = given_data(A @ mean, A @ var_covariance(Phi, Sigma, total) @ A.T, y)
    mean, variance = mean.reshape(-1, n), variance.diagonal().reshape(-1, n)
    results = model.smooth(params)
    assert results.loglike == pytest.approx(loglike, abs=1e-8)
    assert_allclose(results.interpolated, mean[T + h :], atol=1e-8)
    assert_allclose(results.interpolated_variance, variance[T + h :], atol=1e-8)
    assert_allclose(results.forecast(h).mean, mean[T : T + h], atol=1e-8)
    assert_allclose(results.forecast(h).variance, variance[T : T + h], atol=1e-8)


@pytest.mark.parametrize("lags", [1, 2])
def test_the_exact_score_equals_finite_differences(lags):
    _, model, params, _ = random_case(0, [("growth", 3), ("last", 3)], lags, periods=30)
    values = np.array(list(params.values()))
    numerical = jacobian(
        lambda x: model._loglike_terms(x).sum(), values, np.full(len(values), 1e-6)
    )
    assert_allclose(model._score(values)[1], numerical, rtol=1e-5, atol=1e-5)


def test_the_papers_case_has_its_equations_and_a_scalar_state():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(20, 2))
    y[::2, 0] = np.nan
    c, Phi, Sigma = np.array([0.2, -0.1]), stable_coefficients(rng, 2, 1), random_variance(rng, 2)

    def printed(params, t, past):
        known = c + (Phi[:, 1] * past[-1, 1] if t else 0)
        lag = Phi[:, :1] if t else Phi
        common = {"f": known[0], "F": lag[:1], "Q": Sigma[0, 0]}
        if t % 2 == 0:
            return Period(**common, g=known[1], J=lag[1:], R=Sigma[1, 1], S=Sigma[0, 1])
        return Period(
            **common,
            g=[0, known[1]],
            H=[1, 0],
            J=[1, Phi[1, 0]],
            R=[0, Sigma[1, 1]],
            S=[0, Sigma[0, 1]],
        )

    initial = np.linalg.solve(np.eye(2) - Phi, c), var_covariance(Phi, Sigma, 1)
    model = MixedFrequencyVAR(y, aggregate={"y1": ("sum", 2)})
    results = model.smooth(
        pd.Series(np.r_[c, Phi.ravel(), Sigma[np.tril_indices(2)]], model.param_names)
    )
    assert results.loglike == pytest.approx(
        FlexibleStateSpace(y, printed, initial=initial).loglike({})
    )
    assert set(results.state_lengths) == {1}
    assert_allclose(results.interpolated["y1"].rolling(2).sum()[1::2], y[1::2, 0])


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_varmax_on_end_of_period_data(seed):
    _, model, params, _ = random_case(seed, [("last", 3)], 1)
    y = model.simulate(params, 150, seed=seed)
    y.iloc[np.arange(150) % 3 != 2, 0] = np.nan
    ours = MixedFrequencyVAR(y, aggregate={"y1": ("last", 3)}).fit()
    peer = sm.tsa.VARMAX(y.to_numpy(), order=(1, 0), trend="c", tolerance=0)
    root = np.linalg.cholesky(ours.model._unpack(ours.params.to_numpy())[2])
    assert ours.converged
    assert ours.loglike == pytest.approx(
        peer.loglike(np.r_[ours.params[:6], root[np.tril_indices(2)]]), abs=1e-6
    )
    assert ours.loglike > peer.fit(disp=0, maxiter=300).llf - 1e-3


def test_standard_errors_on_complete_data_are_those_of_least_squares():
    _, model, params, _ = random_case(1, [("last", 3)], 1)
    y = model.simulate(params, 3000, seed=0)
    ours, theirs = MixedFrequencyVAR(y).fit(), sm.tsa.VAR(y.to_numpy()).fit(1)
    assert_allclose(
        ours.std_errors[:6], np.r_[theirs.stderr[0], theirs.stderr[1:].T.ravel()], rtol=0.01
    )
    assert_allclose(
        ours.summary().frame.loc[["mean[y1]", "mean[y2]"], "estimate"], y.mean(), atol=0.01
    )


@pytest.mark.parametrize(
    ("aggregate", "message"),
    [
        ({"gdp": ("sum", 3)}, "'gdp', which is not a column"),
        ({"y1": ("total", 3)}, "one of 'sum'"),
        ({"y1": "sum"}, "rule such as"),
        ({"y1": ("sum", 0)}, "span of 'sum'"),
        ({"y1": ("sum", 3)}, "values in both 0 and 1"),
    ],
)
def test_a_bad_aggregate_is_named(aggregate, message):
    with pytest.raises(ValueError, match=message):
        MixedFrequencyVAR(np.random.default_rng(0).normal(size=(30, 2)), aggregate=aggregate)


def test_a_zigzag_hidden_by_aggregation_is_found():
    template = MixedFrequencyVAR(np.eye(2))
    truth = pd.Series([0, 0, -0.9, 0.5, 0.2, 0.5, 1, 0.3, 1], template.param_names)
    z = template.simulate(truth, 450, seed=0)
    y = z.assign(y1=z["y1"].rolling(3).sum().where(z.index % 3 == 2))
    model = MixedFrequencyVAR(y, aggregate={"y1": ("sum", 3)})
    results = model.fit()
    assert results.loglike > model.fit(start=truth).loglike - 1e-3
    assert "interpolated y1 zigzags" in str(results.summary())
    smooth = model.smooth(truth.to_dict() | {"ar1[y1,y1]": 0.3})
    assert not smooth.boundary


def test_responses_and_variance_shares_equal_statsmodels():
    _, model, params, _ = random_case(2, [("last", 3)] * 2, 2)
    y = model.simulate(params, 200, seed=0)
    theirs, model = sm.tsa.VAR(y.to_numpy()).fit(2), MixedFrequencyVAR(y, 2)
    values = theirs.intercept, np.hstack(theirs.coefs).ravel(), theirs.sigma_u[np.tril_indices(3)]
    ours = model.smooth(pd.Series(np.concatenate(values), model.param_names))
    for j, shock in enumerate(y):
        assert_allclose(ours.impulse_responses(8, shock).responses, theirs.irf(8).orth_irfs[..., j])
    assert_allclose(ours.variance_decomposition(8), theirs.fevd(8).decomp.reshape(-1, 3))


def test_bootstrap_bands_surround_the_responses():
    template = MixedFrequencyVAR(np.eye(2))
    truth = pd.Series([0, 0, 0.5, 0.3, 0.2, 0.4, 1, 0.5, 1], template.param_names)
    z = template.simulate(truth, 200, seed=0)
    y = z.assign(y1=z["y1"].rolling(2).sum().where(z.index % 2 == 1))
    one, two = (MixedFrequencyVAR(y, lags, {"y1": ("sum", 2)}).fit() for lags in (1, 2))
    found = one.impulse_responses(4, bootstrap=12)
    assert ((found.lower < found.responses) & (found.responses < found.upper)).all(axis=None)
    assert two.likelihood_ratio(one).df == 4


def test_the_higher_of_two_maxima_for_us_gdp_is_found():
    growth = 100 * datasets.load_fred_md().transformed()[["INDPRO", "PAYEMS", "CMRMTSPLx"]]
    gdp = datasets.load_fred_qd().transformed()["GDPC1"]
    growth.insert(0, "gdp", 100 * gdp.set_axis(gdp.index.asfreq("M", "end")))
    model = MixedFrequencyVAR(growth.loc["1985":"2019"], aggregate={"gdp": ("growth", 3)})
    assert model.fit().loglike > model.fit(fixed={"ar1[gdp,gdp]": -0.8}).loglike
