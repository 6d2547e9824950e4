import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from helpers import factor_criteria, pca


def panel(periods, series, factors=3, noise=1.0):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(periods, factors)) @ rng.normal(size=(factors, series))
    return 5 + common + noise * rng.normal(size=(periods, series))


@pytest.mark.parametrize("shape", [(80, 20), (20, 80)])
def test_components_equal_the_singular_value_decomposition(shape):
    x = panel(*shape)
    found = pca(x, 2)
    u, s, vt = np.linalg.svd((x - x.mean(0)) / x.std(0), full_matrices=False)
    assert_allclose(found.common_component, x.mean(0) + x.std(0) * (u[:, :2] * s[:2] @ vt[:2]))
    assert_allclose(found.explained, s**2 / np.sum(s**2), atol=1e-12)
    assert_allclose(found.factors.T @ found.factors / len(x), np.eye(2), atol=1e-10)
    assert np.all((found.loadings.to_numpy() / x.std(0)[:, None]).sum(axis=0) > 0)
    assert len(found.plot().axes) == 2


def test_missing_cells_of_an_exact_factor_panel_are_recovered():
    x = panel(60, 30, noise=0.0)
    holed = np.where(np.random.default_rng(1).random(x.shape) < 0.1, np.nan, x)
    assert_allclose(pca(holed, 3).common_component, x, atol=0.01)


def test_bai_ng_equals_statsmodels_and_every_criterion_finds_three():
    x = panel(200, 100)
    criteria = factor_criteria(x, 8)
    theirs = np.asarray(sm.PCA(x, ncomp=8).ic)
    ours = criteria.table[["IC1", "IC2", "IC3"]].to_numpy()
    assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-8)
    assert criteria.chosen.to_dict() == dict.fromkeys(["IC1", "IC2", "IC3", "ER", "GR"], 3)


def test_ahn_horenstein_by_hand():
    x = panel(50, 10)
    mu = np.linalg.eigvalsh(np.corrcoef(x.T))[::-1]
    row = factor_criteria(x, 4).table.loc[2]
    assert row["ER"] == pytest.approx(mu[1] / mu[2])
    assert row["GR"] == pytest.approx(
        np.log1p(mu[1] / mu[2:].sum()) / np.log1p(mu[2] / mu[3:].sum())
    )


def test_too_many_factors_gives_both_numbers():
    with pytest.raises(ValueError, match="6 factors are more than the 5 series"):
        pca(panel(30, 5), 6)
    with pytest.raises(ValueError, match=r"max_factors is 4.*only 3"):
        factor_criteria(panel(30, 5), 4)
