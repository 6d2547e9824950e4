"""The Monte Carlo errors and the real-time bands of the studies of bond spreads."""

import numpy as np
import pytest

from helpers.studies import Study, korobilis_decay, load_result, spreads_exercise
from helpers.studies.runner.plan import Plan
from helpers.studies.runner.result import StudyResult
from tests.pitfall_case import one_factor_panel


def noisy_result(rng, with_gaps=True):
    """Forty origins of two models, whose runs each miss the true log density by noise."""
    study = Study(
        name="noisy",
        title="Noisy densities",
        replicate=dict,
        summarise=list,
        replications=40,
        settings={"first origin": "2005-12", "step": 1},
    )
    plan, outcomes = Plan.for_study(study, None, None), {}
    for task, level in zip(plan.tasks, np.linspace(-3, 1, 40), strict=True):
        outcomes[task] = {}
        for name, noise in (("MCMC", 0.3), ("constant", 0.15)):
            a, b = level + noise * rng.normal(size=(2, 50))
            outcomes[task][name] = np.logaddexp(a, b).tolist()
            outcomes[task] |= {f"{name} gap": (a - b).tolist()} if with_gaps else {}
    return StudyResult(study, plan, outcomes)


def test_the_monte_carlo_errors_are_the_spread_between_seeds():
    results = [noisy_result(np.random.default_rng(seed)) for seed in range(120)]
    ratios = [spreads_exercise.relative_likelihoods(r, "MCMC") for r in results]
    errors = spreads_exercise.relative_likelihood_errors(results[0], "MCMC")
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(np.std(ratios), rel=0.1)
    gains = [spreads_exercise.log_score_gains(r, "MCMC").groupby("h").mean() for r in results]
    errors = [spreads_exercise.log_score_gain_errors(r, "MCMC") for r in results[:10]]
    assert np.mean(errors) == pytest.approx(np.std(gains), rel=0.1)


def test_a_result_with_one_run_has_no_error():
    result = noisy_result(np.random.default_rng(0), with_gaps=False)
    assert spreads_exercise.relative_likelihood_errors(result, "MCMC").isna().all()
    assert spreads_exercise.log_score_gain_errors(result, "MCMC").isna().all()


def test_only_the_real_time_bands_ignore_later_months(monkeypatch):
    settings, found = {"first target": "1987-07", "decays": [0.9]}, []
    for size in (1, 9):
        panel = one_factor_panel(4)
        panel.iloc[-1] *= size
        monkeypatch.setattr(korobilis_decay, "spreads", lambda _, panel=panel: panel)
        found.append(korobilis_decay.replicate(settings, None, 0))
    assert np.array_equal(*(values["real time sd"] for values in found))
    assert not np.allclose(*(values["whole sample sd"] for values in found), rtol=0.01)


def test_the_exact_sampler_converges_on_the_spreads_under_their_prior_alone():
    table = load_result("korobilis-exact-sampler").comparison().frame["ours"]
    for case in ("for_spreads", "for_spreads, another seed"):
        assert table[f"{case}: largest R-hat"] < 1.05
    assert table["default prior: largest R-hat"] > 1.05


@pytest.mark.parametrize(
    ("study", "array", "names"),
    [
        ("korobilis-gdp-germany", "PC", ["replication", "factors", "h"]),
        ("korobilis-spreads", "MCMC gap", ["replication", "h", "country"]),
        ("korobilis-decay", "real time sd", ["replication", "month", "country"]),
    ],
)
def test_stored_arrays_come_back_labelled(study, array, names):
    table = load_result(study).labelled(array)
    assert [*table.index.names, *table.columns.names] == names
