import gzip
from dataclasses import replace

import pandas as pd
import pytest

from helpers.studies import load_result, run_study
from tests.studies.toys import MEANS, data_of_this_process, dataset, gated, plain


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_a_full_run_stores_its_result_and_nothing_else(replicate, sandbox):
    status, table, messages = replicate(MEANS, "--workers", 2)
    assert status == 0
    assert "Stored run: 12 replications a design, seed 7, 2 failed." in table
    assert "24/24" in messages
    assert files_in(sandbox / "data" / "results") == ["toy-means.csv", "toy-means.json.gz"]
    assert files_in(sandbox / "cache") == []
    stored = load_result("toy-means")
    pd.testing.assert_frame_equal(stored.values, run_study(MEANS).values, check_exact=True)
    assert stored.settings == {"size": 5, "fail": [3]}
    assert {"helpers", "python", "numpy"} <= set(stored.versions)
    text = gzip.decompress((sandbox / "data/results/toy-means.json.gz").read_bytes()).decode()
    assert "/" not in text


def test_the_result_does_not_depend_on_the_number_of_workers(replicate, sandbox):
    for workers in (1, 2):
        replicate(MEANS, "--workers", workers, "--output", sandbox / str(workers))
    one, two = ((sandbox / name / "toy-means.json.gz").read_bytes() for name in "12")
    assert one == two


def test_one_worker_runs_one_replication_at_a_time_on_one_thread(replicate, sandbox, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    replicate(gated(sandbox, pause=0.03), "--workers", 1)
    assert set(load_result("toy-gated").values["threads"]) == {1}
    starts = sorted(int(path.name.split("-")[-1]) for path in sandbox.glob("call-*"))
    assert pd.Series(starts).diff().min() >= 0.03e9


def test_an_installed_package_writes_to_the_users_folder(replicate, sandbox):
    (sandbox / "helpers" / "_data").mkdir(parents=True)
    replicate(plain(), "--workers", 2)
    assert files_in(sandbox / "helpers") == []
    assert load_result("toy", sandbox / "cache" / "results").replications == 4


def stand_in():
    return dataset("def", is_stand_in=True)


@pytest.mark.parametrize(
    ("loader", "arguments", "refusal"),
    [
        (dataset, ["--replications", 2], "holds 4 replications"),
        (dataset, ["--seed", 1], "seed 0"),
        (stand_in, [], "other data"),
    ],
)
def test_a_trial_replaces_the_stored_result_only_on_request(
    replicate, sandbox, loader, arguments, refusal
):
    folder = sandbox / "data" / "results"
    replicate(plain(data=dataset), "--workers", 2)
    before = (folder / "toy.json.gz").read_bytes()
    trial = (plain(data=loader), "--workers", 2, *arguments)
    status, _, messages = replicate(*trial)
    assert status == 0
    assert str(sandbox / "cache" / "results" / "trial") in messages
    status, _, messages = replicate(*trial, "--output", folder)
    assert status == 1
    assert refusal in messages
    assert (folder / "toy.json.gz").read_bytes() == before
    replicate(*trial, "--output", folder, "--overwrite")
    assert (folder / "toy.json.gz").read_bytes() != before


def test_the_stored_table_exports_without_a_run(replicate, sandbox):
    study = replace(gated(sandbox), title="50% & more")
    replicate(study, "--workers", 2)
    status, _, _ = replicate(
        study, "--stored", "--csv", sandbox / "t.csv", "--latex", sandbox / "t.tex"
    )
    assert status == 0
    assert len(list(sandbox.glob("call-*"))) == 8
    assert (sandbox / "t.csv").read_text() == (sandbox / "data/results/toy-gated.csv").read_text()
    assert r"\caption{50\% \& more}" in (sandbox / "t.tex").read_text()


def test_a_faulty_summary_loses_no_replication(replicate, sandbox):
    with pytest.raises(KeyError):
        replicate(replace(gated(sandbox), summarise=lambda r: r.values["y"]), "--workers", 2)
    assert replicate(gated(sandbox))[0] == 0
    assert len(list(sandbox.glob("call-*"))) == 8


def test_a_worker_with_other_data_stops_the_run(replicate):
    status, _, messages = replicate(plain(data=data_of_this_process), "--workers", 2)
    assert status == 1
    assert "A worker reads other data" in messages


def test_the_list_gives_names_titles_and_sizes(replicate, add_study):
    add_study(MEANS)
    assert replicate("--list")[:2] == (0, "toy-means  Sample means (2 designs × 12 replications)\n")


def test_bad_options_get_a_message_before_any_work(replicate, sandbox):
    (sandbox / "file").touch()
    for arguments, expected in [
        (["nothing"], "no study called 'nothing'"),
        ([gated(sandbox), "--workers", 0], "--workers must be at least 1"),
        ([gated(sandbox), "--replications", -1], "replications must be"),
        ([gated(sandbox), "--output", sandbox / "file"], "Cannot write to the folder"),
    ]:
        status, _, messages = replicate(*arguments)
        assert (status, expected in messages) == (1, True)
    assert not list(sandbox.glob("call-*"))
