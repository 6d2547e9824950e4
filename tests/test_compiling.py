"""``python -m helpers compile``, its list of signatures, and the cache that it fills."""

import ast
import errno
import inspect
import os
import runpy
import subprocess
import sys
import warnings
from functools import partial
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core.registry import CPUDispatcher

import helpers
from helpers.__main__ import main
from helpers.compiling import signatures as listing
from helpers.core import arrays
from helpers.stiefel import LangevinBingham, MatrixLangevin, StiefelSystem
from helpers.stiefel.euclidean import euclidean_filter
from helpers.stiefel.filtering import FILTERS, stiefel_filter
from helpers.stiefel.system import Observations
from helpers.tvp_factor.model import SAMPLERS
from tests.test_pitfalls import CASES

ROOT = Path(__file__).parents[1]
LISTED = listing.signatures()
KERNEL = """
from helpers.core.arrays import compiled

@compiled
def scaled(x):
    return {factor} * x
"""


def test_every_kernel_that_python_calls_is_listed():
    """A kernel may be left out only if other kernels call it, and nothing else does."""
    sources = {path: path.read_text("utf-8") for path in (ROOT / "helpers").rglob("*.py")}
    listed, missing = {signature[0] for signature in LISTED}, []
    for path in (path for path, text in sources.items() if "\n@compiled" in text):
        module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        kernels = {name: x for name, x in vars(module).items() if isinstance(x, CPUDispatcher)}
        by_kernels, by_python = set(), set()
        for node in ast.parse(sources[path]).body:
            users = by_kernels if getattr(node, "name", "") in kernels else by_python
            users |= {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        for name, kernel in kernels.items():
            is_inner = name.startswith("_") and name in by_kernels - by_python
            if not is_inner and kernel not in listed:
                missing.append(f"{module.__name__}.{name}")
    assert not missing, "add these to helpers/compiling/signatures.py"


def test_each_signature_has_a_type_for_each_argument():
    for kernel, *arguments in LISTED:
        assert len(arguments) == len(inspect.signature(kernel.py_func).parameters), kernel


@pytest.fixture
def unlisted():
    """The calls from Python to a kernel whose types ``compile`` has not prepared."""
    calls, call, listed = set(), CPUDispatcher.__call__, set(LISTED)

    def watched(kernel, *arguments):
        signature = (kernel, *map(numba.typeof, arguments))
        if kernel.__module__.startswith("helpers.") and signature not in listed:
            calls.add(f"{kernel.__module__}.{kernel.__name__}{signature[1:]}")
        return call(kernel, *arguments)

    with patch.object(CPUDispatcher, "__call__", watched), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # short fits need not converge
        yield calls


def awkward(values):
    """Read-only and in Fortran order, as pandas often holds its data."""
    array = np.array(values, dtype=float, order="F")
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("name", CASES)
def test_ordinary_use_compiles_nothing_more(name, unlisted):
    case = CASES[name]
    panel = case.panel()
    params = case.build(panel).fit().params
    gappy = panel.copy()
    gappy.iloc[[5, 40], 0] = np.nan
    for data in (panel, pd.DataFrame(awkward(gappy), panel.index, panel.columns, copy=False)):
        results = case.build(data.iloc[:-2]).smooth(params).append(data.iloc[-2:])
        results.summary()
        results.forecast(2).draws(3, seed=0)
        results.model.simulate(params, 30, seed=0)
    assert not unlisted


def constant(period, params):
    return period


def test_a_users_own_arrays_and_integers_compile_nothing_more(unlisted):
    rng = np.random.default_rng(0)
    y, identity = awkward(rng.normal(size=(30, 2))), awkward(np.eye(2))
    for H in (identity, helpers.Varying(awkward(rng.normal(size=(30, 2, 2))))):
        period = helpers.Period(F=awkward([[0.5, 0.1], [0, 0.5]]), Q=identity, H=H, R=[1, 1])
        initial = awkward([0, 0]), identity
        helpers.FlexibleStateSpace(y, partial(constant, period), initial=initial).smooth({})
    frame = awkward(np.eye(4, 3))
    assert np.isfinite(MatrixLangevin(frame).logpdf(MatrixLangevin(frame).sample(2, seed=0))).all()
    LangevinBingham(awkward(-np.eye(3)), awkward(np.eye(4)), frame).sample(2, seed=0)
    StiefelSystem(identity, frame[:, :2], Omega=1, D=50, persistence=1).simulate(y, seed=0)
    for settings in ({"forgetting": 1}, {"decay": 1}, {"factors": 2, "lags": 2}):
        helpers.TVPFactor(awkward(rng.normal(size=(40, 5))), **settings).fit().forecast(2)
    assert not unlisted


@pytest.mark.parametrize("count", [1, 2])
def test_the_other_methods_compile_nothing_more(count, unlisted):
    rng = np.random.default_rng(0)
    y, x = (awkward(rng.normal(size=(60, 6)) + rng.normal(size=(60, 1))) for _ in range(2))
    drifting = helpers.TVPFactor(y, count, lags=count)
    drifting.fit(method="iterated")
    for method in SAMPLERS:
        drifting.sample(method, draws=8, warmup=0, seed=0)
    helpers.GarchFactor(y, count).fit(method="two-step")
    for idiosyncratic in ("white", "ar1"):
        helpers.DynamicFactor(y, count, idiosyncratic=idiosyncratic).fit(method="two-step")
    for likelihood in ("joint", "marginal"):
        model = helpers.LocationScaleFactor(y, count, likelihood=likelihood)
        model.fit(maxiter=1).particle_filter(50)
    for varying in ("alpha", "beta"):
        system = StiefelSystem(np.eye(6, count), np.eye(6, count), 1, 50, varying=varying)
        euclidean_filter(system, Observations(y, x))
        for method in FILTERS:
            filtered = stiefel_filter(system, y, x, method=method)
            assert np.isfinite(filtered.loglike_terms).all() and filtered.smoothed.ndim == 3
            filtered.gibbs(8, seed=0)
    assert not unlisted


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives a small kernel as a new process would see it: with nothing but the cache on disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load(factor=2):
        (tmp_path / "small.py").write_text(KERNEL.format(factor=factor))
        return runpy.run_path(str(tmp_path / "small.py"), run_name=__name__)["scaled"]

    return load


def test_two_processes_may_save_one_kernel_at_once(load, monkeypatch):
    """In numba's own cache this order of writes leaves the code for integers under the floats."""
    one, other, replace, delayed = load(), load(), os.replace, []

    def overtaken(source, target):
        monkeypatch.setattr(os, "replace", lambda *move: delayed.append(hold(*move)))
        other(1)
        monkeypatch.setattr(os, "replace", replace)
        replace(source, target)

    def hold(source, target):
        return Path(target), Path(source).read_bytes()

    monkeypatch.setattr(os, "replace", overtaken)
    one(1.25)
    for path, content in delayed:
        if path.suffix == ".nbc":
            path.write_bytes(content)
    later = load()
    assert (later(1.25), later(3)) == (2.5, 6)
    assert later.stats.cache_hits.total() == 2


def test_the_cache_follows_the_source_and_not_its_date(load, tmp_path):
    load()(1.0)
    copied = load()  # written again, as when an image is copied
    assert copied(1.0) == 2 and copied.stats.cache_hits
    assert load(factor=3)(1.0) == 3
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_damaged_cache_file_is_compiled_again(load, tmp_path):
    load()(1.0)
    [file] = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert load()(1.0) == 2
    mended = load()
    assert mended(1.0) == 2 and mended.stats.cache_hits


def compile_only(kernel, monkeypatch):
    monkeypatch.setattr(listing, "signatures", lambda: [(kernel, listing.FLOAT)])
    return main(["compile"])


def test_the_command_compiles_once(load, monkeypatch, capsys):
    assert compile_only(load(), monkeypatch) == 0
    assert "Compiled 1 of 1" in capsys.readouterr().out
    assert compile_only(load(), monkeypatch) == 0
    assert capsys.readouterr().out == "All 1 kernels are ready. None needed compiling.\n"
    used = load()
    assert used(1.0) == 2 and not used.stats.cache_misses


def test_the_command_says_when_no_folder_can_be_written(monkeypatch, capsys):
    homeless = arrays.compiled(eval("lambda x: x"))  # no file, so numba finds no cache folder
    assert compile_only(homeless, monkeypatch) == 1
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_full_disk_stops_the_command_but_not_a_fit(load, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert load()(1.0) == 2
    assert compile_only(load(), monkeypatch) == 1
    assert "No space left" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="on Windows start.py ends it")
def test_the_command_ends_when_its_parent_has_gone(tmp_path):
    command = [sys.executable, "-m", "helpers", "compile", f"--parent={os.getppid()}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True)
    assert (run.returncode, run.stdout) == (0, b"") and not list(tmp_path.rglob("*.nbc"))
