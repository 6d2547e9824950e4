"""The shapes in which statistical offices, central banks and textbooks publish tables."""

import ast
import re
import tracemalloc
from math import nan

import pandas as pd
import pytest

from helpers.datasets.reader import PanelFileError, read_panel
from tests.datasets.reader.expected import assert_panel


def down(labels, header="date"):
    return f"{header};a\n" + "".join(f"{label};{n}\n" for n, label in enumerate(labels, 1))


def across(labels):
    return f"item;{';'.join(labels)}\na;" + ";".join(map(str, range(1, len(labels) + 1)))


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    ("start", "labels"),
    [
        ("2003", "2003-04|2004-05|2005-06"),
        ("2003", "2003/04|2004/05|2005/06"),
        ("1998", "1998-99|1999-2000|2000-01"),
        ("2010", "2010–11|2011–12|2012–13 (RE)"),
        ("2019", "FY2019/20|FY 2020/21|FY2021/22"),
        ("2019", "2019/2020|2020/2021|2021/2022"),
        ("2003", "2003/4|2004/5|2005/6"),
        ("1995", "1995a|1996b|1997"),
        ("2003-04", "2003-04|2003-05|2003-06"),
        ("2019", "2019 1/|2020 2/ 3/|2021"),
        ("2019", "2019¹|2020 (a)|2021E"),
        ("2019", "2019 [1]|2020 est.|2021†"),
        ("2019Q4", "2019.75|2020|2020.25|2020.5"),
        ("2019Q4", "2019,75|2020,00|2020,25|2020,50"),
        ("2019-11", "2019.833|2019.917|2020|2020.083"),
        ("2019-11", "2019.875|2019.958|2020.042|2020.125"),
        ("2019Q4", "4º trimestre 2019|1er trimestre 2020|2e kwartaal 2020"),
        ("2020-02", "fevereiro de 2020|março de 2020|abril de 2020"),
        ("2020-09", "set/20|out/20|nov/20|dez/20"),
        ("2020-07", "juil. 2020|aout 2020|sept. 2020"),
        ("2020-09", "wrzesień 2020|październik 2020|listopad 2020"),
        ("2020-04", "2020 april|2020 maj|2020 juni"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_dates_down_and_across(tmp_path, layout, start, labels):
    (path := tmp_path / "a.csv").write_text(layout(labels.split("|")), encoding="utf-8")
    assert_panel(read_panel(path), start, a=range(1, labels.count("|") + 2))


def test_decimal_years_finer_than_months_are_days(read):
    labels = [f"{1991.5 + week / 52:.6f}" for week in range(30)]
    assert len(read(down(labels, "time"), warns="nearest day")) == 30


def test_early_years(read):
    panel = read(down([1, 730, 1000, 1500, 1820], "year"))
    assert panel["a"].dropna().index.year.tolist() == [1, 730, 1000, 1500, 1820]


def test_annual_and_half_year_rows_among_months(read):
    periods = ["M01", "M02", "M03", "M13", "S01", "S02"]
    content = "series_id,year,period,value\n" + "".join(
        f"a,2020,{period},{n}\n" for n, period in enumerate(periods, 1)
    )
    assert_panel(read(content, warns="monthly ones"), "2020-01", a=[1, 2, 3])
    assert_panel(read(content, frequency="annual"), "2020", a=[4])
    assert read(content, frequency="half-yearly")["a"].tolist() == [5, 6]


@pytest.mark.parametrize(
    "content",
    [
        "State,Year,Jan,Feb,Mar\na,2020,1,2,3\nb,2020,4,5,6\na,2021,,,\nb,2021,,,\n",
        "Year,a Jan,a Feb,a Mar,b Jan,b Feb,b Mar\n2020,1,2,3,4,5,6\n",
        ",a,,,b,,\nYear,Jan,Feb,Mar,Jan,Feb,Mar\n2020,1,2,3,4,5,6\n",
        "State,Month,2020,2021\na,Jan,1,\na,Feb,2,\na,Mar,3,\nb,Jan,4,\nb,Feb,5,\nb,Mar,6,\n",
    ],
)
def test_months_are_never_series(read, content):
    assert_panel(read(content, warns="parts of each year")[:3], "2020-01", a=[1, 2, 3], b=[4, 5, 6])


def test_a_fiscal_year_of_months_ends_in_the_next_year(read):
    months = pd.period_range("2019-04", periods=12, freq="M").strftime("%b")
    content = f"Year,{','.join(months)}\n2019-20," + ",".join(map(str, range(12)))
    assert_panel(read(content, warns="one series"), "2019-04", value=range(12))


def test_a_long_table_of_fiscal_years_may_start_late(read):
    months = pd.period_range("2019-11", periods=20, freq="M")
    rows = [
        f"{(m - 3).year}-{(m - 3).year - 1999},{m.strftime('%b')},{n}\n"
        for n, m in enumerate(months)
    ]
    panel = read("Year,Month,a\n" + "".join(rows), warns="one series")
    assert_panel(panel.dropna(), "2019-11", value=range(20))


def test_columns_that_describe_a_long_tables_value_are_no_series(read):
    rows = [
        f"{2020 + t},{name},2.{i},{3 * i + t},1\n" for i, name in enumerate("ab") for t in range(3)
    ]
    panel = read("REF_DATE,Product,COORDINATE,VALUE,DECIMALS\n" + "".join(rows))
    assert_panel(panel, "2020", a=[0, 1, 2], b=[3, 4, 5])


def test_a_bare_column_takes_its_first_period(read):
    assert read("1120\n963\n", start=1871, warns="No header").shape == (2, 1)


def test_quintiles_are_not_quarters(read):
    assert read("year,Q1,Q2,Q3,Q4,Q5\n2020,1,2,3,4,5\n").shape == (1, 5)


@pytest.mark.parametrize("name", ["rownames", "Row", "...1", "Unnamed: 0", "X", "id", "obs", "t"])
def test_row_numbers_are_no_series(read, name):
    content = f"{name},year,a\n" + "".join(f"{n},{2000 + n},{2 * n}\n" for n in range(1, 6))
    assert list(read(content)) == ["a"]


@pytest.mark.parametrize(
    "content",
    [
        "TIME,2020,,2021,\nGEO,,,,\na,1,p,2,e\nb,3,,4,b\n",
        "Area,Subject,Unit,2020,2021\nX,a,%,1,2\nX,b,$,3,4\n".replace("X,", "Xanadu,"),
        "Subject,Units,Notes,2020,2021\na,x,See,1,2\nb,y,,3,4\n",
        ",a,b\nDate,EUR million,% of GDP\n2020,1,3\n2021,2,4\n",
        "Title,a,b\nPublished date,2024-06-01,2024-06-01\nFY2020,1,3\nFY2021,2,4\n",
        ",a,b\nSeries Start,2020,2020\nNo. Obs,2,2\nSeries ID,X1,X2\n2020,1,3\n2021,2,4\n",
        ",geo,value,date\n0,a,1,2020\n1,b,3,2020\n2,,,\n3,a,2,2021\n4,b,4,2021\n",
    ],
)
def test_series_are_not_named_after_flags_units_or_stamps(read, content):
    assert_panel(read(content), "2020", a=[1, 2], b=[3, 4])


def test_codes_that_never_change_are_no_series(read):
    rows = [
        f"{firm},{2020 + t},{70 + i},{3 * i + t}.5\n"
        for i, firm in enumerate("ab")
        for t in range(3)
    ]
    assert list(read("firm,year,register,x\n" + "".join(rows))) == ["a", "b"]


def test_a_leading_column_of_figures_is_never_dropped_in_silence(read):
    with pytest.raises(PanelFileError, match="1998' in row 1"):
        read("item,c. 1998,1999,2000,2001\na,1,2,3,4\n")
    read("item,weight,1999,2000,2001\na,0.5,2,3,4\n", warns="Column 2 has numbers")


def test_a_neighbours_header_is_borrowed_only_if_merged(read, workbook):
    rows = [[None, "X", None, "Y"], ["year", "low", "high", "high"], [2020, 1, 2, 3]]
    assert list(read(workbook(data=rows))) == ["X low", "high", "Y high"]
    merged = workbook(lambda book: book["data"].merge_cells("B1:C1"), data=rows)
    assert list(read(merged)) == ["X low", "X high", "Y high"]


def test_a_sheet_that_describes_the_series_is_passed_over(read, workbook):
    about = [["Series", "Start", "Count"], ["a", "2020Q1", 2], ["b", "2019Q1", 6]]
    data = [["date", "a"], ["2020Q1", 1], ["2020Q2", 2]]
    assert_panel(read(workbook(Index=about, Data=data)), "2020Q1", a=[1, 2])


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n1.5,4\n,\n3,6\n",
        '"","a","b"\n"1",1.5,4\n"2",NA,NA\n"3",3,6\n',
        "a b\n1 1.5 4\n2 NA NA\n3 3 6\n",
        "A title\n\na;b\n1,5;4\n.;.\n3;6\nSource: a book\n",
    ],
)
@pytest.mark.parametrize("start", ["2000Q4", "1999-12", 1990])
def test_a_table_with_no_dates_takes_its_first_period(read, content, start):
    with pytest.raises(PanelFileError, match="start="):
        read(content)
    panel = read(content, start=start, warns="Empty rows" if "\n,\n" in content else None)
    assert_panel(panel, str(start), a=[1.5, nan, 3], b=[4, nan, 6])


@pytest.mark.parametrize(
    "content",
    [
        "year,a\n2019,1\n2020,tbd\n2021,soon\n2022,4\n",
        "year,n,x\n2020,7,1.5\n2020,8,2.5\n2021,7,1.5\n2021,8,3.5\n",
        "land,year,n,x\na,2020,7,1.5\na,2020,8,2.5\nb,2020,7,1.5\nb,2020,8,3.5\n",
        "date,a\n01/01/2020,1\n01/02/2020,2\n",
        "date,a\n2020:1,1\n2020:2,2\n",
        "year;a\n2020;1.234\n",
    ],
)
def test_advice_works_when_followed(read, content):
    with pytest.raises(PanelFileError) as refusal:
        read(content)
    name, value = re.search(r'[Pp]ass (\w+)=(\[.*?\]|".*?"|\w+)', str(refusal.value)).groups()
    assert read(content, **{name: ast.literal_eval(value)}).notna().any(axis=None)


def test_a_long_file_takes_a_few_times_its_size(read):
    rows = (f"Country {i},C{i},{1900 + t},{i + t / 7}\n" for i in range(200) for t in range(100))
    content = ("name,code,year,value\n" + "".join(rows)).encode()
    tracemalloc.start()
    panel = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert panel.shape == (100, 200) and peak < 12 * len(content)
