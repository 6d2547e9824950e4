"""Runs on fetched data: our values in other bytes, and other vintages."""

import gzip
import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import IPython.display
import numpy as np
import pandas as pd
import pytest

from helpers.datasets import cache, load_euro_yields
from helpers.datasets.countries import YIELD_COUNTRIES
from helpers.studies import load_result, show_reruns
from helpers.studies.runner.checkpoint import checkpoint_path, open_checkpoint
from helpers.studies.runner.data_source import DataSource
from helpers.studies.runner.plan import Plan
from helpers.studies.runner.workers import _work
from tests.studies.toys import ITALY

MONTHS = pd.period_range("1999-01", "2013-12", freq="M", name="month")
OURS = pd.DataFrame(3.25, MONTHS, YIELD_COUNTRIES)


def fetched(yields, vintage="today"):
    cache.write("euro_yields", "euro_10y_yields.csv", yields.to_csv().encode(), vintage)


def revised(month="2005-03", by=1.68):
    yields = OURS.copy()
    yields.loc[month, "ITA"] += by
    return yields


@pytest.fixture
def run(replicate, sandbox, monkeypatch):
    """The command, in a checkout that holds our result. Its workers are this process."""

    def here(study, plan, tasks, workers, scheduler):
        yield from (_work(study, plan.seed, plan.data, task) for task in tasks)

    monkeypatch.delenv("HELPERS_DATA", raising=False)
    monkeypatch.setattr("helpers.studies.runner.execution.outcomes_from_workers", here)
    fetched(OURS, "ours")
    replicate(ITALY)
    return lambda *arguments: replicate(ITALY, *arguments)


@pytest.fixture
def shown(monkeypatch):
    items = []
    monkeypatch.setattr(IPython.display, "display", items.append)
    return items


def own_folders(sandbox):
    return sorted(path.parent for path in (sandbox / "cache/results").rglob("*.json.gz"))


def test_the_same_values_in_the_window_are_the_same_data(run, sandbox, shown):
    fetched(revised("2013-06").iloc[::-1, ::-1])
    status, table, _ = run()
    assert (status, own_folders(sandbox)) == (0, []) and "yours" not in table
    show_reruns(ITALY)
    assert shown == []


@pytest.mark.parametrize("arguments", [[], ["--overwrite"]])
def test_another_vintage_goes_to_its_own_folder_and_beside_ours(run, sandbox, arguments):
    ours = {path: path.read_bytes() for path in (sandbox / "data/results").iterdir()}
    fetched(revised())
    status, table, _ = run(*arguments)
    (folder,) = own_folders(sandbox)
    assert status == 0 and ours == {path: path.read_bytes() for path in ours}
    assert load_result(ITALY, folder).values["x"][0] == pytest.approx(3.26)
    for text in (table, run("--stored")[1], run("--stored", "--output", folder)[1]):
        assert "x          3.250  3.260          0.01000" in text and str(folder) in text
        assert "1 of 11 series: ITA." in text and "1 of 168 periods: 2005-03." in text
        assert "vintage today" in text and "vintage ours" in text


def test_an_export_of_the_stored_table_holds_only_ours(run, sandbox):
    fetched(revised())
    run()
    run("--stored", "--csv", sandbox / "t.csv")
    assert (sandbox / "t.csv").read_bytes() == (sandbox / "data/results/toy.csv").read_bytes()


@pytest.mark.parametrize("arguments", [[], ["--replications", 2]], ids=["full size", "trial"])
def test_each_vintage_keeps_its_run_and_a_notebook_shows_all(run, sandbox, shown, arguments):
    for month in ("2005-03", "2006-04", "2005-03"):
        fetched(revised(month))
        assert run(*arguments)[0] == 0
    show_reruns("toy")
    assert len(own_folders(sandbox)) == len(shown) == 2
    pages = "".join(item._repr_html_() for item in shown)
    assert "2005-03" in pages and "2006-04" in pages and "yours less ours" in pages
    assert ("yours has size 2" in pages) == bool(arguments)


def test_an_installed_package_also_gives_each_vintage_a_folder(run, sandbox):
    (sandbox / "helpers").mkdir()
    (sandbox / "data").rename(sandbox / "helpers" / "_data")
    for yields in (revised(), OURS):
        fetched(yields)
        assert run()[0] == 0
    assert [folder.name[:5] for folder in own_folders(sandbox)] == ["resul", "data-"]


def test_a_damaged_rerun_is_named_and_stops_nothing(run, sandbox, capsys):
    fetched(revised())
    run()
    (own_folders(sandbox)[0] / "toy.json.gz").write_bytes(b"text")
    show_reruns()
    assert "toy.json.gz is damaged" in capsys.readouterr().out


def test_a_result_holds_no_value_of_the_data(run, sandbox):
    fetched(OURS + np.pi)
    run()
    record = json.loads(gzip.decompress((own_folders(sandbox)[0] / "toy.json.gz").read_bytes()))
    assert record["format"] == 2 and "6.39" not in json.dumps(record["plan"])


def test_data_that_lack_a_series_of_the_window_are_refused_by_name(run, replicate):
    status, _, messages = replicate(replace(ITALY, window=lambda yields, _: yields.data[["LUX"]]))
    assert status == 1 and "your euro_yields lacks" in messages and "LUX" in messages


def test_a_worker_may_hold_the_same_values_in_other_bytes(run):
    here = DataSource.for_study(ITALY)
    fetched(revised("2013-06"))
    elsewhere = replace(here, description="not checked yet")
    assert _work(ITALY, 0, elsewhere, ("", 0))[1] == {"x": 3.25}


def without_digests(record):
    del record["data"]["digests"]
    return record


def test_a_format_1_run_is_shown_beside_ours_as_far_as_it_can_be(run, sandbox):
    fetched(revised())
    run()
    path = own_folders(sandbox)[0] / "toy.json.gz"
    record = json.loads(gzip.decompress(path.read_bytes()))
    record |= {"format": 1, "plan": without_digests(record["plan"])}
    path.write_bytes(gzip.compress(json.dumps(record).encode()))
    table = run("--stored")[1]
    assert "3.260" in table and "One run has no digests" in table
    assert run()[0] == 0 and load_result(ITALY, path.parent).data.digests


def begin(folder):
    """A stopped run, whose first replication gave 99."""
    path = checkpoint_path("toy", folder)
    with open_checkpoint(path, Plan.for_study(ITALY, None, None)) as checkpoint:
        checkpoint.record(("", 0), {"x": 99.0})
    return path


def test_a_format_1_checkpoint_on_another_vintage_resumes(run, sandbox):
    fetched(revised())
    with closing(sqlite3.connect(begin(sandbox / "data/results"))) as database, database:
        record = json.loads(database.execute("SELECT record FROM plan").fetchone()[0])
        database.execute("UPDATE plan SET record = ?", [json.dumps(without_digests(record))])
        database.execute("PRAGMA user_version = 1")
    assert "Resuming: 1 of 4" in run()[2]
    assert load_result(ITALY, own_folders(sandbox)[0]).values["x"][0] == 99


def test_a_stopped_run_waits_for_its_own_values_in_any_bytes(run, sandbox):
    begin(sandbox / "data/results")
    checksum = load_euro_yields().checksum
    fetched(revised())
    assert "Resuming" not in run()[2]
    fetched(revised("2013-06"))
    assert load_euro_yields().checksum != checksum and "Resuming: 1 of 4" in run()[2]
