"""The loaders on the papers' own files, which are read in place from HELPERS_DATA."""

import io

import numpy as np
import pandas as pd
import pytest

from helpers import datasets
from helpers.datasets import layouts, providers
from helpers.datasets.catalogue import PAPER_FILES
from helpers.datasets.countries import EUROPE
from helpers.datasets.digests import digest_table

pytestmark = [pytest.mark.usefixtures("papers_folder"), pytest.mark.filterwarnings("error")]


def read_or_skip(path):
    if not path.exists():
        pytest.skip(f"HELPERS_DATA has no {path.name}")
    return path.read_bytes()


@pytest.mark.parametrize(
    ("name", "shape", "transformed_shape"),
    [
        ("fred_md", (805, 126), (805, 126)),
        ("fred_qd", (268, 245), (268, 245)),
        ("gdp_growth", (248, 21), (248, 21)),
        ("euro_yields", (401, 11), (401, 10)),
        ("germany", (316, 107), (316, 107)),
        ("sp500_prices", (5567, 327), (5567, 327)),
        ("covid", (487, 13 * 38), (69, 10 * 38)),
    ],
)
def test_each_file_is_recognised(name, shape, transformed_shape):
    dataset = getattr(datasets, f"load_{name}")()
    if dataset.checksum != PAPER_FILES[name].checksum:
        pytest.skip(f"HELPERS_DATA holds another vintage of {name}")
    transformed = dataset.transformed()
    assert (dataset.data.shape, transformed.shape) == (shape, transformed_shape)
    assert (dataset.is_stand_in, dataset.vintage) == (False, PAPER_FILES[name].vintage)
    assert not np.isinf(transformed).any(axis=None)
    assert dataset.groups is None or "other" not in set(dataset.groups)


def test_the_papers_samples_are_complete():
    assert datasets.load_gdp_growth().data.loc[:"2019Q4"].drop(columns="JPN").count().sum() == 4700
    assert datasets.load_euro_yields().transformed().loc["1999":"2012"].count().sum() == 1680
    assert datasets.load_germany().transformed().loc["2000-09":"2019", "GDP_DE"].count() == 78


def test_the_quarterly_stand_in_is_built_like_fred_qd(monkeypatch):
    published = datasets.load_fred_qd().data.loc[:"2015"]
    monkeypatch.delenv("HELPERS_DATA")
    stand_in = datasets.load_fred_qd().data.loc[:"2015"]
    columns = ["GDPC1", "UNRATE", "PAYEMS", "GS10"]
    np.testing.assert_allclose(stand_in[columns], published[columns], rtol=1e-3)


def test_recession_dates(papers_folder):
    listed = pd.read_csv(io.BytesIO(read_or_skip(papers_folder / "recessions.csv")))
    for area in ("USA", "EA"):
        expected = listed.loc[listed["area"] == area, ["peak", "trough"]]
        assert (
            datasets.load_recessions(area).astype(str).values.tolist() == expected.values.tolist()
        )


def test_fetching_the_real_files_gives_the_checksums_of_the_stored_results(
    papers_folder, server, fetch
):
    server.serve(providers.OECD_COPY, read_or_skip(papers_folder / "originals/oecd_gdp.csv"))
    server.serve(providers.FRED_MD, (papers_folder / "fred_md.csv").read_bytes())
    server.serve(providers.FRED_QD, (papers_folder / "fred_qd.csv").read_bytes())
    names = ["fred_md", "fred_qd", "gdp_growth"]
    assert fetch(*names)[0] == 0
    assert datasets.checksums(*names) == {name: PAPER_FILES[name].checksum for name in names}


def test_the_pinned_covid_copy_agrees_with_the_panel(papers_folder):
    pinned = layouts.covid(read_or_skip(papers_folder / "originals/gbr.csv")).data
    columns = [(variable, "GBR") for variable in layouts.COVID_VARIABLES]
    np.testing.assert_array_equal(pinned[columns], datasets.load_covid().data[columns])


@pytest.mark.parametrize("name", PAPER_FILES)
def test_the_catalogue_has_the_digest_of_our_copys_values(name):
    dataset = getattr(datasets, f"load_{name}")()
    if dataset.checksum != PAPER_FILES[name].checksum:
        pytest.skip(f"HELPERS_DATA holds another file of {name}")
    assert digest_table(dataset.data, dataset.codes).whole == PAPER_FILES[name].values


def test_our_yields_as_the_ecb_sends_them_count_as_ours(papers_folder, server, fetch):
    ours = layouts.euro_yields((papers_folder / "euro_10y_yields.csv").read_bytes()).data
    later = pd.concat([ours, ours.iloc[-3:].shift(3, freq="M")])
    for yields, is_same in [(later, True), (later.replace(2.91, 2.92), False)]:
        long = yields.rename(columns=EUROPE).stack()
        long = long.rename_axis(["TIME_PERIOD", "REF_AREA"]).rename("OBS_VALUE")
        server.serve(providers.ECB, long.to_csv().encode())
        assert fetch("euro_yields")[0] == 0
        checksum = datasets.checksums("euro_yields")["euro_yields"]
        assert (checksum == PAPER_FILES["euro_yields"].checksum) == is_same
