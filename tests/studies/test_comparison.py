import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.studies import Row, StudyError, run_study
from helpers.studies.runner.comparison import verdict
from helpers.studies.runner.published import Reference, published_figures
from tests.studies.toys import dataset, plain


def table_of(*rows, **changes):
    return run_study(plain(summarise=lambda result: rows, **changes)).comparison()


@pytest.mark.parametrize(
    ("ours", "error", "reference", "expected"),
    [
        (1.19, 0.1, Reference(1.0), "reproduced"),
        (1.21, 0.1, Reference(1.0), "close"),
        (1.31, 0.1, Reference(1.0), "differs"),
        (1.09, 0.001, Reference(1.0), "close"),
        (1.04, np.nan, Reference(1.0, rounding=0.05), "reproduced"),
        (1.28, 0.1, Reference(1.0, replications=100), "reproduced"),
        (1.29, 0.1, Reference(1.0, replications=100), "close"),
        (1e-12, np.nan, Reference(0.0), "reproduced"),
        (np.nan, np.nan, Reference(1.0), "differs"),
        (np.inf, np.inf, Reference(1.0), "differs"),
    ],
)
def test_the_verdict_rule(ours, error, reference, expected):
    assert verdict(Row("x", ours, error=error, count=100), reference) == expected


@given(st.floats(-5, 5), st.floats(0, 1), st.floats(-3, 3), st.floats(1, 4))
def test_moving_away_never_improves_a_verdict(centre, error, gap, stretch):
    rank = ["reproduced", "close", "differs"].index
    near, far = (Row("x", centre + step, error=error) for step in (gap, gap * stretch))
    assert rank(verdict(near, Reference(centre))) <= rank(verdict(far, Reference(centre)))


def test_true_values_are_never_labelled_as_the_papers(sandbox):
    frame = table_of(Row("x", 1.0, truth=1.0)).frame
    assert list(frame) == ["true value", "ours", "Monte Carlo error", "verdict"]


def test_the_papers_figure_comes_before_the_true_value(publish):
    publish("toy", "statistic,value\nbiased,0.80\nunexplained,5\nexplained,5\n")
    frame = table_of(
        Row("biased", 0.8, truth=1.0, reason="unused"),
        Row("unexplained", 1.0),
        Row("explained", 1.0, reason="a misprint"),
        Row("ours alone", 1.0),
    ).frame
    assert frame.loc["biased", ["paper", "true value"]].tolist() == [0.8, 1.0]
    assert frame["verdict"].tolist() == ["reproduced", "differs", "differs", ""]
    assert frame["reason"].tolist() == ["", "not yet explained", "a misprint", ""]


@pytest.mark.parametrize(
    "changes", [{"data": dataset, "other_data": True}, {"data": lambda: dataset(is_stand_in=True)}]
)
def test_other_data_is_not_judged(publish, changes):
    publish("toy", "statistic,value\nx,1\n")
    assert table_of(Row("x", 1.0), **changes).frame.loc["x", "verdict"] == "other data"


def test_rounding_is_read_from_the_printed_digits(publish):
    publish("toy", 'statistic,value,replications\n"a, b",0.50,200\nc,-12,\n')
    assert published_figures("toy") == {
        "a, b": Reference(0.5, 0.005, 200),
        "c": Reference(-12.0, 0.5),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value\nx,1\n", "needs the columns"),
        ("statistic,value\nx,1\nx,2\n", "line 3 repeats 'x'"),
        ("statistic,value\nx,one\n", "line 2: value must be a number"),
        ("statistic,value\nx,nan\n", "line 2: value must be a number"),
        ("statistic,value\nx,1,2\n", "too many cells"),
        ("statistic,value,replications\nx,1,0\n", "positive count"),
    ],
)
def test_a_bad_file_of_figures_is_refused(publish, text, message):
    publish("toy", text)
    with pytest.raises(StudyError, match=message):
        published_figures("toy")


def test_rows_must_exist_and_differ():
    with pytest.raises(StudyError, match="share the label 'x'"):
        table_of(Row("x", 1.0), Row("x", 2.0))
    with pytest.raises(StudyError, match="no rows"):
        table_of()


def test_a_mean_counts_the_values_that_it_used():
    row = Row.mean("x", [1.0, np.nan, 3.0])
    assert (row.value, row.error, row.count) == (2.0, 1.0, 2)
    assert np.isnan(Row.mean("x", [1.0]).error)
    assert np.isnan(Row.median("x", [np.nan]).value)


@pytest.mark.parametrize("values", [1.0, np.ones((3, 2))])
def test_a_mean_takes_one_column(values):
    with pytest.raises(StudyError, match="'x'"):
        Row.mean("x", values)


def test_bootstrap_errors_match_large_sample_theory():
    draws = np.random.default_rng(0).normal(size=(2000, 2))
    median = Row.median("x", draws[:, 0])
    assert median.error == pytest.approx(np.sqrt(np.pi / 2 / 2000), rel=0.3)
    assert median == Row.median("x", draws[:, 0])
    correlation = Row.bootstrap("r", draws, lambda rows: np.corrcoef(rows.T)[0, 1])
    assert correlation.error == pytest.approx(2000**-0.5, rel=0.1)
