import numpy as np
import pandas as pd
import pytest

from helpers.datasets.digests import digest_table, name_differences

MONTHS = pd.period_range("2000-01", periods=24, freq="M")
TABLE = pd.DataFrame(np.arange(24 * 8).reshape(24, 8) / 10, MONTHS, list("abcdefgh"))


def revised(table, rows, columns):
    table = table.copy()
    table.loc[rows, columns] += 1e-6
    return table


def differences(yours, ours=TABLE):
    return name_differences(digest_table(ours), digest_table(yours))


@pytest.mark.parametrize(
    "same",
    [
        TABLE.iloc[::-1, ::-1],
        np.nextafter(TABLE, 2 * TABLE),
        TABLE.mask(TABLE == 0, -0.0),
        TABLE.assign(empty=np.nan).reindex(pd.period_range("1999-01", "2003-01", freq="M")),
    ],
    ids=["order", "last digit", "minus zero", "empty cells"],
)
def test_the_same_values_have_the_same_digests(same):
    assert digest_table(same) == digest_table(TABLE)


@pytest.mark.parametrize(
    "other",
    [
        revised(TABLE, "2001-05", "c"),
        TABLE.mask(TABLE == 0),
        TABLE.rename(columns={"a": "b", "b": "a"}),
        TABLE.set_axis(MONTHS + 1),
    ],
    ids=["a revision", "a gap", "swapped series", "other dates"],
)
def test_other_values_have_another_digest(other):
    assert digest_table(other).whole != digest_table(TABLE).whole


def test_revised_series_and_periods_are_named():
    yours = revised(revised(TABLE, "2000-02", "a"), slice("2001-03", "2001-06"), list("bcdefgh"))
    assert differences(yours) == [
        "They differ in 8 of 8 series: a, b, c, d, e, f and 2 more.",
        "They differ in 5 of 24 periods: 2000-02, 2001-03 to 2001-06.",
    ]


def test_a_series_or_period_on_one_side_is_not_taken_for_a_revision_of_all():
    assert differences(TABLE.iloc[:-2]) == [
        "Digests cannot tell which of the shared series differ.",
        "Your data lack 2 of our 24 periods: 2001-11 to 2001-12.",
    ]
    assert differences(revised(TABLE, "2000-02", "a").assign(z=1.0)) == [
        "Our data lack 1 of your 9 series: z.",
        "They differ in 1 of 8 series: a.",
        "Digests cannot tell which of the shared periods differ.",
    ]


def test_another_transformation_code_makes_another_series():
    ours, yours = (digest_table(TABLE, pd.Series({"a": code})) for code in (5, 2))
    assert name_differences(ours, yours) == ["They differ in 1 of 8 series: a."]


def test_the_digest_of_a_lone_value_does_not_give_it_away():
    def digest(value):
        lone = pd.DataFrame({"a": [value]}, MONTHS[-1:] + 1)
        return digest_table(pd.concat([TABLE.iloc[-1:], lone])).periods["2002-01"]

    assert len({digest(value) for value in range(300)}) <= 256


def test_few_series_are_digested_by_the_year_and_days_by_the_month():
    assert list(digest_table(TABLE[["a", "b"]]).periods) == ["2000", "2001"]
    daily = TABLE.set_axis(pd.date_range("2020-01-20", periods=24))
    assert list(digest_table(daily).periods) == ["2020-01", "2020-02"]
