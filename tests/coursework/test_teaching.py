"""The teaching guide's plans teach nothing before what it needs."""

import re

import nbformat
import pytest

from helpers.core.files import bundled_folder
from tests.coursework import submissions as made

GUIDE = (bundled_folder("docs") / "teaching.md").read_text(encoding="utf-8")
PLANS = re.findall(r"### (.*)\n\n\| when .*\n.*\n((?:\|.*\n)+)", GUIDE)
# Linked beside the prerequisites, and said there to be optional.
OPTIONAL = {"90": {"20", "30", "40"}}


def needs(item):
    if item in made.SETS:
        named = re.search(r"\*\*Lessons:\*\*([^*]*)", made.read(item).cells[0].source)[1]
        return set(re.findall(r"\d\d", named))
    (path,) = bundled_folder("notebooks").glob(f"{item}_*.ipynb")
    opening = nbformat.read(path, as_version=4).cells[0].source
    named = re.search(r"(?s)\bRead\s.*?Allow|$", opening)[0]
    return set(re.findall(r"\]\((\d\d)_", named)) - OPTIONAL.get(item, set())


def test_there_are_three_plans_and_prerequisites_are_found():
    assert len(PLANS) == 3 and needs("13") == {"06", "10", "12"}


@pytest.mark.parametrize(("title", "table"), PLANS, ids=[title for title, _ in PLANS])
def test_a_plan_respects_the_prerequisites(title, table):
    taught = set()
    for row in table.splitlines():
        for item in re.findall(r"\w+", " ".join(row.split("|")[2:4])):
            assert needs(item) <= taught, f"{item} comes before {needs(item) - taught}"
            taught.add(item)
    assert "term of" not in title or taught >= set(made.SETS)


@pytest.mark.parametrize("name", made.SETS)
def test_the_guide_describes_each_set_as_it_is(name):
    row = re.search(rf"(?m)^\| {name} \|.*", GUIDE)[0].split("|")
    notebook = made.read(name)
    assert row[2].strip() in notebook.cells[0].source.partition("\n")[0]
    assert set(re.findall(r"\d\d", row[3])) == needs(name)
    assert int(row[4]) == sum(made.points(notebook).values())
