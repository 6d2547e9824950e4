import datetime
import gzip
import io
import subprocess
import sys
import zipfile
from math import nan

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from helpers.datasets.reader import PanelFileError, read_panel
from helpers.datasets.reader.limits import LIMITS
from tests.datasets.reader.expected import assert_panel

TEXT = "date,Prämie,b\n2020Q1,1.5,-2\n2020Q2,2.5,3\n"
ROWS = [["date", "a"], [datetime.date(2020, 1, 31), 1.234], [datetime.date(2020, 2, 29), 2]]


def zipped(name, content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return archive.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(TEXT.replace(",", mark) for mark in (";", "\t", "|", ", ", "   ")),
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,,\n")),
        gzip.compress(TEXT.encode(), mtime=0),
        TEXT.strip(),
        TEXT.replace("ä", "a\u0308"),
        "sep=;\n" + TEXT.replace(",", ";"),
        f"```csv\n{TEXT}```\n",
        '"date","Prämie","b"\n"2020Q1","1.5","-2"\n"2020Q2",2.5,3\n',
        '"A title\nof two lines",,\n' + TEXT,
    ],
)
def test_every_way_of_saving_gives_the_same_panel(read, content):
    assert_panel(read(content), "2020Q1", Prämie=[1.5, 2.5], b=[-2, 3])


def test_code_pages(read):
    assert read(TEXT.encode("cp1252"), warns="cp1252").columns[0] == "Prämie"
    mixed = TEXT.encode() + "© Bureau".encode("cp1252")
    assert read(mixed, warns="Row 4").columns[0] == "Prämie"
    cyrillic = TEXT.replace("Prämie", "Премия").encode("cp1251")
    with pytest.raises(PanelFileError, match=r"Row 1 .* encoding="):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251").columns[0] == "Премия"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,a\n", "No dates"),
        ("<!DOCTYPE html><p>2020,1", "web page"),
        (b"\xd0\xcf\x11\xe0", "damaged"),
        (bytes(range(128)), "not text"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cut off"),
        (b"PK\x03\x04 and no more", "damaged"),
        (TEXT.replace("2.5", '"2.5'), "row 3 is never closed"),
        ('date,a,b\n2020,1,"x\n2021,2,y"\n2022,3,z\n', "row 2 is never closed"),
    ],
)
def test_what_is_no_table_is_named(read, content, cause):
    with pytest.raises(PanelFileError, match=f"panel.csv: .*{cause}"):
        read(content)


def test_a_last_row_that_stops_short_is_reported(read):
    assert_panel(read(TEXT[:-3], warns="cut off"), "2020Q1", Prämie=[1.5, 2.5], b=[-2, nan])


def test_a_missing_file_is_the_usual_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_panel(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "option", [{"decimal": ";"}, {"frequency": "Q"}, {"dayfirst": "yes"}, {"encoding": "nil"}]
)
def test_a_bad_argument_is_named(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(TEXT, **option)


@pytest.mark.parametrize(
    ("unit", "limit", "content"),
    [
        ("bytes", 20, TEXT),
        ("bytes when unpacked", 20, gzip.compress(TEXT.encode(), mtime=0)),
        ("rows", 2, TEXT),
        ("columns", 2, TEXT),
        ("cells", 8, TEXT),
        ("cells", 50, "date,a\n2000Q1,1\n2020Q1,2\n"),
        ("cells", 20, "date,id,a\n" + "".join(f"202{n},s{n},1\n" for n in range(5))),
    ],
)
def test_limits(read, monkeypatch, unit, limit, content):
    monkeypatch.setitem(LIMITS, unit, limit)
    with pytest.raises(PanelFileError, match=f"more than {limit} {unit}"):
        read(content)


def test_archives_are_judged_before_they_are_unpacked(read, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 1000)
    with pytest.raises(PanelFileError, match="unpacked"):
        read(zipped("xl/workbook.xml", " " * 2000))


@pytest.mark.parametrize("change", [None, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)])
def test_a_workbook_is_read_from_its_first_sheet_with_data(read, workbook, change):
    content = workbook(change, notes=[["Updated", datetime.date(2024, 5, 6)]], data=ROWS)
    assert_panel(read(content), "2020-01", a=[1.234, 2])


def test_choosing_a_sheet(read, workbook):
    content = workbook(first=ROWS, second=[["year", "b"], [2020, 5], [2021, 6]])
    assert list(read(content, warns="sheet='second'")) == ["a"]
    assert_panel(read(content, sheet="Second"), "2020", b=[5, 6])
    with pytest.raises(PanelFileError, match="'first', 'second'"):
        read(content, sheet="third")


def test_a_faulty_sheet_is_not_passed_over(read, workbook):
    with pytest.raises(PanelFileError, match="Sheet 'first': Row 4"):
        read(workbook(first=[*ROWS, ["2020-13", 3]], second=ROWS))


def test_true_numbers_keep_their_value_beside_decimal_commas(read, workbook):
    content = workbook(data=[["year", "a", "b"], [2020, 1.234, "1,5"], [2021, 2.345, 2.125]])
    assert_panel(read(content), "2020", a=[1.234, 2.345], b=[1.5, 2.125])


def test_percent_cells_read_as_shown(read, workbook):
    def as_percent(book):
        book["data"]["B2"].number_format = "0.0%"

    assert_panel(read(workbook(as_percent, data=[["year", "a"], [2020, 0.07]])), "2020", a=[7])


def test_formulas_without_a_result_are_reported(read, workbook):
    content = workbook(data=[["year", "a"], [2020, 1], [2021, "=B2*2"]])
    assert_panel(read(content, warns="formulas"), "2020", a=[1, nan])


def test_importing_leaves_calamine_alone():
    code = "import sys, helpers.datasets.reader; sys.exit('python_calamine' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
