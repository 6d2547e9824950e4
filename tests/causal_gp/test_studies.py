"""The vaccination studies agree with each other, and say what they need."""

import pytest

from helpers.studies import causal_covid as covid
from helpers.studies import load_result
from helpers.studies.causal_search import search_table


@pytest.mark.parametrize("outcome", ["deaths", "R"])
def test_our_controls_are_the_stored_searchs(outcome):
    table, winner = search_table(load_result("causal-search"), outcome), covid.WINNERS[outcome]
    assert len(table) == 70 * 6 and table["controls"].nunique() == 70
    assert table.iloc[0, :2].tolist() == [" ".join(winner["controls"]), winner["model"]]
    assert table.query("model == '2FGP'").iloc[0, 0].split() == covid.OUR_CONTROLS[outcome]


def test_stored_arrays_come_back_labelled_without_the_data(monkeypatch):
    monkeypatch.delenv("HELPERS_DATA", raising=False)
    chains, search = load_result("causal-vaccination"), load_result("causal-search")
    B = chains.labelled("B f2", "deaths, Matérn 3/2, λ")
    assert list(B.index) == list(B.columns) == ["GBR", *covid.THESIS_CONTROLS["deaths"]]
    week = chains.labelled("plug-in effect path mean", "R, our controls, λ").index[0]
    assert str(week.start_time.date()) == covid.START
    assert search.labelled("2FGP mean", "R").index[-1] == week - 1
    assert search.labelled("distances", "deaths").idxmin() == "ITA"


def test_the_stand_in_is_never_taken_for_the_covid_panel(monkeypatch):
    monkeypatch.delenv("HELPERS_DATA", raising=False)
    with pytest.raises(ValueError, match="fetch covid"):
        covid.vaccination_data("deaths")
