"""Check an installed copy. From another folder, run: ``python path/to/tests/installed.py``."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import helpers
from helpers import datasets
from helpers.core.files import in_checkout


def models():
    growth = (
        datasets.load_gdp_growth().transformed().loc["1996":"2019", ["USA", "DEU", "ITA", "JPN"]]
    )
    nile = datasets.load_nile().data["flow"]
    yield helpers.ARMA(nile, order=(1, 0))
    yield helpers.ARIMA(nile, order=(0, 1, 1))
    yield helpers.StructuralModel(nile)
    yield helpers.FlexibleStateSpace(
        nile,
        lambda params: helpers.Period(F=1, Q=params["level"], H=1, R=15_000),
        start={"level": 1000},
        bounds={"level": (0, None)},
        diffuse=True,
    )
    yield helpers.MixedFrequencyVAR(growth[["USA", "DEU"]])
    yield helpers.AsymmetricSV(datasets.load_sp500_index().transformed().iloc[-500:, 0])
    for kind in ("DynamicFactor", "TVPFactor", "GarchFactor", "LocationScaleFactor"):
        yield getattr(helpers, kind)(growth)
    yield helpers.StiefelRegression(growth, growth.shift())
    sales = datasets.load_prop99().data[["California", "Utah", "Nevada", "Montana"]]
    yield helpers.SyntheticControl(sales, treated="California", start="1989")


if __name__ == "__main__":
    assert not in_checkout(), "This is the checkout, not an installed copy."
    for model in models():
        results = model.fit()
        assert results.converged and np.isfinite(results.loglike), results.summary()
        print(results, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "helpers", "notebooks", folder], check=True)
        chosen = [
            path.name for path in Path(folder).glob("*.ipynb") if path.name[:2] in ("00", "92")
        ]
        command = [sys.executable, "-m", "pytest", "-q", "--nbval", "--nbval-current-env", *chosen]
        subprocess.run(command, cwd=folder, check=True)
