import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.studies import StudyError, load_result, run_study
from helpers.studies.runner.checkpoint import open_checkpoint
from helpers.studies.runner.plan import DataSource, Plan
from helpers.studies.runner.replication import run_replication
from helpers.studies.runner.storage import read_result, write_result
from tests.studies.toys import MEANS, many_numbers, plain

# Written by the first release. Never regenerate them: they prove that old files still open.
VERSION_1 = Path(__file__).parent / "fixtures" / "version-1"
VERSION_1_PLAN = Plan(
    replications=2,
    seed=7,
    settings={"size": 2},
    designs={"zero": {"mean": 0.0}, "one": {"mean": 1.0}},
    data=DataSource("A statistics office, vintage 2023", "abc", False),
    versions={"helpers": "0.1.0"},
)
PLAN = Plan.for_study(plain(), 3, 0)
VALUES = st.dictionaries(st.text(max_size=3), st.floats() | st.lists(st.floats(), max_size=3))


def test_a_version_1_result_opens():
    result = load_result(MEANS, VERSION_1)
    assert read_result(VERSION_1 / "toy-means.json.gz")[0] == VERSION_1_PLAN
    assert result.values["mean"].tolist() == [0.25, -0.75, 1.5]
    assert result.paths("path").loc["zero", 0].tolist() == [1.0, 0.5]
    assert result.failures.to_dict() == {("one", 1): "ValueError: no maximum"}
    assert result.comparison().frame["ours"].tolist() == [-0.25, 1.5]


def test_a_version_1_checkpoint_opens(tmp_path):
    copy = Path(shutil.copy(VERSION_1 / "toy-means.sqlite", tmp_path))
    with open_checkpoint(copy, VERSION_1_PLAN) as checkpoint:
        assert checkpoint.finished() == {("zero", 0): {"mean": 0.25, "path": [1.0, 0.5]}}


@given(st.lists(VALUES | st.text(), min_size=3, max_size=3))
def test_both_formats_return_what_they_were_given(tmp_path_factory, given_outcomes):
    def exact(outcomes):
        return json.dumps([outcomes.get(task) for task in PLAN.tasks], sort_keys=True)

    folder = tmp_path_factory.mktemp("formats")
    outcomes = dict(zip(PLAN.tasks, given_outcomes, strict=True))
    write_result(folder / "result", PLAN, outcomes)
    assert exact(read_result(folder / "result")[1]) == exact(outcomes)
    successes = {task: values for task, values in outcomes.items() if isinstance(values, dict)}
    with open_checkpoint(folder / "checkpoint", PLAN) as checkpoint:
        for task, values in successes.items():
            checkpoint.record(task, values)
        assert exact(checkpoint.finished()) == exact(successes)


def test_files_are_compact_and_keep_the_live_values(tmp_path):
    study = plain(many_numbers, replications=500)
    plan = Plan.for_study(study, None, None)
    outcomes = {task: run_replication(study, 0, task) for task in plan.tasks}
    write_result(tmp_path / "toy.json.gz", plan, outcomes)
    with open_checkpoint(tmp_path / "checkpoint", plan) as checkpoint:
        for task, values in outcomes.items():
            checkpoint.record(task, values)
    numbers = 500 * 40
    assert (tmp_path / "toy.json.gz").stat().st_size < 6.5 * numbers
    assert (tmp_path / "checkpoint").stat().st_size < 10 * numbers
    np.testing.assert_array_equal(load_result(study, tmp_path).values, run_study(study).values)


def test_newer_formats_are_refused_and_left_alone(tmp_path):
    (tmp_path / "toy.json.gz").write_bytes(gzip.compress(b'{"format": 3}'))
    with pytest.raises(StudyError, match=r"format 3.*Upgrade"):
        load_result(plain(), tmp_path)
    path = tmp_path / "checkpoint"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(StudyError, match=r"format 3.*Upgrade"), open_checkpoint(path, PLAN):
        pass
    assert path.exists()


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"text",
        gzip.compress(b"[]"),
        gzip.compress(b'{"format": 1}'),
        gzip.compress(b"{}")[:15],
    ],
    ids=["empty", "not gzip", "other JSON", "no plan", "cut off"],
)
def test_a_damaged_result_is_named(tmp_path, content):
    (tmp_path / "toy.json.gz").write_bytes(content)
    with pytest.raises(StudyError, match=r"toy\.json\.gz is damaged"):
        load_result(plain(), tmp_path)


def test_a_missing_result_names_the_command(tmp_path):
    with pytest.raises(StudyError, match="python -m helpers replicate toy"):
        load_result(plain(), tmp_path)


def test_a_damaged_checkpoint_is_refused_until_a_restart(tmp_path):
    path = tmp_path / "checkpoint"
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(StudyError, match="--restart"), open_checkpoint(path, PLAN):
        pass
    with open_checkpoint(path, PLAN, restart=True) as checkpoint:
        assert checkpoint.finished() == {}


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"settings": {"size": 2}},
        {"designs": {"a": {}}},
        {"data": DataSource("revised", "def", False)},
        {"versions": {"helpers": "9"}},
    ],
)
def test_a_checkpoint_from_another_plan_is_refused_and_kept(tmp_path, change):
    path = tmp_path / "checkpoint"
    with open_checkpoint(path, PLAN) as checkpoint:
        checkpoint.record(("", 0), {"x": 1.0})
    with (
        pytest.raises(StudyError, match=f"in its {next(iter(change))}, so"),
        open_checkpoint(path, replace(PLAN, **change)),
    ):
        pass
    with open_checkpoint(path, replace(PLAN, replications=50)) as checkpoint:
        assert checkpoint.finished() == {("", 0): {"x": 1.0}}
