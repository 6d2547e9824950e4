from math import nan

import pytest

from helpers.datasets.reader import PanelFileError
from tests.datasets.reader.expected import assert_panel


def column(*cells, separator=";"):
    rows = [f'{2000 + n}{separator}"{cell}"\n' for n, cell in enumerate(cells)]
    return f"year{separator}a\n" + "".join(rows)


@pytest.mark.parametrize(
    "cell",
    [
        *("-1234.5", "-1234,5", "-1,234.5", "-1.234,5", "-1\u00a0234,5", "-1'234.5", "−1234.5"),
        *("(1,234.5)", "1234.5-", "-$1,234.50", "-1234,5 €", "-1.2345E+03", "-１２３４.５"),
    ],
)
def test_spellings_of_one_number(read, cell):
    assert_panel(read(column(cell, 7)), "2000", a=[-1234.5, 7])


@pytest.mark.parametrize("cell", ["", ".", "..", ":", ": c", "NA", "n/a", "#N/A", "NaN", "Null"])
def test_marks_for_a_missing_value(read, cell):
    assert_panel(read(column(1, cell, 3)), "2000", a=[1, nan, 3])


def test_percent_signs(read):
    assert_panel(read(column("2,5 %", "-1%")), "2000", a=[2.5, -1])
    assert_panel(read(column("2.5%", "0.03"), warns="percent"), "2000", a=[2.5, 0.03])


@pytest.mark.parametrize(
    ("cell", "value", "warning"),
    [
        ("-", nan, "Dashes"),
        ("#DIV/0!", nan, "row 3"),
        ("2.5 p", 2.5, "Footnote"),
        ("-99.99", -99.99, "missing=[-99.99]"),
    ],
)
def test_cells_that_call_for_a_warning(read, cell, value, warning):
    assert_panel(read(column(1, cell, 3), warns=warning), "2000", a=[1, value, 3])
    if cell != "2.5 p":
        assert_panel(read(column(1, cell, 3), missing=cell), "2000", a=[1, nan, 3])


@pytest.mark.parametrize("cell", ["tbd", "inf", "about 5", "1e999", "5 m", "12²", "1,2,3", "<0.1"])
def test_a_stray_cell_is_refused_and_no_value_is_advised_away(read, cell):
    with pytest.raises(PanelFileError, match="in row 3, column 'a'") as refusal:
        read(column(1, cell, 3))
    assert ("missing=" in str(refusal.value)) == cell.isalpha()
    assert_panel(read(column(1, cell, 3), missing=[cell]), "2000", a=[1, nan, 3])


@pytest.mark.parametrize("cell", ["2.5p", "2,5 ep", "2.5E", "2.5(r)", "2.5†", "r2.5", "2.5 1/"])
def test_a_flag_is_dropped_and_its_value_kept(read, cell):
    assert_panel(read(column(1, cell, 3), warns="Footnote"), "2000", a=[1, 2.5, 3])


def test_a_frequent_stray_word_is_refused_too(read):
    with pytest.raises(PanelFileError, match="'tbd' in row 3"):
        read(column(1, "tbd", "tbd", "tbd"))


def test_a_dropped_column_that_looked_like_data_is_a_warning(read):
    assert list(read("year,a,b\n2020,1,5 kg\n2021,2,6 kg\n", warns="'5 kg' in row 2")) == ["a"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("1.234", "2,5"), [1234, 2.5]),
        (("1.234", "0.125"), [1.234, 0.125]),
        (("1.234", "1.234.567"), [1234, 1234567]),
        (("1,234", "2.5"), [1234, 2.5]),
        (("1,234", "1234,567"), [1.234, 1234.567]),
    ],
)
def test_other_numbers_settle_a_doubtful_one(read, cells, values):
    assert_panel(read(column(*cells)), "2000", a=values)


def test_proof_is_found_in_any_row_of_any_column(read):
    rows = [f"{1500 + n};1.234;{'2,5' if n == 301 else 2}" + ";1" * 20 for n in range(500)]
    names = ";".join(f"s{n}" for n in range(22))
    assert set(read("\n".join([f"year;{names}", *rows]))["s0"]) == {1234}


@pytest.mark.parametrize(("cell", "separator"), [("1.234", ";"), ("1,234", "\t")])
def test_a_doubtful_number_is_refused_until_settled(read, cell, separator):
    content = column(cell, 5, separator=separator)
    with pytest.raises(PanelFileError, match=r"row 2, column 'a' .* decimal="):
        read(content)
    assert_panel(read(content, decimal=cell[1]), "2000", a=[1.234, 5])
    assert_panel(read(content, decimal=".,".replace(cell[1], "")), "2000", a=[1234, 5])


@pytest.mark.parametrize(
    ("cell", "separator", "value", "warning"),
    [
        ("1.234", ",", 1.234, None),
        ("1,234", ",", 1234, "decimal="),
        ("1,234", ";", 1.234, "decimal="),
    ],
)
def test_the_separator_suggests_the_mark(read, cell, separator, value, warning):
    assert_panel(read(column(cell, 5, separator=separator), warns=warning), "2000", a=[value, 5])
