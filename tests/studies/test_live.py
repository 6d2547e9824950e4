import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers.studies import StudyError, find_study, list_studies, run_study
from tests.studies.toys import MEANS, dataset, plain


def raising(error):
    def replicate(settings, rng, number):
        if number == 1:
            raise error
        return {"x": 1.0}

    return plain(replicate)


def test_a_live_run_prints_and_writes_nothing(sandbox, capfd):
    result = run_study(MEANS, 2)
    assert capfd.readouterr() == ("", "")
    assert not [path for path in sandbox.rglob("*") if path.is_file()]
    assert "Live run: 2 replications a design (full size is 12), seed 7" in repr(result)
    assert "<table" in result._repr_html_()


def test_each_replication_gets_its_own_spawned_stream():
    expected = [child.normal() for child in np.random.default_rng(5).spawn(4)]
    np.testing.assert_allclose(run_study(plain(), seed=5).values["x"], expected, rtol=1e-9)


def test_a_small_run_of_one_design_is_part_of_the_full_run():
    part = run_study(MEANS, 3, designs=["one"]).values
    pd.testing.assert_frame_equal(part, run_study(MEANS).values.loc[part.index])
    assert list(part.index) == [("one", 0), ("one", 1), ("one", 2)]


def test_changed_settings_reach_every_design_and_the_title():
    result = run_study(MEANS, 2, settings={"size": 9})
    assert result.paths("path").count(axis=1).tolist() == [9] * 4
    assert result.comparison().title == "Sample means (changed: size = 9)"


def test_paths_of_unequal_length_are_padded():
    result = run_study(MEANS, 2)
    assert result.paths("path").count(axis=1).tolist() == [5, 5, 3, 3]
    np.testing.assert_allclose(
        result.paths("path").loc["one", 2] / 3, result.values.loc["one", "mean"]
    )
    with pytest.raises(StudyError, match=r"no array 'mean'. It has \['path'\]"):
        result.paths("mean")


def test_failures_are_counted_and_shown():
    result = run_study(MEANS)
    assert result.failures.to_dict() == dict.fromkeys(
        [("zero", 3), ("one", 3)], "ValueError: no maximum"
    )
    assert len(result.values) == 22
    assert "2 failed with ValueError: no maximum" in result.comparison().notes


def test_a_run_with_no_success_is_an_error():
    with pytest.raises(StudyError, match=r"Every replication.*no maximum"):
        run_study(MEANS, 1, settings={"fail": [0]})


def test_want_of_memory_is_not_counted_against_the_method():
    with pytest.raises(MemoryError):
        run_study(raising(MemoryError()))


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        ("cannot read /srv/a/b.csv today", "cannot read b.csv today"),
        ("no file: '/srv/my files/b.csv'", "no file: 'b.csv'"),
        (r"cannot read C:\Work\a\b.csv", "cannot read b.csv"),
        ("n/T is 1/2/3 on 2020/01/02", "n/T is 1/2/3 on 2020/01/02"),
    ],
)
def test_local_folders_are_cut_from_messages(message, kept):
    assert run_study(raising(OSError(message))).failures[1] == f"OSError: {kept}"


def test_the_data_source_is_recorded_without_its_folder():
    result = run_study(plain(data=lambda: dataset(source="/srv/data/gdp.csv")))
    assert "Data: gdp.csv, vintage 2023." in result.comparison().notes


def test_a_replication_cannot_change_the_next_ones_settings():
    def grow(settings, rng, number):
        settings["seen"].append(number)
        return {"x": len(settings["seen"])}

    assert run_study(plain(grow, settings={"seen": []})).values["x"].tolist() == [1] * 4


@pytest.mark.parametrize("returned", [1.0, {1: 1.0}, {"x": "1"}, {"x": None}, {"x": np.eye(2)}])
def test_a_replication_must_return_named_numbers(returned):
    with pytest.raises(StudyError, match="must"):
        run_study(plain(lambda *_: returned))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"replications": 0}, "replications must be a whole number"),
        ({"replications": 2.5}, "Got 2.5"),
        ({"seed": -1}, "seed must be"),
        ({"designs": ["two"]}, r"are \['zero', 'one'\]"),
        ({"settings": {"sise": 2}}, "no setting 'sise'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(StudyError, match=message):
        run_study(MEANS, **arguments)


def test_a_fixed_list_of_cases_cannot_grow():
    with pytest.raises(StudyError, match="fixed list of 4 cases"):
        run_study(plain(enumerated=True), 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "../up"}, "lower-case"),
        ({"settings": {"x": np.ones(2)}}, "ndarray"),
        ({"designs": {1: {}}}, "text label"),
    ],
)
def test_a_bad_definition_is_refused(changes, message):
    with pytest.raises(StudyError, match=message):
        replace(MEANS, **changes)


def test_studies_are_found_by_their_modules(add_study):
    add_study(MEANS)
    add_study(None, module="shared_code")
    assert list_studies() == [MEANS]
    assert find_study("toy_means") is run_study("toy-means", 1).study is MEANS
    with pytest.raises(StudyError, match="The studies are: toy-means"):
        find_study("shared_code")


def test_a_misnamed_study_is_refused_and_does_not_block_others(add_study):
    add_study(MEANS)
    add_study(plain(), module="other")
    assert find_study("toy-means") is MEANS
    with pytest.raises(StudyError, match="must be a Study named 'other'"):
        list_studies()


def test_importing_the_runner_loads_nothing_heavy():
    code = "import sys, helpers.studies.command; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"joblib", "dask", "tqdm", "matplotlib"} & set(loaded)
