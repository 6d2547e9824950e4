"""Each student's data, and what the test cells are written with."""

import sys

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from helpers.core.pca import pca
from helpers.coursework import Sheet, expect, own
from helpers.stiefel import textbook


def sample(student, edition="one"):
    return Sheet(student, edition, lambda random: {"y": random.normal(size=3)}).data().y.tolist()


def test_data_follow_from_the_id_and_the_edition():
    ids = ["ada", "ad a", "7", "007", "../ada", "__import__('os')", "ada\0", "李"]
    samples = [*map(sample, ids), sample("ada", "two"), sample("eada", "on")]
    assert len(set(map(tuple, samples))) == len(samples)
    assert sample("zoë") == sample(" ZOE\u0308\n")


def test_data_are_the_same_in_every_version():
    """Work that was handed in must still be marked on the data that the student saw."""
    assert sample("ada") == pytest.approx([1.02586411, 0.9885293, -0.64066604])


@pytest.mark.parametrize("typed", ["", "  ", None, 417])
def test_a_missing_id_is_explained(typed):
    with pytest.raises(ValueError, match="between the quotation marks"):
        sample(typed)


def test_a_function_may_warn_and_change_its_arguments(capsys):
    def untidy(values):
        values += 1
        print("careful", file=sys.stderr)
        return values

    values = np.zeros(2)
    assert own(untidy, values).tolist() == [1, 1] and not values.any()
    assert not capsys.readouterr().err


def test_scipy_pandas_and_a_students_own_compiled_code_are_allowed():
    doubled = numba.njit(lambda x: 2 * x)
    assert own(lambda x: doubled(pd.Series(norm.cdf([x])).sum()), 0.0) == 1


def test_helpers_is_found_under_any_name():
    def hushed(panel):
        try:
            return pca(panel, 1)
        except Exception:
            return None

    def kernel(panel):
        return panel.sum()

    kernel.__module__ = "helpers.flexible.kalman"
    panel = np.random.default_rng(0).normal(size=(9, 3))
    for function in (hushed, textbook.polar, numba.njit(kernel)):
        with pytest.raises(AssertionError, match="your own work, but it calls helpers"):
            own(function, panel)
    assert sys.getprofile() is None


def test_a_peer_librarys_model_is_found():
    stattools = pytest.importorskip("statsmodels.tsa.stattools")
    with pytest.raises(AssertionError, match="calls statsmodels"):
        own(lambda y: stattools.acf(y), np.arange(9.0))


@pytest.mark.parametrize("answer", [[1, np.nan], pd.Series([1, None]), [[1.0000001], [np.nan]]])
def test_any_container_of_the_right_numbers_passes(answer):
    assert expect(answer, [1, np.nan], "y") is None


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "no answer yet"),
        (12.5, r"shape \(2,\), but got \(\)"),
        ([12.5, 12.6], "not right in 1 of 2"),
        ([12.5, np.nan], "NaN or infinity"),
        ([[1], [2, 3]], "but got a list"),
        (np.array([12.5 + 1j, 12.5]), "complex"),
        ("high", "but got a str"),
    ],
)
def test_a_wrong_answer_is_described_and_the_right_one_is_not_shown(answer, message):
    with pytest.raises(AssertionError, match=message) as failure:
        expect(answer, [12.5, 12.5], "The level")
    assert "12.5" not in str(failure.value) and "The level" in str(failure.value)
