"""The workflow that publishes a fork's site. Only GitHub can run it, but its commands are ours."""

import shlex
from pathlib import Path

import yaml

from helpers.__main__ import main

WORKFLOW = Path(__file__).parents[2] / ".github/workflows/site.yml"


def test_it_fetches_only_what_may_be_shared_and_uploads_only_the_site(monkeypatch):
    calls = {}
    monkeypatch.setattr("helpers.datasets.fetch.fetch", lambda *_, **how: calls.update(how) or True)
    monkeypatch.setattr(
        "helpers.course.command.build_site", lambda *how: calls.update(site=how) or ""
    )
    steps = yaml.safe_load(WORKFLOW.read_text(encoding="utf-8"))["jobs"]["build"]["steps"]
    for step in steps:
        if step.get("run", "").startswith("python -m helpers"):
            assert main(shlex.split(step["run"])[3:]) == 0
    folder, _, sliders, _ = calls["site"]
    assert calls["shareable"] and sliders
    assert [step["with"]["path"] for step in steps if "path" in step.get("with", {})] == [
        str(folder)
    ]
