"""Stata, Parquet, ods and zip files, and workbooks that would fill the memory."""

import io
import zipfile

import pandas as pd
import pytest

from helpers.datasets.reader import PanelFileError
from helpers.datasets.reader.limits import LIMITS
from tests.datasets.reader.expected import assert_panel

QUARTERS = pd.period_range("2020Q1", periods=2, freq="Q", name="date")
FRAME = pd.DataFrame({"a": [1.234, 100.7], "b": [None, 4.0]}, QUARTERS)


def saved(write, **options):
    content = io.BytesIO()
    write(content, **options)
    return content.getvalue()


def archive(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return content.getvalue()


def ods(*rows):
    def cell(value):
        if isinstance(value, str) and "=" in value:
            return f"<table:table-cell {value}/>"
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


STATA = FRAME.to_timestamp().astype("float32").to_stata
FILES = {
    "parquet": saved(FRAME.to_parquet),
    "parquet with a column of days": saved(FRAME.to_timestamp().reset_index().to_parquet),
    "stata 114": saved(STATA, convert_dates={"date": "tq"}),
    "stata 118": saved(STATA, version=118),
    "ods": ods(["date", "a", "b"], ["2020Q1", 1.234], ["2020Q2", 100.7, 4]),
    "zip": archive({"README.txt": "Hello", "__MACOSX/._a.csv": "", "data/a.csv": FRAME.to_csv()}),
    "zipped workbook": archive({"a.xlsx": saved(FRAME.to_timestamp().to_excel)}),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_panel_under_the_same_limits(read, monkeypatch, kind):
    pd.testing.assert_frame_equal(read(FILES[kind]), FRAME, check_exact=True)
    with pytest.raises(PanelFileError):
        read(FILES[kind][:200])
    monkeypatch.setitem(LIMITS, "cells", 5)
    with pytest.raises(PanelFileError, match="more than 5 cells"):
        read(FILES[kind])


def test_statas_labels_name_the_series(read):
    long = pd.DataFrame(
        {"who": pd.Categorical(list("aabb")), "year": [2020, 2021] * 2, "x": [1.0, 2, 3, 5]}
    )
    assert_panel(read(saved(long.to_stata)), "2020", a=[1, 2], b=[3, 5])


def test_a_zip_of_several_tables_asks_which(read):
    content = archive({"monthly.csv": "date,m\n2020-01,1\n", "quarterly.csv": FRAME.to_csv()})
    with pytest.raises(PanelFileError, match=r"sheet='monthly\.csv'"):
        read(content)
    assert list(read(content, sheet="quarterly.csv")) == ["a", "b"]


def test_percentages_in_ods_read_as_shown(read):
    percent = 'office:value-type="percentage" office:value="0.07"'
    assert_panel(read(ods(["year", "a"], [2020, percent])), "2020", a=[7])


def test_errors_in_a_workbook_are_reported(read, workbook):
    read(workbook(data=[["year", "a"], [2020, 1], [2021, "#DIV/0!"]]), warns="row 3")


def test_a_far_cell_counts_only_if_it_is_filled(read, workbook):
    def formatted(book):
        book["data"]["XFD100000"].number_format = "0.0"

    def filled(book):
        book["data"]["XFD100000"] = 1

    rows = [[None, "year", "a"], [None, 2020, 1]]
    assert_panel(read(workbook(formatted, data=rows)), "2020", a=[1])
    copies = 'table:number-columns-repeated="999999999" office:value-type="float" office:value="1"'
    for content in (workbook(filled, data=rows), ods(["year", copies])):
        with pytest.raises(PanelFileError, match="which is the limit"):
            read(content)
