import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

from helpers import ARIMA, ARMA, ParameterError, datasets
from tests.flexible.dense import assert_draws_match, given_data

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
PARAMS = {"intercept": 1.0, "ar1": 0.5, "ar2": 0.2, "ma1": 0.4, "sigma2": 2.0}


def random_case(seed, p, q, periods):
    rng = np.random.default_rng(seed)
    ar, ma = (np.atleast_1d(np.poly(rng.uniform(-0.9, 0.9, count))) for count in (p, q))
    y = 3 + signal.lfilter(ma, ar, rng.normal(size=periods + 100))[100:]
    return y, np.r_[3 * ar.sum(), -ar[1:], ma[1:], 1.3], rng


def named(model, values):
    return dict(zip(model.param_names, values, strict=True))


@given(st.integers(0, 10**6), st.integers(0, 4), st.integers(0, 3), st.sampled_from([0, 0.2]))
def test_likelihood_residuals_and_forecasts_equal_statsmodels(seed, p, q, missing):
    y, values, rng = random_case(seed, p, q, 150)
    y[rng.random(len(y)) < missing] = np.nan
    model = ARMA(y, (p, q))
    ours = model.smooth(named(model, values))
    theirs = sm.tsa.SARIMAX(y, order=(p, 0, q), trend="c", tolerance=0).filter(values)
    assert ours.loglike == pytest.approx(theirs.llf, abs=1e-6)
    assert_allclose(ours.residuals, theirs.resid, atol=1e-6)
    assert_allclose(ours.forecast(4).mean, theirs.forecast(4), atol=1e-6)
    assert_allclose(ours.forecast(4).variance, theirs.get_forecast(4).var_pred_mean, atol=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_no_fit_ends_below_statsmodels(seed):
    p, q = [(1, 1), (2, 1), (0, 2), (3, 0), (2, 2), (1, 2)][seed % 6]
    y = random_case(seed, p, q, [80, 300][seed // 12])[0]
    ours = ARMA(y, (p, q)).fit()
    assert ours.loglike > sm.tsa.SARIMAX(y, order=(p, 0, q), trend="c").fit(disp=0).llf - 1e-3


def test_standard_errors_equal_statsmodels():
    y = datasets.load_sunspots().data["sunspots"]
    ours = ARMA(y, (2, 1)).fit()
    peer = sm.tsa.SARIMAX(y.to_numpy(), order=(2, 0, 1), trend="c")
    assert_allclose(
        ours.std_errors, peer.smooth(ours.params.values, cov_type="approx").bse, rtol=1e-3
    )
    sandwich = peer.smooth(ours.params.values, cov_type="robust_approx").bse
    assert_allclose(np.sqrt(np.diag(ours.cov_params("sandwich"))), sandwich, rtol=1e-3)


def test_the_state_shrinks_to_q_and_takes_in_a_missing_value():
    y = np.random.default_rng(0).normal(size=10)
    y[5] = np.nan
    params = PARAMS | {"ar3": 0.1}
    assert ARMA(y, (3, 1)).smooth(params).state_lengths.tolist() == [3, 2, 1, 1, 1, 2, 2, 2, 1, 1]


def test_conditional_likelihood_is_the_sum_of_squares_recursion():
    y = random_case(0, 2, 1, 60)[0]
    shocks = signal.lfilter([1], [1, 0.4], y[2:] - 1 - 0.5 * y[1:-1] - 0.2 * y[:-2])
    expected = stats.norm(0, np.sqrt(2)).logpdf(shocks).sum()
    for data in (y, np.r_[np.nan, 7.0, np.nan, y]):
        assert ARMA(data, (2, 1), likelihood="conditional").loglike(PARAMS) == pytest.approx(
            expected
        )


def test_conditional_ar_is_least_squares_even_when_explosive():
    y = signal.lfilter([1], [1, -1.03], np.random.default_rng(3).normal(size=120))
    fitted = ARMA(y, (1, 0), likelihood="conditional").fit()
    assert_allclose(fitted.params[["ar1", "intercept"]], np.polyfit(y[:-1], y[1:], 1), atol=1e-4)
    assert fitted.converged and np.isnan(fitted.mean)


def test_coefficient_paths_and_a_given_presample_equal_dense_algebra():
    rng, T = np.random.default_rng(5), 12
    c, phi, theta, sigma2 = *rng.uniform(-0.9, 0.9, (3, T)), rng.uniform(0.5, 2, T)
    y = rng.normal(size=T)
    y[[0, 6, 7]] = np.nan
    start = np.array([1.0, 0.3]), np.array([[2.0, 0.5], [0.5, 1.0]])
    basis = np.eye(T + 3)  # the constant, Z_0, ε_0, then the shocks
    z, e, rows = basis[1] + start[0][0] * basis[0], basis[2] + start[0][1] * basis[0], []
    for t in range(T):
        z, e = c[t] * basis[0] + phi[t] * z + theta[t] * e + basis[3 + t], basis[3 + t]
        rows.append(z)
    A, V = np.array(rows), linalg.block_diag(start[1], np.diag(sigma2))
    mean, variance, loglike = given_data(A[:, 0], A[:, 1:] @ V @ A[:, 1:].T, y)
    paths = {"intercept": c, "ar1": phi, "ma1": theta, "sigma2": sigma2}
    results = ARMA(y, (1, 1), initial=start).smooth(paths)
    assert results.loglike == pytest.approx(loglike, abs=1e-8)
    assert_allclose(results.smoothed_states["y(t)"].dropna(), mean[[0, 6, 7]], atol=1e-8)
    assert_allclose(
        results.smoothed_variances["y(t)"].dropna(), variance.diagonal()[[0, 6, 7]], atol=1e-8
    )
    assert results.forecast(1).variance.item() == pytest.approx(sigma2[-1], rel=0.3)


def test_a_break_in_the_coefficients_is_estimated():
    late = pd.Series(np.arange(3000) >= 1500, pd.period_range("1700-01", periods=3000, freq="M"))
    truth = {"intercept": 0, "ar1": 0.8, "sigma2": 1, "ar1_slope": -0.6, "sigma2_slope": 1.0}
    varying = {"ar1": late, "sigma2": late}
    y = ARMA(late.cumsum(), varying=varying).simulate(truth, seed=0)
    fitted = ARMA(y, varying=varying).fit()
    assert fitted.converged and np.all(
        np.abs(fitted.params - pd.Series(truth)) < 3.5 * fitted.std_errors
    )
    last = fitted.coefficients.iloc[-1]
    assert fitted.forecast(1).mean.item() == pytest.approx(
        last["intercept"] + last["ar1"] * y.iloc[-1]
    )


def test_forecast_draws_are_joint():
    y = random_case(0, 2, 1, 200)[0]
    forecast = ARMA(y, (2, 1)).smooth(PARAMS).forecast(4)
    psi = np.tril(linalg.toeplitz(signal.lfilter([1, 0.4], [1, -0.5, -0.2], np.eye(4)[0])))
    assert_draws_match(forecast.draws(20_000, seed=0), forecast.mean.to_numpy(), 2 * psi @ psi.T)


def test_the_summary_shows_the_mean_beside_the_intercept():
    table = ARMA(random_case(0, 2, 1, 50)[0], (2, 1)).smooth(PARAMS).summary().frame["estimate"]
    assert table["intercept"] == 1 and table["mean"] == pytest.approx(1 / 0.3)


@pytest.mark.parametrize(
    ("change", "named_boundary"),
    [
        ({"ar1": 1 - 1e-9}, "unit root"),
        ({"ar1": 0.7, "ma1": -0.7}, "cancel"),
        ({"ma1": -1.0}, "unit circle"),
    ],
)
def test_edges_keep_a_finite_likelihood_and_are_named(change, named_boundary):
    y = random_case(0, 1, 1, 80)[0]
    results = ARMA(y, (1, 1)).smooth({"intercept": 0, "ar1": 0.2, "ma1": 0.3, "sigma2": 1} | change)
    assert np.isfinite(results.loglike) and named_boundary in str(results.summary())
    assert min(np.linalg.eigvalsh(P).min() for P in results.smoothed_covariances) > -1e-6


@pytest.mark.parametrize("seed", range(4))
def test_trending_and_overdifferenced_series_converge(seed):
    noise = np.random.default_rng(seed).normal(size=200)
    assert ARMA(1e4 + np.cumsum(1 + noise), (2, 1)).fit().converged
    assert ARMA(np.diff(noise), (0, 1)).fit().params["ma1"] < -0.9


def test_holding_one_lag_at_zero_equals_the_smaller_model():
    y = signal.lfilter([1, 0.4], [1, -0.5], np.random.default_rng(2).normal(size=300))
    held, smaller = ARMA(y, (2, 1)).fit(fixed={"ar2": 0}), ARMA(y, (1, 1)).fit()
    assert held.converged and held.params["ar2"] == 0 and np.isnan(held.std_errors["ar2"])
    assert held.aic == pytest.approx(smaller.aic, abs=1e-4)
    assert_allclose(held.std_errors.drop("ar2"), smaller.std_errors, rtol=1e-2)


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        (PARAMS | {"ar1": 0.9}, ParameterError, "not stationary"),
        (PARAMS | {"sigma2": 0}, ParameterError, "sigma2 must be positive"),
        (PARAMS | {"ma1": np.nan}, ParameterError, "ma1 is nan"),
        (PARAMS | {"const": 1}, ValueError, "Unknown parameter const"),
        (PARAMS | {"ar1": [0.1, 0.2]}, ValueError, "2 rows and the data have 30"),
        ({"ar1": 0.5}, ValueError, "No value for parameter intercept"),
        ([1, 0.5, 0.2, 0.4, 2], TypeError, "mapping"),
    ],
)
def test_bad_parameters_are_named(params, error, message):
    with pytest.raises(error, match=message):
        ARMA(random_case(0, 1, 0, 30)[0], (2, 1)).loglike(params)


def test_fixed_values_that_no_start_suits_are_named():
    with pytest.raises(ParameterError, match=r"suits the fixed values.*not stationary"):
        ARMA(random_case(0, 1, 0, 30)[0]).fit(fixed={"ar1": 1.2})


@pytest.mark.parametrize("seed", [6, 8, 28])  # each has a lower peak near the first start
def test_scouting_in_a_long_sample_finds_the_peak_that_a_grid_of_full_searches_finds(seed):
    y = random_case(seed, 2, 1, 600)[0]
    model = ARMA(y, (2, 1))
    starts = [
        {"intercept": y.mean() * (1 - root), "ar1": root, "ar2": 0.0, "ma1": -root}
        for root in np.linspace(-0.98, 0.98, 9)
    ]
    assert model.fit().loglike > max(model.fit(start=s).loglike for s in starts) - 1e-3


@pytest.mark.parametrize("kind", [ARMA, ARIMA])
def test_an_autoregression_seen_every_third_period_is_found(kind):
    y = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=900))
    results = kind(np.where(np.arange(900) % 3 == 2, y, np.nan)).fit()
    assert results.converged and results.params["ar1"] == pytest.approx(0.9, abs=0.04)


def test_a_smaller_arma_is_nested_unless_it_conditions_on_other_rows():
    y = random_case(0, 2, 1, 200)[0]
    whole = ARMA(y, (2, 1)).fit()
    held = whole.likelihood_ratio(whole.model.fit(fixed={"ar2": 0, "ma1": 0}))
    smaller = whole.likelihood_ratio(ARMA(y, (1, 0)).fit())
    assert smaller.df == 2 and smaller.statistic == pytest.approx(held.statistic, abs=1e-4)
    assert not whole.model.nests(ARMA(y, (1, 2)))
    assert not ARMA(y, (2, 0), likelihood="conditional").nests(ARMA(y, likelihood="conditional"))
