"""An analysis as a few lines of Python. The form runs those very lines, so they repeat it."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from helpers.core.checks import one_of
from helpers.datasets import read_panel

TRANSFORMS = {
    "none": "",
    "change": "data = data.diff().iloc[1:]",
    "100 × log": "data = 100 * np.log(data)",
    "100 × change in log": "data = 100 * np.log(data).diff().iloc[1:]",
}


class Offer(NamedTuple):
    """A model on the menu: its call, with a recipe's fields in braces, and its main estimate."""

    call: str
    estimate: str = ""
    forecasts: bool = True

    @property
    def fields(self) -> set[str]:
        return {name for _, name, _, _ in Formatter().parse(self.call) if name}


MODELS = {
    "linear factor model": Offer("DynamicFactor(data, factors={factors}, lags={lags})", "factors"),
    "drifting factor model": Offer("TVPFactor(data, factors={factors}, lags={lags})", "factors"),
    "factor model with GARCH": Offer("GarchFactor(data, factors={factors})", "factors"),
    "location and scale factors": Offer("LocationScaleFactor(data, factors={factors})", "factors"),
    "VAR with missing cells": Offer("MixedFrequencyVAR(data, lags={lags})", "interpolated"),
    "ARMA": Offer("ARMA(data[{target}], order=({lags}, {ma_lags}))"),
    "ARIMA": Offer("ARIMA(data[{target}], order=({lags}, {differences}, {ma_lags}))"),
    "local level and seasonal": Offer(
        "StructuralModel(data[{target}], trend='level', seasonal={seasonal})", "components"
    ),
    "trend and seasonal": Offer(
        "StructuralModel(data[{target}], trend='linear', seasonal={seasonal})", "components"
    ),
    "stochastic volatility": Offer("AsymmetricSV(data[{target}])", "volatility"),
    "drifting reduced-rank VAR": Offer(
        "StiefelRegression(data, data.shift(), rank={factors})", forecasts=False
    ),
    "synthetic control": Offer(
        "SyntheticControl(data, treated={target}, start={start})", "effect", forecasts=False
    ),
}


def reading_options(text: str) -> dict[str, Any]:
    """``read_panel``'s keywords from text such as ``dayfirst=True, sheet="data"``."""
    try:
        call = ast.parse(f"read({text})", mode="eval").body
        if not isinstance(call, ast.Call) or call.args or not isinstance(call.func, ast.Name):
            raise ValueError
        options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError):
        raise ValueError(
            f'Write reading options like dayfirst=True, sheet="data". Got: {text}'
        ) from None
    known = list(inspect.signature(read_panel).parameters)[1:]
    return {one_of(name, "A reading option", known): value for name, value in options.items()}


def transformed(data: pd.DataFrame, transform: str) -> pd.DataFrame:
    """The data after one of ``TRANSFORMS``. Refuses one that would silently empty cells."""
    line = TRANSFORMS[one_of(transform, "The transformation", TRANSFORMS)]
    if "log" in line:
        for row, column in np.argwhere(data.to_numpy() <= 0)[:1]:
            raise ValueError(
                f"{data.columns[column]!r} is {data.iat[row, column]:g} in {data.index[row]}, "
                "which has no logarithm. Leave that series out, or transform otherwise."
            )
    names = {"data": data, "np": np}
    exec(line, names)
    for name in data.columns[names["data"].isna().all() & data.notna().any()][:1]:
        raise ValueError(
            f"{name!r} has no two values in a row, so it has no changes. If it is published less "
            "often than the others, leave it out, or transform it in the file."
        )
    return names["data"]


@dataclass(frozen=True)
class Recipe:
    """Every choice from a file to a forecast. A model ignores the settings that it lacks.

    Parameters
    ----------
    path : str
        The file.
    model : str
        A key of ``helpers.workbench.recipe.MODELS``.
    series : sequence
        The columns to use. By default, all.
    transform : str
        A key of ``helpers.workbench.recipe.TRANSFORMS``.
    reading : mapping
        Keywords for ``read_panel``.
    factors, lags, ma_lags, differences : int
        The model's orders.
    target : label
        The one series of a univariate model, or the treated unit.
    start : str
        The first treated period.
    horizon : int
        How many periods to forecast.
    first, last : str, optional
        The ends of the sample, which is cut before it is transformed.
    seasonal : int
        A structural model's seasons in a year, or 0 for none.

    Examples
    --------
    >>> print(Recipe("gdp.csv", "ARMA", target="USA", last="2019Q4").script())
    from helpers import ARMA, read_panel
    <BLANKLINE>
    data = read_panel('gdp.csv')
    data = data.loc[:'2019Q4']
    results = ARMA(data['USA'], order=(1, 0)).fit()
    ...
    """

    path: str
    model: str = "linear factor model"
    series: Sequence[Hashable] = ()  # all, if none is named
    transform: str = "none"
    reading: Mapping[str, Any] = field(default_factory=dict)
    factors: int = 1
    lags: int = 1
    ma_lags: int = 0
    target: Hashable = None
    start: str | None = None
    horizon: int = 8
    first: str | None = None
    last: str | None = None
    differences: int = 1
    seasonal: int = 0

    def steps(self) -> dict[str, str]:
        """Each stage's description and its code."""
        offer = MODELS[one_of(self.model, "The model", MODELS)]
        if unset := [name for name in sorted(offer.fields) if getattr(self, name) is None]:
            raise ValueError(f"This model needs a {unset[0]}.")
        call = offer.call.format(**{name: repr(getattr(self, name)) for name in offer.fields})
        call = call.replace(", seasonal=0)", ")")
        transform = TRANSFORMS[one_of(self.transform, "The transformation", TRANSFORMS)]
        arguments = [repr(str(self.path)), *(f"{k}={v!r}" for k, v in self.reading.items())]
        lines = ["import numpy as np"] * ("np." in transform)
        lines += [f"from helpers import {call.partition('(')[0]}, read_panel", ""]
        lines += [f"data = read_panel({', '.join(arguments)})"]
        lines += [f"data = data[{list(self.series)!r}]"] * bool(self.series)
        ends = ["" if end is None else repr(str(end)) for end in (self.first, self.last)]
        lines += [f"data = data.loc[{':'.join(ends)}]"] * any(ends)
        steps = {
            "Reading": "\n".join(lines),
            "Transforming": transform,
            "Fitting": f"results = {call}.fit()",
            "Checking": "summary, diagnostics = results.summary(), results.diagnostics()",
            "Forecasting": f"forecast = results.forecast({self.horizon!r})" * offer.forecasts,
        }
        return {stage: code for stage, code in steps.items() if code}

    def script(self) -> str:
        """The whole analysis, as a program."""
        return "\n".join([*self.steps().values(), "print(summary)", ""])

    def run(self, progress: Callable[[str, float], None] = lambda *_: None) -> dict[str, Any]:
        """Run the steps and return their variables. ``progress`` gets each stage and its share."""
        names: dict[str, Any] = {}
        steps = self.steps()
        for done, (stage, code) in enumerate(steps.items()):
            progress(stage, done / len(steps))
            if stage == "Transforming":
                transformed(names["data"], self.transform)
            exec(code, names)
        del names["__builtins__"]
        return names
