import re

import pandas as pd
import pytest

from helpers.core.files import bundled_folder
from helpers.course.scorecard import (
    CAUSES,
    ERRATUM_KINDS,
    VERDICTS,
    cell_counts,
    errata,
    scorecard,
    table_verdict,
)
from helpers.studies import list_studies
from tests.notebooks.course import NOTEBOOKS


def test_every_row_is_complete_and_leads_somewhere():
    card, numbers = scorecard(), {path.name[:2] for path in NOTEBOOKS}
    assert card.index.is_unique and card["verdict"].isin([*VERDICTS, ""]).all()
    assert card.loc[card["verdict"] == "differs", "cause"].isin(CAUSES).all()
    assert cell_counts().index.equals(card.index[card["kind"] == "computed"])
    assert (card[["subject", "paper", "ours"]] != "").all(axis=None)
    assert (card.loc[card["verdict"] != "reproduced", "why"] != "").all()
    assert set(card["notebook"]) | set(errata()["notebook"]) <= numbers
    named = card["command"].str.extract("replicate (.*)", expand=False).dropna()
    assert set(named) <= {study.name for study in list_studies()}
    published = {path.stem for path in (bundled_folder() / "published").glob("*.csv")}
    # The same table on a second panel, and with knowledge that no estimator has.
    assert published - set(named) <= {"korobilis-gdp-us", "garch-true-loadings"}


def test_every_error_names_a_test_that_exists():
    points = errata()
    assert points["kind"].isin(ERRATUM_KINDS).all()
    assert (points.loc[points["kind"] == "error", "check"] != "").all()
    for check in filter(None, points["check"]):
        path, name = check.split("::")
        assert f"def {name}(" in (bundled_folder().parent / path).read_text(encoding="utf-8")


def test_no_number_is_skipped_among_a_papers_tables_or_figures():
    numbered = set()
    for source, item in scorecard().index:
        # Such as "Table 2", "Figures 2.7-2.11" or "Figures B1 and B2".
        if found := re.fullmatch(r"(Table|Figure)s? (.*?)(\d+)(?:(?:-| and )\2(\d+))?", item):
            numbers = range(int(found[3]), int(found[4] or found[3]) + 1)
            numbered |= {(source, found[1], found[2], number) for number in numbers}
    assert len(numbered) > 50
    assert all(number == 1 or (*series, number - 1) in numbered for *series, number in numbered)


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
