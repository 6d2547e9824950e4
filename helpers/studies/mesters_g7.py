"""Mesters, Koopman and Schwaab's Tables 2-4 and Figures 4, 6 and A.2: G7 growth."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.pca import pca
from helpers.datasets import Dataset, load_gdp_growth
from helpers.location_scale import LocationScaleFactor, hill
from helpers.location_scale.results import LocationScaleResults
from helpers.studies import Row, Settings, Study, StudyResult

G7 = ["USA", "JPN", "DEU", "GBR", "FRA", "ITA", "CAN"]
LAST_QUARTER = "2022Q4"
_LAGGED = dict.fromkeys(["ar1[h1,f1]", "ar1[h1,f2]", "ar1[f1,h1]", "ar1[f2,h1]"], 0.0)
_SAME_QUARTER = dict.fromkeys(["cov[h1,f1]", "cov[h1,f2]"], 0.0)
HYPOTHESES = {"R1": _LAGGED, "R2": _SAME_QUARTER, "R3": _LAGGED | _SAME_QUARTER}
RESIDUAL_EDGES = np.linspace(-0.1, 0.1, 102)
HILL_COUNTS = np.arange(20, 1701, 20)
_TABLE_2 = {
    "loadings": [
        [1, 0, 1], [2.00, 0, 0.56], [-0.03, 1, 0.75], [0.98, -0.27, 1.43],
        [-0.12, 1, 1.91], [0.27, 1, 1.54], [1.20, 0, 1.12],
    ],
    "nu and delta": [9.70, 0, 0, -2.26],
    "Phi": [[0.88, -0.06, 0.01], [0.43, 0.57, 0.01], [-0.71, 0.78, 0.88]],
    "Sigma's lower triangle": [0.04, 0.00, 0.03, -0.02, -0.02, 0.37],
}  # fmt: skip


def _g7(growth: pd.DataFrame, last: str) -> pd.DataFrame:
    return growth.loc["1961Q3":last, [name for name in G7 if name in growth]].dropna(how="all")


def g7_growth(last: str = LAST_QUARTER) -> pd.DataFrame:
    """Log growth in percent from 1961Q3, for those of the G7 that the data hold."""
    return _g7(load_gdp_growth().transformed(), last)


def g7_window(growth: Dataset, settings: Settings) -> pd.DataFrame:
    """The cells behind ``g7_growth``, to the setting ``last`` if there is one."""
    return _g7(growth.data, settings.get("last", LAST_QUARTER))


def g7_model(growth: pd.DataFrame, likelihood: str, **changes: Any) -> LocationScaleFactor:
    """Section 4.2's model. Its restrictions fall one short, so Germany's f1 loading is zero too."""
    european = {"USA": 0, "JPN": 0, "CAN": 0, "DEU": 1, "FRA": 1, "ITA": 1}
    restrictions = {f"loading[{name},f2]": one for name, one in european.items() if name in growth}
    restrictions |= {"loading[USA,f1]": 1, "loading[USA,h1]": 1}
    options: dict[str, Any] = {"means": "sample", "scale_intercepts": False} | changes
    return LocationScaleFactor(
        growth, 2, 1, restrictions=restrictions, likelihood=likelihood, **options
    )


def table_2(model: LocationScaleFactor) -> pd.Series:
    """The paper's estimates, under the names of a ``g7_model`` of any of the countries."""
    loadings = pd.DataFrame(_TABLE_2["loadings"], G7).loc[model.data.columns]
    parts = model.data.mean(), loadings, *list(_TABLE_2.values())[1:]
    return pd.Series(np.concatenate([np.ravel(part) for part in parts]), model.param_names)


@cache
def _full_fit(likelihood: str, last: str, intercepts: bool, checksum: str) -> LocationScaleResults:
    return g7_model(g7_growth(last), likelihood, scale_intercepts=intercepts).fit()


def full_fit(settings: Settings) -> LocationScaleResults:
    """The unrestricted fit, which the replications of a design share."""
    choices = settings["likelihood"], settings["last"], settings["intercepts"]
    return _full_fit(*choices, load_gdp_growth().checksum)


def _estimates(fit: LocationScaleResults) -> dict[str, Any]:
    ends, quality = fit.conf_int().dropna(), fit.approximation()
    values = dict(fit.params)
    values |= {f"{name}, {end}": value for (name, end), value in ends.stack().items()}
    for a, b in ("f2", "f1"), ("h1", "f1"), ("h1", "f2"):
        values[f"correlation[{a},{b}]"] = fit.shock_correlation.loc[a, b]
    for name in fit.smoothed_states:
        values[f"filtered {name}"] = fit.filtered_states[name].to_numpy()
        values[f"smoothed {name}"] = fit.smoothed_states[name].to_numpy()
        values[f"deviation {name}"] = np.sqrt(fit.smoothed_variances[name].to_numpy())
    values |= {f"R² {y}, {what}": r2 for (y, what), r2 in quality.describe().stack().items()}
    counts = np.histogram(quality.residuals, RESIDUAL_EDGES)[0]
    values["residual density"] = counts / len(quality.residuals) / np.diff(RESIDUAL_EDGES)
    values["tail index"] = hill(quality.residuals, int(HILL_COUNTS[-1]))[HILL_COUNTS].to_numpy()
    values["variance shares"] = pca(fit.model.data, 2).explained.to_numpy()
    values["at Table 2"] = fit.model.loglike(table_2(fit.model))
    return values


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    fit, values = full_fit(settings), {}
    if number:
        full, fit = fit, fit.model.fit(fixed=HYPOTHESES[f"R{number}"])
        test = full.likelihood_ratio(fit)
        values = {"LR": test.statistic, "χ² p-value": test.chi2_pvalue, "p-value": test.pvalue}
    elif settings["last"] == "2022Q4" and not settings["intercepts"]:
        values = _estimates(fit)
    return values | {"log-likelihood": fit.loglike, "converged": float(bool(fit.converged))}


def _reason(name: str) -> str:
    if name.startswith("R²"):
        return "unknown: at the paper's own estimates our worst quarters also fit better"
    if name.endswith(("lower", "upper")):
        return "ours are sandwich intervals of an identified model, around other estimates"
    return "Table 2 is no maximum on our data, of (9) corrected or as printed; we do not know why"


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for (_, number), row in values.iterrows():
            label = f"{design}: {f'R{number}' if number else 'F'}"
            scale = "we cannot place the paper's figure on the scale of (9), corrected or printed"
            yield Row(f"{label} log-likelihood", row["log-likelihood"], reason=scale)
            for name in ("LR", "χ² p-value", "p-value") if number else ():
                reason = "at our maximum, the shocks' correlations add little to the lags"
                yield Row(f"{label} {name}", row[name], reason=reason)
        yield Row(f"{design}: share converged", values["converged"].mean())
        if design in ("marginal", "joint"):
            full = values.iloc[0].dropna()
            yield Row(f"{design}: log-likelihood at Table 2", full["at Table 2"])
            for name, value in full.items():
                if f"{name.split(', ')[0]}, lower" in full or name.startswith(
                    ("R²", "correlation")
                ):
                    yield Row(f"{design}: {name}", value, reason=_reason(name))
    share = result.paths("variance shares").iloc[0, :2].sum()
    yield Row("share of two components", share, reason="another vintage of the data, perhaps")


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    size = len(values[name])
    named = {
        "residual density": pd.Index(
            (RESIDUAL_EDGES[1:] + RESIDUAL_EDGES[:-1]) / 2, name="residual"
        ),
        "tail index": pd.Index(HILL_COUNTS, name="largest values used"),
        "variance shares": pd.RangeIndex(1, size + 1, name="component"),
    }
    return [named.get(name, pd.period_range(end=settings["last"], periods=size, freq="Q"))]


STUDY = Study(
    name="mesters-g7",
    title="Mesters, Koopman and Schwaab, Tables 2-4: G7 growth, 1961Q3-2022Q4",
    replicate=replicate,
    summarise=summarise,
    replications=1 + len(HYPOTHESES),
    settings={"likelihood": "joint", "last": "2022Q4", "intercepts": False},
    designs={
        "marginal": {"likelihood": "marginal"},
        "joint": {},
        "joint, with scale intercepts": {"intercepts": True},
        "joint, to 2019": {"last": "2019Q4"},
    },
    data=load_gdp_growth,
    window=g7_window,
    enumerated=True,
    tolerance=0.02,
    axes=axes,
)
