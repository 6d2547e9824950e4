"""Every stored result must still be what its study computes."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers.core.files import bundled_folder
from helpers.studies import find_study, list_studies, load_result
from helpers.studies.runner.plan import Plan
from helpers.studies.runner.published import published_figures
from helpers.studies.runner.replication import run_replication
from helpers.studies.runner.storage import read_result, result_path
from tests.notebooks.course import NOTEBOOKS, read
from tests.studies.toys import MEANS, dataset, plain

RECOMPUTED = 2
ARITHMETIC_NOISE = 1e-8
RESULTS = bundled_folder() / "results"
NAMES = sorted(
    {study.name for study in list_studies()}
    | {path.name.removesuffix(".json.gz") for path in RESULTS.glob("*.json.gz")}
)


def assert_fresh(study):
    stored, outcomes = read_result(result_path(study.name))
    plan = Plan.for_study(study, None, None)
    differences = set(plan.differences(stored))
    assert not differences - {"data", "versions"}, f"{study.name} changed since it was stored"
    assert stored.replications >= study.replications, f"{study.name} is stored below full size"
    if "data" in differences:
        assert stored.data, f"{study.name} was stored with no data"
        pytest.skip(f"{study.name} was made on data that is not here: {stored.data.description}")
    if stored.data:
        assert stored.data.digests == plan.data.digests, f"the window of {study.name} has changed"
    designs = list(stored.designs) or [""]
    for design in dict.fromkeys([designs[0], designs[-1]]):
        successes = {
            task: values
            for task, values in outcomes.items()
            if task[0] == design and isinstance(values, dict)
        }
        for task in list(successes)[:RECOMPUTED]:
            fresh = run_replication(study, stored.seed, task)
            assert isinstance(fresh, dict), f"{task} now fails: {fresh}"
            assert set(fresh) == set(successes[task])
            for name in set(fresh) - set(study.machine_dependent):
                if name.partition("[")[0] + "[" in study.machine_dependent:
                    continue
                # An estimate near zero is known no better than its neighbours are.
                sizes = np.abs(np.hstack([values.get(name, []) for values in successes.values()]))
                sizes = sizes[np.isfinite(sizes)]
                typical = np.median(sizes) if sizes.size else 0.0
                np.testing.assert_allclose(
                    fresh[name],
                    successes[task][name],
                    rtol=study.tolerance,
                    atol=study.tolerance * typical + ARITHMETIC_NOISE,
                    err_msg=f"{name} of {task} is stale: python -m helpers replicate {study.name}",
                )


@pytest.mark.parametrize("name", NAMES)
def test_the_first_replications_still_give_the_stored_values(name):
    assert_fresh(find_study(name))


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_table_is_current_complete_and_explained(name):
    table = load_result(name).comparison()
    assert set(published_figures(name)) <= set(table.frame.index)
    assert "not yet explained" not in list(table.frame.get("reason", []))
    pd.testing.assert_frame_equal(
        pd.read_csv(RESULTS / f"{name}.csv"),
        pd.read_csv(io.StringIO(table.as_csv())),
        obj=f"python -m helpers replicate {name} --stored --csv data/results/{name}.csv",
    )


@pytest.mark.parametrize("name", NAMES)
def test_a_study_on_real_data_has_a_window_and_its_digests(name):
    result = load_result(name)
    assert bool(result.study.data) == bool(result.study.window)
    assert bool(result.study.data) == bool(result.data and result.data.digests)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_shows_reruns_of_each_study_on_real_data_that_it_loads(path):
    code = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "code")
    shown = " ".join(re.findall(r"show_reruns\(.*", code))
    loaded = [name for name in NAMES if f'"{name}"' in code and find_study(name).data]
    assert [name for name in loaded if f'"{name}"' not in shown] == []


def shifted(step, **changes):
    return plain(lambda settings, rng, number: {"x": rng.normal() + step}, **changes)


def test_the_check_allows_noise_and_catches_changes(replicate):
    replicate(plain(), "--workers", 2)
    replicate(MEANS, "--workers", 2)
    for study in (MEANS, shifted(1e-5), shifted(1.0, machine_dependent=("x",))):
        assert_fresh(study)
    for study, message in [
        (shifted(0.02), "is stale"),
        (replace(MEANS, settings={"size": 6, "fail": []}), "changed since"),
        (plain(replications=5), "below full size"),
        (plain(lambda *_: 1 / 0), "now fails"),
    ]:
        with pytest.raises(AssertionError, match=message):
            assert_fresh(study)


def test_the_check_skips_where_the_data_is_absent(replicate):
    replicate(plain(data=dataset), "--workers", 2)
    with pytest.raises(pytest.skip.Exception, match="not here: A statistics office"):
        assert_fresh(plain(data=lambda: dataset("def", is_stand_in=True)))
