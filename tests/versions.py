"""A pytest plugin for machines that the pinned versions do not fit.

A test that needs an absent tool skips. A notebook's cell must still run, but an output that
differs from the stored one is an expected failure. ``--pinned`` allows neither.
"""

import re
from functools import cache
from importlib import metadata
from pathlib import Path

import pytest

from course_setup import wheels

ROOT = Path(__file__).parents[1]


@cache
def departures(file):
    """Each package in a requirements file that is not as pinned, with its version or None."""
    found = {}
    for name, pin in wheels.pins(ROOT / file).items():
        version = next((package.version for package in metadata.distributions(name=name)), None)
        if version != pin.partition("==")[2]:
            found[name] = version
    return found


def describe(packages):
    return ", ".join(f"{name} {version or 'absent'}" for name, version in packages.items())


def pytest_addoption(parser):
    parser.addoption("--pinned", action="store_true", help="insist on every pinned version")


def pytest_configure(config):
    wrong = departures("requirements.txt") | departures("tests/requirements.txt")
    if wrong and config.getoption("pinned"):
        raise pytest.UsageError(f"These are not the pinned versions: {describe(wrong)}.")


def skip_for_an_absent_tool(report, path):
    absent = {name for name, found in departures("tests/requirements.txt").items() if not found}
    for module in re.findall(r"No module named '(\w+)", str(report.longrepr)):
        if module.lower().replace("_", "-") in absent:
            report.outcome, report.longrepr = "skipped", (str(path), 0, f"needs {module}")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.failed:
        skip_for_an_absent_tool(report, collector.path)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and hasattr(item, "cell"):
        if departures("requirements.txt") and "Cell outputs differ" in str(report.longrepr):
            report.outcome, report.wasxfail = "skipped", "its output was made by other versions"
    elif report.failed:
        skip_for_an_absent_tool(report, item.path)
    return report


def pytest_terminal_summary(terminalreporter):
    if others := departures("requirements.txt"):
        terminalreporter.write_line(
            f"Not the pinned versions: {describe(others)}. A notebook's cell whose output differs "
            "from the stored one counts as xfailed; add --xfail-tb to see how."
        )
