import csv
import io
import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.datasets.reader import PanelFileError, read_panel

DATE_FORMATS = {
    "Y": ["%Y", "%Y-%m-%d"],
    "Q": ["%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:%q", "%d/%m/%Y"],
    "M": ["%YM%m", "%Y%m", "%b %Y", "%Y-%m", "%m/%d/%Y"],
}


@st.composite
def saved_panels(draw):
    """A panel, and one of the ways to save it."""
    frequency = draw(st.sampled_from(list(DATE_FORMATS)))
    start = pd.Period(f"{draw(st.integers(1900, 2030))}-{draw(st.integers(1, 12)):02}", frequency)
    index = pd.period_range(start, periods=draw(st.integers(6, 14)), name="date")
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    shape = (len(index), draw(st.integers(2, 4)))
    values = (random.normal(size=shape) * draw(st.sampled_from([1, 2000, 1e6]))).round(2)
    values[1:][random.random(values[1:].shape) < 0.2] = np.nan
    panel = pd.DataFrame(values, index=index, columns=["a", "b, real", "Öl", "=d"][: shape[1]])

    marks = str.maketrans(".,", draw(st.sampled_from([".,", ",.", ", "])))
    spec, blank = draw(st.sampled_from([".2f", ",.2f"])), draw(st.sampled_from(["", "NA", ".."]))
    cells = panel.map(lambda x: blank if np.isnan(x) else format(x, spec).translate(marks))
    cells.index = index.strftime(draw(st.sampled_from(DATE_FORMATS[frequency])))
    cells = cells.iloc[:: draw(st.sampled_from([1, -1]))]
    wide = [["Date", *cells.columns], *cells.itertuples()]
    long = [["Date", "Series", "Value"], *((*key, cell) for key, cell in cells.stack().items())]
    rows = draw(st.sampled_from([wide, long, list(zip(*wide, strict=True))]))
    title = draw(st.sampled_from([[], [["Our figures, 2020"], []]]))
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    writer.writerows([*title, *rows, *draw(st.sampled_from([[], [["Source: us"]]]))])
    return panel, text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))


@settings(max_examples=150)
@given(saved_panels())
def test_a_panel_survives_any_way_of_saving_it(read, saved):
    panel, content = saved
    pd.testing.assert_frame_equal(read(content), panel)


CELLS = st.sampled_from(
    [
        *("", " ", "date", "year", "month", "id", "value", "OBS_VALUE", "a", "Total", '"', "-"),
        *("2020", "2021", "2020Q1", "Q2", "Jan", "2020-01", "2020-02-30", "1/2/20", "2020:1"),
        *("2020-01-31", "43831", "1", "2", "1.234", "2,5", "NA", "inf", "True"),
    ]
)


@settings(max_examples=300)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",; "))
def test_any_jumble_gives_a_valid_panel_or_a_refusal(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "jumble.csv"
    path.write_text("\n".join(map(separator.join, rows)))
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            panel = read_panel(path)
    except PanelFileError as error:
        assert str(error).startswith("jumble.csv: ")
    else:
        assert panel.index.is_monotonic_increasing and panel.index.is_unique
        assert panel.columns.is_unique and set(panel.dtypes) == {np.dtype(float)}
