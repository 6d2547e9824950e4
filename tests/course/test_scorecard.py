import re

import pandas as pd
import pytest

from helpers.core.files import bundled_folder
from helpers.course.scorecard import VERDICTS, errata, scorecard, table_verdict
from helpers.studies import list_studies
from tests.notebooks.course import NOTEBOOKS


def test_every_row_is_complete_and_leads_somewhere():
    card, numbers = scorecard(), {path.name[:2] for path in NOTEBOOKS}
    assert card.index.is_unique and card["verdict"].isin(VERDICTS).all()
    assert (card[["subject", "paper", "ours"]] != "").all(axis=None)
    assert (card.loc[card["verdict"] != "reproduced", "why"] != "").all()
    assert set(card["notebook"]) | set(errata()["notebook"]) <= numbers
    named = card["command"].str.extract("replicate (.*)", expand=False).dropna()
    assert set(named) <= {study.name for study in list_studies()}
    published = {path.stem for path in (bundled_folder() / "published").glob("*.csv")}
    # The same table on a second panel, and with knowledge that no estimator has.
    assert published - set(named) <= {"korobilis-gdp-us", "garch-true-loadings"}


def test_no_number_is_skipped_among_a_papers_tables_or_figures():
    items = set(scorecard().index)
    for source, item in items:
        if (found := re.fullmatch(r"(.*?)(\d+)", item)) and int(found[2]) > 1:
            assert (source, f"{found[1]}{int(found[2]) - 1}") in items


@pytest.mark.parametrize(
    ("counts", "verdict"),
    [
        ((9, 0, 1, 0), "reproduced"),
        ((8, 1, 1, 0), "close"),
        ((8, 0, 2, 0), "differs"),
        ((0, 0, 0, 3), "other data"),
    ],
)
def test_a_table_needs_nine_cells_in_ten(counts, verdict):
    assert table_verdict(pd.Series(VERDICTS).repeat(counts)) == verdict
