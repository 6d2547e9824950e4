from math import nan

import pandas as pd
import pytest

from helpers.datasets.reader import PanelFileError
from tests.datasets.reader.expected import assert_panel


def dated(labels):
    return "date;a\n" + "".join(f"{label};{n}\n" for n, label in enumerate(labels.split("|"), 1))


@pytest.mark.parametrize(
    ("start", "labels"),
    [
        ("2019", "2019|2020|2021*"),
        ("2019", "2019.0|2020.0|2021.0"),
        ("2019", "2019-12-31|2020-12-31|2021-12-31"),
        ("2019", "01/07/2019|01/07/2020|01/07/2021"),
        ("2019Q4", "2019Q4|2020-q1|Q2 2020"),
        ("2019Q4", "2019:4|2020:1|2020:2"),
        ("2019Q4", "2019:04|2020:01|2020:02"),
        ("2019Q4", "2019.4|2020.1|2020.2"),
        ("2019Q4", "2019 IV|1Q2020|2nd quarter 2020"),
        ("2019Q4", "Dec 2019|Mar 2020|Jun 2020"),
        ("2019Q4", "10/1/2019|1/1/2020|4/1/2020"),
        ("2019Q4", "1/10/2019|1/1/2020|1/4/2020"),
        ("2019-12", "2019M12|2020m01|2020M2"),
        ("2019-12", "2019:12|2020:1|2020:2"),
        ("2019-09", "2019.09|2019.1|2019.11"),
        ("2020-01", "202001|202002|202003"),
        ("2020-01", "JAN 2020|2020Feb|März 2020"),
        ("2020-01", "01/2020|02.2020|3/2020"),
        ("2020-01", "2020-01-31|2020-02-28|2020-03-31"),
        ("2020-01", "2020-01-15|2020-02-15|2020-03-15"),
        ("2020-01", "43831|43862|43891"),
    ],
)
def test_periods(read, start, labels):
    assert_panel(read(dated(labels)), start, a=[1, 2, 3])


@pytest.mark.parametrize(
    "labels",
    [
        "2020-01-06|2020/1/13",
        "20200106|20200113",
        "06/01/2020|13/01/2020",
        "1/6/2020|1/13/2020 12:00 AM",
        "6.1.2020|13.1.2020",
        "6-Jan-2020|Monday, January 13th, 2020",
        "2020-01-06 00:00:00-05:00|2020-01-13T00:00:00Z",
        "2020-W02|2020-W03",
        "43836|43843",
    ],
)
def test_days(read, labels):
    index = read(dated(labels)).index
    assert list(index) == [pd.Timestamp(2020, 1, 6), pd.Timestamp(2020, 1, 13)]


def test_times_of_day_are_kept(read):
    assert list(read(dated("2020-01-06 09:30|2020-01-06 1:30 pm")).index.hour) == [9, 13]


def test_newest_first_with_a_skipped_period(read):
    assert_panel(read(dated("2020-04|2020-02|2020-01")), "2020-01", a=[3, 2, nan, 1])


def test_two_digit_years_stay_in_one_run(read):
    labels = "|".join(f"Jan-{year % 100:02}" for year in range(1959, 2021))
    assert_panel(read(dated(labels), warns="1959 to 2020"), "1959", a=range(1, 63))


def test_five_digit_quarters_are_not_serial_numbers(read):
    assert_panel(read(dated("20194|20201|20202"), warns="quarter"), "2019Q4", a=[1, 2, 3])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("01/01/2020|01/02/2020|01/03/2020", "'01/02/2020' in row 3 .* dayfirst=True"),
        ("13/01/2020|01/14/2020", "row 2 has the day first, but .* row 3"),
        ("2020:1|2020:2", 'row 2 .* frequency="quarterly"'),
        ("2021-02-28|2021-02-30", "row 3 is not in the calendar"),
        ("2020-01|2020-0x|2020-03", "Row 3 .* '2020-0x'"),
        ("2020-11|2020-12|2020-13", "Row 4 .* '2020-13'"),
        ("2020-0x|2020-02|2020-03", "Row 2 .* '2020-0x'"),
        ("2020-01||2020-03", "Row 3 has numbers, but no date"),
        ("2020-01|2020-02|2020-03-15|2020-04", "row 4 is daily"),
        ("2020|2021|2020", "row 4 repeats row 2"),
    ],
)
def test_doubtful_dates_are_refused(read, labels, message):
    with pytest.raises(PanelFileError, match=message):
        read(dated(labels))


def test_arguments_settle_doubtful_dates(read):
    either = dated("01/01/2020|01/02/2020")
    assert_panel(read(either, dayfirst=True), "2020-01", a=[1, 2])
    assert list(read(either, dayfirst=False).index.day) == [1, 2]
    assert_panel(read(dated("2020:1|2020:2"), frequency="quarterly"), "2020Q1", a=[1, 2])
    assert_panel(read(dated("2020-01-01|2020-02-19"), frequency="monthly"), "2020-01", a=[1, 2])


@pytest.mark.parametrize(
    ("labels", "option", "message"),
    [
        ("13/01/2020|14/01/2020", {"dayfirst": False}, "does not fit"),
        ("2020-01|2020-02", {"frequency": "annual"}, "resample"),
        ("2020|2021", {"frequency": "monthly"}, "are annual"),
    ],
)
def test_arguments_cannot_override_the_file(read, labels, option, message):
    with pytest.raises(PanelFileError, match=message):
        read(dated(labels), **option)


def test_of_stacked_frequencies_the_finest_is_read(read):
    content = dated("2019|2020|2020 Q1|2020 Q2|2020 JAN|2020 FEB|2020 MAR")
    assert_panel(read(content, warns="frequency="), "2020-01", a=[5, 6, 7])
    assert_panel(read(content, frequency="quarterly"), "2020Q1", a=[3, 4])


@pytest.mark.parametrize(
    ("start", "content"),
    [
        ("2019Q4", "year,quarter,a\n2019,4,1\n2020,1,2\n2020,2,3\n"),
        ("2019Q4", "Year,,a\n2019,Q4,1\n2020,Q1,2\n,Q2,3\n"),
        ("2019-12", "Month,Year,a\nDec,2019,1\nJan,2020,2\nFeb,2020,3\n"),
        ("2019-12", "year,month,day,a\n2019,12,31,1\n2020,1,31,2\n2020,2,29,3\n"),
        ("2019-12", "year,month,date,a\n2019,12,2019-12,1\n2020,1,2020-01,2\n2020,2,2020-02,3\n"),
        ("2019Q4", ",2019,2020,\n,Q4,Q1,Q2\na,1,2,3\n"),
    ],
)
def test_dates_in_pieces(read, start, content):
    assert_panel(read(content), start, a=[1, 2, 3])


def test_a_year_is_not_carried_against_the_order(read):
    with pytest.raises(PanelFileError, match="no year in row"):
        read("year,,a\n2020,Q1,1\n,Q4,2\n,Q3,3\n,Q2,4\n2019,Q1,5\n")
