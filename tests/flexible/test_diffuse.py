"""The exact diffuse start, ``Varying``, the smoothed shocks and the score."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from helpers import FlexibleStateSpace, ParameterError, Period, Varying, datasets
from helpers.flexible import diffuse
from tests.flexible.dense import RandomSystem, assert_draws_match

TIGHT = {"rtol": 1e-8, "atol": 1e-8}
POSITIVE = dict.fromkeys(["level", "noise"], (0, None))


def local_level(params):
    return Period(F=1, H=1, Q=params["level"], R=params["noise"])


def nile(unit=1.0, start=(1000, 10_000), **options):
    flow = datasets.load_nile().data["flow"] * unit
    start = dict(zip(POSITIVE, start, strict=True))
    return FlexibleStateSpace(flow, local_level, start, bounds=POSITIVE, **options)


def cells(frame):
    values = frame.to_numpy().ravel()
    return values[~np.isnan(values)]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_the_diffuse_filter_and_smoother_equal_dense_gls(seed, noiseless):
    system = RandomSystem(seed, diffuse=True, noiseless=noiseless)
    results, T = system.results(), len(system.y)
    ends, whole = np.r_[0, np.cumsum(system.m[1:])], system.dense(T)
    mean, variance, loglike = whole
    assert_allclose(results.loglike, loglike, **TIGHT)
    assert_allclose(cells(results.smoothed_states), mean, **TIGHT)
    filtered, covariances = results.filtered_states, results.filtered_covariances
    for t, smoothed in enumerate(results.smoothed_covariances):
        own = slice(ends[t], ends[t + 1])
        assert_allclose(smoothed, variance[own, own], **TIGHT)
        if so_far := system.dense(t + 1):
            assert_allclose(filtered.iloc[t].dropna(), so_far[0][own], **TIGHT)
            assert_allclose(covariances[t], so_far[1][own, own], **TIGHT)
            assert_allclose(results.loglike_terms.iloc[: t + 1].sum(), so_far[2], **TIGHT)
        else:
            assert np.isinf(covariances[t].diagonal()).all() and filtered.iloc[t].isna().all()


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_smoothed_disturbances_equal_dense_algebra(seed, is_diffuse):
    system = RandomSystem(seed, diffuse=is_diffuse)
    results = system.results()
    mean, variance, _ = system.dense(len(system.y), shocks=True)
    prior = np.concatenate([np.r_[np.diag(p["Q"]), np.diag(p["R"])] for p in system.parts])
    assert_allclose(cells(results.smoothed_disturbances), mean, **TIGHT)
    assert_allclose(cells(results.disturbance_variances), variance.diagonal(), **TIGHT)
    present = results.smoothed_disturbances.notna().to_numpy()
    explained = prior - variance.diagonal()
    clear = explained > 1e-6
    auxiliary = results.auxiliary_residuals.to_numpy()[present][clear]
    assert_allclose(auxiliary, mean[clear] / np.sqrt(explained[clear]), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_diffuse_draws_have_the_joint_smoothed_law(seed):
    system = RandomSystem(seed, diffuse=True, noiseless=seed == 0)
    draws = system.results().draw_states(20_000, seed=1).reshape(20_000, -1)
    assert_draws_match(draws[:, ~np.isnan(draws[0])], *system.dense(len(system.y))[:2])


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_score_equals_differences_of_the_likelihood(seed, is_diffuse, noiseless):
    system = RandomSystem(seed, diffuse=is_diffuse, noiseless=is_diffuse and noiseless)
    names = [*"fgFHJ", "variance", "mean", "start"]

    def period(p, t, past):
        scales = p | dict.fromkeys("QRS", p["variance"])
        return Period(**{name: part * scales[name] for name, part in system.parts[t].items()})

    def initial(p):
        return system.initial[0] * p["mean"], system.initial[1] * p["start"]

    params = pd.Series(1.0, names)
    model = FlexibleStateSpace(system.y, period, params, initial=initial, diffuse=system.diffuse)
    slopes = [
        (model.loglike(params + h) - model.loglike(params - h)) / 2e-6 for h in 1e-6 * np.eye(8)
    ]
    assert_allclose(model.score(params), slopes, rtol=1e-5, atol=1e-5)


def test_a_fit_filters_once_for_a_whole_gradient(monkeypatch):
    runs = []
    monkeypatch.setattr(
        diffuse, "_split", lambda s, split=diffuse._split: runs.append(1) or split(s)
    )
    nile(diffuse=True).score({"level": 1000, "noise": 1000})
    assert len(runs) == 1


def trend_and_cycle(params):
    F = [[1, 1, 0], [0, 1, 0], [0, 0, params["phi"]]]
    return Period(F=F, H=[1, 0, 1], Q=[0.3, 0.02, 1.0], R=params["noise"])


@pytest.mark.parametrize("noise", [0.5, 0.0])
def test_diffuse_beside_stationary_states_equals_statsmodels(noise):
    y = np.random.default_rng(0).normal(size=60).cumsum()
    y[[1, 2, 30]] = np.nan
    params, names = {"phi": 0.7, "noise": noise}, ["level", "slope", "cycle"]
    model = FlexibleStateSpace(y, trend_and_cycle, params, state_names=names, diffuse=["level", 1])
    ours = model.smooth(params)
    peer = sm.tsa.UnobservedComponents(y, "lltrend", autoregressive=1, use_exact_diffuse=True)
    theirs = peer.smooth([noise, 0.3, 0.02, 1.0, 0.7], cov_type="none")
    assert_allclose(ours.loglike, theirs.llf, **TIGHT)
    assert_allclose(ours.smoothed_states, theirs.smoothed_state.T, **TIGHT)
    assert_allclose(ours.smoothed_covariances, theirs.smoothed_state_cov.T, **TIGHT)
    assert ours.residuals[:4].isna().all()
    assert_allclose(ours.standardized_residuals[4:30], theirs.standardized_forecasts_error[0, 4:30])
    assert_allclose(ours.forecast(3).mean, theirs.forecast(3), **TIGHT)
    assert_allclose(ours.forecast(3).variance, theirs.get_forecast(3).var_pred_mean, **TIGHT)


@pytest.mark.parametrize("unit", [1e-8, 1, 100, 1e8])
@pytest.mark.parametrize("start", [(1000, 10_000), (0.1, 0.1)])
def test_the_nile_in_any_units_and_from_any_start(unit, start):
    results = nile(unit, start, diffuse=True).fit()
    assert results.converged and not results.boundary
    assert_allclose(results.params / unit**2, [1469.1, 15_099], rtol=5e-4)
    assert results.loglike + 99 * np.log(unit) == pytest.approx(-633.4646, abs=1e-4)
    auxiliary = results.auxiliary_residuals
    assert auxiliary.loc["1913", "flow"] == pytest.approx(-3.04, abs=0.005)
    assert auxiliary.loc["1899", "state1"] == pytest.approx(-3.23, abs=0.005)


def test_a_large_initial_variance_tends_to_the_diffuse_start():
    params = {"level": 1469.1, "noise": 15_099}
    limit = nile(initial=(0, 1e20)).loglike(params) + np.log(1e20) / 2
    assert limit == pytest.approx(nile(diffuse=True).loglike(params), abs=1e-9)


@pytest.mark.parametrize("unit", [1, 30, 100, 1e4])
def test_an_initial_law_that_binds_is_named(unit):
    binds = pytest.warns(UserWarning, match="binds.*diffuse=True") if unit > 1 else nullcontext()
    with binds:
        results = nile(unit, (0.1, 0.1), initial=(0, 1e7)).fit()
    assert ("binds" in str(results.summary())) == (unit > 1)
    if unit == 1:
        assert_allclose(results.params, [1469, 15_099], rtol=2e-3)


def test_a_large_initial_variance_loses_no_digits():
    y = np.log(datasets.load_airline().data["passengers"])
    F = np.eye(13, k=-1)
    F[:3] = 0
    F[0, :2], F[1, 1], F[2, 2:] = 1, 1, -1
    period = Period(F=F, H=np.eye(13)[0] + np.eye(13)[2], Q=np.r_[7e-4, 0, 6e-5, [0] * 10], R=1e-4)
    vague = FlexibleStateSpace(y, lambda p: period, initial=(np.zeros(13), 1e7)).smooth({})
    exact = FlexibleStateSpace(y, lambda p: period, diffuse=True).smooth({})
    assert_allclose(vague.smoothed_variances, exact.smoothed_variances, rtol=1e-6)
    assert vague.smoothed_variances.iloc[0, 0] == pytest.approx(2e-4, abs=1e-4)


def test_a_materially_negative_variance_is_reported_and_not_clipped():
    results = nile(diffuse=True).smooth({"level": 1469.1, "noise": 15_099})
    results._smoothed.variances[3] = -5.0
    with pytest.warns(UserWarning, match="negative"):
        assert results.smoothed_variances.iloc[:, 0].isna().tolist() == list(np.arange(100) == 2)


def regression(y, X, **options):
    def system(p):
        return Period(F=np.eye(np.shape(X)[1]), H=Varying(X), R=1.0)

    return FlexibleStateSpace(y, system, diffuse=True, **options).smooth({})


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-9, 1e9, 1], [1e7, 1, 1e-12]])
def test_a_state_that_is_identified_late_gives_least_squares_in_any_units(units):
    t = np.arange(195.0)
    X, y = np.column_stack([t**0, 1900 + t, t >= 169]), np.random.default_rng(0).normal(size=192)
    results, ols = regression(y, X * units), sm.OLS(y, X[:192]).fit()
    assert_allclose(results.smoothed_states.iloc[0] * units, ols.params, rtol=1e-7)
    variances = results.smoothed_variances.iloc[0] * np.square(units)
    assert_allclose(variances, ols.normalized_cov_params.diagonal(), rtol=1e-7)
    assert np.flatnonzero(results.residuals.isna()).tolist() == [0, 1, 169]
    assert results.filtered_states.notna().sum().tolist() == [191, 191, 23]
    assert_allclose(results.forecast(3).mean, X[192:] @ ols.params, rtol=1e-7)


def test_a_state_that_is_never_identified_is_named():
    x, y = np.random.default_rng(0).normal(size=(2, 32))
    X = np.column_stack([x, 0.1 * x**0, 0.3 * x**0, np.arange(32) == 31])
    with pytest.warns(UserWarning, match="never identify b, c, law"):
        results = regression(y[:30], X, state_names=["a", "b", "c", "law"])
    ols = sm.OLS(y[:30], X[:30, :2]).fit()
    assert "never identify" in str(results.summary())
    assert results.smoothed_states.iloc[0].isna().tolist() == [False, True, True, True]
    assert_allclose(results.smoothed_states["a"], ols.params[0])
    assert results.forecast(1).mean.item() == pytest.approx(X[30, :2] @ ols.params)
    with pytest.raises(ValueError, match=r"No forecast 2 ahead.*law"):
        results.forecast(2)


def test_a_diffuse_autoregression_is_warned_of():
    y = np.random.default_rng(0).normal(size=100).cumsum()
    with pytest.warns(UserWarning, match="only the states that are not stationary"):
        FlexibleStateSpace(y, lambda p: Period(F=p["a"], H=1, Q=1), {"a": 0.9}, diffuse=True).fit()


@pytest.mark.parametrize("seed", range(12))
def test_varying_matrices_equal_the_same_periods_one_by_one(seed):
    rng, T = np.random.default_rng(seed), 9
    shapes = {"f": 2, "F": (2, 2), "g": 3, "H": (3, 2), "J": (3, 2), "S": (2, 3)}
    rows = {name: 0.3 * rng.normal(size=np.r_[T + 2, shape]) for name, shape in shapes.items()}
    rows |= {"Q": rng.uniform(2, 3, (T + 2, 2)), "R": rng.uniform(2, 3, (T + 2, 3))}
    moving = rng.choice(list(rows), 1 + seed % 3, replace=False)
    y = np.where(rng.random((T, 3)) < 0.2, np.nan, rng.normal(size=(T, 3)))

    def at_once(p):
        return Period(**{n: Varying(r) if n in moving else r[0] for n, r in rows.items()})

    def one_by_one(p, t, past):
        return Period(**{n: r[t * (n in moving)] for n, r in rows.items()})

    ours, slow = (FlexibleStateSpace(y, s, diffuse=[0]).smooth({}) for s in (at_once, one_by_one))
    assert_allclose(ours.loglike_terms, slow.loglike_terms, **TIGHT)
    assert_allclose(ours.smoothed_disturbances, slow.smoothed_disturbances, **TIGHT)
    assert_allclose(ours.forecast(2).mean, slow.forecast(2).mean, **TIGHT)
    assert_allclose(ours.forecast(2).variance, slow.forecast(2).variance, **TIGHT)
    with pytest.raises(ValueError, match=r"Varying \w has rows for 11 periods, and 12 are needed"):
        ours.forecast(3)


def test_varying_rows_follow_the_dates():
    months = pd.period_range("2000-01", periods=22, freq="M")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(22, 3)), months)
    y, X = table.iloc[:20, 0].drop(months[5]), table[[1, 2]]
    expected = regression(y.reindex(months[:20]).to_numpy(), X.to_numpy())
    newest_first = y.iloc[::-1]
    for data, rows in (
        (y, X),
        (newest_first, X.iloc[::-1]),
        (newest_first, X.loc[newest_first.index].values),
    ):
        assert regression(data, rows).loglike == pytest.approx(expected.loglike)
    assert_allclose(regression(y, X).forecast(2).mean, expected.forecast(2).mean)


def test_a_period_may_reuse_one_array():
    x, y = np.random.default_rng(0).normal(size=(2, 20))
    H = np.ones(2)

    def system(p, t, past):
        H[1] = x[t]
        return Period(F=np.eye(2), H=H, R=1)

    expected = regression(y, np.column_stack([x**0, x])).loglike
    assert FlexibleStateSpace(y, system, diffuse=True).loglike({}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("system", "states", "error", "message"),
    [
        (lambda p: Period(F=1, H=1, R=1), ["level"], ValueError, "no state 'level'"),
        (lambda p: Period(F=1, H=1, R=1), [1], ValueError, "no state 1"),
        (lambda p: Period(F=1, H=1), True, ParameterError, "row 1 is not positive"),
        (lambda p: Period(F=1, H=Varying([1, 2]), R=1), True, ValueError, "2 periods, and 3"),
        (
            lambda p: Period(F=1, H=1, R=Varying([1, -1, 1])),
            True,
            ParameterError,
            "Row 1.*negative",
        ),
        (lambda p: Period(F=1, H=Varying([1, 1, np.nan]), R=1), True, ParameterError, "Row 2: H"),
        (lambda p, t, past: Period(R=Varying([1, 1, 1])), False, TypeError, "give row t"),
    ],
)
def test_a_faulty_start_or_varying_matrix_is_named(system, states, error, message):
    with pytest.raises(error, match=message):
        FlexibleStateSpace([1.0, 3.0, 2.0], system, diffuse=states).loglike({})
