"""Faults that users meet in similar tools, tried on every model through the common interface."""

import pickle
import warnings
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from helpers import ConvergenceWarning
from helpers.display.style import png
from tests.pitfall_case import T

CASES = {
    name: case
    for path in sorted(Path(__file__).parent.glob("*/pitfall_cases.py"))
    for name, case in import_module(f"tests.{path.parent.name}.pitfall_cases").CASES.items()
}


@pytest.fixture(params=CASES)
def name(request):
    if reason := CASES[request.param].not_applicable.get(request.function.__name__):
        pytest.skip(reason)
    return request.param


def build(name, data):
    return CASES[name].build(data)


def panel(name):
    return CASES[name].panel()


@cache
def fitted(name):
    return build(name, panel(name)).fit()


def loglike_on(name, data):
    """At the reference estimates, matched by position since names follow the columns."""
    model = build(name, data)
    return model.loglike(dict(zip(model.param_names, fitted(name).params, strict=True)))


def test_the_common_interface(name):
    results = fitted(name)
    forecast = results.forecast(3)
    assert results.converged is True and type(results.loglike) is float
    assert results.model.loglike(results.params) == pytest.approx(results.loglike)
    assert results.model.smooth(results.params).converged is None
    assert results.residuals.index.equals(panel(name).index)
    assert results.diagnostics().notna().all(axis=None)
    assert forecast.mean.index.equals(pd.period_range("1988-01", periods=3, freq="M"))
    assert forecast.draws(5, seed=0).shape == (5, *forecast.mean.shape)
    assert_allclose(forecast.cdf(forecast.quantile(0.1)), 0.1)
    assert np.isfinite(forecast.logpdf(forecast.mean)).all(axis=None)
    assert results.forecast("1988-03").mean.equals(forecast.mean)
    assert results.summary().as_html() == results._repr_html_()
    with pytest.raises(ValueError, match="cov_type"):
        results.summary("robust")


def test_smoothing_at_the_estimates_gives_the_fit(name):
    results = fitted(name)
    again = results.model.smooth(results.params)
    assert (again.loglike, again.aic) == pytest.approx((results.loglike, results.aic))


def test_results_and_forecasts_pickle(name):
    results = fitted(name)
    forecast, copy = results.forecast(2), pickle.loads(pickle.dumps(results))
    assert str(copy.summary()) == str(results.summary())
    assert_array_equal(pickle.loads(pickle.dumps(forecast)).draws(3, 0), forecast.draws(3, 0))


def draws_line(drawing, values):
    """Whether a described, renderable figure has a line through the first column of values."""
    wanted = pd.DataFrame(values).iloc[:, 0].to_numpy()
    lines = [np.asarray(line.get_ydata(), float) for ax in drawing.axes for line in ax.lines]
    found = any(y.shape == wanted.shape and np.allclose(y, wanted, equal_nan=True) for y in lines)
    return bool(found and drawing.alt and png(drawing))


def test_plots_draw_the_results(name):
    results = fitted(name)
    assert draws_line(results.plot(), CASES[name].plotted(results))
    for forecast in (results.forecast(3), results.forecast(1)):
        assert draws_line(forecast.plot(), forecast.mean)


def test_a_standard_error_is_the_width_of_the_profile_likelihood(name):
    results, case = fitted(name), CASES[name]
    if not case.has_std_errors:
        assert results.std_errors.isna().all() and "No standard errors" in str(results.summary())
        return
    tested = case.tested or case.unstable
    error = results.cov_params("hessian").loc[tested, tested] ** 0.5
    statistics = []
    for value in results.params[tested] + np.array([-0.5, 0.5]) * error:
        restricted = results.model.fit(start=results.params, fixed={tested: value})
        assert restricted.params[tested] == pytest.approx(value, abs=1e-12)
        assert np.isnan(restricted.std_errors[tested])
        statistics.append(results.likelihood_ratio(restricted).statistic)
    assert np.mean(statistics) == pytest.approx(0.25, rel=0.2)
    lower, upper = results.conf_int().loc[tested]
    assert lower < results.params[tested] < upper
    assert (
        results.summary().frame.reindex(results.model.variance_names, columns=["z"]).z.isna().all()
    )


@pytest.mark.parametrize("scale", [1e-6, 1e-2, 1e2, 1e6])
@pytest.mark.parametrize("which", ["all", "variances", "one variance"])
def test_a_start_of_the_wrong_size_never_converges_short(name, scale, which):
    best = fitted(name)
    names = {"all": best.params.index, "variances": best.model.variance_names}
    chosen = list(names.get(which, best.model.variance_names[:1]))
    start = best.params.copy()
    start[chosen] *= scale
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = best.model.fit(start=start)
    assert [w.category for w in caught] == [ConvergenceWarning] * (not results.converged)
    assert not results.converged or results.loglike > best.loglike - 0.05


@pytest.mark.parametrize("maxiter", [0, 1])
def test_an_iteration_limit_is_not_convergence(name, maxiter):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = build(name, panel(name)).fit(maxiter=maxiter)
    assert results.converged is False and "NOT converged" in str(results.summary())
    assert [w.category for w in caught] == [ConvergenceWarning] and "Try" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("bad", [np.nan, 1.5])
def test_a_bad_start_falls_back_to_a_safe_one(name, bad):
    results = build(name, panel(name)).fit(
        start=fitted(name).params.to_dict() | {CASES[name].unstable: bad}
    )
    assert results.loglike == pytest.approx(fitted(name).loglike, abs=1e-3)
    assert "not admissible" in str(results.summary())


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.ones(T), "'y1' is constant"),
        (np.full(T, np.nan), "'y1' is empty"),
        (["n/a" if t == 4 else t for t in range(T)], "'y1' holds 'n/a' in row 1980-05"),
        (np.r_[np.arange(T - 1), np.inf], "'y1' is infinite in row 1987-12"),
    ],
)
def test_a_bad_column_is_named(name, column, message):
    with pytest.raises(ValueError, match=message):
        build(name, panel(name).assign(y1=column))


def test_duplicated_columns_and_dates_are_named(name):
    data = panel(name)
    with pytest.raises(ValueError, match="'twin' duplicates column 'y1'"):
        build(name, data.assign(twin=data["y1"]))
    with pytest.raises(ValueError, match="'y1' is duplicated"):
        build(name, pd.concat([data, data["y1"] + 1], axis=1))
    with pytest.raises(ValueError, match="1980-03 is repeated"):
        build(name, pd.concat([data, data.iloc[[2]]]))


def test_too_few_rows_gives_both_numbers(name):
    with pytest.raises(ValueError, match=r"needs at least \d+ observed rows; the data have 2"):
        build(name, panel(name).iloc[:2]).fit()


def without_freq(frequency, start="2001-01-01"):
    return pd.DatetimeIndex(pd.date_range(start, periods=T + 2, freq=frequency).to_numpy())


@pytest.mark.parametrize(
    "index",
    [
        *map(without_freq, ["MS", "ME", "BME", "QS", "YE", "W-FRI", "B", "D", "h"]),
        without_freq("MS").tz_localize("Europe/Berlin"),
        pd.period_range("1990Q1", periods=T + 2, freq="Q"),
        pd.RangeIndex(T + 2),
        pd.Index(np.arange(1900, 1900 + T + 2)),
    ],
    ids=lambda index: str(index[1]),
)
def test_any_index_gives_the_same_numbers_and_continues(name, index):
    results = build(name, panel(name).set_axis(index[:T])).smooth(fitted(name).params)
    assert results.loglike == fitted(name).loglike
    assert results.forecast(2).mean.index.equals(index[T:])


def test_unsorted_rows_are_sorted_and_a_skipped_month_is_a_gap(name):
    data = panel(name)
    assert loglike_on(name, data.sample(frac=1, random_state=0)) == fitted(name).loglike
    holed = data.copy()
    holed.iloc[10] = np.nan
    for skipped in (holed.dropna(), holed.dropna().to_timestamp()):
        assert loglike_on(name, skipped) == loglike_on(name, holed)
    trading_days = pd.bdate_range("2020-01-01", periods=T + 1).delete(12)
    assert loglike_on(name, data.set_axis(trading_days)) == fitted(name).loglike


@pytest.mark.filterwarnings("ignore:.*are exactly zero")
def test_any_dtype_gives_the_same_numbers_and_the_data_is_untouched(name):
    whole = (panel(name) * 8).round()
    expected = loglike_on(name, whole)
    frozen = whole.to_numpy(copy=True)
    frozen.flags.writeable = False
    for data in (
        *map(whole.astype, [int, "float32", "Int64", "Float64", object]),
        frozen,
        frozen.tolist(),
    ):
        assert loglike_on(name, data) == expected
    whole.iloc[3, 0] = np.nan
    assert loglike_on(name, whole.astype("Int64")) == loglike_on(name, whole)
    before = whole.copy()
    build(name, whole).fit()
    pd.testing.assert_frame_equal(whole, before)


def test_ragged_and_quarterly_series_fit(name):
    data = panel(name)
    data.iloc[:7, 0] = data.iloc[-5:, -1] = data.iloc[40] = np.nan
    if data.shape[1] > 1:
        data.iloc[np.arange(T) % 3 != 2, 0] = np.nan
    results = build(name, data).fit()
    assert results.converged and np.isfinite(results.forecast(2).variance).all(axis=None)


def test_later_rows_change_nothing_earlier(name):
    data = panel(name)
    early = build(name, data.iloc[:80]).smooth(fitted(name).params)
    later, shocked = early.append(data.iloc[80:]), early.append(50 * data.iloc[80:].to_numpy())
    for appended in (later, shocked):
        assert_allclose(appended.loglike_terms.iloc[:80], early.loglike_terms)
        assert_allclose(appended.standardized_residuals.iloc[:80], early.standardized_residuals)
        assert appended.model.data.index.equals(data.index)
    if CASES[name].append_is_exact:
        assert later.loglike == pytest.approx(fitted(name).loglike)
    if data.shape[1] == 1 and CASES[name].append_is_exact:
        density = early.forecast(1).logpdf(data).item()
        assert density == pytest.approx(later.loglike_terms.iloc[80], abs=2e-3)


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_fit_does_not_depend_on_the_units(name, unit):
    scaled = build(name, panel(name) * unit).fit()
    assert scaled.converged
    assert_allclose(scaled.standardized_residuals, fitted(name).standardized_residuals, atol=5e-3)


def test_the_same_seed_gives_the_same_result(name):
    results = fitted(name)
    first, second, other = (results.model.simulate(results.params, 30, seed=s) for s in (1, 1, 2))
    assert first.equals(second) and not first.equals(other)
    assert_array_equal(*(results.forecast(2).draws(9, seed=4) for _ in range(2)))
    assert_array_equal(build(name, panel(name)).fit().params, results.params)


@pytest.mark.parametrize("label", ["US$ <b>_1 & $x", "=SUM(A1)", r"$\bad$"])
def test_awkward_names_stay_text(name, label):
    model = build(name, panel(name).rename(columns={"y1": label}))
    results = model.smooth(dict(zip(model.param_names, fitted(name).params, strict=True)))
    summary = results.summary()
    assert "<b>" not in summary.as_html() and "\n=" not in summary.as_csv()
    assert "$" not in summary.as_latex().replace(r"\$", "")
    assert png(results.plot()) and png(results.forecast(2).plot())
    assert results.forecast(2).plot().axes[0].get_ylabel() == label.replace("$", r"\$")
