from math import nan

import pytest

from helpers.datasets.reader import PanelFileError
from tests.datasets.reader.expected import assert_panel

BODY = "2020-01,1,4\n2020-02,2,5\n2020-03,3,6\n"
CLEAN = "date,a,b\n" + BODY
LONG = [
    (month, name, value)
    for name, values in (("a", (1, 2, 3)), ("b", (4, 5, 6)))
    for month, value in zip(("2020-01", "2020-02", "2020-03"), values, strict=True)
]


def long(header, row):
    return "\n".join([header, *(row.format(*cells) for cells in LONG)]) + "\n"


SAME_PANEL = {
    "title": "Prices, 2020\n\n" + CLEAN,
    "export details": "Source,Bureau\nDate,2024-05-06\nRows,3\n\n" + CLEAN,
    "units": "date,a,b\n,%,EUR\n" + BODY,
    "groups": ",Real,Nominal\n" + CLEAN,
    "transformation codes": "sasdate,a,b\nTransform:,5,2\n" + BODY,
    "footer": CLEAN + "Total,6,15\n\nSource: Bureau, own figures\n06.05.2024\n",
    "repeated header": CLEAN.replace("2020-03", "date,a,b\n2020-03"),
    "dates last": "a,b,when\n1,4,2020-01\n2,5,2020-02\n3,6,2020-03\n",
    "row numbers": ",date,a,b\n0,2020-01,1,4\n1,2020-02,2,5\n2,2020-03,3,6\n",
    "weekday": "date,wd,a,b\n2020-01,We,1,4\n2020-02,Sa,2,5\n2020-03,Su,3,6\n",
    "two date columns": 'DATE,TIME PERIOD,a,b\n"2020-01-31","2020Jan","1","4"\n'
    "2020-02-29,2020Feb,2,5\n2020-03-31,2020Mar,3,6\n",
    "flags and stamps": '"",a,a_FLAGS,b,b_FLAGS\n"",First,,Second,\nunit,one,,one,\n'
    "last update,2024-05-06 10:00:00,,2024-05-07 10:00:00,checked\n"
    "2020-01,1,,4,\n2020-02,2,Provisional,5,\n2020-03,3,,6,\n",
    "long": long("date,name,x", "{0},{1},{2}"),
    "long with names and codes": long("Land,code,Value,Time", "State {1},{1},{2},{0}"),
    "long in mixed case": long("date,name,x", "{0},{1},{2}").replace("02,b", "02,B"),
    "sdmx": long(
        "LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,UNIT_MULT",
        "06/05/24 23:00:00,M,{1},{0},{2},f{2},0",
    ),
    "across": "Updated,2024-05-06\n\nName,Code,2020M01,2020M02,2020M03,\n"
    "First,a,1,2,3,\nSecond,b,4,5,6,\nSource: Bureau\n",
    "across, newest first": ",Mar 2020,Feb 2020,Jan 2020\na,3,2,1\nb,6,5,4\n",
}


@pytest.mark.parametrize("layout", SAME_PANEL)
def test_every_layout_gives_the_same_panel(read, layout):
    assert_panel(read(SAME_PANEL[layout]), "2020-01", a=[1, 2, 3], b=[4, 5, 6])


def test_notes_say_how_the_file_was_read(read):
    notes = " ".join(read("Title\ndate;a;remark\n2020Q1;1,5;new\n2020Q3;2;\n").attrs["notes"])
    for fact in ("utf-8", "semicolons", "comma", "wide", "quarterly", ": 1.", "'remark'", "2020Q2"):
        assert fact in notes


def test_fields_above_tickers(read):
    content = "Price,Close,Close,Open,Open\nTicker,X,Y,X,Y\nDate,,,,\n2020-01-06,1,,3,4\n"
    assert list(read(content + "2020-01-07,1,2,3,4\n")) == [
        "Close X",
        "Close Y",
        "Open X",
        "Open Y",
    ]


def test_merged_group_names(read):
    content = ",X,,Y,\nyear,low,high,low,high\n2020,1,2,3,4\n"
    assert list(read(content)) == ["X low", "X high", "Y low", "Y high"]


def test_destatis_means_zero_by_a_dash(read):
    content = (
        "Tabelle: 12345-0001\n;;Index;;Rate;\n;;2020=100;2020=100;in (%);in (%)\n"
        "2021;Januar;50,5;e;.;\n;Februar;50,5;e;-;\n;März;...;;0,5;e\n____\nStand: 06.05.2024\n"
    )
    assert_panel(read(content), "2021-01", Index=[50.5, 50.5, nan], Rate=[nan, 0, 0.5])


def test_metadata_rows_name_a_single_series(read):
    content = "Title,Jobs\nCDID,ABCD\nRelease date,13-05-2024\nNotes,\n2020 Q1,1\n2020 Q2,2\n"
    assert_panel(read(content), "2020Q1", Jobs=[1, 2])


def test_an_annual_block_below(read):
    content = "Made by us.\n\n,a\n202001, 1\n202002, 2\n202003, 3\n\n Annual\n,a\n  2020, 9\n"
    assert_panel(read(content, warns="annual and monthly"), "2020-01", a=[1, 2, 3])
    assert_panel(read(content, frequency="annual"), "2020", a=[9])


def test_a_row_for_each_year_and_a_column_for_each_quarter(read):
    content = "Year,Q1,Q2,Q3,Q4\n2021,5,6,7,8\n2020,1,2,3,4\n"
    assert_panel(read(content, warns="one series"), "2020Q1", value=range(1, 9))
    assert read(content, frequency="annual").shape == (2, 4)
    assert list(read("year,M1,M2,M3,mon,data\n2020,1,2,3,4,1990\n")) == [
        "M1",
        "M2",
        "M3",
        "mon",
        "data",
    ]


def test_an_empty_series_is_kept(read):
    assert_panel(read("year,a,b\n2020,1\n2021,2\n"), "2020", a=[1, 2], b=[nan, nan])


def test_values_that_look_like_dates_stay_values(read):
    content = "date,a,b\n2020Q1,2001,2002\n2020Q2,2002,2003\n"
    assert_panel(read(content), "2020Q1", a=[2001, 2002], b=[2002, 2003])
    across = "name,2019,2020,2021\na,2001,2002,2003\nb,2002,2003,2004\n"
    assert_panel(read(across), "2019", a=[2001, 2002, 2003], b=[2002, 2003, 2004])


def test_vintages_across_the_top_are_series(read):
    assert list(read("date,2021Q1,2021Q2\n2020Q1,1,2\n2020Q2,3,4\n")) == ["2021Q1", "2021Q2"]


def test_long_with_several_values_and_numbered_series(read):
    content = "firm id,year,x,y\n7,2020,1,5\n7,2021,2,6\n8,2020,3,7\n8,2021,4,8\n"
    series = {"x 7": [1, 2], "x 8": [3, 4], "y 7": [5, 6], "y 8": [7, 8]}
    assert_panel(read(content), "2020", **series)


def test_series_that_never_overlap_are_not_spliced(read):
    assert_panel(read("country,year,x\na,2020,1\nb,2021,2\n"), "2020", a=[1, nan], b=[nan, 2])


def test_naming_the_series_column(read):
    content = "year,n,x\n2020,7,1\n2020,8,2\n"
    with pytest.raises(PanelFileError, match=r"row 3 repeats row 2.* series="):
        read(content)
    assert_panel(read(content, series="N"), "2020", **{"7": [1], "8": [2]})


def test_naming_the_date_column(read):
    content = "start,end,a\n2020Q1,2020Q3,1\n2020Q2,2020Q4,2\n"
    assert_panel(read(content, warns="dates='end'"), "2020Q1", a=[1, 2])
    assert_panel(read(content, dates="END"), "2020Q3", a=[1, 2])
    with pytest.raises(PanelFileError, match="No column is named dates='when'"):
        read(content, dates="when")


@pytest.mark.parametrize(
    ("content", "names", "warning"),
    [
        ("a,b\n" + BODY, ["a", "b"], "one cell short"),
        ("year,a,slump\n2020,1,TRUE\n2021,2,FALSE\n", ["a"], "'TRUE' in row 2"),
        ("t,a\n2020,1\n2021,2\n", ["a"], "taken as dates"),
        (BODY, ["column 2", "column 3"], "No header"),
        ("date,a,a\n" + BODY, ["a", "a (2)"], "share a name"),
        (CLEAN + "2020-03,3,6\n", ["a", "b"], "same values"),
        (CLEAN + "Change,2,2\n", ["a", "b"], "Row 5"),
        ("n,c,2020,2021\nA,a,1,2\nB,b,3,4\nTotal,,4,6\n", ["A", "B"], "sums up"),
    ],
)
def test_layouts_that_call_for_a_warning(read, content, names, warning):
    assert list(read(content, warns=warning)) == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,a\n2020,1,234\n2021,999\n", "Row 2 has 3 cells"),
        ("year,a\n2020,1,5\n2021,2,5\n", "Row 2 has 3 cells"),
        ("year a b\n2020 1 2\n2021 3\n", "Row 3 has 2 cells"),
        (CLEAN + "\ndate,c,d\n2020-04,1,2\n", "Row 6 starts a second table"),
        ("date,a,date,b\n2020-01,1,2020-02,4\n2020-02,2,2020-03,5\n", "side by side"),
        ("name,2019,2O20,2021\na,1,2,3\n", "'2O20'"),
        ("name,2019,2020\na,1,2\nb,3,oops\n", "'oops' in row 3, column '2020'"),
        ("year,a,b\n2019,1,\nlater,,7\n2020,2,\n", "Row 3 has numbers"),
        ("price,size\n1950,3\n2010,4\n1987,5\n", "No dates"),
    ],
)
def test_layouts_that_would_be_misread_are_refused(read, content, message):
    with pytest.raises(PanelFileError, match=message):
        read(content)
