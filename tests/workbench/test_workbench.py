import base64
import csv
import io
import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from helpers.workbench import Recipe, Workbench
from helpers.workbench.recipe import MODELS, reading_options
from tests.pitfall_case import one_factor_panel

AWKWARD = "US$ <b>_1 & 'x\""


def levels():
    return np.exp(one_factor_panel(4).cumsum() / 100).rename(columns={"y2": AWKWARD, "y3": "=A1"})


def upload(form, text, name="mine.csv"):
    content = memoryview(text if isinstance(text, bytes) else text.encode())
    file = {"name": name, "type": "", "size": len(content), "content": content}
    form.controls["upload"].value = [file | {"last_modified": datetime(2020, 1, 1)}]


def downloads(form):
    links = re.findall(r'download="(.*?)" href=".*?base64,(.*?)"', form.panes["fit"].value)
    return {name: base64.b64decode(content).decode() for name, content in links}


@pytest.fixture
def form(tmp_path):
    return Workbench(tmp_path / "uploads")


@pytest.mark.parametrize("model", MODELS)
def test_every_model_fits_and_its_script_repeats_it(form, model):
    upload(form, levels().to_csv())
    form.controls["transform"].value = "100 × change in log"
    form.controls["model"].value = model
    form.controls["fit"].click()
    assert 'role="alert"' not in form.panes["fit"].value and form.progress.value == 1
    assert "<b>" not in "".join(re.sub('<img.*?">', "", p.value) for p in form.panes.values())
    files, names = downloads(form), {}
    exec(files["analysis.py"], names)
    assert names["results"].loglike == form.results.loglike
    summary = pd.read_csv(io.StringIO(files["summary.csv"]))
    assert summary["estimate"].iloc[0] == pytest.approx(form.results.params.iloc[0])
    assert ("forecast.csv" in files) == MODELS[model].forecasts
    tables = [csv.reader(io.StringIO(files[name])) for name in files if name.endswith(".csv")]
    assert not any(cell.startswith("=") for table in tables for row in table for cell in row)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "mine.csv"),
        ("just a sentence", "mine.csv"),
        ("date,a\n01/02/2020,1\n01/03/2020,2\n02/03/2020,4\n", "dayfirst"),
    ],
)
def test_a_bad_file_gets_a_message_and_clears_the_last_one(form, content, message):
    upload(form, levels().to_csv(), "good.csv")
    assert not form.controls["fit"].disabled
    upload(form, content)
    assert 'role="alert"' in form.panes["read"].value and message in form.panes["read"].value
    assert form.controls["fit"].disabled and not form.panes["preview"].value


def test_a_reading_option_mends_an_ambiguous_file(form):
    upload(form, "date,a\n01/02/2020,1\n01/03/2020,2\n02/03/2020,4\n")
    form.controls["reading"].value = "dayfirst=True"
    assert "2020-03-02" in form.panes["read"].value and not form.controls["fit"].disabled


def test_a_wrong_path_transformation_or_model_is_explained(form):
    form.controls["path"].value = str(form.folder / "absent.csv")
    assert "absent.csv" in form.panes["read"].value and 'role="alert"' in form.panes["read"].value
    data = one_factor_panel(2)
    data.iloc[np.arange(len(data)) % 3 != 2, 1] = np.nan
    upload(form, data.to_csv())
    for transform, message in [("100 × log", "no logarithm"), ("change", "no two values")]:
        form.controls["transform"].value = transform
        assert message in form.panes["preview"].value and form.controls["fit"].disabled
    form.controls["transform"].value, form.controls["factors"].value = "none", 5
    form.controls["fit"].click()
    assert "5 factors are more than the 2 series" in form.panes["fit"].value
    assert form.progress.description == "Stopped" and not form.controls["fit"].disabled


def test_uploads_stay_in_their_folder_and_replace_nothing(form):
    for text in ("first", "second", "first"):
        upload(form, text, "../up/mine.csv")
    kept = {path.name: path.read_text() for path in form.folder.parent.rglob("*.csv")}
    assert kept == {"mine.csv": "first", "2-mine.csv": "second"}
    assert len(list(form.folder.iterdir())) == 2


def test_the_example_is_ready_to_fit(form):
    form.controls["example"].click()
    assert "USA" in form.controls["series"].value and not form.controls["fit"].disabled
    assert form.controls["last"].value == "2019Q4"
    upload(form, levels().to_csv())
    assert form.controls["last"].value == "" and not form.controls["fit"].disabled


def test_the_sample_is_cut_in_the_fit_and_in_its_script(form):
    upload(form, one_factor_panel(1).to_csv())
    form.controls["model"].value, form.controls["first"].value = "ARMA", "1981"
    for last, message in [("1980Q4", "before the last"), ("2050", "not a date from 1980-01")]:
        form.controls["last"].value = last
        assert message in form.panes["preview"].value and form.controls["fit"].disabled
    form.controls["last"].value = "1986Q2"
    form.controls["fit"].click()
    assert form.results.nobs == 66 and "['1981-01':'1986-06']" in form.recipe.script()


def test_the_last_file_is_forgotten_as_soon_as_another_is_chosen(form):
    def browser_sends(message, *pieces):
        form.controls["upload"]._handle_custom_msg(message, pieces)

    upload(form, levels().to_csv())
    browser_sends({"id": "1", "name": "next.csv", "size": 21})
    assert form.controls["fit"].disabled and not form.controls["path"].value
    browser_sends({"id": "1", "start": 0}, b"year,a\n2020,1\n")
    browser_sends({"id": "0", "start": 14}, b"a stale piece")
    browser_sends({"id": "1", "start": 14}, b"2021,2\n")
    assert "2 rows of 1 series" in form.panes["read"].value
    for message in ({"id": "2", "name": "b.csv", "size": 9}, {"id": "2", "error": "gone"}):
        browser_sends(message)
    assert "could not read b.csv" in form.panes["read"].value and form.controls["fit"].disabled


@pytest.mark.parametrize("text", ["dayfirst", "sheet=open('x')", "colour=1", "a=1)(", "**{}"])
def test_reading_options_are_plain_values_of_known_arguments(text):
    with pytest.raises(ValueError, match="eading option"):
        reading_options(text)


def test_a_recipe_names_what_it_lacks():
    with pytest.raises(ValueError, match="needs a target"):
        Recipe("mine.csv", "ARMA").script()
